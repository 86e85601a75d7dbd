"""A sampling density from three independent searches, so that no failure region rests on one."""

import numpy as np

from surefem.core.columns import Array
from surefem.reliability.approximation.systems import design_points_of
from surefem.reliability.problem import Problem
from surefem.reliability.simulation.mixture import centred_at, fitted, joined
from surefem.reliability.simulation.proposals import Proposal, propose

_WIDE_SAMPLES = 20_000
_CHAINS, _STEPS = 300, 60


def explore(problem: Problem, rng: np.random.Generator) -> tuple[Proposal, list[str]]:
    """A sampling density, and the searches that contributed to it.

    The searches are independent: design points use the gradient of g, subset levels use its value,
    and wide random sampling uses neither.
    """
    points, calls = design_points_of(problem)
    adapted = propose(problem, "adaptive", 10**6, rng)
    failures, used = _wide_failures(problem, rng)
    parts, sources = [], []
    if not adapted.warnings:
        parts.append((0.6, adapted.mixture))
        sources.append("the samples of a descent through levels")
    if points:
        parts.append((0.2, centred_at(np.array(points))))
        sources.append(f"{len(points)} design point(s)")
    if len(failures):
        parts.append((0.2, fitted(failures, np.ones(len(failures)), len(failures) / 2, rng)))
        sources.append("failures met in a wide random search")
    if not parts:
        parts.append((1, adapted.mixture))
    return Proposal("combined", joined(parts), calls + adapted.calls + used), sources


def _wide_failures(problem: Problem, rng: np.random.Generator) -> tuple[Array, int]:
    """Failures among samples of two and three times the spread, moved to where they are likely."""
    dimension = problem.inputs.dimension
    count = min(_WIDE_SAMPLES, 2 * 10**6 // dimension)
    u = rng.standard_normal((count, dimension)) * rng.choice([2.0, 3.0], (count, 1))
    u = u[problem.g(u) <= 0]
    if len(u) in (0, count):
        return u[:0], count
    u = u[np.argsort(np.sum(u**2, axis=1))[:_CHAINS]]
    u = u[np.arange(_CHAINS) % len(u)]
    return walk_in_failure(problem, u, _STEPS, rng), count + _CHAINS * _STEPS


def walk_in_failure(problem: Problem, u: Array, steps: int, rng: np.random.Generator) -> Array:
    """The ends of Markov chains from the rows of u, which stay in failure and keep its density."""
    for step in np.resize([0.5, 0.2, 0.05], steps):
        moved = np.sqrt(1 - step**2) * u + step * rng.standard_normal(u.shape)
        u = np.where((problem.g(moved) <= 0)[:, None], moved, u)
    return u
