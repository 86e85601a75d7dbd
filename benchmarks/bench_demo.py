"""Wall time of the demo, with nothing compiled yet and resumed, and of a study of formulas."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

DEMO = Path(__file__).parent.parent / "examples" / "tunnel_a.toml"
FORMULAS = """
[inputs]
R = { dist = "lognormal", mean = 300, cov = 0.1 }
S = { dist = "gumbel", mean = 120, cov = 0.2 }
t = { dist = "normal", mean = 1, cov = 0.05 }

[limit_states]
margin = "t*R - S"

[target]
beta = 3
"""


def seconds(study: Path, out: Path, caches: str) -> float:
    """Python keeps its bytecode, as it does in an installed package."""
    environment = os.environ | {"NUMBA_CACHE_DIR": caches}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, "-m", "surefem", "run", study, "--out", out]
    start = time.perf_counter()
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


with tempfile.TemporaryDirectory() as folder:
    place = Path(folder)
    for case, target in (("first run, with compilation", 60), ("resumed", 3)):
        print(
            f"| Demo, {case} | {seconds(DEMO, place / 'demo', folder):.1f} s | under {target} s |"
        )
    study = place / "formulas.toml"
    study.write_text(FORMULAS)
    seconds(study, place / "to warm the caches", folder)
    taken = seconds(study, place / "formulas", folder)
    print(f"| A study of formulas in three inputs, with its report | {taken:.1f} s | under 2 s |")
