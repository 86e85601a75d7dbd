"""Normal densities that follow a narrow or tilted cloud of points in standard normal space."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from surefem.core.columns import Array, Columns

_BLOCK = 8192
_FEW, _MANY = 12, 300
"""Up to the first dimension every direction is fitted. Beyond the second, a cloud's own noise
hides those that matter, and they come from the gradients."""
_GRADIENTS, _STEP, _SLIGHT = 6, 0.1, 0.05


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Along the columns of ``axes`` it has its own means and sds. Across them it is φ."""

    axes: Array
    means: Array
    sds: Array

    @classmethod
    def of(cls, basis: Array, mean: Array, covariance: Array) -> Gaussian:
        """From moments in the coordinates of ``basis``."""
        variances, turn = np.linalg.eigh(covariance)
        return cls(basis @ turn, mean @ turn, np.sqrt(np.maximum(variances, 1e-24)))

    def from_standard(self, z: Array) -> Array:
        return z + (self.means + (z @ self.axes) * (self.sds - 1)) @ self.axes.T

    def to_standard(self, u: Array) -> Array:
        along = u @ self.axes
        return u + ((along - self.means) / self.sds - along) @ self.axes.T

    def log_ratio(self, u: Array) -> Array:
        """ln(density / φ)."""
        along = self.axes.T @ u.T
        squares = along**2 - ((along - self.means[:, None]) / self.sds[:, None]) ** 2
        return np.asarray(squares.sum(axis=0) / 2 - np.log(self.sds).sum())


Parts = Sequence[tuple[float, Gaussian]]
"""A mixture: each part after its share."""


def gradient_basis(margins: Callable[[Array], Columns], dimension: int) -> Array | None:
    """Among many inputs, the few directions in which the margins change at some random points."""
    if dimension <= _MANY:
        return None
    slopes = []
    for point in np.random.default_rng(0).standard_normal((_GRADIENTS, 1, dimension)):
        here, rises = margins(point), []
        for start in range(0, dimension, _MANY):
            steps = _STEP * np.eye(min(_MANY, dimension - start), dimension, start)
            rises.append([values - here[mode] for mode, values in margins(point + steps).items()])
        slopes += [row for row in np.hstack(rises) if np.isfinite(row).all() and row.any()]
    if not slopes:
        return None
    units = slopes / np.linalg.norm(slopes, axis=1, keepdims=True)
    _, sizes, axes = np.linalg.svd(units, full_matrices=False)
    return np.asarray(axes[sizes > _SLIGHT][: 3 * _FEW].T)


def informed_basis(u: Array) -> Array:
    """The directions in which the rows differ from φ by more than chance.

    A Markov chain repeats its rows, so they count as an eighth as many.
    """
    count, dimension = u.shape
    if dimension <= _FEW:
        return np.eye(dimension)
    directions = [u.mean(axis=0)]
    if dimension <= _MANY:
        variances, axes = np.linalg.eigh(np.cov(u.T))
        chance = min(0.8, np.sqrt(8 * dimension / count))
        excess = np.abs(np.sqrt(np.maximum(variances, 0)) - 1)
        kept = np.argsort(-excess)[: min(np.sum(excess > chance), 3 * _FEW, dimension - 1)]
        directions += list(axes.T[kept])
    return np.asarray(np.linalg.qr(np.array(directions).T)[0])


def one_gaussian(u: Array, basis: Array | None) -> Gaussian:
    """Without a ``basis``, the rows show in which directions it differs from φ."""
    if basis is None:
        basis = informed_basis(u)
    along = u @ basis
    return Gaussian.of(basis, along.mean(axis=0), np.atleast_2d(np.cov(along.T)))


def covering(u: Array, basis: Array | None, rng: np.random.Generator) -> Parts:
    """A mixture fitted to the rows, and wider copies of its parts, which keep weights bounded."""
    from sklearn.mixture import GaussianMixture

    whole = one_gaussian(u, basis)
    count = int(np.clip(len(u) / (60 * len(whole.sds)), 1, 5))
    fit = GaussianMixture(count, reg_covar=1e-3, max_iter=10, random_state=int(rng.integers(2**31)))
    with warnings.catch_warnings(action="ignore"):  # any fit will do, converged or not
        fit.fit((u @ whole.axes - whole.means) / whole.sds)
    widening = 1 + 1.5 / np.sqrt(len(whole.sds))
    parts = [(0.05, replace(whole, sds=np.maximum(whole.sds, 1)))]
    for share, mean, covariance in zip(fit.weights_, fit.means_, fit.covariances_, strict=True):
        scaled = covariance * np.outer(whole.sds, whole.sds)
        part = Gaussian.of(whole.axes, whole.means + mean * whole.sds, scaled)
        parts += [(0.6 * share, part), (0.35 * share, replace(part, sds=part.sds * widening))]
    return parts


def draw(parts: Parts, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """``n`` rows in random order, and ln(φ / density) at each."""
    shares = np.array([share for share, _ in parts]) / sum(share for share, _ in parts)
    chosen = rng.choice(len(parts), n, p=shares)
    u = rng.standard_normal((n, len(parts[0][1].axes)))
    for index, (_, part) in enumerate(parts):
        rows = np.flatnonzero(chosen == index)
        u[rows] = part.from_standard(u[rows])
    log_density = []
    for block in np.array_split(u, 1 + n // _BLOCK):
        logs = np.array([part.log_ratio(block) for _, part in parts])
        top = logs.max(axis=0)
        log_density.append(top + np.log(shares @ np.exp(logs - top)))
    return u, -np.concatenate(log_density)
