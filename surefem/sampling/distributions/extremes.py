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
    """ln(1 + cov²) of E^power, for an exponential E: ln Γ(1 + 2 power) − 2 ln Γ(1 + power)."""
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
    """The Gumbel distribution of largest values (type I), as for a yearly maximum load.

    F(x) = exp(−exp(−(x − location) / scale)), where scale = sd √6 / π and
    location = mean − 0.5772 scale.

    Parameters
    ----------
    mean : float
        The mean before any truncation.
    sd : float, optional
        The standard deviation, in the unit of the variable. Give either `sd` or `cov`.
    cov : float, optional
        The coefficient of variation, sd / |mean|, as a fraction: 0.15 for 15%.
    lower, upper : float, optional
        Bounds at which the distribution is truncated. By default it has none.

    Examples
    --------
    >>> import surefem as sf
    >>> wind = sf.Gumbel(100, cov=0.2)
    >>> round(float(wind.isf(1 / 50)), 1)  # exceeded once in 50 years
    151.8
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
        """Makes the distribution from its location and scale.

        Parameters
        ----------
        location : float
            The most likely value.
        scale : float
            The scale, in the unit of the variable. It must be positive.
        lower, upper : float, optional
            Bounds at which the distribution is truncated. By default it has none.

        Returns
        -------
        Gumbel
            The distribution.
        """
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
    """The Fréchet distribution of largest values (type II), which has a heavy upper tail.

    F(x) = exp(−(x / scale)^−shape) for x > 0.

    Parameters
    ----------
    mean : float
        The mean before any truncation. It must be positive.
    sd : float, optional
        The standard deviation, in the unit of the variable. Give either `sd` or `cov`.
    cov : float, optional
        The coefficient of variation, sd / |mean|, as a fraction: 0.15 for 15%.
    lower, upper : float, optional
        Bounds at which the distribution is truncated. By default it has none.

    Examples
    --------
    >>> import surefem as sf
    >>> load = sf.Frechet(100, cov=0.2)
    >>> round(load.parameters["shape"], 2)
    7.26
    """

    kind = "frechet"
    _names = ("shape", "scale")
    _floor = 0.0

    @classmethod
    def from_parameters(
        cls, shape: float, scale: float, *, lower: float | None = None, upper: float | None = None
    ) -> Self:
        """Makes the distribution from its shape and scale.

        Parameters
        ----------
        shape : float
            The shape. It must be greater than 2, or the sd would be infinite.
        scale : float
            The scale, in the unit of the variable. It must be positive.
        lower, upper : float, optional
            Bounds at which the distribution is truncated. By default it has none.

        Returns
        -------
        Frechet
            The distribution.
        """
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
    """The Weibull distribution of smallest values (type III), as for a brittle strength.

    F(x) = 1 − exp(−(x / scale)^shape) for x > 0.

    Parameters
    ----------
    mean : float
        The mean before any truncation. It must be positive.
    sd : float, optional
        The standard deviation, in the unit of the variable. Give either `sd` or `cov`.
    cov : float, optional
        The coefficient of variation, sd / |mean|, as a fraction: 0.15 for 15%.
    lower, upper : float, optional
        Bounds at which the distribution is truncated. By default it has none.

    Examples
    --------
    >>> import surefem as sf
    >>> strength = sf.Weibull(50, cov=0.2)
    >>> round(strength.parameters["shape"], 2)
    5.8
    """

    kind = "weibull"
    _names = ("shape", "scale")

    @classmethod
    def from_parameters(
        cls, shape: float, scale: float, *, lower: float | None = None, upper: float | None = None
    ) -> Self:
        """Makes the distribution from its shape and scale.

        Parameters
        ----------
        shape : float
            The Weibull modulus. It must be greater than 0.1.
        scale : float
            The scale, in the unit of the variable. It must be positive.
        lower, upper : float, optional
            Bounds at which the distribution is truncated. By default it has none.

        Returns
        -------
        Weibull
            The distribution.
        """
        shape = check_number("shape", shape, above=0.1)
        scale = check_number("scale", scale, above=0)
        mean, sd = _power_moments(1 / shape, scale)
        return cls.__new__(cls)._define(mean, sd, (shape, scale), lower, upper)

    def _from_moments(self, mean: float, sd: float) -> tuple[float, ...]:
        power = _power_for("Weibull", sd / mean, 15)
        return 1 / power, mean / math.gamma(1 + power)


class Exponential(_Survival):
    """The exponential distribution, as for the spacing of joints in rock.

    F(x) = 1 − exp(−x / mean) for x > 0. Its standard deviation equals its mean.

    Parameters
    ----------
    mean : float
        The mean before any truncation. It must be positive.
    lower, upper : float, optional
        Bounds at which the distribution is truncated. By default it has none.

    Examples
    --------
    >>> import surefem as sf
    >>> spacing = sf.Exponential(0.5)
    >>> round(float(spacing.sf(1.0)), 4)
    0.1353
    """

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
        """Makes the distribution from its rate.

        Parameters
        ----------
        rate : float
            1 / mean. It must be positive.
        lower, upper : float, optional
            Bounds at which the distribution is truncated. By default it has none.

        Returns
        -------
        Exponential
            The distribution.
        """
        return cls(1 / check_number("rate", rate, above=0), lower=lower, upper=upper)

    @property
    def parameters(self) -> dict[str, float]:
        """The native parameter `rate`, which is 1 / mean."""
        return {"rate": 1 / self.parent_mean}

    def __repr__(self) -> str:
        options = "".join(f", {key}={value:.10g}" for key, value in self._options().items())
        return f"Exponential({self.parent_mean:.10g}{options})"

    def replace(
        self, *, mean: float | None = None, sd: float | None = None, cov: float | None = None
    ) -> Self:
        """Makes an exponential distribution with the same bounds and another mean.

        Parameters
        ----------
        mean : float, optional
            The new mean before truncation. The sd changes with it.
        sd, cov : float, optional
            If given, `sd` must equal the mean and `cov` must be 1.

        Returns
        -------
        Exponential
            The new distribution.
        """
        new = self if mean is None else type(self)(mean, **self._options())
        if sd not in (None, new.parent_sd) or cov not in (None, 1):
            raise SurefemError(
                "The sd of an Exponential equals its mean. Change the mean, or use a Gamma."
            )
        return new
