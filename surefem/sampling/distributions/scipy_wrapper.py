"""Frozen ``scipy.stats`` distributions as Distributions."""

import math
import warnings
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from scipy import special

from surefem.errors import SurefemError
from surefem.sampling.distributions.distribution import U_LIMIT, Array, Distribution
from surefem.sampling.distributions.families import by_tail, from_tails
from surefem.sampling.distributions.own_family import FromDensity, is_stock, own_family

_SCIPY_FAILS = ArithmeticError, RuntimeError, ValueError
_MOST_SEARCHES = 2000
_AGREEMENT = 1e-4
"""In standard deviations."""


class Scipy(Distribution):
    """X = offset + factor Y, for a frozen continuous Y. Its tails are as accurate as scipy's.

    ``replace`` shifts and stretches it, support included. For a user's own family without a
    quantile function, see ``own_family``.
    """

    kind = "scipy"
    frozen: Any

    def __init__(self, frozen: Any, offset: float = 0.0, factor: float = 1.0) -> None:
        vars(self).update(frozen=frozen, _native=(offset, factor), _cut=None)
        ends = np.asarray(frozen.support(), dtype=float)
        if ends.shape != (2,) or not ends[0] < ends[1]:
            raise SurefemError(f"{self!r} needs valid parameters, each a single number.")
        lower, upper = (offset + factor * ends).tolist()
        vars(self).update(lower=lower, upper=upper, _range=(lower, upper))
        own = own_family(frozen)
        mean, sd = (own.mean, own.sd) if isinstance(own, FromDensity) else _scipy_moments(frozen)
        vars(self).update(parent_mean=offset + factor * mean, parent_sd=factor * sd)

    @property
    def parameters(self) -> dict[str, float]:
        """Empty: ``frozen`` holds them."""
        return {}

    def __repr__(self) -> str:
        named = [f"{key}={value}" for key, value in self.frozen.kwds.items()]
        arguments = ", ".join([*map(str, self.frozen.args), *named])
        text = f"scipy.stats.{self.frozen.dist.name}({arguments})"
        offset, factor = self._native
        return text if (offset, factor) == (0, 1) else f"{offset:.10g} + {factor:.10g} * {text}"

    def _key(self) -> tuple[object, ...]:
        # The name and arguments do not identify a histogram or a user's own class.
        identity = None if is_stock(self.frozen.dist) else id(self.frozen)
        return repr(self), self._native, self._range, identity

    def _with_moments(self, mean: float, sd: float) -> Self:
        (offset, factor), stretch = self._native, sd / self.parent_sd
        return type(self)(
            self.frozen, mean + stretch * (offset - self.parent_mean), stretch * factor
        )

    @cached_property
    def _reach(self) -> tuple[float, float]:
        """How far in u each quantile function works. Many isf are ppf(1 - p) and end at u = 8.2."""

        def reach(quantile: Any, sign: int) -> float:
            good, last = 5.0, -math.inf
            for u in (5.0, 6.0, 7.0, 8.0, 8.2, *range(9, 37), U_LIMIT):
                try:
                    x = sign * float(quantile(special.ndtr(-u)))
                except _SCIPY_FAILS:
                    break
                if not last <= x < math.inf:
                    break
                good, last = u, x
            return sign * good

        with warnings.catch_warnings(action="ignore"):
            return reach(self.frozen.ppf, -1), reach(self.frozen.isf, 1)

    def _x(self, u: Array) -> Array:
        offset, factor = self._native
        if own := own_family(self.frozen):
            return offset + factor * own.physical(u)
        if (np.abs(u) > 5).any():
            u = np.clip(u, *self._reach)
        return offset + factor * by_tail(u, self.frozen.ppf, self.frozen.isf)

    def _for_design(self) -> Distribution:
        return _WithScipysDigits(self.frozen, *self._native) if own_family(self.frozen) else self

    def _u(self, x: Array) -> Array:
        offset, factor = self._native
        y = (x - offset) / factor
        if own := own_family(self.frozen):
            return own.standard(y)
        return from_tails(self.frozen.cdf(y), self.frozen.sf(y))

    def _log_pdf(self, x: Array) -> Array:
        offset, factor = self._native
        y, own = (x - offset) / factor, own_family(self.frozen)
        log = np.log(own.density(y)) if isinstance(own, FromDensity) else self.frozen.logpdf(y)
        return log - math.log(factor)


class _WithScipysDigits(Scipy):
    """A user's own family, with the values of scipy's slow searches wherever those are right.

    Stored runs were placed by them. A design of over 2,000 rows keeps the quick values.
    """

    def _x(self, u: Array) -> Array:
        quick = super()._x(u)
        if len(u) > _MOST_SEARCHES:
            return quick
        offset, factor = self._native
        try:
            with warnings.catch_warnings(action="ignore"):
                slow = offset + factor * by_tail(u, self.frozen.ppf, self.frozen.isf)
        except _SCIPY_FAILS:
            return quick
        return np.where(np.abs(self._u(slow) - u) < _AGREEMENT, slow, quick)

    @cached_property
    def _moments(self) -> tuple[float, float]:
        (offset, factor), quick = self._native, (self.parent_mean, self.parent_sd)
        try:
            with warnings.catch_warnings(action="ignore"):
                mean, sd = _scipy_moments(self.frozen)
        except _SCIPY_FAILS:
            return quick
        slow = offset + factor * mean, factor * sd
        return slow if np.allclose(slow, quick, rtol=0, atol=_AGREEMENT * quick[1]) else quick


@lru_cache(maxsize=64)
def _scipy_moments(frozen: Any) -> tuple[float, float]:
    """The mean and sd. They are remembered, since scipy may take seconds to integrate them."""
    mean, variance = frozen.stats("mv")
    return float(mean), float(np.sqrt(variance))


def as_distribution(value: object) -> Distribution:
    """``value`` itself, or wrapped if it is a frozen continuous ``scipy.stats`` distribution."""
    if isinstance(value, Distribution):
        return value
    from scipy import stats

    family = getattr(value, "dist", value)
    if isinstance(family, stats.rv_discrete):
        raise SurefemError(
            f"scipy.stats.{family.name} is discrete. List its values and their probabilities "
            "in sf.Discrete(values, probabilities)."
        )
    if isinstance(value, stats.rv_histogram):
        return Scipy(value.freeze())
    if isinstance(value, stats.rv_continuous):
        raise SurefemError(f"Call scipy.stats.{value.name} with its parameters to freeze it.")
    if isinstance(family, stats.rv_continuous):
        return Scipy(value)
    raise SurefemError(
        "Expected a number, a distribution such as Normal(10, sd=2), or a frozen scipy.stats "
        f"distribution such as norm(10, 2), not {value!r:.80}."
    )
