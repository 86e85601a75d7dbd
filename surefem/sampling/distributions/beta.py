"""The beta distribution. I(t; a, b) is the regularised incomplete beta function."""

import math
from typing import Self

import numpy as np
from scipy import special

from surefem.errors import SurefemError, check_number
from surefem.sampling.distributions.distribution import Array, Distribution, spread
from surefem.sampling.distributions.families import by_tail, from_tails, read_interval

_UNDERFLOW = 1e-200


def _log_cdf(a: float, b: float, t: Array) -> Array:
    """ln I(t; a, b). Far out, where betainc underflows early, by its continued fraction."""
    log = np.log(special.betainc(a, b, t))
    far = log < math.log(_UNDERFLOW)
    if far.any():
        t = t[far]
        fraction = np.ones_like(t)
        for m in range(40, 0, -1):
            fraction = 1 + m * (b - m) * t / ((a + 2 * m - 1) * (a + 2 * m)) / fraction
            odd = (a + m - 1) * (a + b + m - 1) / ((a + 2 * m - 2) * (a + 2 * m - 1))
            fraction = 1 - odd * t / fraction
        log[far] = a * np.log(t) + b * np.log1p(-t) - special.betaln(a, b) - np.log(a * fraction)
    return log


def _score(a: float, b: float, t: Array) -> Array:
    """Φ⁻¹(I(t; a, b)), for t ≤ 1/2."""
    cdf, sf = special.betainc(a, b, t), special.betaincc(a, b, t)
    u, low, high = from_tails(cdf, sf), cdf < _UNDERFLOW, sf < _UNDERFLOW
    u[low] = special.ndtri_exp(_log_cdf(a, b, t[low]))
    u[high] = -special.ndtri_exp(_log_cdf(b, a, 1 - t[high]))
    return u


def _quantile(a: float, b: float, p: Array) -> Array:
    """The t with I(t; a, b) = p, for p ≤ 1/2."""
    t = special.betaincinv(a, b, p)
    far = p < 1e-20
    if far.any():
        # betaincinv can lose every digit or give NaN out here. Newton's method on ln I against
        # ln t mends it, from the leading term I = t^a / (a B) where need be.
        log_p, log_beta = np.log(p[far]), special.betaln(a, b)
        leading = (log_p + math.log(a) + log_beta) / a
        usable = np.abs(_log_cdf(a, b, t[far]) - log_p) < 5
        s = np.where(usable, np.log(t[far]), leading)
        for _ in range(50):
            log_i = _log_cdf(a, b, np.exp(s))
            slope = np.exp(a * s + special.xlog1py(b - 1, -np.exp(s)) - log_beta - log_i)
            step = np.nan_to_num((log_p - log_i) / slope, posinf=0, neginf=0)
            s += step
            if np.abs(step).max() < 1e-10:
                break
        t[far] = np.exp(np.where(leading + math.log(a + b) < -40, leading, s))
    return t


class Beta(Distribution):
    """The beta distribution, for a quantity that lies between two bounds.

    The density is proportional to (x − lower)^(alpha − 1) (upper − x)^(beta − 1). The bounds do not
    truncate it, so it has exactly the mean and sd that you give.

    Parameters
    ----------
    mean : float
        The mean, which must lie between the bounds.
    sd : float, optional
        The standard deviation, in the unit of the variable. Give either `sd` or `cov`.
    cov : float, optional
        The coefficient of variation, sd / |mean|, as a fraction: 0.15 for 15%.
    lower : float, default 0
        The least possible value.
    upper : float, default 1
        The greatest possible value.

    Examples
    --------
    >>> import surefem as sf
    >>> phi = sf.Beta(30, sd=4, lower=20, upper=40)
    >>> phi.parameters
    {'alpha': 2.625, 'beta': 2.625}
    """

    kind = "beta"
    _names = ("alpha", "beta")

    def __init__(
        self,
        mean: float,
        *,
        sd: float | None = None,
        cov: float | None = None,
        lower: float = 0.0,
        upper: float = 1.0,
    ) -> None:
        lower, upper = read_interval("Beta", lower, upper)
        mean = check_number("The mean of Beta", mean)
        if not lower < mean < upper:
            raise SurefemError(
                f"The mean of Beta, {mean:g}, must lie between lower ({lower:g}) and upper "
                f"({upper:g}). Give both bounds."
            )
        sd = spread("Beta", mean, sd, cov)
        total = ((mean - lower) / sd) * ((upper - mean) / sd) - 1
        if total <= 0:
            raise SurefemError(
                f"A Beta with mean {mean:g} on [{lower:g}, {upper:g}] needs an sd below "
                f"{math.sqrt((mean - lower) * (upper - mean)):g}, not {sd:g}."
            )
        native = total * (mean - lower) / (upper - lower), total * (upper - mean) / (upper - lower)
        self._define(mean, sd, native, natural=(lower, upper))

    @classmethod
    def from_parameters(
        cls, alpha: float, beta: float, *, lower: float = 0.0, upper: float = 1.0
    ) -> Self:
        """Makes the distribution from its two shape parameters.

        Parameters
        ----------
        alpha, beta : float
            The shape parameters. Both must be positive.
        lower : float, default 0
            The least possible value.
        upper : float, default 1
            The greatest possible value.

        Returns
        -------
        Beta
            The distribution.
        """
        a, b = check_number("alpha", alpha, above=0), check_number("beta", beta, above=0)
        lower, upper = read_interval("Beta", lower, upper)
        mean = (lower * b + upper * a) / (a + b)
        sd = (upper - lower) / (a + b) * math.sqrt(a * b / (a + b + 1))
        return cls.__new__(cls)._define(mean, sd, (a, b), natural=(lower, upper))

    def _options(self) -> dict[str, float]:
        return {"lower": self.lower, "upper": self.upper}

    def _x(self, u: Array) -> Array:
        a, b = self._native
        width = self.upper - self.lower

        def tail(a: float, b: float, p: Array, start: float, end: float, step: float) -> Array:
            # Measure from the nearer bound, which for a skewed density may be the opposite one.
            t = _quantile(a, b, p)
            x, past = start + step * t, t > 0.9
            rest = special.betainccinv(b, a, p[past])
            x[past] = np.where(np.abs(1 - t[past] - rest) < 1e-12, end - step * rest, x[past])
            return x

        return by_tail(
            u,
            lambda p: tail(a, b, p, self.lower, self.upper, width),
            lambda p: tail(b, a, p, self.upper, self.lower, -width),
        )

    def _shares(self, x: Array) -> tuple[Array, Array]:
        width = self.upper - self.lower
        return (x - self.lower) / width, (self.upper - x) / width

    def _u(self, x: Array) -> Array:
        (a, b), (t, rest) = self._native, self._shares(x)
        u, low = np.empty_like(x), t < 0.5
        u[low], u[~low] = _score(a, b, t[low]), -_score(b, a, rest[~low])
        return u

    def _log_pdf(self, x: Array) -> Array:
        (a, b), (t, rest) = self._native, self._shares(x)
        scale = special.betaln(a, b) + math.log(self.upper - self.lower)
        return special.xlogy(a - 1, t) + special.xlogy(b - 1, rest) - scale
