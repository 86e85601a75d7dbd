"""A Gaussian process whose covariance is a sum of parts, for few runs in many inputs.

    k(a, b) = linear + additive quadratic + smooth + ridge, plus noise at the runs

The linear and quadratic parts are a polynomial chaos with a prior that favours few large terms.
The smooth part has a length scale for each input. The ridge part varies along one or two oblique
directions only, which is the shape of a resonance or of the kink between two modes of failure.
Inputs are rows of values with a mean near 0 and a standard deviation near 1.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import blas

from surefem.core.columns import Array
from surefem.surrogates.gaussian_process.covariance import correlations, correlations_and_slopes
from surefem.surrogates.gaussian_process.kriging import Kriging

LINEAR, QUADRATIC, SMOOTH, RIDGE, NOISE = range(5)
_USUAL = np.array([0.0, -4.0, -1.0, -2.0, -12.0])
_SPREAD = np.array([3.0, 4.0, 4.0, 3.0, 8.0])
"""The mean and sd of the normal prior on the log of each part's variance."""
_JITTER = 1e-12
"""The share of the variance that is added to the diagonal, to keep the matrix regular."""


@dataclass(frozen=True, eq=False)
class Kernel:
    """The covariance of an output that has been scaled to a unit variance."""

    variances: Array
    """Of the five parts, in the order of ``LINEAR`` to ``NOISE``."""
    rates: Array
    """One over the length scale of the smooth part, for each input."""
    ridges: Array
    """A column for each direction of the ridge part, as long as one over its length scale."""
    shares: Array
    """Each input's share of the polynomial's prior variance."""
    matern: bool

    def polynomial(self, a: Array) -> Array:
        """Features whose inner products are the linear and the quadratic part."""
        linear = a * np.sqrt(self.variances[LINEAR] * self.shares)
        quadratic = (a**2 - 1) * np.sqrt(self.variances[QUADRATIC] * self.shares / 2)
        return np.hstack([linear, quadratic])

    def stationary(self, a: Array, b: Array) -> Array:
        """The smooth and the ridge part, with a row for each row of ``a``."""
        matrix = _between(a * self.rates, b * self.rates, self.matern)
        matrix *= self.variances[SMOOTH]
        if self.ridges.size:
            matrix += self.variances[RIDGE] * _between(a @ self.ridges, b @ self.ridges, True)
        return matrix

    def __call__(self, a: Array, b: Array) -> Array:
        return self.stationary(a, b) + self.polynomial(a) @ self.polynomial(b).T

    def diagonal(self, a: Array) -> Array:
        ridge = self.variances[RIDGE] if self.ridges.size else 0
        return self.variances[SMOOTH] + ridge + np.sum(self.polynomial(a) ** 2, axis=1)


@dataclass(frozen=True, eq=False)
class CompositeProcess:
    """The posterior of the noise-free response, with an unknown constant as its mean."""

    kernel: Kernel
    points: Array
    values: Array
    rounding: Array
    """The variance that rounding adds to each value."""
    size: float
    """The scale of the output, to which the kernel refers."""
    cost: float = np.inf
    """−ln(likelihood × prior) of the values in their own units."""

    @property
    def noise_sd(self) -> float:
        """The scatter of single runs about the response, rounding apart."""
        return self.size * float(np.sqrt(self.kernel.variances[NOISE]))

    def mean(self, a: Array) -> Array:
        weights, constant = self._solution
        coefficients = weights @ self.kernel.polynomial(self.points)
        polynomial = self.kernel.polynomial(a) @ coefficients
        return constant + polynomial + weights @ self.kernel.stationary(self.points, a)

    def sd(self, a: Array) -> Array:
        explained, unknown_mean = self._whitened(a)
        prior = self.kernel.diagonal(a)
        variance = prior - np.einsum("ij,ij->i", explained, explained) + unknown_mean**2
        return self.size * np.sqrt(np.maximum(variance, 0.01 * _JITTER * prior))

    def covariance(self, a: Array) -> Array:
        explained, unknown_mean = self._whitened(a)
        matrix = self.kernel(a, a) - explained @ explained.T + np.outer(unknown_mean, unknown_mean)
        return self.size**2 * matrix

    @cached_property
    def left_out(self) -> tuple[Array, Array]:
        """The mean and the sd, with noise, of each value given all the others."""
        precision = self._system.precision().diagonal()
        return self.values - self._solution[0] / precision, self.size / np.sqrt(precision)

    def slopes(self) -> Array:
        """The gradient of the mean at each run."""
        steps = 0.01 * np.eye(self.points.shape[1])
        rises = [self.mean(self.points + step) - self.mean(self.points - step) for step in steps]
        return np.transpose(rises) / 0.02

    @cached_property
    def _system(self) -> Kriging:
        return self._factor(self.kernel(self.points, self.points), self.kernel)

    def _factor(self, matrix: Array, kernel: Kernel) -> Kriging:
        diagonal = kernel.variances[NOISE] + self.rounding / self.size**2
        return Kriging(matrix, diagonal + _JITTER * matrix.trace(), np.ones((len(matrix), 1)))

    @cached_property
    def _solution(self) -> tuple[Array, float]:
        level = float(self.values.mean())
        weights, trend, _ = self._system.fit(self.values - level)
        return weights, level + float(trend[0])

    def _whitened(self, a: Array) -> tuple[Array, Array]:
        system, near = self._system, self.kernel(self.points, a).T
        white = blas.dtrsm(1.0, system.lower, near, side=1, lower=1, trans_a=1, overwrite_b=1)
        return white, 1 / system.r[0, 0] - white @ system.q[:, 0]


def fit_composite(
    a: Array, z: Array, rounding: Array, start: Kernel, *, evaluations: int
) -> CompositeProcess:
    """The most probable kernel near ``start``, by restricted likelihood and a weak prior."""
    size = float(z.std()) or 1.0
    process = CompositeProcess(replace(start, shares=input_shares(a, z)), a, z, rounding, size)
    return refit_kernel(process, evaluations)


def refit_kernel(process: CompositeProcess, evaluations: int) -> CompositeProcess:
    """The process with the most probable kernel that so many ``evaluations`` find near its own."""
    from scipy.optimize import fmin_l_bfgs_b

    start, a, z = process.kernel, process.points, process.values
    first = np.r_[np.log(start.variances), np.log(start.rates), start.ridges.ravel()]
    bounds = np.array([(-30, 9)] * 5 + [(-9, 1.5)] * a.shape[1] + [(-3, 3)] * start.ridges.size)
    # Steps in the directions of a ridge must be much shorter than in the logarithms.
    steps = np.r_[np.full(5, 2.0), np.full(a.shape[1], 0.7), np.full(start.ridges.size, 0.07)]
    best, history = (np.inf, first), []

    def objective(scaled: Array) -> tuple[float, Array]:
        nonlocal best
        cost, gradient = _cost(process, scaled * steps)
        if cost < best[0]:
            best = cost, scaled * steps
        history.append(best[0])
        if len(history) >= evaluations or (len(history) > 6 and history[-6] - best[0] < 0.1):
            raise StopIteration
        return cost / len(z), gradient * steps / len(z)

    with suppress(StopIteration):
        start_at = np.clip(first, *bounds.T) / steps
        fmin_l_bfgs_b(objective, start_at, bounds=bounds / steps[:, None], m=20, pgtol=1e-4)
    cost = best[0] + (len(z) - 1) * np.log(process.size)
    return replace(process, kernel=_unpack(process.kernel, best[1]), cost=float(cost))


def first_kernel(a: Array, z: Array, *, matern: bool) -> Kernel:
    """Where a search begins that has no earlier fit to start from."""
    shares = input_shares(a, z)
    variances = np.exp(np.where(np.arange(5) == NOISE, -7, _USUAL))
    return Kernel(variances, _usual_rates(shares), np.empty((a.shape[1], 0)), shares, matern)


def with_another_ridge(process: CompositeProcess) -> Kernel:
    """Its kernel with one more direction: that in which its gradient changes most."""
    kernel, slopes = process.kernel, process.slopes()
    slopes = slopes - slopes.mean(axis=0)
    known = np.linalg.qr(kernel.ridges)[0]
    direction = np.linalg.svd(slopes - slopes @ known @ known.T, full_matrices=False)[2][0]
    if kernel.ridges.size:
        return replace(kernel, ridges=np.column_stack([kernel.ridges, 0.1 * direction]))
    variances = kernel.variances.copy()
    variances[RIDGE] = 0.3
    return replace(
        kernel, variances=variances, rates=kernel.rates / 2, ridges=0.3 * direction[:, None]
    )


def input_shares(a: Array, z: Array) -> Array:
    """Shares in proportion to the size of each input's slope, with some left for every input.

    The slopes come from a Bayesian linear fit whose prior variances follow their sizes, as in a
    lasso. That screens the inputs even while there are fewer runs than inputs.
    """
    a, z = a - a.mean(axis=0), (z - z.mean()) / (z.std() or 1)
    gram, pull, count = a.T @ a, a.T @ z, a.shape[1]
    prior, noise = np.full(count, len(z) / (gram.trace() + 1e-30)), 0.1
    for _ in range(8):
        covariance = np.linalg.inv(gram / noise + np.diag(1 / prior))
        slopes = covariance @ pull / noise
        sizes = np.sqrt(slopes**2 + covariance.diagonal())
        prior = sizes * (sizes @ sizes) / sizes.sum()
        noise = max((np.sum((z - a @ slopes) ** 2) + np.sum(gram * covariance)) / len(z), 1e-4)
    return 0.9 * sizes / sizes.sum() + 0.1 / count


def _usual_rates(shares: Array) -> Array:
    return np.sqrt(0.05 * shares)


def _between(a: Array, b: Array, matern: bool) -> Array:
    return correlations(np.ascontiguousarray(a), np.ascontiguousarray(b.T), matern)


def _unpack(kernel: Kernel, parameters: Array) -> Kernel:
    variances, rates, ridges = np.split(parameters, [5, 5 + len(kernel.rates)])
    ridges = ridges.reshape(kernel.ridges.shape)
    return replace(kernel, variances=np.exp(variances), rates=np.exp(rates), ridges=ridges)


def _cost(process: CompositeProcess, parameters: Array) -> tuple[float, Array]:
    """−ln(likelihood × prior) and its gradient, ½·tr((P − w·wᵀ)·∂K)."""
    kernel, a = _unpack(process.kernel, parameters), process.points
    variances, features, count = kernel.variances, kernel.polynomial(a), a.shape[1]
    scaled, along = np.ascontiguousarray(a * kernel.rates), np.ascontiguousarray(a @ kernel.ridges)
    smooth, smooth_slopes = correlations_and_slopes(scaled, kernel.matern)
    matrix = variances[SMOOTH] * smooth + features @ features.T
    if kernel.ridges.size:
        ridge, ridge_slopes = correlations_and_slopes(along, True)
        matrix += variances[RIDGE] * ridge
    system = process._factor(matrix, kernel)
    weights, _, squares = system.fit((process.values - process.values.mean()) / process.size)
    pull = (system.precision() - np.outer(weights, weights)) / 2

    def towards(slopes: Array, points: Array) -> Array:
        """The derivative of the cost by each coordinate of the scaled points."""
        weighted = pull * slopes
        return 2 * (weighted @ points - weighted.sum(axis=1)[:, None] * points)

    by_feature = np.sum((pull @ features) * features, axis=0)
    by_variance, by_ridge = np.zeros(5), np.zeros_like(kernel.ridges)
    by_variance[[LINEAR, QUADRATIC]] = by_feature[:count].sum(), by_feature[count:].sum()
    by_variance[SMOOTH] = variances[SMOOTH] * np.vdot(pull, smooth)
    by_variance[NOISE] = variances[NOISE] * pull.trace()
    by_rate = variances[SMOOTH] * np.sum(scaled * towards(smooth_slopes, scaled), axis=0)
    if kernel.ridges.size:
        by_variance[RIDGE] = variances[RIDGE] * np.vdot(pull, ridge)
        by_ridge = variances[RIDGE] * a.T @ towards(ridge_slopes, along)
    prior, by_prior = _prior_cost(kernel, len(a))
    cost = (squares + system.log_determinant()) / 2 + prior
    return cost, np.r_[by_variance, by_rate, by_ridge.ravel()] + by_prior


def _prior_cost(kernel: Kernel, runs: int) -> tuple[float, Array]:
    """The length scales keep near the inputs' shares while there are few runs for each input."""
    off_usual = (np.log(kernel.variances) - _USUAL) / _SPREAD
    away = np.log(kernel.rates / _usual_rates(kernel.shares))
    common, own = away.mean(), away - away.mean()
    freedom = float(np.clip(runs / len(away) / 2, 0.5, 4))
    by_own = 3 * own / (freedom + own**2)
    cost = off_usual @ off_usual / 2 + common**2 / 2 + 1.5 * np.log1p(own**2 / freedom).sum()
    by_rate = common / len(away) + by_own - by_own.mean()
    ridges = kernel.ridges.ravel()
    return cost + 2 * ridges @ ridges, np.r_[off_usual / _SPREAD, by_rate, 4 * ridges]
