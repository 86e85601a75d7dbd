"""Distributions that are made from others, or from a table, and not from a mean and sd."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from surefem.errors import SurefemError, check_number
from surefem.sampling.distributions.distribution import Array, Distribution, Step, moments_of
from surefem.sampling.distributions.families import Normal

MOST_VALUES = 100_000
_ROUNDING = 0.002
"""Probabilities may miss a sum of 1 by this much, as three times 0.333 do."""


class Derived(Distribution):
    """The base of these distributions. ``replace`` shifts and stretches one as a whole."""

    def _describe(
        self, native: tuple[Any, ...], lower: float, upper: float, mean: float, sd: float
    ) -> None:
        """Sets the attributes. ``native`` identifies the distribution; moments may be infinite."""
        vars(self).update(_native=native, lower=lower, upper=upper, _range=(lower, upper))
        vars(self).update(parent_mean=mean, parent_sd=sd, _cut=None)

    @property
    def parameters(self) -> dict[str, float]:
        """Empty: the constructor's arguments describe it."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        cached = ("_table", "_steps", "_marks")
        return {key: value for key, value in vars(self).items() if key not in cached}

    @property
    def _moments(self) -> tuple[float, float]:
        return self.parent_mean, self.parent_sd

    def _with_moments(self, mean: float, sd: float) -> Any:
        factor = sd / self.parent_sd
        return Rescaled(self, mean - factor * self.parent_mean, factor)


class Rescaled(Derived):
    """offset + factor X, for a positive factor."""

    kind = "rescaled"
    _native: tuple[Distribution, float, float]  # type: ignore[assignment]

    def __init__(self, parent: Distribution, offset: float, factor: float) -> None:
        lower, upper, mean = (
            offset + factor * x for x in (parent.lower, parent.upper, parent.mean)
        )
        self._describe((parent, offset, factor), lower, upper, mean, factor * parent.sd)

    def __repr__(self) -> str:
        parent, offset, factor = self._native
        return f"{offset:.10g} + {factor:.10g} * {parent!r}"

    @property
    def _steps(self) -> tuple[Step, ...]:
        parent, offset, factor = self._native
        return tuple(step._replace(value=offset + factor * step.value) for step in parent._steps)

    def _x(self, u: Array) -> Array:
        parent, offset, factor = self._native
        return offset + factor * parent._physical(u)

    def _u(self, x: Array) -> Array:
        parent, offset, factor = self._native
        return parent._standard((x - offset) / factor)

    def _log_pdf(self, x: Array) -> Array:
        parent, offset, factor = self._native
        return np.log(parent._density((x - offset) / factor) / factor)


class Stretch(Derived):
    """The continuous part of a variable that lies between two values of its u."""

    kind = "stretch"
    _native: tuple[Distribution, Normal]  # type: ignore[assignment]

    def __init__(self, parent: Distribution, low: float, high: float) -> None:
        window = Normal(0, sd=1, lower=low, upper=high)
        lower, upper = parent.from_standard([low + 1e-12, high - 1e-12]).tolist()
        self._describe((parent, window), lower, upper, math.nan, math.nan)
        self._describe((parent, window), lower, upper, *moments_of(self))

    def __repr__(self) -> str:
        return f"from {self.lower:.4g} to {self.upper:.4g}"

    def _x(self, u: Array) -> Array:
        parent, window = self._native
        return parent._physical(window._physical(u))

    def _u(self, x: Array) -> Array:
        parent, window = self._native
        return window._standard(parent._standard(x))

    def _log_pdf(self, x: Array) -> Array:
        parent, window = self._native
        return np.log(parent._density(x)) - (window._cut.log_mass if window._cut else 0)


def read_numbers(name: str, values: Any, *, least: int = 1) -> Array:
    """A list, array or column of finite numbers."""
    given = values.tolist() if hasattr(values, "tolist") else values
    if isinstance(given, str) or not isinstance(given, Sequence):
        raise SurefemError(f"{name} must be a list of numbers, not {values!r:.60}.")
    if not least <= len(given) <= MOST_VALUES:
        raise SurefemError(
            f"{name} needs from {least} to {MOST_VALUES:,} numbers, not {len(given):,}."
        )
    return np.array([check_number(f"Each of {name}", value) for value in given])


def read_probabilities(name: str, values: Any, count: int) -> Array:
    """Reads ``count`` probabilities, which must add up to 1."""
    shares = read_numbers(name, values)
    if len(shares) != count:
        raise SurefemError(
            f"There are {len(shares)} {name} for {count} entries. Give one for each."
        )
    if shares.min() < 0:
        raise SurefemError(f"The {name} cannot be negative, as {shares.min():g} is.")
    if abs(shares.sum() - 1) > _ROUNDING:
        raise SurefemError(
            f"The {name} add up to {shares.sum():.6g}, not to 1. Divide counts or percentages by "
            "their sum, and include the case in which nothing happens."
        )
    return shares / shares.sum()


def shown(values: Sequence[float] | Array) -> str:
    """A list of numbers for a repr, cut off where it is long."""
    texts = [f"{value:.10g}" for value in values[:12]]
    return f"[{', '.join(texts)}{', ...' if len(values) > 12 else ''}]"
