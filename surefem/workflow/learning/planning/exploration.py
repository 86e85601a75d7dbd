"""Runs that look for failure where the surrogate expects none. All are in standard normal space.

A mode of failure that no run has met leaves no trace in a surrogate. So each input is taken to both
of its tails, while the others are scattered so that oblique directions are covered too.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from surefem.core.columns import Array

START_RADIUS = 3.7
SLACK = 0.6
"""A tail is covered by a run that comes this near to the radius."""
_SCATTER = 0.31
"""How far the other inputs move while one is in its tail, as a share of the radius."""
_MOST_PROBES, _GAPS = 24, 4
_NEAR = 0.5
"""A gap needs no probe if a run lies within this share of the radius."""

Safety = Callable[[Array], Array]
"""Positive at the rows that are predicted to be safe."""


def start_count(dimension: int) -> int:
    """The runs of the first design. Among many inputs, the later runs find the other slopes."""
    return min(max(6, dimension + 4), 30 + dimension // 4)


def starting_points(known: Array, count: int, rng: np.random.Generator) -> Array:
    """The centre, unless there are runs already, and then points in the inputs' tails."""
    dimension = known.shape[1]
    centre = np.zeros((0 if len(known) else 1, dimension))
    count -= len(centre)
    if dimension == 1:
        line = START_RADIUS * np.linspace(-1, 1, count + count % 2)[:count, None]
        return np.vstack([centre, line * rng.uniform(0.9, 1, (count, 1))])
    signs = rng.choice([-1, 1], dimension)
    tails = [(i, side * signs[i]) for side in (1, -1) for i in rng.permutation(dimension)]
    tails = [tails[k % len(tails)] for k in range(max(count, dimension))]
    points = [_in_tails(tails[k::count], dimension, START_RADIUS, rng) for k in range(count)]
    return np.vstack([centre, _spread(points, np.vstack([known, centre]))])


def probes(seen: Array, radius: float, safety: Safety, rng: np.random.Generator) -> Array:
    """Points that are predicted to be safe: in the tails that no run has seen, and in wide gaps.

    ``seen`` leaves out the runs that fail, since a known mode of failure hides any other.
    """
    dimension = seen.shape[1]
    every = [(i, side) for i in rng.permutation(dimension) for side in (1, -1)]
    tails = [(i, side) for i, side in every if not np.any(side * seen[:, i] >= radius - SLACK)]
    count = min(len(tails), _MOST_PROBES)
    choices = [_in_tails(tails[k::count], dimension, radius, rng) for k in range(count)]
    choices = [rows[safety(rows) > 0] for rows in choices]
    outer = seen[np.linalg.norm(seen, axis=1) >= radius - SLACK]
    points = _spread([rows for rows in choices if len(rows)], outer)
    reach = radius * np.hypot(1, _SCATTER * np.sqrt(max(dimension - 2, 0)))
    sphere = reach * _directions(rng.standard_normal((500, dimension)))
    sphere = sphere[safety(sphere) > 0]
    for _ in range(_GAPS if len(sphere) else 0):
        gaps = cdist(sphere, reach * _directions(np.vstack([outer, points]))).min(
            axis=1, initial=np.inf
        )
        if gaps.max() > _NEAR * reach:
            points = np.vstack([points, sphere[np.argmax(gaps)]])
    return points


def follow_ups(
    centre: Array, radius: float, count: int, safety: Safety, rng: np.random.Generator
) -> Array:
    """Points round a run that was much less safe than predicted, the least safe first."""
    reach = max(radius, min(float(np.linalg.norm(centre)), np.sqrt(len(centre)) + 1))
    moves = 0.7 * _directions(rng.standard_normal((400, len(centre))))
    near = reach * _directions(_directions(centre[None, :]) + moves)
    near = near[np.argsort(safety(near))[:80]]
    points = near[:1]
    while len(points) < count:
        gaps = cdist(near, np.vstack([points, centre])).min(axis=1)
        if gaps.max() < 0.1:
            break
        points = np.vstack([points, near[np.argmax(gaps)]])
    return points


def blind_probes(dimension: int, count: int, rng: np.random.Generator) -> Array:
    """For an output that does not move: random points, far out in every direction at once."""
    reach = max(5, 2.3 * np.sqrt(dimension))
    return np.clip(reach * _directions(rng.standard_normal((count, dimension))), -6.5, 6.5)


def _in_tails(
    tails: list[tuple[int, int]], dimension: int, radius: float, rng: np.random.Generator
) -> Array:
    """Several choices of a point that has each of these inputs in its tail on that side."""
    sizes = _SCATTER * radius * rng.uniform(0.6, 1.4, (30, dimension))
    rows = rng.choice([-1, 1], sizes.shape) * sizes
    for i, side in tails:
        rows[:, i] = side * radius
    return rows


def _spread(choices: list[Array], known: Array) -> Array:
    """One row of each set of choices: that whose direction is least like those of the others."""
    points = known
    for rows in choices:
        likeness = (_directions(rows) @ _directions(points).T).max(axis=1, initial=-1)
        points = np.vstack([points, rows[np.argmin(likeness)]])
    return points[len(known) :]


def _directions(rows: Array) -> Array:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)
