"""The extreme-value distributions and the exponential, all maps of t = ln(-ln Φ(±u))."""

import math
from typing import Self

import numpy as np
from scipy import special

from surefem.errors import SurefemError, check_number
from surefem.sampling.distributions.distribution import Array, Distribution


def _log_log(u: Array) -> Array:
    """t = ln(-ln Φ(u)). Above u = 9, -ln Φ(u) equals Φ(-u) to the last digit."""
    return np.where(u > 9, special.log_ndtr(-u), np.log(-special.log_ndtr(u)))


def _from_log_log(t: Array) -> Array:
    return np.where(t < -40, -special.ndtri_exp(t), special.ndtri_exp(-np.exp(t)))


def _log_moment_ratio(power: float) -> float:
    """ln(1 + cov²) = ln Γ(1 + 2 power) - 2 ln Γ(1 + power), of an exponential variable's power."""
    if abs(power) > 0.05:
        return math.lgamma(1 + 2 * power) - 2 * math.lgamma(1 + power)
    k = np.arange(2, 20)  # The difference cancels for a small cov; its Taylor series does not.
    return float(np.sum(special.zeta(k) * (2.0**k - 2) / k * (-power) ** k))


def _power_for(family: str, cov: float, limit: float) -> float:
    """The power, between 0 and ``limit``, that gives this cov."""
    from scipy.optimize import brentq

    check_number(f"The cov of {family}", cov, above=1e-12, below=1000)
    target = math.sqrt(math.log1p(cov * cov))
    return brentq(lambda power: math.sqrt(_log_moment_ratio(power)) - target, 0, limit, xtol=1e-30)


def _power_moments(power: float, scale: float) -> tuple[float, float]:
    mean = scale * math.gamma(1 + power)
    return mean, mean * math.sqrt(math.expm1(_log_moment_ratio(power)))


class Gumbel(Distribution):
    """Largest values, type I: F = exp(-exp(-(x - location) / scale)).

    scale = sd √6 / π and location = mean - 0.5772 scale.
    """

    kind = "gumbel"
    _names = ("location", "scale")

    @classmethod
    def from_parameters(
        cls,
        location: float,
        scale: float,
        *,
        lower: float | None = None,
        upper: float | None = None,
    ) -> Self:
        """From the location (the mode) and the scale."""
        location, scale = check_number("location", location), check_number("scale", scale, above=0)
        mean, sd = location + np.euler_gamma * scale, scale * math.pi / math.sqrt(6)
        return cls.__new__(cls)._define(mean, sd, (location, scale), lower, upper)

    def _from_moments(self, mean: float, sd: float) -> tuple[float, ...]:
        scale = sd * math.sqrt(6) / math.pi
        return mean - np.euler_gamma * scale, scale

    def _x(self, u: Array) -> Array:
        location, scale = self._native
        return location - scale * _log_log(u)

    def _u(self, x: Array) -> Array:
        location, scale = self._native
        return _from_log_log((location - x) / scale)

    def _log_pdf(self, x: Array) -> Array:
        location, scale = self._native
        t = (location - x) / scale
        return t - np.exp(t) - math.log(scale)


class Frechet(Distribution):
    """Largest values, type II: F = exp(-(x / scale)^-shape) for x > 0."""

    kind = "frechet"
    _names = ("shape", "scale")
    _floor = 0.0

    @classmethod
    def from_parameters(
        cls, shape: float, scale: float, *, lower: float | None = None, upper: float | None = None
    ) -> Self:
        """From the shape, which must exceed 2 for the sd to exist, and the scale."""
        shape, scale = check_number("shape", shape), check_number("scale", scale, above=0)
        if shape <= 2:
            raise SurefemError(
                f"A Frechet with shape {shape:g} has no finite sd: the shape must exceed 2. "
                "If you do mean it, pass scipy.stats.invweibull(shape, scale=scale)."
            )
        mean, sd = _power_moments(-1 / shape, scale)
        return cls.__new__(cls)._define(mean, sd, (shape, scale), lower, upper)

    def _from_moments(self, mean: float, sd: float) -> tuple[float, ...]:
        power = _power_for("Frechet", sd / mean, -0.5 + 1e-12)
        return -1 / power, mean / math.gamma(1 + power)

    def _x(self, u: Array) -> Array:
        shape, scale = self._native
        return scale * np.exp(-_log_log(u) / shape)

    def _u(self, x: Array) -> Array:
        shape, scale = self._native
        return _from_log_log(-shape * np.log(x / scale))

    def _log_pdf(self, x: Array) -> Array:
        shape, scale = self._native
        t = -shape * np.log(x / scale)
        return np.where(x == 0, -np.inf, t - np.exp(t) + math.log(shape) - np.log(x))


class _Survival(Distribution):
    """P(X > x) = exp(-(x / scale)^shape) for x > 0."""

    _floor = 0.0

    def _x(self, u: Array) -> Array:
        shape, scale = self._native
        return scale * np.exp(_log_log(-u) / shape)

    def _u(self, x: Array) -> Array:
        shape, scale = self._native
        return -_from_log_log(shape * np.log(x / scale))

    def _log_pdf(self, x: Array) -> Array:
        shape, scale = self._native
        return special.xlogy(shape - 1, x / scale) - (x / scale) ** shape + math.log(shape / scale)


class Weibull(_Survival):
    """Smallest values, type III: F = 1 - exp(-(x / scale)^shape) for x > 0."""

    kind = "weibull"
    _names = ("shape", "scale")

    @classmethod
    def from_parameters(
        cls, shape: float, scale: float, *, lower: float | None = None, upper: float | None = None
    ) -> Self:
        """From the shape (the Weibull modulus) and the scale."""
        shape = check_number("shape", shape, above=0.1)
        scale = check_number("scale", scale, above=0)
        mean, sd = _power_moments(1 / shape, scale)
        return cls.__new__(cls)._define(mean, sd, (shape, scale), lower, upper)

    def _from_moments(self, mean: float, sd: float) -> tuple[float, ...]:
        power = _power_for("Weibull", sd / mean, 15)
        return 1 / power, mean / math.gamma(1 + power)


class Exponential(_Survival):
    """F = 1 - exp(-x / mean) for x > 0. Its sd equals its mean, so ``replace`` changes both."""

    kind = "exponential"

    def __init__(
        self, mean: float, *, lower: float | None = None, upper: float | None = None
    ) -> None:
        mean = check_number("The mean of Exponential", mean, above=0)
        self._define(mean, mean, (1.0, mean), lower, upper)

    @classmethod
    def from_parameters(
        cls, rate: float, *, lower: float | None = None, upper: float | None = None
    ) -> Self:
        """From the rate, 1 / mean."""
        return cls(1 / check_number("rate", rate, above=0), lower=lower, upper=upper)

    @property
    def parameters(self) -> dict[str, float]:
        """The rate."""
        return {"rate": 1 / self.parent_mean}

    def __repr__(self) -> str:
        options = "".join(f", {key}={value:.10g}" for key, value in self._options().items())
        return f"Exponential({self.parent_mean:.10g}{options})"

    def replace(
        self, *, mean: float | None = None, sd: float | None = None, cov: float | None = None
    ) -> Self:
        """The same bounds with another parent mean."""
        new = self if mean is None else type(self)(mean, **self._options())
        if sd not in (None, new.parent_sd) or cov not in (None, 1):
            raise SurefemError(
                "The sd of an Exponential equals its mean. Change the mean, or use a Gamma."
            )
        return new
