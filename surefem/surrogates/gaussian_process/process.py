"""Universal kriging with a length scale for each input and an estimated nugget."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import blas
from scipy.special import betaincinv, chdtri

from surefem.core.columns import Array
from surefem.errors import SurefemError, listing
from surefem.surrogates.array_checks import check_fields, check_points, merge_repeats
from surefem.surrogates.gaussian_process.covariance import correlations, kriging_mean, wave_sum
from surefem.surrogates.gaussian_process.kriging import Kriging, Likelihood

KERNELS = ("matern52", "gaussian")
TRENDS = ("constant", "linear")
MOST_POINTS = 2000
_WAVES = 512
_SEARCHED = 300
"""The full search uses this many points, or ten for each input. A step costs their number cubed."""
_REFINEMENTS = 10
"""Evaluations of the likelihood of all the points, after a search on some of them."""
_MOST_SURPRISE, _NEGLIGIBLE = 2, 1e-4
"""A fit to some points must predict the others within this factor of its leave-one-out error, or
within this share of the output's range."""


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """z = intercept + slope·u + Σ weight·k(u, point), with u = (x − centre)·scale.

    ``scale`` is 1/length scale, and 0 for an input that never varied. ``points`` are the distinct
    runs as u, in order of first appearance, and ``values`` their mean outputs. The process has
    standard deviation ``sd``, and each value has noise of variance sd²·nugget/count. The trend is
    linear along the columns of ``directions``; a constant trend has none.
    """

    kernel: str
    centre: Array
    scale: Array
    points: Array
    values: Array
    counts: Array
    directions: Array
    weights: Array
    slope: Array
    intercept: float
    sd: float
    nugget: float

    def __post_init__(self) -> None:
        shapes = {"centre": "d", "scale": "d", "slope": "d", "points": "nd", "directions": "dp"}
        check_fields(self, np.float64, values="n", counts="n", weights="n", **shapes)
        if self.kernel not in KERNELS or not self.directions.shape[1] < len(self.points):
            raise ValueError("the kernel is unknown or there are too few points")
        positive = self.sd >= 0 and self.nugget > 0 and self.counts.min() >= 1
        if not positive or not np.isfinite([self.intercept, self.sd, self.nugget]).all():
            raise ValueError("a variance or the intercept is out of range")

    @property
    def dimension(self) -> int:
        return len(self.centre)

    @property
    def trend(self) -> str:
        return "linear" if self.directions.size else "constant"

    @property
    def noise_sd(self) -> float:
        """The scatter of a single run about the smooth response."""
        return self.sd * self.nugget**0.5

    @property
    def _matern(self) -> bool:
        return self.kernel == "matern52"

    @cached_property
    def _system(self) -> Kriging:
        matrix = correlations(self.points, np.ascontiguousarray(self.points.T), self._matern)
        return Kriging(matrix, self.nugget / self.counts, _basis(self.points, self.directions))

    def predict(self, x: Array) -> Array:
        """``x`` has one row per input."""
        x = check_points(x, self.dimension)
        z = kriging_mean(
            x, self.centre, self.scale, self.points, self.weights, self.slope, self._matern
        )
        z += self.intercept
        return z

    def predict_sd(self, x: Array) -> Array:
        """The sd of the smooth response, without ``noise_sd``."""
        x = check_points(x, self.dimension)
        share = np.empty(x.shape[1])
        for start in range(0, len(share), 512):
            white, gap = self._factors(x[:, start : start + 512])
            explained = np.einsum("ij,ij->i", white, white) - np.einsum("ij,ij->i", gap, gap)
            share[start : start + 512] = 1 - explained
        return self.sd * np.sqrt(np.maximum(share, 0))

    def _factors(self, x: Array) -> tuple[Array, Array]:
        """W and G of the posterior covariance sd²·(prior − WWᵀ + GGᵀ).

        WWᵀ = kᵀK⁻¹k, and GGᵀ = gᵀ(FᵀK⁻¹F)⁻¹g, where g = f − FᵀK⁻¹k carries the trend's error.
        """
        system = self._system
        coded = np.ascontiguousarray((x - self.centre[:, None]) * self.scale[:, None])
        near = correlations(self.points, coded, self._matern).T
        white = blas.dtrsm(1.0, system.lower, near, side=1, lower=1, trans_a=1, overwrite_b=1)
        gap = blas.dtrsm(1.0, system.r, _basis(coded.T, self.directions), side=1)
        gap -= white @ system.q
        return white, gap

    def left_out(self) -> tuple[Array, Array]:
        """The mean and sd (with noise) of each of ``values``, given the others.

        The trend is refitted and the length scales are kept. NaN where the trend needs the point.
        """
        basis = np.linalg.qr(_basis(self.points, self.directions))[0]
        spare = np.sum(basis**2, axis=1) < 1 - 1e-9
        precision = np.where(spare, self._system.precision().diagonal(), np.nan)
        return self.values - self.weights / precision, self.sd / np.sqrt(precision)

    def sample(self, seed: Any) -> SamplePath:
        """One function from the posterior: a prior draw f, plus the kriging of values − f − noise.

        f is a sum of random waves. What the runs leave unknown lies in the far tail of the
        spectrum, so frequencies are drawn in strata of tail probability that reach down to 1e-14.
        """
        random, varied = np.random.default_rng(seed), self.scale > 0
        edges = 1e-14 ** (np.linspace(0, 1, _WAVES + 1) ** 2)
        shares = -np.diff(edges)
        tail = edges[1:] + shares * random.random(_WAVES)
        if self._matern:  # the spectrum is Student's t with five degrees of freedom
            radii = np.sqrt(5 / betaincinv(2.5, varied.sum() / 2, tail) - 5)
        else:
            radii = np.sqrt(chdtri(varied.sum(), tail))
        frequencies = random.standard_normal((_WAVES, self.dimension)) * varied
        frequencies *= (radii / (2 * np.pi * np.linalg.norm(frequencies, axis=1)))[:, None]
        amplitudes = self.sd * np.sqrt(shares) * random.rayleigh(size=_WAVES)
        waves = frequencies, random.random(_WAVES), amplitudes
        ones = np.ones(self.dimension)
        prior = wave_sum(np.ascontiguousarray(self.points.T), 0 * ones, ones, *waves)
        noise = random.normal(0, self.noise_sd / np.sqrt(self.counts))
        return SamplePath(self._through(self.values - prior - noise), *waves)

    def _through(self, values: Array) -> GaussianProcess:
        """The same process, conditioned on other values at its points."""
        level = float(np.median(values))
        weights, trend, _ = self._system.fit(values - level)
        slope, intercept = self.directions @ trend[1:], level + float(trend[0])
        return replace(self, values=values, weights=weights, slope=slope, intercept=intercept)


@dataclass(frozen=True, eq=False)
class SamplePath:
    """One response that the runs cannot rule out: random waves, corrected to fit the runs."""

    correction: GaussianProcess
    frequencies: Array
    phases: Array
    amplitudes: Array

    @property
    def dimension(self) -> int:
        return self.correction.dimension

    def predict(self, x: Array) -> Array:
        """``x`` has one row per input."""
        x, base = check_points(x, self.dimension), self.correction
        waves = self.frequencies, self.phases, self.amplitudes
        return base.predict(x) + wave_sum(x, base.centre, base.scale, *waves)


def fit_gaussian_process(
    x: Array,
    z: Array,
    *,
    kernel: str = "auto",
    trend: str = "auto",
    start: GaussianProcess | None = None,
) -> GaussianProcess:
    """Fits ``z`` (n,) on ``x`` (n, d) by restricted likelihood with a weak prior.

    "auto" takes the likelier kernel, and a linear trend if it clearly lowers the leave-one-out
    error. With ``start``, the search begins at that process's length scales and nugget, and "auto"
    keeps its kernel and trend. With many points, a fit to some of them is that start.
    """
    for name, choice, known in (("kernel", kernel, KERNELS), ("trend", trend, TRENDS)):
        if choice not in ("auto", *known):
            raise SurefemError(
                f"Unknown {name} {choice!r}. Use one of {listing(('auto', *known))}."
            )
    runs = _Runs(x, z)
    needed = runs.linear.shape[1] + 3
    if trend == "linear" and len(runs.x) < needed:
        raise SurefemError(
            f"A linear trend in these inputs needs {needed} distinct points, not {len(runs.x)}. "
            "Add runs, or use a constant trend."
        )
    evaluations, searched = np.inf, max(_SEARCHED, 10 * runs.unit.shape[1])
    if start is None and len(runs.x) > 1.5 * searched:
        start = _fit_to_part(runs, searched, kernel, trend)
        evaluations = np.inf if start is None else _REFINEMENTS
    guess = runs.first_guess(start)
    if start is not None:
        kernel = start.kernel if kernel == "auto" else kernel
        trend = start.trend if trend == "auto" and len(runs.x) >= needed else trend
    linear, found = trend == "linear", []
    for name in KERNELS if kernel == "auto" else (kernel,):
        cost, guess = runs.likelihood(name, linear).maximise(guess, evaluations)
        found.append((cost, name, guess))
        if start is None and len(found) == 1 and len(guess) > 4:
            # With many inputs the likelihood has several peaks: also start from "little matters".
            faint = np.r_[runs.first_guess(None)[:-1] - 2, 0.0]
            cost, faint = runs.likelihood(name, linear).maximise(faint)
            guess = faint if cost < found[0][0] else guess
            found.append((cost, name, faint))
    _, kernel, guess = min(found, key=lambda entry: entry[0])
    process = runs.process(kernel, linear, guess)
    if trend == "auto" and len(runs.x) >= 2 * needed:
        other = runs.process(kernel, True, runs.likelihood(kernel, True).maximise(guess)[1])
        errors = [np.sum(((p.left_out()[0] - p.values) / runs.size) ** 2) for p in (process, other)]
        if errors[1] < 0.8 * errors[0]:
            return other
    return process


def _fit_to_part(runs: _Runs, count: int, kernel: str, trend: str) -> GaussianProcess | None:
    """A fit to ``count`` of the runs, or None if the others show something that it has missed.

    A narrow peak may lie in the other runs only. The search could not find it from this start, and
    would treat it as noise.
    """
    rows, others = np.split(np.random.default_rng(0).permutation(len(runs.x)), [count])
    part = fit_gaussian_process(runs.x[rows], runs.z[rows], kernel=kernel, trend=trend)
    expected = np.sqrt(np.nanmean((part.left_out()[0] - part.values) ** 2))
    found = np.sqrt(np.mean((part.predict(runs.x[others].T) - runs.z[others]) ** 2))
    return part if found <= max(_MOST_SURPRISE * expected, _NEGLIGIBLE * runs.size) else None


class _Runs:
    """The distinct runs, scaled to a unit cube and a unit range of output."""

    def __init__(self, x: Array, z: Array) -> None:
        self.x, self.z, groups = merge_repeats(x, z, "A Gaussian process", MOST_POINTS)
        self.centre, self.span = self.x.mean(axis=0), np.ptp(self.x, axis=0)
        self.varied, self.size = self.span > 0, float(np.ptp(z)) or 1.0
        self.unit = np.ascontiguousarray(
            (self.x - self.centre)[:, self.varied] / self.span[self.varied]
        )
        self.values = (self.z - np.median(self.z)) / self.size
        scatter = np.bincount(groups, ((z - self.z[groups]) / self.size) ** 2)
        differ = scatter > 1e-20  # a copy of a run says nothing about noise
        self.counts = np.where(differ, np.bincount(groups), 1.0)
        self.scatter = float(scatter[differ].sum())
        _, singular, right = np.linalg.svd(self.unit, full_matrices=False)
        self.linear = right[singular > 1e-6 * singular[0]].T

    def first_guess(self, start: GaussianProcess | None) -> Array:
        usual = np.full(self.unit.shape[1], self.likelihood(KERNELS[0], False).usual)
        if start is None:
            return np.r_[usual, np.log(1e-3)]
        if start.dimension != len(self.span):
            raise SurefemError(f"start has {start.dimension} inputs, but x has {len(self.span)}.")
        known = (start.scale * self.span)[self.varied]
        return np.log(np.r_[np.where(known > 0, known, np.exp(usual)), start.nugget])

    def likelihood(self, kernel: str, linear: bool) -> Likelihood:
        basis = _basis(self.unit, self.linear if linear else self.linear[:, :0])
        matern = kernel == "matern52"
        return Likelihood(self.unit, self.values, self.counts, self.scatter, basis, matern)

    def process(self, kernel: str, linear: bool, parameters: Array) -> GaussianProcess:
        rates, nugget = np.exp(parameters[:-1]), float(np.exp(parameters[-1]))
        scale = np.zeros(len(self.span))
        scale[self.varied] = rates / self.span[self.varied]
        directions = np.zeros((len(scale), self.linear.shape[1] if linear else 0))
        directions[self.varied] = self.linear[:, : directions.shape[1]] / rates[:, None]
        points = np.ascontiguousarray((self.x - self.centre) * scale)
        known = kernel, self.centre, scale, points, self.z, self.counts, directions
        prior = GaussianProcess(*known, 0 * self.z, 0 * scale, 0.0, 1.0, nugget)
        squares = prior._system.fit(self.values)[2] + self.scatter / nugget
        sd = self.size * np.sqrt(squares / self.likelihood(kernel, linear).freedom)
        return replace(prior._through(self.z), sd=float(sd))


def _basis(points: Array, directions: Array) -> Array:
    return np.column_stack([np.ones(len(points)), points @ directions])
