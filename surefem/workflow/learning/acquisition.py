"""Where to run the model: at the start, where the sign is in doubt, and where nothing is known."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from surefem.core.columns import Array
from surefem.workflow.learning.pf_estimate import Outlook
from surefem.workflow.learning.posterior import Belief

_START_RADIUS = 3.0
_NEAR = 0.4
"""A probe is spared by a run within this share of its distance from the origin."""


def starting_points(known: Array, count: int, rng: np.random.Generator) -> Array:
    """Standard normal points: the origin, then far apart on a sphere that reaches the tails."""
    dimension = known.shape[1]
    origin = np.zeros((int(not len(known)), dimension))
    radius = max(_START_RADIUS, np.sqrt(dimension))
    sphere = radius * _directions(dimension, rng)
    if dimension == 1:
        sphere *= rng.random((len(sphere), 1))
    return np.vstack([origin, _far_apart(sphere, np.vstack([known, origin]), count - len(origin))])


def probes(known: Array, radius: float, rng: np.random.Generator) -> Array:
    """Points on a sphere, away from the runs: along each axis, and in the widest gaps left.

    The surrogate is not asked. A mode of failure that no run has met leaves no trace in it.
    """
    dimension = known.shape[1]
    axes = radius * np.vstack([np.eye(dimension), -np.eye(dimension)])
    known = known[np.linalg.norm(known, axis=1) > 0.9 * radius]  # a nearer run sees less far
    axes = axes[cdist(axes, known).min(axis=1, initial=np.inf) > _NEAR * radius]
    sphere = radius * _directions(dimension, rng)
    gaps = _far_apart(sphere, np.vstack([known, axes]), max(4, dimension), _NEAR * radius)
    return np.vstack([axes, gaps])


def most_telling(outlook: Outlook, belief: Belief, count: int) -> dict[str, Array]:
    """Up to ``count`` of the doubtful points, each the one that clears most of the doubt left.

    A run at k removes the share ρ²(i, k) of the variance at i. That is weighted by the probability
    that i stands for, times the chance that its sign is wrong. Points at which the solver will
    probably give no result are left out, unless that itself is what is in doubt.
    """
    covariance, appeal = outlook.correlation.copy(), np.ones(len(outlook.index))
    if belief.breakdown is not None:
        index = belief.breakdown.mean(outlook.x) / belief.breakdown.sd(outlook.x)
        telling = np.isclose(index, outlook.index)
        appeal = np.where(telling, 1, np.where(index > 0, ndtr(index), 0))
    rows: list[int] = []
    while len(rows) < count and appeal.any():
        variance = np.maximum(covariance.diagonal(), 1e-6)
        wrong = ndtr(-np.abs(outlook.index) / np.sqrt(variance)) + 1e-12
        doubt = outlook.masses * wrong / np.sqrt(variance)
        gain = doubt @ np.minimum(covariance**2 / variance, variance[:, None])
        rows.append(row := int(np.argmax(np.where(appeal > 0, gain * appeal, -1))))
        appeal[row] = 0
        covariance -= np.outer(covariance[row], covariance[row]) / (variance[row] + 1e-3)
    return {name: values[rows] for name, values in outlook.x.items()}


def _directions(dimension: int, rng: np.random.Generator) -> Array:
    z = rng.standard_normal((500, dimension))
    return np.asarray(z / np.linalg.norm(z, axis=1)[:, None])


def _far_apart(candidates: Array, known: Array, count: int, least: float = 0.0) -> Array:
    gaps, rows = cdist(candidates, known), list[int]()
    # The origin is equally near to all of a sphere, and would hide the gaps in it.
    central = np.linalg.norm(known, axis=1) < 0.3 * np.linalg.norm(candidates, axis=1).min()
    distance = gaps[:, ~central].min(axis=1, initial=np.inf)
    while len(rows) < count and distance.max() > least:
        rows.append(int(np.argmax(distance)))
        distance = np.minimum(distance, np.linalg.norm(candidates - candidates[rows[-1]], axis=1))
    return candidates[rows]
