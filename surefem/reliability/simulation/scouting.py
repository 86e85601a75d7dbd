"""A sampling density from a few thousand calls, which look for failures that FORM's planes miss."""

import numpy as np

from surefem.core.columns import Array
from surefem.reliability.approximation.design_points import BEND
from surefem.reliability.approximation.systems import design_points_of
from surefem.reliability.problem import Problem
from surefem.reliability.simulation.exploration import walk_in_failure
from surefem.reliability.simulation.mixture import centred_at, fitted, joined
from surefem.reliability.simulation.proposals import Proposal

_COMMON = 1.6
"""Below this β, plain samples meet failure often enough."""
_SAMPLES = 2000
_CHAINS, _STEPS = 32, 30
_MOST_AXES = 12


def scout(problem: Problem, beta: float, rng: np.random.Generator) -> Proposal:
    """A density for the failure regions that matter beside a Pf of Φ(−``beta``).

    It has parts at the design points and short of them, at the nearest failures along single
    inputs, and at failures met at random.
    """
    origin = np.zeros((1, problem.inputs.dimension))
    if beta < _COMMON:
        return Proposal("scouted", centred_at(origin))
    found, calls = design_points_of(problem)
    points = np.array(found).reshape(-1, origin.size)
    parts = []
    if len(points):
        parts = [(0.5, centred_at(points))]
        parts += [(0.1, centred_at(share * points)) for share in (0.75, 0.5)]
    on_axes, used = _along_inputs(problem, points, beta + 1)
    calls += used
    if len(on_axes):
        parts.append((0.2, centred_at(on_axes)))
    at_random, used = _at_random(problem, points, beta, rng)
    calls += used
    if len(at_random):
        parts.append((0.2, fitted(at_random, np.ones(len(at_random)), len(at_random), rng)))
    return Proposal("scouted", joined(parts) if parts else centred_at(origin), calls)


def _missed(problem: Problem, u: Array, points: Array) -> np.ndarray:
    """Which rows fail, though they lie well short of every design point's tangent plane."""
    lengths = np.linalg.norm(points, axis=1)
    beyond = u @ points.T > lengths * (lengths - BEND)
    return np.asarray(~(problem.g(u) > 0) & ~beyond.any(axis=1))


def _towards_failure(points: Array) -> Array:
    """The direction of the nearest design point, or zero if there is none."""
    lengths = np.linalg.norm(points, axis=1)
    if not lengths.any():
        return np.zeros(points.shape[1])
    return np.asarray(points[np.argmin(lengths)] / max(lengths.min(), 1e-9))


def _along_inputs(problem: Problem, points: Array, reach: float) -> tuple[Array, int]:
    """The nearest missed failures with one input far out, and the calls spent.

    The other inputs go part of the way to the design point. That is how a rare scenario fails,
    however many inputs there are.
    """
    inputs = problem.inputs
    radii = np.linspace(1, reach, int(np.ceil(reach / 0.75)))
    angles = np.radians([0, 22.5, 45, 67.5])
    out = np.outer(radii, np.cos(angles)).reshape(-1, 1)
    ahead = np.outer(radii, np.sin(angles)).reshape(-1, 1) * _towards_failure(points)
    single = [i for i, name in enumerate(inputs.random_names) if name in inputs.given]
    nearest, calls = [], 0
    for axis in inputs.cholesky[single]:
        u = np.stack([ahead + out * axis, ahead - out * axis])
        missed = _missed(problem, np.vstack(list(u)), points).reshape(2, -1)
        calls += missed.size
        nearest += [side[rows][0] for side, rows in zip(u, missed, strict=True) if rows.any()]
    nearest.sort(key=np.linalg.norm)
    return np.array(nearest[:_MOST_AXES]), calls


def _at_random(
    problem: Problem, points: Array, beta: float, rng: np.random.Generator
) -> tuple[Array, int]:
    """Missed failures, moved to where they are likely, and the calls spent.

    A sample of two or three times the spread meets far regions in any direction. One on the way to
    the design point meets narrow ranges of an input in which the structure is weaker.
    """
    shape = _SAMPLES, problem.inputs.dimension
    wide = rng.standard_normal(shape) * rng.choice([2.0, 3.0], (_SAMPLES, 1))
    way = beta * rng.uniform(0.2, 0.8, (_SAMPLES, 1)) * _towards_failure(points)
    starts = []
    for u in (wide, way + rng.standard_normal(shape)):
        missed = u[_missed(problem, u, points)]
        starts.append(missed[np.argsort(np.sum(missed**2, axis=1))[:_CHAINS]])
    u = np.vstack(starts)
    if not len(u):
        return u, 2 * _SAMPLES
    u = u[np.arange(2 * _CHAINS) % len(u)]
    return walk_in_failure(problem, u, _STEPS, rng), 2 * _SAMPLES + len(u) * _STEPS
