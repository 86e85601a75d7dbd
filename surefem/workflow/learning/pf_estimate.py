"""Pf on the surrogates, and how far their errors could move it.

Importance samples cover all that might fail. A few hundred of them stand for those whose sign is in
doubt. Joint draws of the errors at these give the spread of Pf, and they are the candidates for the
next runs.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.special import ndtr

from surefem.core.columns import Array
from surefem.reliability import Problem
from surefem.reliability.simulation.mixture import Mixture, fitted
from surefem.reliability.simulation.proposals import effective_size, propose
from surefem.workflow.learning.posterior import Posterior, Signs

_POOL, _DOUBTFUL, _DRAWS = 5000, 250, 400
_CAUTION = 1.25
"""A further factor on the errors. Their size is itself an estimate, and their tails are heavy."""
_NOISE_DOUBT = 0.3
"""The sd of the logarithm of the noise's size."""


@dataclass(frozen=True, eq=False)
class PfEstimate:
    pf: float
    low: float
    high: float
    """95% of the joint draws lie between these."""
    misjudged: float
    """The expected probability of the points whose sign is wrong."""
    bounds: tuple[float, float]
    """Pf if every point erred by two sds in the same direction."""
    earlier: float
    """Pf at the same samples, by an earlier posterior."""
    density: Mixture
    """Fitted to these samples, for the next ones."""
    well_sampled: bool
    x: dict[str, Array]
    """The doubtful points, with the probability that each stands for."""
    masses: Array
    signs: Signs
    correlation: Array


def search_density(problem: Problem, posterior: Posterior, rng: np.random.Generator) -> Mixture:
    """A density over all that might fail, found afresh by subset simulation."""
    return propose(posterior.at_worst(problem), "adaptive", 2000, rng).mixture


def blend(a: Mixture, b: Mixture) -> Mixture:
    shares = np.r_[a.shares, b.shares] / 2
    return Mixture(shares, np.vstack([a.means, b.means]), np.r_[a.sds, b.sds])


def estimate_pf(
    problem: Problem,
    posterior: Posterior,
    earlier: Posterior,
    density: Mixture,
    rng: np.random.Generator,
) -> PfEstimate:
    defended = density.defended()
    u = defended.draw(rng, _POOL)
    weights, x = defended.weigh(u)[0] / _POOL, problem.inputs.to_physical(u)
    signs = posterior.signs(problem, posterior.predict(problem, x))
    failing, index = signs.failing(), signs.index / np.hypot(1, signs.noise)
    pf = _probability(weights, failing)
    wanted = weights * ndtr(-(index if pf < 0.9 else -index) / _CAUTION)
    density, worth = _refitted(density, u, wanted, rng)

    rows, chances = _thin(weights * np.sqrt(ndtr(-np.abs(index))), index, rng)
    points, masses = {name: x[name][rows] for name in x}, weights[rows] / chances
    doubtful = signs.take(rows)
    correlation = posterior.correlation(points, doubtful)
    noise_factors = np.exp(_NOISE_DOUBT * rng.standard_normal((_DRAWS, 1)))
    drawn = doubtful.failing(_CAUTION * _errors(correlation, rng), noise_factors)
    down, up = np.quantile((drawn - failing[rows]) @ masses, [0.025, 0.975])
    moved = (signs.failing(-0.8) - signs.failing(0.8)) / 2  # the mean of |error| is 0.8 sds
    change = _probability(weights, posterior.g(problem, x) <= 0) - _probability(
        weights, earlier.g(problem, x) <= 0
    )
    return PfEstimate(
        pf=pf,
        low=max(0.0, pf + min(down, 0)),
        high=min(1.0, pf + max(up, 0)),
        misjudged=float(weights @ moved),
        bounds=(_probability(weights, signs.failing(2)), _probability(weights, signs.failing(-2))),
        earlier=float(np.clip(pf - change, 0, 1)),
        density=density,
        well_sampled=worth >= 0.02 * _POOL,
        x=points,
        masses=masses,
        signs=doubtful,
        correlation=correlation,
    )


def sample_pf(
    problem: Problem, posterior: Posterior, density: Mixture, cov: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Pf by the best guess of the outputs, and its standard error: ``cov`` of it, if in reach."""
    size, sums = 2**13, np.zeros((2, 2))
    for count in range(size, 2**20 + 1, size):
        defended = density.defended()
        u = defended.draw(rng, size)
        weights = defended.weigh(u)[0]
        failed = posterior.g(problem, problem.inputs.to_physical(u), rng) <= 0
        sums += np.array([failed, ~failed]) @ np.column_stack([weights, weights**2])
        by_survival = sums[0, 0] > max(sums[1, 0], count / 4)
        mean, square = sums[int(by_survival)] / count
        pf, error = 1 - mean if by_survival else mean, np.sqrt(max(square - mean**2, 0) / count)
        if error <= cov * pf and (pf or count > 4 * size):
            break
        if count <= 2 * size:
            density = _refitted(density, u, weights * (failed != by_survival), rng)[0]
    return float(pf), float(error)


def _refitted(
    density: Mixture, u: Array, wanted: Array, rng: np.random.Generator
) -> tuple[Mixture, float]:
    """The density of the rows of ``u`` under these weights, and their effective number."""
    wanted = np.minimum(wanted, wanted.sum() / np.sqrt(len(u)))
    worth = effective_size(wanted)
    if worth < 20:
        return density, worth
    count = max(600, 15 * u.shape[1])
    rows = rng.choice(len(u), count, p=wanted / wanted.sum())
    return fitted(u[rows], np.ones(count), min(worth, 600), rng), worth


def _probability(weights: Array, chances: np.ndarray) -> float:
    """From the rarer of the event and its opposite, which is the better sampled."""
    inside, outside = weights @ chances, weights @ (1.0 - chances)
    return float(np.clip(1 - outside if inside > max(outside, 0.25) else inside, 0, 1))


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
    """Joint standard normal values by (draw, point), in opposite pairs, for a singular matrix."""
    factor, pivots, rank, _ = lapack.dpstrf(correlation, lower=1, tol=1e-3)
    root = np.tril(factor)[np.argsort(pivots), :rank]
    root /= np.maximum(np.linalg.norm(root, axis=1), 1e-9)[:, None]
    draws = rng.standard_normal((_DRAWS // 2, rank)) @ root.T
    return np.vstack([draws, -draws])
