"""Cho's (2010) undrained slope by Monte Carlo on the solver. Give the number of runs to make."""

import sys
import time
import warnings
from pathlib import Path

from scipy.stats import binomtest

import surefem as sf

MESH = Path(__file__).parent.parent / "examples/slope/slope.msh"

slope = sf.Section(
    MESH,
    materials={"clay": {"criterion": "tresca", "c": "cu", "E": 1e5, "nu": 0.3, "unit_weight": 20}},
    supports=[{"group": "sides", "x": 0}, {"group": "base", "x": 0, "y": 0}],
    outputs={"F": "factor_of_safety"},
)
field = sf.RandomField(
    sf.Lognormal(23, cov=0.3), length=[20, 2], points=slope.mesh.centres, generator="cholesky"
)
count = int(sys.argv[1]) if len(sys.argv) > 1 else 2400
print(f"Uniform clay: F = {slope.run({'cu': 23})['F']:.3f} (published 1.356)")
started = time.process_time()
with warnings.catch_warnings(record=True) as caught:
    factors = slope.predict(sf.Inputs({"cu": field}).sample(count, seed=0))["F"]
failures = int((factors < 1).sum())
low, high = binomtest(failures, count).proportion_ci()
print(f"F has the mean {factors.mean():.3f} and the sd {factors.std():.3f}")
print(f"Pf = {failures}/{count} = {failures / count:.1%} ({low:.1%} to {high:.1%}; published 7.9%)")
print(f"{time.process_time() - started:.0f} CPU seconds", *{str(each.message) for each in caught})
