"""The density from which importance sampling draws: a mixture of round normal distributions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, softmax

from surefem.core.columns import Array

PLAIN, WIDE = 0.05, 0.15
"""The defensive shares: the inputs' own density, and one as wide as the centres are far."""


@dataclass(frozen=True)
class Mixture:
    """Σ share · N(mean, sd² I) in standard normal space."""

    shares: Array
    means: Array
    sds: Array

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        part = rng.choice(len(self.shares), n, p=self.shares)
        z = rng.standard_normal((n, self.means.shape[1]))
        return np.asarray(self.means[part] + self.sds[part, None] * z)

    def log_ratios(self, u: Array) -> Array:
        """ln(share · density / φ) with a row for each part and a column for each row of u."""
        radius, sds = np.einsum("ij,ij->i", u, u), self.sds[:, None]
        distance = radius - 2 * self.means @ u.T + np.sum(self.means**2, axis=1)[:, None]
        constant = np.log(self.shares[:, None]) - u.shape[1] * np.log(sds)
        return np.asarray(constant + (radius - distance / sds**2) / 2)

    def weigh(self, u: Array) -> tuple[Array, Array]:
        """φ / density, and the share of the density that the two defensive parts give."""
        logs = self.log_ratios(u)
        top = logs.max(axis=0)
        parts = np.exp(logs - top)
        total = parts.sum(axis=0)
        return np.exp(-top) / total, parts[-2:].sum(axis=0) / total

    def defended(self) -> Mixture:
        """The mixture with the two defensive parts added last. No weight then exceeds 1 / PLAIN."""
        dimension = self.means.shape[1]
        reach = self.shares @ np.sum(self.means**2, axis=1)
        return Mixture(
            np.append(self.shares * (1 - PLAIN - WIDE), [PLAIN, WIDE]),
            np.vstack([self.means, np.zeros((2, dimension))]),
            np.append(self.sds, [1, np.sqrt(1 + reach / dimension)]),
        )


def centred_at(points: Array) -> Mixture:
    """Unit normals at the rows, mostly in proportion to Φ(−|u|) and for the rest evenly."""
    shares = softmax(log_ndtr(-np.linalg.norm(points, axis=1)))
    return Mixture(0.7 * shares + 0.3 / len(points), points, np.ones(len(points)))


def joined(parts: Sequence[tuple[float, Mixture]]) -> Mixture:
    """One mixture of several, each in proportion to the number beside it."""
    shares = np.concatenate([share * part.shares for share, part in parts])
    return Mixture(
        shares / shares.sum(),
        np.vstack([part.means for _, part in parts]),
        np.concatenate([part.sds for _, part in parts]),
    )


def fitted(u: Array, weights: Array, worth: float, rng: np.random.Generator) -> Mixture:
    """The cross-entropy fit, by EM, to weighted rows that are ``worth`` so many independent ones.

    An error e in a mean multiplies the variance of the weights by exp(|e|²), so there are only as
    many parts as the rows can place. A part may be narrower than φ only in many dimensions, where
    that pays, and never so narrow that its weights have no variance.
    """
    dimension, weights = u.shape[1], weights / weights.sum()
    count = int(np.clip(worth / (3 * dimension), 2, 16))
    means = _spread_out(u, weights, count, rng)
    mixture = Mixture(np.full(len(means), 1 / len(means)), means, np.ones(len(means)))
    radius, least = np.einsum("ij,ij->i", u, u), np.clip(5 / dimension, 0.6, 1)
    for _ in range(10):
        belongs = softmax(mixture.log_ratios(u), axis=0) * weights
        belongs = belongs[belongs.sum(axis=1) > 1e-9]
        shares = belongs.sum(axis=1)
        means = belongs @ u / shares[:, None]
        variances = (belongs @ radius / shares - np.sum(means**2, axis=1)) / dimension
        mixture = Mixture(shares, means, np.sqrt(np.maximum(variances, least)))
    return Mixture(0.8 * shares / shares.sum() + 0.2 / len(shares), means, mixture.sds)


def _spread_out(u: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Starting means: rows drawn in turn, the likelier the farther from those drawn before."""
    rows: list[int] = []
    odds, distance = weights, np.full(len(u), np.inf)
    while len(rows) < count and odds.sum() > 0:
        rows.append(rng.choice(len(u), p=odds / odds.sum()))
        distance = np.minimum(distance, np.sum((u - u[rows[-1]]) ** 2, axis=1))
        odds = np.sqrt(weights) * distance**2
    return np.asarray(u[rows])
