"""Doubts that come from the model, not from the method."""

import dataclasses

import numpy as np

from surefem.errors import Notice, listing
from surefem.reliability.diagnostics.failed_runs import account_for_failed_runs
from surefem.reliability.diagnostics.few_data import few_data_warnings
from surefem.reliability.diagnostics.field_truncation import truncation_warnings
from surefem.reliability.diagnostics.surrogate_error import add_surrogate_error
from surefem.reliability.problem import Problem
from surefem.reliability.result import Result, with_warnings

NO_GRADIENT = Notice(
    "no_gradient",
    "The surrogate is made of flat steps, as trees are, so it has no gradient to follow. Use a "
    'sampling method, or fit a smooth surrogate such as "gaussian_process".',
)


def assess(problem: Problem, result: Result) -> Result:
    """The result with the model's warnings, its surrogate error and the effect of failed runs."""
    unreachable = _out_of_reach(problem)
    if unreachable and result.pf is None and result.interval:  # no sample could have failed
        result = dataclasses.replace(result, interval=None, warnings=())
    result = add_surrogate_error(problem, result)
    warnings = [*unreachable, *problem.warnings, *truncation_warnings(problem, result)]
    warnings += few_data_warnings(problem, result)
    return with_warnings(account_for_failed_runs(problem, result), warnings)


def _out_of_reach(problem: Problem) -> list[str]:
    """A warning if a limit state stays safe for every value that the trees can predict."""
    if not problem.staircases:
        return []
    rng, count = np.random.default_rng(0), 4096
    x = problem.inputs.to_physical(1.5 * rng.standard_normal((count, problem.inputs.dimension)))
    shares = {name: np.clip(rng.uniform(-1, 2, count), 0, 1) for name in problem.staircases}
    outputs = {n: low + shares[n] * (high - low) for n, (low, high) in problem.staircases.items()}
    moved, plain = problem.margins(x, {**problem.values(x), **outputs}), problem.margins(x)
    if not any(np.all(g > 0) and np.any(g != plain[name]) for name, g in moved.items()):
        return []
    ranges = listing(f"{n} from {a:.4g} to {b:.4g}" for n, (a, b) in problem.staircases.items())
    text = (
        f"The limit lies beyond every value that the trees can predict ({ranges}). They cannot "
        "extrapolate, so finding no failure says nothing of the structure. Add runs that reach "
        "the limit, or use a smooth surrogate."
    )
    return [Notice("beyond_trees", text)]
