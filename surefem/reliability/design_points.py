"""Finds the design points of a limit state: one from the origin, and others by probing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from surefem.model import Array
from surefem.reliability.search import Counted, DesignPoint, SearchFailed, search

_MATTERS = 0.05
"""Another failure region matters if it has this share of the first one's probability."""

_BEND = 0.35
"""A surface this near its tangent plane at the probes changes Pf by about a fifth, or less."""

_MOST_RESTARTS = 4


@dataclass(frozen=True)
class Found:
    points: list[DesignPoint]
    """Nearest first."""
    unexplained: bool
    """Whether a probe fails where none of the points' tangent planes says that it should."""


def find_design_points(
    g: Counted, steps: list[float], *, tolerance: float, iterations: int, probe: bool
) -> Found:
    """Searches from beside the origin, then from each probe that fails unexpectedly.

    The start is off every axis and diagonal. On one of those a symmetric g has no slope across it,
    and the search would come to rest on a saddle, such as (0, 3) of 3 − u2 − 0.25 u1².
    """
    at_origin = g.at(np.zeros(g.dimension))
    if np.isnan(at_origin):
        raise SearchFailed("g is undefined at the median of the inputs")
    side = 1.0 if at_origin >= 0 else -1.0

    def nearest_from(start: Array) -> DesignPoint:
        point = search(g, start, steps, tolerance=tolerance, iterations=iterations)
        if side * point.beta < -max(10 * tolerance, point.step):
            # The far side of a failure region: the near side lies towards the origin.
            point = search(g, point.u / 4, steps, tolerance=tolerance, iterations=iterations)
            if side * point.beta < -max(10 * tolerance, point.step):
                raise SearchFailed("it ended on the far side of a failure region")
        return point

    points = [nearest_from(_off_centre(g.dimension))]
    if not probe:
        return Found(points, False)
    probes = _probes(points[0], side)
    probes = probes[~_explained(probes, points, side)]
    values = side * g(probes)
    starts = probes[np.argsort(values)][np.sort(values) <= 0]
    for start in starts[: 4 * _MOST_RESTARTS]:
        if len(points) > _MOST_RESTARTS or _explained(start[None, :], points, side)[0]:
            continue
        try:
            point = nearest_from(start)
        except SearchFailed:
            continue
        if all(np.linalg.norm(point.u - other.u) > 0.1 + 2 * point.step for other in points):
            points.append(point)
    points.sort(key=lambda point: round(abs(point.beta), 5))
    return Found(points, not _explained(starts, points, side).all())


def _off_centre(dimension: int) -> Array:
    direction = (np.arange(1, dimension + 1) * 0.618033988749895) % 1 - 0.45
    return 0.1 * direction / np.linalg.norm(direction)


def _probes(point: DesignPoint, side: float) -> Array:
    """Points as far out as still matters: on each axis, opposite the design point, and mirrored."""
    radius = -ndtri_exp(np.log(_MATTERS) + log_ndtr(-abs(point.beta)))
    toward = side * point.alpha
    axes = np.eye(len(toward))
    strong = np.flatnonzero(np.abs(toward) > 0.4)
    mirrored = toward - 2 * axes[strong] * toward
    directions = np.vstack([axes, -axes, -toward, mirrored])
    _, first = np.unique(directions.round(2) + 0.0, axis=0, return_index=True)
    return radius * directions[np.sort(first)]


def _explained(u: Array, points: list[DesignPoint], side: float) -> np.ndarray:
    """Which rows lie beyond one of the tangent planes, or nearly so."""
    return np.any([side * (u @ p.alpha - p.beta) > -_BEND for p in points], axis=0)
