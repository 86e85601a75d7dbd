"""Resuming a campaign whose runs are all stored, beside reading the same table as CSV."""

import tempfile
import time
from pathlib import Path

import pandas as pd

import surefem as sf

inputs = sf.Inputs({name: sf.Normal(1, sd=0.1) for name in "abcdef"})
model = sf.Formula({"y": "a*b + c", "z": "d*e - f"})
for n, target in ((10_000, "under 2 s"), (100_000, "linear growth")):
    with tempfile.TemporaryDirectory() as folder:
        design = inputs.sample(n, seed=1)
        sf.Campaign(model, folder).run(design).table.to_csv(Path(folder) / "runs.csv")
        start = time.perf_counter()
        runs = sf.Campaign(model, folder).run(design)
        middle = time.perf_counter()
        pd.read_csv(Path(folder) / "runs.csv")
        ratio = (middle - start) / (time.perf_counter() - middle)
    print(
        f"| Resuming {runs.reused:,} stored runs | {middle - start:.2f} s, "
        f"{ratio:.0f}× reading them as CSV | {target} |"
    )
