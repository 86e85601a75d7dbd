"""Wall time of the borehole example, new and resumed, and its solver runs."""

import tempfile
import time
from pathlib import Path

import surefem as sf

STUDY = Path(__file__).parent.parent / "examples" / "borehole.toml"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for case, target in (("first run", "under 600 s"), ("resumed", "")):
            start = time.perf_counter()
            found = sf.run_study(STUDY, out=folder)
            print(f"| Borehole example, {case} | {time.perf_counter() - start:.1f} s | {target} |")
    solves = found.mud_window.limits["solves"].mean()
    print(f"| Solver runs for the two limits of a realisation | {solves:.1f} | |")
