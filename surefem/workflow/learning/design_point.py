"""The most likely point of failure on the learned surrogates."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from surefem.core.columns import Array
from surefem.reliability.approximation.hlrf import Counted, SearchFailed, search
from surefem.reliability.approximation.sensitivity import importance_of
from surefem.workflow.learning.processes.posterior import Posterior
from surefem.workflow.learning.stopping_rule import Goal

Point = dict[str, float]


def design_point_of(
    goal: Goal, posterior: Posterior, rng: np.random.Generator
) -> tuple[Point | None, Point | None]:
    """Its inputs and their importances; None if the surrogates never change sign.

    Rays through the failure samples find it roughly, also at a corner or a jump, and the search of
    FORM refines it where that can.
    """
    problem, inputs = goal.problem, goal.problem.inputs

    def g(u: Array) -> Array:
        return posterior.g(problem, inputs.to_physical(u))

    side = 1 if g(np.zeros((1, inputs.dimension)))[0] > 0 else -1
    density = goal.readings[0].now.density
    rays = np.vstack([density.means, density.defended().draw(rng, 300)])
    u = _nearest_crossing(lambda u: side * g(u), rays)
    if u is None:
        return None, None
    for spread in (0.2, 0.1, 0.05):
        rays = u / np.linalg.norm(u) + spread * rng.standard_normal((100, len(u))) / np.sqrt(len(u))
        nearer = _nearest_crossing(lambda u: side * g(u), np.vstack([u, rays]))
        u = u if nearer is None else nearer
    alpha = side * u / np.linalg.norm(u)
    try:
        found = search(Counted(g, len(u)), u, [0.02], tolerance=1e-3, iterations=30)
        if np.linalg.norm(found.u) <= np.linalg.norm(u) + 0.01:
            u, alpha = found.u, found.alpha
    except SearchFailed:
        pass
    point = problem.point(u)
    return {name: point[name] for name in inputs.random_names}, importance_of(inputs, alpha)


def _nearest_crossing(g: Callable[[Array], Array], rays: Array) -> Array | None:
    """By bisection along each ray, of those on which g comes down to zero within 12 sds."""
    rays = rays / (np.linalg.norm(rays, axis=1, keepdims=True) + 1e-300)
    for inner in np.arange(0, 12, 1.0):
        crossing = rays[g((inner + 1) * rays) <= 0]
        if len(crossing):
            low, half = np.full((len(crossing), 1), inner), 0.5
            for _ in range(10):
                low += half * (g((low + half) * crossing) > 0)[:, None]
                half /= 2
            return (low.min() + 2 * half) * crossing[np.argmin(low)]
    return None
