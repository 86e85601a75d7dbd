"""Compiled prediction against scikit-learn's, in CPU time on one thread; fit times; peak memory."""

from __future__ import annotations

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import surefem as sf
from surefem.surrogates.gaussian_process.process import fit_gaussian_process
from surefem.surrogates.polynomial.chaos import fit_chaos
from surefem.surrogates.regressors.trees import compile_trees

ROWS = 20_000


def runs(n: int, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    x = np.random.default_rng(n).random((n, dimension))
    a, b, c, d, e = (x[:, i % dimension] for i in range(5))
    return x, 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def seconds(call: Callable[[], Any]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def compare(case: str, ours: Any, theirs: Any, target: str) -> None:
    x = runs(ROWS, ours.dimension)[0]
    own = seconds(partial(ours.predict, np.ascontiguousarray(x.T)))
    ratio = seconds(partial(theirs.predict, x)) / own
    print(f"| {case} | {ratio:.1f} × scikit-learn, {own / ROWS * 1e9:.0f} ns a row | {target} |")


def prediction() -> None:
    from sklearn.ensemble import ExtraTreesRegressor, GradientBoostingRegressor
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    forest = ExtraTreesRegressor(100, random_state=0)
    boosted = GradientBoostingRegressor(n_estimators=300, random_state=0)
    for d in (5, 34):
        for name, model in (("100 extra trees", forest), ("300 boosted trees", boosted)):
            model.fit(*runs(170, d))
            compare(f"{name}, 170 × {d}", compile_trees(model), model, "≥ 6 ×")
        x, z = runs(200, d)
        for name, family in (
            ("gaussian", kernels.RBF),
            ("matern52", partial(kernels.Matern, nu=2.5)),
        ):
            ours = fit_gaussian_process(x, z, kernel=name)
            theirs = GaussianProcessRegressor(family(1 / ours.scale), alpha=1e-8, optimizer=None)
            compare(f"Gaussian process, {name}, 200 × {d}", ours, theirs.fit(x, z), "≥ 3 ×")
    forest.set_params(n_estimators=20).fit(*runs(5000, 5))
    compare("20 extra trees, 5000 × 5", compile_trees(forest), forest, "none")


def fitting() -> None:
    for n, d, target in ((20, 3, 0.03), (200, 6, 0.3), (170, 34, 1)):
        for name, fit in (("Gaussian process", fit_gaussian_process), ("chaos", fit_chaos)):
            taken = seconds(partial(fit, *runs(n, d)))
            print(f"| Fit of a {name}, {n} × {d} | {taken:.3f} s | < {target} s |")


def memory() -> None:
    x, z = runs(200, 6)
    columns = {f"x{i}": values for i, values in enumerate(x.T)}
    inputs = sf.Inputs({name: sf.Uniform(0, 1) for name in columns})
    with threadpool_limits(1):
        model = sf.fit(columns, {"z": z}, "gaussian_process")
    sf.monte_carlo(sf.Problem(inputs, "25 - z", model=model), n=10**7, seed=1)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    print(f"| Peak memory, 10⁷ samples, 200-point Gaussian process | {peak:.2f} GB | < 1 GB |")


if __name__ == "__main__":
    child = multiprocessing.get_context("spawn").Process(target=memory)
    child.start()
    child.join()
    with threadpool_limits(1):
        prediction()
        fitting()
    sys.exit(child.exitcode)
