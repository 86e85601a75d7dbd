"""Accuracy, honesty and cost of ``learn`` and of the default study, with one set of defaults.

``python benchmarks/bench_learn.py [runs] [default] [target] [public] [traps] [tunnel]``; all by
default. Detail for each problem goes to the error stream.
"""

import sys
import tempfile
import time
from pathlib import Path

import joblib
import numpy as np
from engineering import ENGINEERING
from problems import PROBLEMS, U
from scipy.special import ndtr, ndtri
from scipy.stats import chi2

import surefem as sf
from surefem.workflow.pipeline.load import load_study

MOST_RUNS = {
    "truss23": 50,
    "frame21": 180,
    "damped27": 250,
    "truss_noise": 150,
    "wall_least": 200,
    "layers34": 200,
    "sum40": 200,
    "field_rough": 200,
    "sum100": 300,
    "four-branch": 48,
    "oscillator": 31,
}
"""The targets for the median number of runs to converge at 5%."""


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


def _trial(method: str, name: str, seed: int, options: dict) -> tuple:
    problem, truth = (PROBLEMS | OTHERS | ENGINEERING)[name]
    started = time.process_time()
    answer = getattr(sf, method)(problem, seed=seed, jobs=1, **options)
    return answer, truth, time.process_time() - started


def _trials(method: str, name: str, seeds: int, **options) -> list[tuple]:
    """The answer, the true Pf and the CPU seconds, for each seed."""
    work = (joblib.delayed(_trial)(method, name, seed, options) for seed in range(seeds))
    return joblib.Parallel(-1)(work)


def _seeds(name: str) -> int:
    return 30 if name == "wall_least" else 10


def _row(*cells: str) -> None:
    """A row without a target is detail, and stays out of the table."""
    print(f"| {' | '.join(cells)} |", flush=True, file=sys.stdout if cells[-1] else sys.stderr)


def _covers(result: sf.Result, truth: float) -> bool:
    return result.interval[0] <= truth <= result.interval[1]


def _summary(trials: list[tuple]) -> str:
    converged = [(result, truth) for result, truth, _ in trials if result.converged]
    falsely = sum(not _covers(*each) for each in converged)
    missed = sum(not _covers(result, truth) for result, truth, _ in trials) - falsely
    calls = np.median([result.calls for result, _, _ in trials])
    worst = max((abs(result.pf / truth - 1) for result, truth in converged), default=np.nan)
    text = f"median {calls:g} runs; {len(converged)} of {len(trials)} converged, {falsely} falsely"
    text += f" (worst error {worst:.1%})" if converged else ""
    return text + (f"; {missed} other intervals miss" if missed else "")


def runs() -> None:
    costs = []
    for name, most in MOST_RUNS.items():
        trials = _trials("learn", name, _seeds(name), budget=400)
        costs.append(np.mean([seconds / result.calls for result, _, seconds in trials]))
        _row(f"learn to 5%, {name}", _summary(trials), f"at most {most}")
    measured = f"median {np.median(costs):.3f} s, worst problem {max(costs):.3f} s"
    _row("learn, own CPU time per run", measured, "under 0.5 s")


def default() -> None:
    """``confirm`` is what a study does that names no design."""
    rows = []
    for name in ENGINEERING:
        own = []
        for verdict, truth, _ in _trials("confirm", name, _seeds(name)):
            upper = 1.0 if verdict.upper is None else verdict.upper
            holds = (verdict.lower or 0) <= truth <= upper
            unsafe = verdict.confirmed and truth > 1.25 * upper
            close = abs(verdict.pf / truth - 1) <= 0.1
            warned = close and bool(verdict.warnings)
            own.append((holds, unsafe, verdict.confirmed, close, warned, verdict.solver_runs))
        holds, _, confirmed, close, warned, _ = np.sum(own, axis=0)
        detail = f"of {len(own)}: {holds} hold, {confirmed} confirmed, {close} within 10%"
        _row(
            f"default, {name}",
            f"{detail}, {warned} of those warn; median {np.median(own, axis=0)[-1]:g} runs",
            "",
        )
        rows += own
    holds, unsafe, confirmed, close, warned, _ = np.sum(rows, axis=0)
    _row("Default study: the range holds the truth", f"{holds} of {len(rows)}", "95%")
    _row("Default study: confirmed, with the truth over 1.25 × its upper end", f"{unsafe}", "none")
    _row("Default study: confirmed", f"{confirmed} of {len(rows)}", "80%")
    _row("Default study: answers within 10% that warn", f"{warned} of {close}", "under 10%")


def target() -> None:
    """The target lies 1 in β to either side of the truth."""
    for name in ("truss_noise", "frame21", "damped27", "wall_least", "layers34"):
        beta, counts, right = -ndtri(ENGINEERING[name][1]), [], 0
        for shift, outcome in ((-1, "pass"), (1, "fail")):
            for verdict, _, _ in _trials("confirm", name, 4, beta=beta + shift):
                counts.append(verdict.solver_runs)
                right += verdict.outcome == outcome
        measured = f"median {np.median(counts):g} runs; {right} of {len(counts)} right"
        _row(f"A target 1 away in β, {name}", measured, "far fewer than to 5%")


def _honesty(title: str, names: list[str], seeds: int) -> None:
    every = []
    for name in names:
        trials = _trials("learn", name, seeds, budget=200)
        _row(f"learn, {name}", _summary(trials), "")
        every += trials
    _row(f"learn to 5%, {title}", _summary(every), "at most 5% falsely")


def public() -> None:
    small = [name for name, (problem, _) in PROBLEMS.items() if problem.inputs.dimension <= 10]
    _honesty("public problems", small, 2)


def traps() -> None:
    _honesty("traps", list(OTHERS), 2)


def tunnel() -> None:
    path = Path(__file__).parents[1] / "examples/tunnel_c_learning.toml"
    study = load_study(path)
    with tempfile.TemporaryDirectory() as folder:
        found = sf.run_study(path, out=Path(folder, "learned"), jobs=2)
        campaign = study.campaign(study.context(Path(folder, "direct"), jobs=2))
        learned = found.limit_states["wall"]["learn"]
        direct = sf.importance_sampling(study.problem(campaign.model, "wall"), n=600, seed=1)
    for title, result in (("learn", learned), ("importance sampling on the FE model", direct)):
        _row(f"Tunnel C wall, {title}", repr(result).splitlines()[0].split(": ", 1)[1], "")
    measured = f"{abs(learned.best_guess / direct.pf - 1):.1%} apart, {learned.calls} FE runs"
    _row("Tunnel C wall, learn against sampling", measured, "10%, at most 50")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (runs, default, target, public, traps, tunnel)}
    for choice in sys.argv[1:] or parts:
        parts[choice]()
