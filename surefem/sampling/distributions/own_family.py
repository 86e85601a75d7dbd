"""A user's subclass of ``scipy.stats.rv_continuous`` that has no quantile function.

scipy would search for each quantile alone. With only a density, it would also integrate from the
lower end at every step of that search, and may then miss the peak. Here the density is integrated
once, and all the quantiles of a batch are found together.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import Legendre

from surefem.errors import SurefemError
from surefem.sampling.distributions.distribution import Array
from surefem.sampling.distributions.families import from_tails
from surefem.sampling.distributions.inversion import finite_level, invert

# Lobatto's rule with nine nodes. It uses the ends of a panel, so it sees a jump next to one.
_NODES = np.r_[-1, Legendre.basis(8).deriv().roots(), 1]
_WEIGHTS = 1 / (36 * Legendre.basis(8)(_NODES) ** 2)
_NEAREST, _FARTHEST = 1e-20, 1e30
_MOST_HALVINGS = 60
_MOST_PANELS = 20_000
_ROWS_AT_ONCE = 20_000


def is_stock(family: Any) -> bool:
    """Whether it is one of scipy's own named families."""
    from scipy import stats

    return type(family) is type(getattr(stats, family.name, None))


@lru_cache(maxsize=64)
def own_family(frozen: Any) -> "OwnFamily | None":
    """The numerical form of a frozen distribution, or None if scipy's methods will do."""
    family = frozen.dist
    if is_stock(family) or _defines(family, "_ppf") or _defines(family, "ppf"):
        return None
    with np.errstate(all="ignore"):
        if _defines(family, "_cdf"):
            return FromCdf(frozen)
        return FromDensity(frozen) if _defines(family, "_pdf") else None


def _defines(family: Any, method: str) -> bool:
    from scipy import stats

    return getattr(type(family), method) is not getattr(stats.rv_continuous, method)


class OwnFamily:
    """The maps between x and u. Inside it works with y = (x − loc) / scale, as scipy does."""

    _marks: Array
    _levels: Array

    def __init__(self, frozen: Any) -> None:
        self._family = frozen.dist
        self._shapes, self._loc, self._scale = self._family._parse_args(*frozen.args, **frozen.kwds)
        self._low, self._high = map(float, self._family.support(*self._shapes))

    def physical(self, u: Array) -> Array:
        """x(u)."""
        return self._loc + self._scale * invert(self._standard, self._marks, self._levels, u)

    def standard(self, x: Array) -> Array:
        """u(x)."""
        return self._standard((x - self._loc) / self._scale)

    def density(self, x: Array) -> Array:
        """The probability density at x."""
        return self._call("_pdf", (x - self._loc) / self._scale) / self._scale

    def _standard(self, y: Array) -> Array:
        raise NotImplementedError

    def _call(self, method: str, y: Array) -> Array:
        """One of the family's methods, which may be written for single numbers only."""
        function = getattr(self._family, method)
        try:
            return np.broadcast_to(np.asarray(function(y, *self._shapes), dtype=float), y.shape)
        except (TypeError, ValueError, ArithmeticError):
            return np.array([self._call_singly(function, each) for each in y.tolist()], dtype=float)

    def _call_singly(self, function: Any, y: float) -> float:
        try:
            return float(function(y, *self._shapes))
        except (ValueError, ArithmeticError):  # as math.exp or math.log far out in a tail
            return math.nan

    def _scan(self, ratio: float) -> Array:
        """Points over the support, at distances from 0 and from each end that grow by ``ratio``."""
        distances = np.exp(np.arange(math.log(_NEAREST), math.log(_FARTHEST), math.log(ratio)))
        offsets = np.r_[-distances, 0, distances]
        origins = {0.0, *filter(math.isfinite, (self._low, self._high))}
        points = np.unique([origin + offsets for origin in origins])
        return points[(points >= self._low) & (points <= self._high)]


class FromCdf(OwnFamily):
    """A family that has ``_cdf``. Without ``_sf``, its upper tail ends at about u = 8.2."""

    def __init__(self, frozen: Any) -> None:
        super().__init__(frozen)
        marks = self._scan(10.0)
        levels = finite_level(self._standard(marks))
        for _ in range(_MOST_HALVINGS):
            wide = np.flatnonzero(np.diff(levels) > 0.25)[:_MOST_PANELS]
            if not len(wide):
                break
            middles = (marks[wide] + marks[wide + 1]) / 2
            marks = np.insert(marks, wide + 1, middles)
            levels = np.insert(levels, wide + 1, finite_level(self._standard(middles)))
        usable = np.abs(levels) < finite_level(np.array(np.inf))
        self._marks, self._levels = marks[usable], levels[usable]
        falls = (np.diff(self._levels) < -1e-3) & (np.abs(self._levels[1:]) < 5)
        if falls.any() or not self._levels.min(initial=0) < -4 < 4 < self._levels.max(initial=0):
            raise SurefemError(
                f"The _cdf of {type(self._family).__name__} must rise from 0 to 1. Check it, and "
                "give the ends of its support as a and b."
            )
        self._levels = np.maximum.accumulate(self._levels)
        try:  # scipy needs this for the moments and for a design
            frozen.cdf(self.physical(np.zeros(1)))
        except TypeError as error:
            raise SurefemError(
                f"The _cdf of {type(self._family).__name__} must take an array: {error}. "
                "Use NumPy's functions in place of those of math."
            ) from None

    def _standard(self, y: Array) -> Array:
        below = self._call("_cdf", y)
        above = self._call("_sf", y) if _defines(self._family, "_sf") else 1 - below
        return from_tails(np.maximum(below, 0), np.maximum(above, 0))


class FromDensity(OwnFamily):
    """A family that has only ``_pdf``. Both tails are summed from their ends, to keep digits."""

    def __init__(self, frozen: Any) -> None:
        super().__init__(frozen)
        self._edges = self._panels()
        y, masses = self._masses(self._edges[:-1], self._edges[1:])
        self._total = float(masses.sum())
        if not abs(self._total - 1) < 1e-3:
            raise SurefemError(
                f"The density of {type(self._family).__name__} integrates to {self._total:.6g}, "
                "not to 1. Check it, and give the ends of its support as a and b. If it has a very "
                "narrow peak, define _cdf too."
            )
        self.mean, self.sd = self._moments(y, masses / self._total)
        shares = masses.sum(axis=1)
        self._below = np.r_[0, np.cumsum(shares)]
        self._above = np.r_[np.cumsum(shares[::-1])[::-1], 0]
        levels = finite_level(from_tails(self._below / self._total, self._above / self._total))
        first, last = np.flatnonzero(np.diff(levels) > 0)[[0, -1]]
        self._marks = self._edges[first : last + 2]
        self._levels = np.maximum.accumulate(levels[first : last + 2])

    def _masses(self, starts: Array, ends: Array) -> tuple[Array, Array]:
        """The nodes of each panel, and the probability that each node stands for."""
        halves = (ends - starts)[:, None] / 2
        y = starts[:, None] + halves * (1 + _NODES)
        density = self._call("_pdf", np.clip(y, self._low, self._high).ravel()).reshape(y.shape)
        return y, halves * _WEIGHTS * np.where(np.isfinite(density) & (density > 0), density, 0)

    def _integral(self, starts: Array, ends: Array) -> Array:
        parts = (slice(at, at + _ROWS_AT_ONCE) for at in range(0, len(starts), _ROWS_AT_ONCE))
        sums = [self._masses(starts[part], ends[part])[1].sum(axis=1) for part in parts]
        return np.concatenate([np.empty(0), *sums])

    def _panels(self) -> Array:
        """Edges of panels, each halved until its integral agrees with that of its two halves."""
        edges = [self._scan(1.05)]
        starts, ends = edges[0][:-1], edges[0][1:]
        for _ in range(_MOST_HALVINGS):
            middles = (starts + ends) / 2
            halves = self._integral(starts, middles) + self._integral(middles, ends)
            is_rough = np.abs(self._integral(starts, ends) - halves) > 1e-11 * halves + 1e-300
            edges.append(middles)
            if not 0 < np.count_nonzero(is_rough) <= _MOST_PANELS:
                break
            starts = np.r_[starts[is_rough], middles[is_rough]]
            ends = np.r_[middles[is_rough], ends[is_rough]]
        return np.unique(np.concatenate(edges))

    def _moments(self, y: Array, masses: Array) -> tuple[float, float]:
        """The mean and sd of x. One that still grows at the end of the scan does not exist."""
        is_far = np.abs(y) > _FARTHEST / 1e5
        mean = float(np.sum(masses * y))
        sizes, squares = masses * np.abs(y), masses * (y - mean) ** 2
        if sizes[is_far].sum() > 1e-4 * sizes.sum():
            return math.nan, math.inf
        has_sd = squares[is_far].sum() <= 1e-4 * squares.sum()
        sd = math.sqrt(squares.sum()) if has_sd else math.inf
        return self._loc + self._scale * mean, self._scale * sd

    def _standard(self, y: Array) -> Array:
        edges = self._edges
        y = np.clip(y, edges[0], edges[-1])
        panel = np.clip(np.searchsorted(edges, y) - 1, 0, len(edges) - 2)
        is_low = self._below[panel] < self._above[panel + 1]
        part = self._integral(
            np.where(is_low, edges[panel], y), np.where(is_low, y, edges[panel + 1])
        )
        tail = (np.where(is_low, self._below[panel], self._above[panel + 1]) + part) / self._total
        return np.where(is_low, 1, -1) * from_tails(tail, 1 - tail)
