"""Accuracy, honesty and cost of ``learn``, with its defaults throughout.

``python benchmarks/bench_learn.py [accuracy] [honesty] [others] [tunnel]``; all by default.
"""

from __future__ import annotations

import functools
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from problems import PROBLEMS, U
from scipy.special import ndtr
from scipy.stats import chi2

import surefem as sf
from surefem.workflow.pipeline.load import load_study


def _normal(pf: float, g: str, dimension: int) -> tuple[sf.Problem, float]:
    return sf.Problem(sf.Inputs({f"x{i + 1}": U for i in range(dimension)}), g), float(pf)


def _either(*chances: float) -> float:
    return float(1 - np.prod(1 - np.array(chances)))


OTHERS = {
    "steep hidden mode": _normal(_either(*ndtr([-3, -3.2])), "min(3 - x1, 10*(3.2 + x2))", 2),
    "hidden mode in 6": _normal(
        _either(*ndtr([-3.5, -3.6])), "min(3.5 - (x1 + x2 + x3 + x4)/2, 4*(3.6 + x6))", 6
    ),
    "oblique hidden mode": _normal(
        _either(*ndtr([-3, -3.1])), "min(3 - (x1 + x2)/sqrt(2), 3*(3.1 + (x3 - x4)/sqrt(2)))", 4
    ),
    "two sides in 8": _normal(
        2 * ndtr(-4), "4 - abs(x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8)/sqrt(8)", 8
    ),
    "corner": _normal(ndtr(-2) ** 2 * ndtr(-1), "max(2 - x1, 2 - x2, 1 - x3)", 3),
    "jump": _normal(
        ndtr(-1) * ndtr(-2.5) + ndtr(1) * ndtr(-3.5), "where(x2 > 1, 2.5, 3.5) - x1", 2
    ),
    "cliff": _normal(_either(*ndtr([-3, -2.8])), "where(x2 < -2.8, -1, 3 - x1)", 2),
    "pass or fail": _normal(ndtr(-2.5), "where(x1 + x2 > 2.5*sqrt(2), -1, 1)", 2),
    "sphere": _normal(chi2.sf(25, 4), "5 - sqrt(x1^2 + x2^2 + x3^2 + x4^2)", 4),
    "exponential": _normal(ndtr(-4.5), "exp(4.5) - exp((x1 + x2 + x3)/sqrt(3))", 3),
}
"""Traps for a smooth surrogate, with exact answers."""


@functools.cache
def _run(name: str, seed: int) -> tuple[sf.Result, float, float]:
    problem, truth = (PROBLEMS | OTHERS)[name]
    started = time.process_time()
    result = sf.learn(problem, budget=300, seed=seed)
    return result, truth, (time.process_time() - started) / result.calls


def _row(*cells: str) -> None:
    """A row without a target is detail, and stays out of the table."""
    print(f"| {' | '.join(cells)} |", flush=True, file=sys.stdout if cells[-1] else sys.stderr)


def _error(result: sf.Result, truth: float) -> float:
    return np.inf if result.pf is None else abs(result.pf / truth - 1)


def _covers(result: sf.Result, truth: float) -> bool:
    return result.interval is not None and result.interval[0] <= truth <= result.interval[1]


def accuracy() -> None:
    for name, most in (("four-branch", 70), ("oscillator", 50)):
        runs = [_run(name, seed) for seed in range(20)]
        errors = np.array([_error(result, truth) for result, truth, _ in runs])
        calls = np.median([result.calls for result, _, _ in runs])
        measured = f"{np.sum(errors <= 0.05)} of 20 within 5% (worst {errors.max():.1%})"
        _row(f"learn, {name}", f"{measured}, median {calls:g} calls", f"19 of 20, at most {most}")


def _honesty(title: str, names: list[str], seeds: int) -> None:
    false, costs = 0, []
    for name in names:
        runs = [_run(name, seed) for seed in range(seeds)]
        missed = [result.converged for result, truth, _ in runs if not _covers(result, truth)]
        false += sum(missed)
        costs.append(np.mean([cost for _, _, cost in runs]))
        _row(
            f"learn, {name}",
            f"{sum(r.converged for r, _, _ in runs)} of {seeds} converged, {sum(missed)} falsely; "
            f"{len(missed) - sum(missed)} other intervals miss; "
            f"median {np.median([r.calls for r, _, _ in runs]):g} calls",
            "",
        )
    case = f"learn, {title}: converged, with the truth outside the interval"
    _row(case, f"{false} of {seeds * len(names)}", "at most 5%")
    measured = f"median {np.median(costs):.3f} s, worst problem {max(costs):.3f} s"
    _row(f"learn, {title}: own CPU time per run", measured, "under 0.5 s")


def honesty() -> None:
    small = [name for name, (problem, _) in PROBLEMS.items() if problem.inputs.dimension <= 10]
    _honesty("public problems", small, 5)


def others() -> None:
    _honesty("traps", list(OTHERS), 2)


def tunnel() -> None:
    path = Path(__file__).parents[1] / "examples/tunnel_c_learning.toml"
    study = load_study(path)
    with tempfile.TemporaryDirectory() as folder:
        found = sf.run_study(path, out=Path(folder, "learned"), jobs=2)
        campaign = study.campaign(Path(folder, "direct"), jobs=2)
        learned = found.limit_states["wall"]["learn"]
        direct = sf.importance_sampling(study.problem(campaign.model, "wall"), n=600, seed=1)
    for title, result in (("learn", learned), ("importance sampling on the FE model", direct)):
        _row(f"Tunnel C wall, {title}", repr(result).splitlines()[0].split(": ", 1)[1], "")
    measured = f"{_error(learned, direct.pf or np.nan):.1%} apart, {learned.calls} FE runs"
    _row("Tunnel C wall, learn against sampling", measured, "10%, at most 50")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, honesty, others, tunnel)}
    for choice in sys.argv[1:] or parts:
        parts[choice]()
