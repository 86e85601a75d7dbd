"""Where the solver gives no result: a Gaussian-process classifier of the runs.

A hidden smooth function is positive where runs succeed. Its posterior, given only those signs, is
found by expectation propagation (Rasmussen and Williams, section 3.6), with all sites at once.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import log_ndtr

from surefem.core.columns import Array, Columns
from surefem.surrogates.gaussian_process.covariance import correlations
from surefem.workflow.learning.processes.output_process import unit_diagonal

_LENGTHS = (30.0, 8.0, 2.0)
"""The length scales that are tried, in standard deviations of the inputs."""
_BLUR = 0.02
"""The width of the edge, in the same unit."""


@dataclass(frozen=True, eq=False)
class FailedRunClassifier:
    standard: Callable[[Columns], Array]
    length: float
    points: Array
    root: Array
    """R with RᵀR = (K + the sites' variances)⁻¹."""
    weights: Array
    merit: float
    """The mean leave-one-out log probability of the runs' signs."""

    def mean(self, x: Columns) -> Array:
        return np.asarray(self.weights @ _kernel(self.points, self.standard(x), self.length))

    def sd(self, x: Columns) -> Array:
        white = self.root @ _kernel(self.points, self.standard(x), self.length)
        return np.sqrt(np.maximum(1 - np.einsum("ij,ij->j", white, white), 1e-14))

    def correlation(self, x: Columns) -> Array:
        u = self.standard(x)
        white = self.root @ _kernel(self.points, u, self.length)
        return unit_diagonal(_kernel(u, u, self.length) - white.T @ white, self.sd(x))


def fit_classifier(
    standard: Callable[[Columns], Array], x: Columns, done: np.ndarray
) -> FailedRunClassifier:
    signs = np.where(done, 1.0, -1.0)
    u = standard(x)
    scale = max(1, np.sqrt(u.shape[1]) / 3)  # runs lie farther apart among many inputs
    fits = [_propagate(standard, u, signs, scale * length) for length in _LENGTHS]
    return max(fits, key=lambda each: each.merit)


def _kernel(a: Array, b: Array, length: float) -> Array:
    return correlations(np.ascontiguousarray(a / length), np.ascontiguousarray(b.T / length), True)


def _propagate(
    standard: Callable[[Columns], Array], u: Array, signs: Array, length: float
) -> FailedRunClassifier:
    prior, blur = _kernel(u, u, length), (_BLUR / length) ** 2
    precision, pull = np.zeros(len(u)), np.zeros(len(u))
    before = np.full(len(u), np.inf)
    for _ in range(60):
        root, weights, variance = _posterior(prior, precision, pull)
        # Each run's posterior without its own site, then the site that matches its moments.
        spread = 1 / np.maximum(1 / variance - precision, 1)
        centre = spread * (prior @ weights / variance - pull)
        total = np.sqrt(spread + blur)
        z = np.clip(signs * centre / total, -30, 30)
        if np.max(np.abs(z - before) / (1 + z**2)) < 0.01:
            break
        before = z
        hazard = np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
        bend = hazard * (z + hazard) / total**2
        wanted = bend / (1 - spread * bend)
        precision += 0.5 * (wanted - precision)
        pull += 0.5 * (wanted * centre + signs * hazard / total * (1 + spread * wanted) - pull)
    # Signs say nothing of the function's size, and a normal posterior would let that size pass
    # through zero, against every run. Fixing its value at the most central result rules that out.
    centre_run = np.argmin(np.where(signs > 0, np.sum(u**2, axis=1), np.inf))
    _, weights, variance = _posterior(prior, precision, pull)
    precision[centre_run] += 1e3 / variance[centre_run]
    pull[centre_run] += 1e3 / variance[centre_run] * (prior[centre_run] @ weights)
    root, weights, _ = _posterior(prior, precision, pull)
    return FailedRunClassifier(standard, length, u, root, weights, float(log_ndtr(z).mean()))


def _posterior(prior: Array, precision: Array, pull: Array) -> tuple[Array, Array, Array]:
    """The root and the weights for these sites, and the variance at each run."""
    scale = np.sqrt(precision)
    lower = cholesky(np.eye(len(prior)) + scale[:, None] * prior * scale, lower=True)
    root = solve_triangular(lower, np.diag(scale), lower=True)
    white = root @ prior
    weights = pull - root.T @ (white @ pull)
    return root, weights, np.maximum(1 - np.einsum("ij,ij->j", white, white), 1e-14)
