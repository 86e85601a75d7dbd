"""Checks on the arrays that go into compiled predictors, which do not check bounds themselves."""

from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.errors import SurefemError
from surefem.surrogates.training import group_repeats


def check_fields(record: Any, dtype: type, **shapes: str) -> None:
    """Each named field is an array of ``dtype``; axes with the same letter have the same size."""
    sizes: dict[str, int] = {}
    for name, axes in shapes.items():
        value = getattr(record, name)
        if not isinstance(value, np.ndarray) or value.dtype != dtype or value.ndim != len(axes):
            raise ValueError(f"'{name}' is not an array of the right type")
        if any(sizes.setdefault(a, n) != n for a, n in zip(axes, value.shape, strict=True)):
            raise ValueError(f"the shape of '{name}' does not match the other fields")
        if np.isnan(value).any():
            raise ValueError(f"'{name}' has missing values")


def check_points(x: Array, dimension: int) -> Array:
    x = np.ascontiguousarray(x, dtype=float)
    if x.ndim != 2 or len(x) != dimension:
        raise ValueError(f"expected one row for each of {dimension} inputs, not shape {x.shape}")
    return x


def check_point_count(points: int, method: str, most: int) -> None:
    if not 3 <= points <= most:
        advice = "Add runs." if points < 3 else "Use fewer runs, or another method."
        raise SurefemError(f"{method} takes 3 to {most} distinct points, not {points}. {advice}")


def merge_repeats(x: Array, z: Array, method: str, most: int) -> tuple[Array, Array, np.ndarray]:
    """The distinct points in order of appearance, the mean z at each, and each run's point."""
    x, z = np.asarray(x, dtype=float), np.asarray(z, dtype=float)
    if x.ndim != 2 or z.shape != (len(x),) or not (np.isfinite(x).all() and np.isfinite(z).all()):
        raise SurefemError(f"{method} needs finite inputs and one finite output for each run.")
    groups = group_repeats(x) if x.size else np.zeros(0, dtype=int)
    first = np.unique(groups, return_index=True)[1]
    check_point_count(len(first), method, most)
    groups, first = np.argsort(np.argsort(first))[groups], np.sort(first)
    means = z[first] + np.bincount(groups, z - z[first][groups]) / np.bincount(groups)
    return x[first], means, groups
