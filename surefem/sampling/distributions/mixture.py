"""A variable that follows one of several distributions."""

import math
import numbers
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from surefem.errors import SurefemError, check_number
from surefem.sampling.distributions.derived import Derived, read_probabilities, shown
from surefem.sampling.distributions.distribution import U_LIMIT, Array, Distribution, Step
from surefem.sampling.distributions.inversion import finite_level, invert
from surefem.sampling.distributions.scipy_wrapper import as_distribution

Component = Distribution | float

_MOST_COMPONENTS = 100
_MARKS = np.linspace(-U_LIMIT, U_LIMIT, 1201)


class Mixture(Derived):
    """One of several distributions, each with its probability: a load that may not occur.

    FOSM, FORM and SORM analyse each component in turn, and weight the results.

    Parameters
    ----------
    components : list
        Distributions, or plain numbers. 0 stands for a load that is absent.
    weights : list of float
        The probability of each component. They add up to 1.

    Examples
    --------
    >>> import surefem as sf
    >>> snow = sf.Mixture([0, sf.Lognormal(1.2, cov=0.5)], [0.4, 0.6])
    >>> round(snow.mean, 2), float(snow.ppf(0.3))
    (0.72, 0.0)
    """

    kind = "mixture"
    _native: tuple[tuple[Component, ...], tuple[float, ...]]  # type: ignore[assignment]

    def __init__(self, components: Sequence[Any], weights: ArrayLike) -> None:
        if not isinstance(components, list | tuple) or not 0 < len(components) <= _MOST_COMPONENTS:
            raise SurefemError(
                f"components is a list of up to {_MOST_COMPONENTS} distributions or numbers, such "
                "as [0, Gumbel(10, cov=0.2)]."
            )
        shares = read_probabilities("weights", weights, len(components))
        parts = [_component(each) for each, share in zip(components, shares, strict=True) if share]
        shares = shares[shares > 0]
        lowers, uppers, means, sds = np.array([_outline(each) for each in parts]).T
        if lowers.min() == uppers.max():
            raise SurefemError(f"Only {lowers[0]:g} can occur. Give it as a constant.")
        with np.errstate(invalid="ignore"):
            mean = float(shares @ means)
            variance = float(shares @ (sds**2 + (means - mean) ** 2))
        sd = math.sqrt(variance) if math.isfinite(variance) else math.inf
        native = tuple(parts), tuple(shares.tolist())
        self._describe(native, float(lowers.min()), float(uppers.max()), mean, sd)

    def __repr__(self) -> str:
        components, weights = self._native
        return f"Mixture({list(components)!r}, {shown(weights)})"

    @cached_property
    def _steps(self) -> tuple[Step, ...]:
        values: set[float] = set()
        for each in self._native[0]:
            values |= {each} if isinstance(each, float) else {step.value for step in each._steps}
        at = np.array(sorted(values))
        with np.errstate(all="ignore"):
            low, high = self._u(np.nextafter(at, -np.inf)), self._u(at)
        return tuple(map(Step, at.tolist(), low.tolist(), high.tolist()))

    @cached_property
    def _marks(self) -> tuple[Array, Array]:
        """Points (x, u) on the curve, close enough together to bracket any quantile tightly."""
        quantiles = [
            each._physical(_MARKS) for each in self._native[0] if not isinstance(each, float)
        ]
        at_steps = np.array([step.value for step in self._steps])
        x = np.unique(np.concatenate([*quantiles, at_steps, np.nextafter(at_steps, -np.inf)]))
        x = x[np.isfinite(x)]
        return x, np.maximum.accumulate(finite_level(self._u(x)))

    def _x(self, u: Array) -> Array:
        return invert(self._u, *self._marks, u)

    def _u(self, x: Array) -> Array:
        log_below, log_above = np.full((2, len(x)), -np.inf)
        for each, weight in zip(*self._native, strict=True):
            u = (
                np.where(x < each, -np.inf, np.inf)
                if isinstance(each, float)
                else each._standard(x)
            )
            log_below = np.logaddexp(log_below, math.log(weight) + special.log_ndtr(u))
            log_above = np.logaddexp(log_above, math.log(weight) + special.log_ndtr(-u))
        smaller = special.ndtri_exp(np.minimum(log_below, log_above))
        return np.where(log_below < log_above, smaller, -smaller)

    def _log_pdf(self, x: Array) -> Array:
        density = np.zeros(len(x))
        for each, weight in zip(*self._native, strict=True):
            density += 0 if isinstance(each, float) else weight * each._density(x)
        return np.log(density)


def _component(given: Any) -> Component:
    if isinstance(given, numbers.Real):
        return check_number("A component", given)
    return as_distribution(given)


def _outline(each: Component) -> tuple[float, float, float, float]:
    """Its bounds, mean and sd."""
    if isinstance(each, float):
        return each, each, each, 0.0
    return each.lower, each.upper, each.mean, each.sd
