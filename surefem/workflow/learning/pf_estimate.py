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
from surefem.workflow.learning.processes.posterior import Posterior, Signs

_POOL, _DOUBTFUL, _NEAREST, _DRAWS = 5000, 300, 50, 400
_CAUTION = 1.25
"""A further factor on the errors. Their size is itself an estimate, and their tails are heavy."""


@dataclass(frozen=True, eq=False)
class PfEstimate:
    pf: float
    offset: float
    """The share that the surrogates' errors add to Pf on average, since a tail is convex."""
    noise_share: float
    """The share of Pf that comes from the scatter of single runs."""
    low: float
    high: float
    """95% of the joint draws lie between these."""
    misjudged: float
    """The expected probability of the points whose sign is wrong."""
    bounds: tuple[float, float]
    """Pf if every point erred by two sds in the same direction, with less or more noise."""
    earlier: float
    """Pf at the same samples, by an earlier posterior."""
    density: Mixture
    """Fitted to these samples, for the next ones."""
    well_sampled: bool
    typical: Array
    """A random sample of the failure region or, if that is the larger, of the safe one."""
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
    doubt = max((posterior.processes[name].noise_doubt for name in problem.outputs), default=0)
    noise_factors = np.exp(doubt * rng.standard_normal((_DRAWS, 1)))
    drawn = doubtful.failing(_CAUTION * _errors(correlation, rng), noise_factors)
    down, up = _spread_of((drawn - failing[rows]) * masses)
    blurred = ndtr(-signs.index / np.hypot(1 / _CAUTION, signs.noise))
    offset = float(np.clip(_probability(weights, blurred) - pf, -0.1 * pf, 0.1 * pf))
    moved = (signs.failing(-0.8) - signs.failing(0.8)) / 2  # the mean of |error| is 0.8 sds
    now, before = (_probability(weights, each.g(problem, x) <= 0) for each in (posterior, earlier))
    # What looks like noise may be a jump or a kink that lies elsewhere.
    extremes = [signs.failing(shift, factor) for shift in (-2, 2) for factor in (0, 1 + 2 * doubt)]
    bounds = [_probability(weights, chances) for chances in extremes]
    return PfEstimate(
        pf=pf + offset,
        offset=offset / (pf or 1),
        noise_share=abs(pf - now) / (pf or 1),
        low=max(0.0, pf + min(down, offset)),
        high=min(1.0, pf + max(up, offset)),
        misjudged=float(weights @ moved),
        bounds=(min(bounds), max(bounds)),
        earlier=float(np.clip(pf + offset + before - now, 0, 1)),
        density=density,
        well_sampled=worth >= 0.02 * _POOL,
        x=points,
        masses=masses,
        typical=_typical(u, weights, index <= 0 if pf < 0.5 else index > 0, rng),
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


def _typical(u: Array, weights: Array, event: np.ndarray, rng: np.random.Generator) -> Array:
    chances = weights * event
    if not chances.any():
        return u[:0]
    return u[np.unique(rng.choice(len(u), 40, p=chances / chances.sum()))]


def _spread_of(changes: Array) -> Array:
    """The 2.5% and 97.5% points of the change in Pf, from its parts by (draw, point).

    Each point stands for many whose errors are not quite its own, so its own variance is left out.
    """
    total = changes.sum(axis=1)
    shared = 1 - changes.var(axis=0).sum() / (total.var() + 1e-300)
    ends = np.quantile(total, [0.025, 0.975])
    return total.mean() + np.sqrt(max(shared, 0.25)) * (ends - total.mean())


def _probability(weights: Array, chances: np.ndarray) -> float:
    """From the rarer of the event and its opposite, which is the better sampled."""
    inside, outside = weights @ chances, weights @ (1.0 - chances)
    return float(np.clip(1 - outside if inside > max(outside, 0.25) else inside, 0, 1))


def _thin(sizes: Array, index: Array, rng: np.random.Generator) -> tuple[np.ndarray, Array]:
    """Rows drawn in proportion to their sizes, and their chances. The least sure are always in."""
    chances = np.zeros(len(sizes))
    chances[np.argsort(np.abs(index))[:_NEAREST]] = 1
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
