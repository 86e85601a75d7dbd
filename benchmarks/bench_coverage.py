"""Bias and interval coverage of every sampling method, over 200 seeds of known problems.

``python benchmarks/bench_coverage.py [seeds]``. The bias is the mean error of Pf, with its standard
error; a run without an answer enters with what it counted.
"""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable

import numpy as np
from problems import PROBLEMS, U
from scipy.special import ndtr
from threadpoolctl import threadpool_limits

import surefem as sf
from surefem.reliability.simulation.variance_reduction import SAMPLING
from surefem.reliability.studies.convergence import counted

_MODES = {"a": "1e6*(1.5 - x1)", "b": "exp(1) - exp(x2)", "c": "1e-3*(2.5 - x3)"}
_SYSTEM = sf.Problem(sf.Inputs({"x1": U, "x2": U, "x3": U}), _MODES, system=[["a", "b"], ["c"]])
CASES = PROBLEMS | {"cut sets": (_SYSTEM, 1 - (1 - ndtr(-1.5) * ndtr(-1)) * ndtr(2.5))}

COMMON = ("four-branch", "axial beam", "cut sets", "RP55")
RARE = ("four-branch", "cut sets", "RP8", "RP111")
METHODS: dict[str, tuple[Callable[..., sf.Result], tuple[str, ...]]] = {
    **{
        kind: (functools.partial(sf.monte_carlo, n=20_000, sampling=kind, jobs=1), COMMON)
        for kind in SAMPLING
    },
    "importance, design points": (
        functools.partial(sf.importance_sampling, n=4000, jobs=1),
        (*RARE, "RP55", "RP107"),
    ),
    "importance, adaptive": (
        functools.partial(sf.importance_sampling, n=4000, centres="adaptive", jobs=1),
        RARE,
    ),
    "subset": (functools.partial(sf.subset_simulation, n=4000), (*RARE, "RP63")),
}


def measure(method: Callable[..., sf.Result], name: str, seeds: int) -> tuple[float, float, float]:
    """The relative bias, its standard error, and the share of intervals that hold the truth."""
    problem, truth = CASES[name]
    results = [method(problem, seed=seed) for seed in range(seeds)]
    errors = np.array([counted(result) / truth - 1 for result in results])
    low, high = np.array([result.interval for result in results]).T
    covered = np.mean((low <= truth) & (truth <= high))
    return errors.mean(), errors.std(ddof=1) / np.sqrt(seeds), covered


def main(seeds: int = 200) -> None:
    for title, (method, names) in METHODS.items():
        bias, error, covered = np.array([measure(method, name, seeds) for name in names]).T
        print(
            f"| Sampling, {title}, {len(names)} problems | bias at most {np.abs(bias).max():.1%} "
            f"and {np.abs(bias / error).max():.1f} standard errors; intervals cover "
            f"{covered.min():.1%} to {covered.max():.1%} | no bias; 90% to 99% |",
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*map(int, sys.argv[1:]))
