"""Pf on the surrogates, and how far their errors could move it.

Importance samples cover all that might fail. A few hundred of them stand for those whose sign is in
doubt. Joint draws of the errors at these give the spread of Pf, and they are the candidates for the
next runs.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.special import ndtr

from surefem.core.columns import Array
from surefem.reliability import Problem
from surefem.reliability.simulation.mixture import Mixture, fitted
from surefem.reliability.simulation.proposals import effective_size, propose
from surefem.workflow.learning.posterior import Belief

_POOL, _DOUBTFUL, _DRAWS = 6000, 250, 400
_CAUTION = 1.25
"""A further factor on the errors. Their size is itself an estimate, and their tails are heavy."""


@dataclass(frozen=True, eq=False)
class Outlook:
    pf: float
    low: float
    high: float
    misjudged: float
    """The expected probability of the points whose sign is wrong."""
    bounds: tuple[float, float]
    """Pf if every point erred by two sds in the same direction."""
    earlier: float
    """Pf at the same samples, by an earlier belief."""
    density: Mixture
    """Fitted to these samples, for the next ones."""
    well_sampled: bool
    x: dict[str, Array]
    """The doubtful points, with the probability that each stands for."""
    masses: Array
    index: Array
    correlation: Array


def search(problem: Problem, belief: Belief, rng: np.random.Generator) -> Mixture:
    """A density over all that might fail, found afresh by subset simulation."""
    return propose(belief.at_worst(problem), "adaptive", 2000, rng).mixture


def blend(a: Mixture, b: Mixture) -> Mixture:
    shares = np.r_[a.shares, b.shares] / 2
    return Mixture(shares, np.vstack([a.means, b.means]), np.r_[a.sds, b.sds])


def look(
    problem: Problem, belief: Belief, earlier: Belief, density: Mixture, rng: np.random.Generator
) -> Outlook:
    defended = density.defended()
    u = defended.draw(rng, _POOL)
    weights, x = defended.weigh(u)[0] / _POOL, problem.inputs.to_physical(u)
    signs = belief.signs(problem, x)
    index, shares = signs.index, signs.shares
    pf, wrong = _probability(weights, index <= 0), ndtr(-np.abs(index))

    wanted = weights * ndtr(-(index if pf < 0.9 else -index) / _CAUTION)
    wanted = np.minimum(wanted, wanted.sum() / np.sqrt(_POOL))
    if (worth := effective_size(wanted)) >= 20:
        rows = rng.choice(_POOL, 600, p=wanted / wanted.sum())
        density = fitted(u[rows], np.ones(len(rows)), min(worth, len(rows)), rng)

    rows, chances = _thin(weights * np.sqrt(wrong), index, rng)
    points, masses = {name: x[name][rows] for name in x}, weights[rows] / chances
    correlation = belief.correlation(points, {name: s[rows] for name, s in shares.items()})
    drawn = index[rows, None] + _CAUTION * _errors(correlation, rng) <= 0
    changes = masses @ drawn - masses @ (index[rows] <= 0)
    down, up = np.quantile(changes, [0.025, 0.975])
    return Outlook(
        pf,
        max(0.0, pf + min(down, 0)),
        min(1.0, pf + max(up, 0)),
        float(weights @ wrong),
        (_probability(weights, index <= -2), _probability(weights, index <= 2)),
        _probability(weights, earlier.fails(problem, x)),
        density,
        worth >= 0.02 * _POOL,
        points,
        masses,
        index[rows],
        correlation,
    )


def sample_pf(
    problem: Problem, belief: Belief, density: Mixture, cov: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Pf by the best guess of the outputs, and its standard error: ``cov`` of it, if in reach."""
    defended, size = density.defended(), 2**14
    sums = np.zeros((2, 2))
    for count in range(size, 2**21 + 1, size):
        u = defended.draw(rng, size)
        weights, failed = defended.weigh(u)[0], belief.fails(problem, problem.inputs.to_physical(u))
        sums += np.array([failed, ~failed]) @ np.column_stack([weights, weights**2])
        by_survival = sums[0, 0] > max(sums[1, 0], count / 4)
        mean, square = sums[int(by_survival)] / count
        pf, error = 1 - mean if by_survival else mean, np.sqrt(max(square - mean**2, 0) / count)
        if error <= cov * pf:
            break
    return float(pf), float(error)


def _probability(weights: Array, event: np.ndarray) -> float:
    """From the rarer of the event and its opposite, which is the better sampled."""
    inside, outside = weights[event].sum(), weights[~event].sum()
    return float(1 - outside if inside > max(outside, 0.25) else inside)


def _thin(sizes: Array, index: Array, rng: np.random.Generator) -> tuple[np.ndarray, Array]:
    """Rows drawn in proportion to their sizes, and their chances. The least sure are always in."""
    chances = np.zeros(len(sizes))
    chances[np.argsort(np.abs(index))[: _DOUBTFUL // 5]] = 1
    for _ in range(4):
        free = chances < 1
        if (total := sizes[free].sum()) > 1e-200:
            chances[free] = np.minimum(1, sizes[free] / total * (_DOUBTFUL - (~free).sum()))
    order = np.argsort(index)  # evenly through the index, so that both signs get their share
    steps = np.floor(np.cumsum(np.r_[rng.random(), chances[order]]))
    rows = order[np.diff(steps) > 0]
    return rows, chances[rows]


def _errors(correlation: Array, rng: np.random.Generator) -> Array:
    """Joint standard normal draws, in opposite pairs. The matrix is nearly singular."""
    factor, pivots, rank, _ = lapack.dpstrf(correlation, lower=1, tol=1e-3)
    root = np.tril(factor)[np.argsort(pivots), :rank]
    root /= np.maximum(np.linalg.norm(root, axis=1), 1e-9)[:, None]
    draws = root @ rng.standard_normal((rank, _DRAWS // 2))
    return np.hstack([draws, -draws])
