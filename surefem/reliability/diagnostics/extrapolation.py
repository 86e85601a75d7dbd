"""Warnings that a result rests on a surrogate beyond its runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from surefem.core.columns import Array, Columns, to_columns
from surefem.errors import Notice
from surefem.reliability.problem import Problem

TOLERATED_OUTSIDE = 0.05
"""The share of failure samples outside the training region from which a result warns."""

_REMEDY = "The surrogate is extrapolating there, and Pf may be far off."


@dataclass(frozen=True)
class Outside:
    """The failure samples that lie outside the training region. They add up over chunks."""

    weight: float = 0.0
    """Their number or, if they are weighted, the sum of their weights."""
    distance: float = np.inf
    likeliest: dict[str, float] | None = None
    """The squared distance from the origin of the likeliest of them, and its inputs."""

    @classmethod
    def among(
        cls,
        problem: Problem,
        u: Array,
        x: Columns,
        failed: np.ndarray,
        weights: Array | None = None,
    ) -> Outside:
        """``failed`` numbers the rows of the sample, which is ``u`` and, physically, ``x``."""
        if problem.region is None or not len(failed):
            return cls()
        rows = failed[problem.region.outside({name: x[name][failed] for name in x})]
        if not len(rows):
            return cls()
        distance = np.sum(u[rows] ** 2, axis=1)
        likeliest = {name: float(x[name][rows[np.argmin(distance)]]) for name in x}
        weight = len(rows) if weights is None else weights[rows].sum()
        return cls(float(weight), float(distance.min()), likeliest)

    def __add__(self, other: Outside) -> Outside:
        nearer = other if other.distance < self.distance else self
        return Outside(self.weight + other.weight, nearer.distance, nearer.likeliest)


def design_point_warnings(problem: Problem, point: Mapping[str, float]) -> list[str]:
    region = problem.region
    if region is None or not region.outside(to_columns(point))[0]:
        return []
    text = (
        "The design point lies outside the region on which the surrogate was trained "
        f"({region.explain(point)}). {_REMEDY}"
    )
    return [Notice("extrapolation", text)]


def failure_sample_warnings(
    problem: Problem, share: float, example: Mapping[str, float] | None
) -> list[str]:
    """``share`` of the failure samples lie outside; ``example`` is the likeliest of those."""
    if problem.region is None or example is None or share < TOLERATED_OUTSIDE:
        return []
    text = (
        f"{share:.0%} of the failure samples lie outside the region on which the surrogate was "
        f"trained (for the likeliest, {problem.region.explain(example)}). {_REMEDY}"
    )
    return [Notice("extrapolation", text)]
