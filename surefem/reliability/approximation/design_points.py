"""Finds the design points of a limit state: one from the origin, and others by probing."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from surefem.core.columns import Array
from surefem.errors import check_choice, check_count, check_number
from surefem.reliability.approximation.hlrf import (
    Counted,
    DesignPoint,
    SearchFailed,
    search,
    steps_for,
)
from surefem.reliability.problem import Problem

_MATTERS = 0.05
"""Another failure region matters if it has this share of the first one's probability."""

BEND = 0.35
"""If g = 0 stays this near its tangent plane at the probes, Pf is off by about a fifth at most."""

_MOST_RESTARTS = 4


@dataclass(frozen=True)
class Found:
    points: list[DesignPoint]
    """Nearest first."""
    unexplained: bool
    """Whether a probe fails where none of the points' tangent planes says that it should."""
    undefined: bool = False
    """Whether g is undefined at a probe."""


@dataclass(frozen=True)
class Settings:
    steps: list[float]
    tolerance: float = 1e-4
    iterations: int = 100
    probe: bool | None = True
    starts: tuple[Array, ...] = ()

    def for_part(self, whole: Problem, part: Problem) -> "Settings":
        """These settings for one scenario: the starts keep only the inputs still random in it."""
        kept = np.isin(whole.inputs.random_names, part.inputs.random_names)
        return replace(self, starts=tuple(start[kept] for start in self.starts))


def check_settings(
    problem: Problem,
    starts: Any,
    step: float | None,
    tolerance: float,
    iterations: int,
    probe: bool | None,
) -> Settings:
    """The checked options of the search.

    If ``starts`` is a number, the starting points lie in opposite pairs on the sphere of radius 3.
    """
    inputs = problem.inputs
    if isinstance(starts, list | tuple) and all(isinstance(start, Mapping) for start in starts):
        for name in (name for start in starts for name in start):
            check_choice("random input", name, inputs.random_names)
        medians = problem.point(np.zeros(inputs.dimension))
        points = [inputs.to_standard({**medians, **start})[0] for start in starts]
    else:
        count = check_count("starts", starts, least=0, most=1000)
        directions = np.random.default_rng(0).standard_normal((count, inputs.dimension))
        points = [s * d / np.linalg.norm(d) for d in directions for s in (3, -3)][:count]
    return Settings(
        steps_for(problem.noise) if step is None else [check_number("step", step, above=0)],
        check_number("tolerance", tolerance, above=0, below=1),
        check_count("iterations", iterations),
        probe,
        tuple(points),
    )


def find_design_points(g: Counted, settings: Settings, also: Iterable[Array] = ()) -> Found:
    """Searches from beside the origin, then from each probe that fails unexpectedly.

    ``also`` are rows of further directions to probe.

    The start is off every axis and diagonal. On one of those a symmetric g has no slope across it,
    and the search would come to rest on a saddle, such as (0, 3) of 3 − u2 − 0.25 u1².
    """
    at_origin = g.at(np.zeros(g.dimension))
    if np.isnan(at_origin):
        raise SearchFailed("g is undefined at the median of the inputs")
    side = 1.0 if at_origin >= 0 else -1.0

    points: list[DesignPoint] = []
    failures = []

    def search_from(start: Array) -> None:
        try:
            point = _nearest_from(g, start, side, settings)
        except SearchFailed as failure:
            failures.append(failure)
            return
        if all(np.linalg.norm(point.u - other.u) > 0.1 + 2 * point.step for other in points):
            points.append(point)
            points.sort(key=lambda point: round(abs(point.beta), 5))

    def failing(probes: Array) -> Array:
        values = side * g.starts(probes)
        return probes[np.argsort(values)][np.sort(values) <= 0]

    for start in (_off_centre(g.dimension), *settings.starts):
        search_from(start)
    axes = np.vstack([np.eye(g.dimension), -np.eye(g.dimension)])
    for radius in (3, 6):
        if points or settings.probe is False:
            break
        for start in failing(radius * axes)[:2]:
            search_from(start)
    if not points:
        raise failures[-1]
    if settings.probe is False:
        return Found(points, False)
    probes = _probes(points[0], side, also, thorough=bool(settings.probe))
    probes = probes[~_explained(probes, points, side)]
    starts, most = failing(probes), len(points) + _MOST_RESTARTS
    for start in starts[: 2 * _MOST_RESTARTS]:
        if len(points) < most and not _explained(start[None, :], points, side)[0]:
            search_from(start)
    beyond = settings.probe and side * g.at(points[0].u + side * points[0].alpha) > 0
    undefined = any(np.isnan(g.at(u)) for u in probes)
    return Found(points, bool(beyond) or not _explained(starts, points, side).all(), undefined)


def _nearest_from(g: Counted, start: Array, side: float, settings: Settings) -> DesignPoint:
    """One search. If it ends on the far side of a failure region, it restarts nearer the origin."""
    for _ in range(2):
        point = search(
            g, start, settings.steps, tolerance=settings.tolerance, iterations=settings.iterations
        )
        if side * point.beta >= -max(10 * settings.tolerance, point.step):
            return point
        start = point.u / 4
    raise SearchFailed("it ended on the far side of a failure region")


def _off_centre(dimension: int) -> Array:
    direction = (np.arange(1, dimension + 1) * 0.618033988749895) % 1 - 0.45
    return 0.03 * direction / np.linalg.norm(direction)


def _probes(point: DesignPoint, side: float, also: Iterable[Array], *, thorough: bool) -> Array:
    """Points at which to test g for other failure regions.

    They lie at the greatest distance at which a region would still matter: opposite the design
    point, and on axes and diagonals. Unless ``thorough``, only the axes of inputs with almost no
    effect at the design point are used, since another branch of a min() or a symmetry shows there.
    A search that turned away from its first direction may have left a saddle, so the mirror image
    of its end is probed too.
    """
    radius = -ndtri_exp(np.log(_MATTERS) + log_ndtr(-abs(point.beta)))
    toward = side * point.alpha
    axes = np.eye(len(toward))
    idle = axes if thorough else axes[np.abs(toward) < 1e-3]
    diagonal = np.where(toward < -1e-3, -1, 1)[None, :] / np.sqrt(len(toward))
    directions = [-toward[None, :], idle, -idle, *also]
    if len(idle) > 1:
        directions.append(diagonal)
    if abs(along := toward @ point.heading) < 0.97:
        directions.append(2 * along * point.heading[None, :] - toward)
    if thorough:
        directions.append(-diagonal)
        directions.append(toward - 2 * axes[np.abs(toward) > 0.4] * toward)
    stacked = np.vstack(directions)
    _, first = np.unique(stacked.round(2) + 0.0, axis=0, return_index=True)
    return radius * stacked[np.sort(first)]


def _explained(u: Array, points: list[DesignPoint], side: float) -> np.ndarray:
    """Which rows lie beyond one of the tangent planes, or nearly so."""
    return np.any([side * (u @ p.alpha - p.beta) > -BEND for p in points], axis=0)
