"""Distributions given by a few values: discrete, triangular, and a histogram."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from surefem.errors import SurefemError, check_number
from surefem.sampling.distributions.derived import Derived, read_numbers, read_probabilities, shown
from surefem.sampling.distributions.distribution import Array, Distribution, Step
from surefem.sampling.distributions.families import by_tail, from_tails, read_interval


def _tails(shares: Array) -> tuple[Array, Array]:
    """The probability below and above each edge between ``shares``, the two ends included."""
    below = np.r_[0, np.cumsum(shares)]
    above = np.r_[np.cumsum(shares[::-1])[::-1], 0]
    return below, above


class Discrete(Derived):
    """A variable that takes one of a few values, such as a ground class or a number of bolts.

    FOSM, FORM and SORM analyse each value in turn, and weight the results.

    Parameters
    ----------
    values : list of float
        At least two different numbers, in any order.
    probabilities : list of float
        One for each value. They add up to 1.

    Examples
    --------
    >>> import surefem as sf
    >>> impact = sf.Discrete([0, 6], [0.98, 0.02])
    >>> round(impact.mean, 2), round(float(impact.sf(0)), 2)
    (0.12, 0.02)
    """

    kind = "discrete"

    def __init__(self, values: ArrayLike, probabilities: ArrayLike) -> None:
        given = read_numbers("values", values)
        shares = read_probabilities("probabilities", probabilities, len(given))
        distinct, places = np.unique(given[shares > 0], return_inverse=True)
        shares = np.bincount(places, shares[shares > 0]).astype(float)
        if len(distinct) < 2:
            raise SurefemError(f"Only {distinct[0]:g} can occur. Give it as a constant.")
        mean = float(shares @ distinct)
        sd = math.sqrt(shares @ (distinct - mean) ** 2)
        native = tuple(distinct.tolist()), tuple(shares.tolist())
        self._describe(native, float(distinct[0]), float(distinct[-1]), mean, sd)

    def __repr__(self) -> str:
        return f"Discrete({shown(self._table[0])}, {shown(np.array(self._native[1]))})"

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """The values, and u at the edges between them."""
        values, shares = np.array(self._native)
        return values, from_tails(*_tails(shares))

    @cached_property
    def _steps(self) -> tuple[Step, ...]:
        values, edges = self._table
        return tuple(map(Step, values.tolist(), edges[:-1].tolist(), edges[1:].tolist()))

    def _x(self, u: Array) -> Array:
        values, edges = self._table
        return np.where(np.isnan(u), np.nan, values[np.searchsorted(edges[1:-1], u)])

    def _u(self, x: Array) -> Array:
        values, edges = self._table
        return np.where(np.isnan(x), np.nan, edges[np.searchsorted(values, x, side="right")])

    def _log_pdf(self, x: Array) -> Array:
        return np.full(len(x), -np.inf)


class Histogram(Derived):
    """A constant density within each bin. Nothing lies beyond the first and last edge.

    Failure comes from the tails, so use it only where those ends are true bounds.

    Parameters
    ----------
    edges : list of float
        The edges of the bins, rising: one more than there are bins.
    counts : list of float
        The number of values in each bin, or its probability. Not its density.

    Examples
    --------
    >>> import surefem as sf
    >>> cover = sf.Histogram([20, 30, 40, 60], [10, 25, 15])
    >>> round(float(cover.cdf(35)), 2)
    0.45
    """

    kind = "histogram"

    def __init__(self, edges: ArrayLike, counts: ArrayLike) -> None:
        ends, heights = read_numbers("edges", edges, least=2), read_numbers("counts", counts)
        if len(ends) != len(heights) + 1:
            raise SurefemError(
                f"{len(heights)} counts need {len(heights) + 1} edges, not {len(ends)}. The edges "
                "come first."
            )
        if (np.diff(ends) <= 0).any():
            raise SurefemError("The edges of a Histogram must rise.")
        if heights.min() < 0 or not heights.any():
            raise SurefemError("The counts of a Histogram cannot be negative, or all zero.")
        first, last = np.flatnonzero(heights)[[0, -1]]
        ends, shares = ends[first : last + 2], heights[first : last + 1] / heights.sum()
        middles = (ends[1:] + ends[:-1]) / 2
        mean = float(shares @ middles)
        sd = math.sqrt(shares @ ((middles - mean) ** 2 + np.diff(ends) ** 2 / 12))
        native = tuple(ends.tolist()), tuple(shares.tolist())
        self._describe(native, float(ends[0]), float(ends[-1]), mean, sd)

    def __repr__(self) -> str:
        return f"Histogram({shown(self._table[0])}, {shown(np.array(self._native[1]))})"

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        edges, shares = map(np.array, self._native)
        return edges, *_tails(shares)

    def _x(self, u: Array) -> Array:
        edges, below, above = self._table
        return by_tail(
            u,
            lambda p: np.interp(p, below, edges),
            lambda p: np.interp(p, above[::-1], edges[::-1]),
        )

    def _u(self, x: Array) -> Array:
        edges, below, above = self._table
        return from_tails(np.interp(x, edges, below), np.interp(-x, -edges[::-1], above[::-1]))

    def _log_pdf(self, x: Array) -> Array:
        edges, below, _ = self._table
        densities = np.diff(below) / np.diff(edges)
        return np.log(densities[np.searchsorted(edges[1:-1], x, side="right")])


class Triangular(Distribution):
    """A density that rises in a straight line from ``lower`` to ``mode``, and falls to ``upper``.

    Parameters
    ----------
    lower, mode, upper : float
        The least, the likeliest and the greatest value. The mode may lie at either end.

    Examples
    --------
    >>> import surefem as sf
    >>> sf.Triangular(20, 23, 32).mean
    25.0
    """

    kind = "triangular"
    _names = ("lower", "mode", "upper")

    def __init__(self, lower: float, mode: float, upper: float) -> None:
        lower, upper = read_interval("Triangular", lower, upper)
        mode = check_number("The mode of Triangular", mode)
        if not lower <= mode <= upper:
            raise SurefemError(
                f"The mode of Triangular, {mode:g}, must lie from lower ({lower:g}) to upper "
                f"({upper:g}). The order is lower, mode, upper."
            )
        rise, fall = mode - lower, upper - mode
        sd = math.sqrt((rise**2 + rise * fall + fall**2) / 18)
        self._define((lower + mode + upper) / 3, sd, (lower, mode, upper), natural=(lower, upper))

    @classmethod
    def from_parameters(cls, lower: float, mode: float, upper: float) -> Self:
        """Makes the distribution from its three values, as the constructor does.

        Parameters
        ----------
        lower, mode, upper : float
            The least, the most likely and the greatest value.

        Returns
        -------
        Triangular
            The distribution.
        """
        return cls(lower, mode, upper)

    def __repr__(self) -> str:
        return "Triangular({:.10g}, {:.10g}, {:.10g})".format(*self._native)

    def _with_moments(self, mean: float, sd: float) -> Any:
        factor = sd / self.parent_sd
        return type(self)(*(mean + factor * (x - self.parent_mean) for x in self._native))

    def _x(self, u: Array) -> Array:
        lower, mode, upper = self._native
        width = upper - lower
        below, above = special.ndtr(u), special.ndtr(-u)
        rising = lower + np.sqrt(below * width * (mode - lower))
        falling = upper - np.sqrt(above * width * (upper - mode))
        is_rising = np.where(u < 0, below * width < mode - lower, above * width > upper - mode)
        return np.where(is_rising, rising, falling)

    def _u(self, x: Array) -> Array:
        lower, mode, upper = self._native
        below = (x - lower) ** 2 / ((upper - lower) * (mode - lower))
        above = (upper - x) ** 2 / ((upper - lower) * (upper - mode))
        return np.where(x < mode, special.ndtri(below), -special.ndtri(above))

    def _log_pdf(self, x: Array) -> Array:
        lower, mode, upper = self._native
        height = np.where(x < mode, (x - lower) / (mode - lower), (upper - x) / (upper - mode))
        return np.log(2 * np.where(x == mode, 1, height) / (upper - lower))
