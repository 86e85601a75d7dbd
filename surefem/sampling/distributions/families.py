"""The normal, lognormal, gamma and uniform distributions."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np
from scipy import special

from surefem.errors import SurefemError, check_number
from surefem.sampling.distributions.distribution import U_LIMIT, Array, Distribution, spread

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


def by_tail(u: Array, ppf: Callable[[Array], Array], isf: Callable[[Array], Array]) -> Array:
    """x(u) from the quantile function of whichever tail u lies in."""
    p = special.ndtr(-np.minimum(np.abs(u), U_LIMIT))
    x, low = np.empty_like(p), u <= 0
    for part, quantile in ((low, ppf), (~low, isf)):
        if part.any():
            x[part] = quantile(p[part])
    return x


def from_tails(cdf: Array, sf: Array) -> Array:
    """u from the smaller of the two tail probabilities."""
    return np.where(cdf < sf, special.ndtri(cdf), -special.ndtri(sf))


class Normal(Distribution):
    """The normal distribution.

    It can be negative. For a quantity that cannot, give `lower=0` or use a `Lognormal`.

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
    >>> phi = sf.Normal(30, cov=0.1)
    >>> phi.sd, round(float(phi.ppf(0.05)), 2)
    (3.0, 25.07)
    """

    kind = "normal"
    _names = ("mu", "sigma")

    @classmethod
    def from_parameters(
        cls, mu: float, sigma: float, *, lower: float | None = None, upper: float | None = None
    ) -> Self:
        """Makes the distribution from μ and σ.

        Parameters
        ----------
        mu, sigma : float
            The mean and the standard deviation, before truncation.
        lower, upper : float, optional
            Bounds at which the distribution is truncated. By default it has none.

        Returns
        -------
        Normal
            The distribution.
        """
        sd = check_number("sigma", sigma, above=0)
        return cls(check_number("mu", mu), sd=sd, lower=lower, upper=upper)

    def _from_moments(self, mean: float, sd: float) -> tuple[float, ...]:
        return mean, sd

    def _x(self, u: Array) -> Array:
        return self.parent_mean + self.parent_sd * u

    def _u(self, x: Array) -> Array:
        return (x - self.parent_mean) / self.parent_sd

    def _log_pdf(self, x: Array) -> Array:
        return -0.5 * self._u(x) ** 2 - math.log(self.parent_sd) - _LOG_ROOT_2PI


class Lognormal(Distribution):
    """The lognormal distribution, for positive quantities such as a strength or a modulus.

    X = shift + exp(μ + σU), where U is standard normal. The mean and sd that you give are those of
    X, not of its logarithm. With m = mean − shift, σ² = ln(1 + (sd / m)²) and μ = ln m − σ²/2.

    Parameters
    ----------
    mean : float
        The mean before any truncation. It includes the shift, and must be greater than it.
    sd : float, optional
        The standard deviation, in the unit of the variable. Give either `sd` or `cov`.
    cov : float, optional
        The coefficient of variation, sd / |mean|, as a fraction: 0.15 for 15%.
    lower, upper : float, optional
        Bounds at which the distribution is truncated. By default it has none.
    shift : float, default 0
        The value at which the distribution starts.

    Examples
    --------
    >>> import surefem as sf
    >>> c = sf.Lognormal(40, cov=0.3)
    >>> round(float(c.ppf(0.05)), 2), round(c.parameters["sigma"], 4)
    (23.64, 0.2936)
    """

    kind = "lognormal"
    _names = ("mu", "sigma", "shift")
    _floor = 0.0

    def __init__(
        self,
        mean: float,
        *,
        sd: float | None = None,
        cov: float | None = None,
        lower: float | None = None,
        upper: float | None = None,
        shift: float = 0.0,
    ) -> None:
        shift = check_number("The shift of Lognormal", shift)
        mean = check_number("The mean of Lognormal", mean, above=shift)
        sd = spread("Lognormal", mean, sd, cov)
        ratio = check_number("The cov of Lognormal", sd / (mean - shift), above=1e-150)
        variance = math.log1p(ratio * ratio)
        native = math.log(mean - shift) - variance / 2, math.sqrt(variance), shift
        self._define(mean, sd, native, lower, upper, (shift, math.inf))

    @classmethod
    def from_parameters(
        cls,
        mu: float,
        sigma: float,
        *,
        shift: float = 0.0,
        lower: float | None = None,
        upper: float | None = None,
    ) -> Self:
        """Makes the distribution from the moments of its logarithm.

        Parameters
        ----------
        mu, sigma : float
            The mean and the standard deviation of ln(X − shift).
        shift : float, default 0
            The value at which the distribution starts.
        lower, upper : float, optional
            Bounds at which the distribution is truncated. By default it has none.

        Returns
        -------
        Lognormal
            The distribution.
        """
        mu = check_number("mu (the mean of ln X)", mu, above=-300, below=300)
        sigma = check_number("sigma (the sd of ln X)", sigma, above=0, below=15)
        shift = check_number("shift", shift)
        excess = math.exp(mu + sigma**2 / 2)
        sd = excess * math.sqrt(math.expm1(sigma**2))
        native, natural = (mu, sigma, shift), (shift, math.inf)
        return cls.__new__(cls)._define(shift + excess, sd, native, lower, upper, natural)

    def _options(self) -> dict[str, float]:
        shift = self._native[2]
        return super()._options() | ({"shift": shift} if shift else {})

    def _x(self, u: Array) -> Array:
        mu, sigma, shift = self._native
        return shift + np.exp(mu + sigma * u)

    def _u(self, x: Array) -> Array:
        mu, sigma, shift = self._native
        return (np.log(x - shift) - mu) / sigma

    def _log_pdf(self, x: Array) -> Array:
        _, sigma, shift = self._native
        log = -0.5 * self._u(x) ** 2 - np.log(x - shift) - math.log(sigma) - _LOG_ROOT_2PI
        return np.where(x == shift, -np.inf, log)


class Gamma(Distribution):
    """The gamma distribution, for positive quantities such as a sustained live load.

    For x > 0 the density is proportional to x^(shape − 1) exp(−x / scale), where shape = 1 / cov²
    and scale = sd² / mean.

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
    >>> sf.Gamma(2, cov=0.5).parameters
    {'shape': 4.0, 'scale': 0.5}
    """

    kind = "gamma"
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
            The shape, 1 / cov². It must be positive.
        scale : float
            The scale, 1 / rate, in the unit of the variable.
        lower, upper : float, optional
            Bounds at which the distribution is truncated. By default it has none.

        Returns
        -------
        Gamma
            The distribution.
        """
        shape, scale = check_number("shape", shape, above=0), check_number("scale", scale, above=0)
        mean, sd = shape * scale, math.sqrt(shape) * scale
        return cls.__new__(cls)._define(mean, sd, (shape, scale), lower, upper)

    def _from_moments(self, mean: float, sd: float) -> tuple[float, ...]:
        return (mean / sd) * (mean / sd), sd * (sd / mean)

    def _x(self, u: Array) -> Array:
        shape, scale = self._native
        return scale * by_tail(
            u, lambda p: special.gammaincinv(shape, p), lambda p: special.gammainccinv(shape, p)
        )

    def _u(self, x: Array) -> Array:
        shape, scale = self._native
        return from_tails(special.gammainc(shape, x / scale), special.gammaincc(shape, x / scale))

    def _log_pdf(self, x: Array) -> Array:
        shape, scale = self._native
        t = x / scale
        return special.xlogy(shape - 1, t) - t - special.gammaln(shape) - math.log(scale)


def read_interval(family: str, lower: object, upper: object) -> tuple[float, float]:
    low = check_number(f"The lower bound of {family}", lower)
    high = check_number(f"The upper bound of {family}", upper)
    if low >= high:
        raise SurefemError(f"{family} needs lower ({low:g}) to be less than upper ({high:g}).")
    return low, high


class Uniform(Distribution):
    """The uniform distribution: all values between two bounds are equally likely.

    `replace` moves the bounds to reach the new moments.

    Parameters
    ----------
    lower, upper : float
        The least and the greatest value.

    Examples
    --------
    >>> import surefem as sf
    >>> depth = sf.Uniform(2, 6)
    >>> depth.mean, round(float(depth.cdf(3)), 2)
    (4.0, 0.25)
    """

    kind = "uniform"
    _names = ("lower", "upper")

    def __init__(self, lower: float, upper: float) -> None:
        lower, upper = read_interval("Uniform", lower, upper)
        mean, sd = (lower + upper) / 2, (upper - lower) / math.sqrt(12)
        self._define(mean, sd, (lower, upper), natural=(lower, upper))

    @classmethod
    def from_parameters(cls, lower: float, upper: float) -> Self:
        """Makes the distribution from its bounds, as the constructor does.

        Parameters
        ----------
        lower, upper : float
            The least and the greatest value.

        Returns
        -------
        Uniform
            The distribution.
        """
        return cls(lower, upper)

    def __repr__(self) -> str:
        return f"Uniform({self.lower:.10g}, {self.upper:.10g})"

    def _with_moments(self, mean: float, sd: float) -> Self:
        return type(self)(mean - math.sqrt(3) * sd, mean + math.sqrt(3) * sd)

    def _x(self, u: Array) -> Array:
        inward = (self.upper - self.lower) * special.ndtr(-np.abs(u))
        return np.where(u <= 0, self.lower + inward, self.upper - inward)

    def _u(self, x: Array) -> Array:
        width = self.upper - self.lower
        return from_tails((x - self.lower) / width, (self.upper - x) / width)

    def _log_pdf(self, x: Array) -> Array:
        return 0 * x - math.log(self.upper - self.lower)
