"""Warnings that a result rests on a surrogate beyond its runs."""

from __future__ import annotations

from collections.abc import Mapping

from surefem.model import to_columns
from surefem.reliability.problem import Problem

TOLERATED_OUTSIDE = 0.05
"""The share of failure samples outside the training region from which a result warns."""

_REMEDY = "The surrogate is extrapolating there, and Pf may be far off. Add runs near that point."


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
