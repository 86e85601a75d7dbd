"""Finds x(u) for many u at once, where only u(x) can be computed."""

from collections.abc import Callable

import numpy as np

from surefem.sampling.distributions.distribution import U_LIMIT, Array


def finite_level(u: Array) -> Array:
    """u, with its infinite values brought just beyond all those that can occur."""
    return np.clip(u, -U_LIMIT - 1, U_LIMIT + 1)


def invert(standard: Callable[[Array], Array], marks: Array, levels: Array, u: Array) -> Array:
    """The x at which the rising function ``standard`` equals u.

    ``levels`` are its values at the rising ``marks``. Between two marks the root is found by false
    position, with the Illinois rule. Beyond the last mark, x stays there.
    """
    wanted = np.clip(u, levels[0], levels[-1])
    right = np.clip(np.searchsorted(levels, wanted), 1, len(marks) - 1)
    old, new = marks[right - 1], marks[right]
    old_miss, new_miss = levels[right - 1] - wanted, levels[right] - wanted
    rows = np.arange(len(u))
    for _ in range(100):
        is_wide = np.abs(new[rows] - old[rows]) > 2 * np.abs(np.spacing(new[rows]))
        rows = rows[is_wide & (np.abs(new_miss[rows]) > 1e-14)]
        if not len(rows):
            break
        share = new_miss[rows] / (new_miss[rows] - old_miss[rows])
        x = new[rows] - share * (new[rows] - old[rows])
        miss = finite_level(standard(x)) - wanted[rows]
        crossed = miss * new_miss[rows] < 0
        old[rows] = np.where(crossed, new[rows], old[rows])
        old_miss[rows] = np.where(crossed, new_miss[rows], old_miss[rows] / 2)
        new[rows], new_miss[rows] = x, miss
    return np.where(np.isnan(u), np.nan, new)
