"""Doubts that come from the model, not from the method."""

from __future__ import annotations

from collections.abc import Mapping

from surefem.model import to_columns
from surefem.reliability.failed_runs import account_for_failed_runs
from surefem.reliability.problem import Problem
from surefem.reliability.result import Result, with_warnings

TOLERATED_OUTSIDE = 0.05
"""The share of failure samples outside the training region from which a result warns."""

_REMEDY = "The surrogate is extrapolating there, and Pf may be far off. Add runs near that point."


def assess(problem: Problem, result: Result) -> Result:
    """A method's result, with what the model and its failed runs have to add."""
    return with_warnings(account_for_failed_runs(problem, result), problem.warnings)


def design_point_warnings(problem: Problem, point: Mapping[str, float]) -> list[str]:
    region = problem.region
    if region is None or not region.outside(to_columns(point))[0]:
        return []
    return [
        "The design point lies outside the region on which the surrogate was trained "
        f"({region.explain(point)}). {_REMEDY}"
    ]


def failure_sample_warnings(
    problem: Problem, share: float, example: Mapping[str, float] | None
) -> list[str]:
    """``share`` of the failure samples lie outside; ``example`` is the likeliest of those."""
    if problem.region is None or example is None or share < TOLERATED_OUTSIDE:
        return []
    return [
        f"{share:.0%} of the failure samples lie outside the region on which the surrogate was "
        f"trained (for the likeliest, {problem.region.explain(example)}). {_REMEDY}"
    ]
