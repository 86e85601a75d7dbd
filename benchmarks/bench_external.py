"""What a campaign adds to each external run, against bare calls of the same command."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import surefem as sf

RUNS = 100
REPEATS = 3
COMMAND = [sys.executable, "-S", "-c", "open('out.txt', 'w').write(open('job.inp').read())"]


def bare(folder: Path) -> float:
    start = time.perf_counter()
    for _ in range(RUNS):
        subprocess.run(COMMAND, cwd=folder, check=True)
        (folder / "out.txt").unlink()  # overwriting a file is slower than writing a new one
    return (time.perf_counter() - start) / RUNS


def campaign(folder: Path, name: str) -> float:
    design = pd.DataFrame({"x": np.arange(RUNS, dtype=float)})
    start = time.perf_counter()
    outputs = {"u": sf.Pattern("out.txt", r"u = (\S+)")}
    model = sf.External(COMMAND, templates=["job.inp"], outputs=outputs, timeout=60, base=folder)
    runs = sf.Campaign(model, folder / name, jobs=1).run(design)
    seconds = time.perf_counter() - start
    if runs.y["u"].tolist() != design["x"].tolist():
        raise SystemExit("The campaign gave wrong outputs.")
    return seconds / RUNS


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "job.inp").write_text("u = {{ x }}\n")
        times = [(bare(folder), campaign(folder, f"run{i}")) for i in range(REPEATS)]
    theirs, ours = 1000 * np.median(times, axis=0)
    print(
        f"| Overhead per external run | {ours - theirs:.1f} ms "
        f"({ours:.1f} ms against {theirs:.1f} ms bare) | < 20 ms |"
    )


if __name__ == "__main__":
    main()
