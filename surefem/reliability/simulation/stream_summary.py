"""Moments and ranks of a stream of values, in constant memory."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from surefem.core.columns import Array


@dataclass(frozen=True, eq=False)
class Summary:
    """What adds up over the chunks. All but ``undefined`` and ``infinite`` is of finite values."""

    powers: Array
    """Σ zᵏ for k from 0 to 4, with z = (value − centre)/scale."""
    ranks: Array
    """For each level, how many values lie below it, and how many at or below it."""
    low: float
    high: float
    undefined: int
    infinite: int

    def __add__(self, other: Summary) -> Summary:
        return Summary(
            self.powers + other.powers,
            self.ranks + other.ranks,
            min(self.low, other.low),
            max(self.high, other.high),
            self.undefined + other.undefined,
            self.infinite + other.infinite,
        )


class Gauge:
    """Fixed levels at which to count, set by the first values of the stream.

    They are those values themselves, which catches any atom; even steps between their ends; steps
    that widen by 1.4% beyond; and a logarithmic grid, for values that crowd towards zero.
    """

    def __init__(self, first: Array) -> None:
        x = np.sort(first[np.isfinite(first)]) if np.isfinite(first).any() else np.zeros(1)
        self.centre = float(x[len(x) // 2])
        self.scale = float(x[-1] - x[0]) or abs(self.centre) or 1.0
        with np.errstate(over="ignore"):
            beyond = self.scale * np.geomspace(1e-4, 1e8, 2000)
        grid = np.geomspace(1e-20, 1e20, 2000)
        parts = x, np.linspace(x[0], x[-1], 2000), x[0] - beyond, x[-1] + beyond, grid, -grid
        self.levels = np.unique(np.concatenate(parts))

    def summarise(self, values: Array) -> Summary:
        x = np.sort(values[np.isfinite(values)])
        with np.errstate(all="ignore"):
            z = (x - self.centre) / self.scale
            square = z * z
            powers = [len(z), z.sum(), square.sum(), (square * z).sum(), (square * square).sum()]
        ranks = [np.searchsorted(x, self.levels, "left"), np.searchsorted(x, self.levels, "right")]
        undefined = int(np.isnan(values).sum())
        return Summary(
            np.array(powers),
            np.column_stack(ranks).astype(float),
            float(x.min(initial=math.inf)),
            float(x.max(initial=-math.inf)),
            undefined,
            len(values) - len(x) - undefined,
        )

    def moments(self, total: Summary) -> list[float]:
        """The mean, the sd (with n − 1), the skewness m₃/m₂^1.5 and the kurtosis m₄/m₂²."""
        if total.low == total.high:
            return [total.low, 0.0, math.nan, math.nan]
        n = total.powers[0]
        with np.errstate(all="ignore"):
            a, b, c, d = total.powers[1:] / n
            m2, m3 = b - a**2, c - 3 * a * b + 2 * a**3
            m4 = d - 4 * a * c + 6 * a**2 * b - 3 * a**4
            sd = self.scale * np.sqrt(m2 * n / (n - 1))
            return [float(m) for m in (self.centre + self.scale * a, sd, m3 / m2**1.5, m4 / m2**2)]

    def curve(self, total: Summary) -> tuple[Array, Array]:
        """The corners of the sample's distribution function: values, and counts up to them."""
        inside = (self.levels >= total.low) & (self.levels <= total.high)
        values = np.concatenate([[total.low], np.repeat(self.levels[inside], 2), [total.high]])
        return values, np.concatenate([[0], total.ranks[inside].ravel(), total.powers[:1]])
