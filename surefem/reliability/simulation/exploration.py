"""A sampling density from three independent searches, so that no failure region rests on one."""

import numpy as np

from surefem.core.columns import Array
from surefem.reliability.approximation.systems import design_points_of
from surefem.reliability.problem import Problem
from surefem.reliability.simulation.mixture import Mixture, centred_at, fitted
from surefem.reliability.simulation.proposals import Proposal, propose

_WIDE_SAMPLES = 20_000
_CHAINS, _STEPS = 300, 60


def explore(problem: Problem, rng: np.random.Generator) -> tuple[Proposal, list[str]]:
    """Design points follow the gradient, levels follow g, and wide sampling follows nothing."""
    points, calls = design_points_of(problem)
    adapted = propose(problem, "adaptive", 10**6, rng)
    strays, used = _strays(problem, rng)
    parts, sources = [], []
    if not adapted.warnings:
        parts.append((0.6, adapted.mixture))
        sources.append("the samples of a descent through levels")
    if points:
        parts.append((0.2, centred_at(np.array(points))))
        sources.append(f"{len(points)} design point(s)")
    if len(strays):
        parts.append((0.2, fitted(strays, np.ones(len(strays)), len(strays) / 2, rng)))
        sources.append("failures met in a wide random search")
    if not parts:
        parts.append((1, adapted.mixture))
    shares = np.concatenate([share * part.shares for share, part in parts])
    mixture = Mixture(
        shares / shares.sum(),
        np.vstack([part.means for _, part in parts]),
        np.concatenate([part.sds for _, part in parts]),
    )
    return Proposal("combined", mixture, calls + adapted.calls + used), sources


def _strays(problem: Problem, rng: np.random.Generator) -> tuple[Array, int]:
    """Failures among samples of two and three times the spread, moved to where they are likely.

    Each is the start of a Markov chain that stays in the failure region and keeps its density.
    """
    dimension = problem.inputs.dimension
    count = min(_WIDE_SAMPLES, 2 * 10**6 // dimension)
    u = rng.standard_normal((count, dimension)) * rng.choice([2.0, 3.0], (count, 1))
    u = u[problem.g(u) <= 0]
    if len(u) in (0, count):
        return u[:0], count
    u = u[np.argsort(np.sum(u**2, axis=1))[:_CHAINS]]
    u = u[np.arange(_CHAINS) % len(u)]
    for step in np.resize([0.5, 0.2, 0.05], _STEPS):
        moved = np.sqrt(1 - step**2) * u + step * rng.standard_normal(u.shape)
        u = np.where((problem.g(moved) <= 0)[:, None], moved, u)
    return u, count + _CHAINS * _STEPS
