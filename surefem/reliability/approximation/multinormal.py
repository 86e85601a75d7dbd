"""Probabilities of half-spaces in standard normal space, with relative accuracy in the far tails.

Half-space i is αᵢ·u ≥ βᵢ, with unit rows αᵢ. They may be more than the dimensions, or parallel.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from surefem.core.columns import Array
from surefem.errors import SurefemError

_POINTS = 2**13
_MOST_TERMS = 2000
_FLAT = 1e-7
"""A normal with less than this outside the span of the earlier ones lies in it."""


def intersection(alphas: Array, betas: Array) -> float:
    """P(all), by Genz's separation of variables on Sobol points, tilted as Botev proposed.

    The tilt comes from the multipliers of the nearest point of the intersection.
    """
    if len(betas) == 1:
        return float(ndtr(-betas[0]))
    from scipy.optimize import nnls

    factor, betas = _ordered_factor(alphas, betas)
    solution, miss = nnls(
        np.vstack([factor.T, betas]), np.r_[np.zeros(len(betas)), 1.0], maxiter=10_000
    )
    if miss < 1e-2:  # the nearest point is over 100 from the origin, or there is none
        return 0.0
    tilt = np.tril(factor, -1).T @ solution / miss**2
    uniform = _log_points(len(betas))
    y, log_weight = np.zeros_like(uniform), np.zeros(uniform.shape[1])
    for k, beta in enumerate(betas):
        rest = beta - factor[k, :k] @ y[:k]
        if factor[k, k] == 0:
            log_weight[rest > 1e-9] = -np.inf
            continue
        tail = log_ndtr(tilt[k] - rest / factor[k, k])
        y[k] = tilt[k] - ndtri_exp(np.maximum(tail, -1e4) + uniform[k])
        log_weight += tail + tilt[k] * (tilt[k] / 2 - y[k])
    return float(min(1.0, np.exp(log_weight).mean()))


def union_of(cut_sets: Sequence[Sequence[int]], alphas: Array, betas: Array) -> float:
    """P(all the half-spaces of at least one cut set), as a sum of disjoint intersections.

    No term is subtracted, so nothing is lost to rounding however small the sum is.
    """
    terms = list(
        itertools.islice(_disjoint([frozenset(c) for c in cut_sets], betas, {}), _MOST_TERMS + 1)
    )
    if len(terms) > _MOST_TERMS:
        raise SurefemError("The system has too many cut sets for FORM. Use a sampling method.")
    total = 0.0
    for term in terms:
        rows, signs = list(term), np.array(list(term.values()))
        if ndtr(-np.max(signs * betas[rows])) > 1e-9 * total:
            total += intersection(signs[:, None] * alphas[rows], signs * betas[rows])
    return min(total, 1.0)


def ditlevsen_bounds(alphas: Array, betas: Array) -> tuple[float, float]:
    """Bounds on the union from the probabilities of single modes and of pairs, likeliest first."""
    order = np.argsort(betas)
    low = high = float(ndtr(-betas[order[0]]))
    for k, i in enumerate(order[1:], 1):
        if (single := float(ndtr(-betas[i]))) > 1e-9 * low:
            pairs = [intersection(alphas[[i, j]], betas[[i, j]]) for j in order[:k]]
            low, high = low + max(single - sum(pairs), 0), high + max(single - max(pairs), 0)
    return min(low, 1.0), min(high, 1.0)


def _disjoint(
    cuts: list[frozenset[int]], betas: Array, state: dict[int, int]
) -> Iterator[dict[int, int]]:
    """Splits on one half-space at a time: +1 where it holds and −1 where it does not."""
    if not all(cuts):
        yield state
    elif cuts:
        pivot = min(min(cuts, key=lambda cut: max(betas[i] for i in cut)))
        yield from _disjoint([cut - {pivot} for cut in cuts], betas, {**state, pivot: 1})
        yield from _disjoint([cut for cut in cuts if pivot not in cut], betas, {**state, pivot: -1})


def _ordered_factor(alphas: Array, betas: Array) -> tuple[Array, Array]:
    """Gram-Schmidt, taking next the half-space that is least likely given the earlier ones."""
    count = len(betas)
    rest, factor, expected = alphas.astype(float), np.zeros((count, count)), np.zeros(count)
    order: list[int] = []
    for k in range(count):
        lengths = np.linalg.norm(rest, axis=1)
        needed = np.where(
            lengths > _FLAT, (betas - factor @ expected) / np.maximum(lengths, _FLAT), -1e300
        )
        needed[order] = -np.inf
        order.append(i := int(np.argmax(needed)))
        if lengths[i] > _FLAT:
            direction = rest[i] / lengths[i]
            factor[:, k] = rest @ direction
            rest = rest - np.outer(factor[:, k], direction)
            bound = float(np.clip(needed[i], -30, 30))
            expected[k] = np.exp(-(bound**2) / 2 - log_ndtr(-bound)) / np.sqrt(2 * np.pi)
    return np.tril(factor[order]), betas[order]


@functools.lru_cache(maxsize=64)
def _log_points(dimension: int) -> Array:
    from scipy.stats import qmc

    return np.log(qmc.Sobol(dimension, rng=0).random(_POINTS).T + 2.0**-31)
