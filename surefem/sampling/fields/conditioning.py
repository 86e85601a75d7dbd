"""A random field that passes through measured values.

The coordinates ξ get their distribution given the data. Whatever the modes then miss at the
measured points is kriged with the covariance that they leave out. So the values are honoured
however few modes the field has, and its averages keep their variance.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from surefem.core.columns import Array
from surefem.errors import Notice, SurefemError, listing
from surefem.sampling.fields.generators import Waves, blocks
from surefem.sampling.fields.normal_field import NormalField, as_points

MOST_DATA = 3000
_JITTER = 1e-10
_FORMS = (
    "data is a table with a column for each axis (x or r, y, z) and one of values, rows of the "
    "same, a pair (points, values), or a dict {point: value}."
)


class FieldData(NamedTuple):
    points: Array
    values: Array


def read_field_data(data: Any, ndim: int) -> FieldData:
    """Measured values in any of their forms, sorted by place."""
    try:
        rows = np.array(_rows(data, ndim), dtype=float)
    except (TypeError, ValueError) as error:
        raise error if isinstance(error, SurefemError) else SurefemError(_FORMS) from None
    if rows.ndim != 2 or rows.shape[1] != ndim + 1 or not len(rows):
        raise SurefemError(f"{_FORMS} The field has {ndim} dimension(s).")
    if len(rows) > MOST_DATA:
        raise SurefemError(f"data has {len(rows):,} values, past the limit of {MOST_DATA:,}.")
    if (gaps := np.flatnonzero(~np.isfinite(rows).all(axis=1))).size:
        raise SurefemError(
            f"data lacks a number in row {listing(gaps + 1)}. Delete or complete it."
        )
    rows = np.unique(rows, axis=0)
    repeated = (np.diff(rows[:, :-1], axis=0) == 0).all(axis=1)
    if repeated.any():
        raise SurefemError(
            f"data has two values at {rows[1:][repeated][0, :-1].tolist()}. Give their mean."
        )
    return FieldData(as_points(rows[:, :-1]), rows[:, -1])


def _rows(data: Any, ndim: int) -> Any:
    if isinstance(data, Mapping) and not any(isinstance(key, str) for key in data):
        return [np.append(point, value) for point, value in data.items()]
    if isinstance(data, Mapping | pd.DataFrame):
        table = pd.DataFrame(data)
        axes = [name for name in "xryz" if name in table]
        others = [name for name in table if name not in axes]
        if len(axes) != ndim or len(others) != 1:
            raise SurefemError(f"{_FORMS} It has {listing(table)}, for {ndim} dimension(s).")
        return table[[*axes, *others]]
    if isinstance(data, tuple) and len(data) == 2:
        return np.column_stack([as_points(data[0]), data[1]])
    return data


def measured_alike(a: FieldData | None, b: FieldData | None) -> bool:
    """Whether two fields have their data at the same points, or neither has any."""
    if a is None or b is None:
        return a is b
    return bool(np.array_equal(a.points, b.points))


class Kriging:
    """Conditions a normal field on ``measured``, its values z at the points of ``data``."""

    def __init__(self, normal: NormalField, data: FieldData, measured: Array) -> None:
        wrong = ~(np.abs(measured) < 8)
        if wrong.any():
            raise SurefemError(
                f"The measured value {data.values[wrong][0]:g} at {data.points[wrong][0].tolist()} "
                "is next to impossible for the field's distribution. Check its units and the trend."
            )
        self._normal, self._measured = normal, measured
        self._places = normal._scaled(data.points)
        self._basis = normal.generator.basis(self._places)
        matrix = normal.structure.covariance.between(self._places, self._places)
        factor = linalg.cholesky(matrix + _JITTER * np.eye(len(matrix)), lower=True)
        self._whitened = linalg.solve_triangular(factor, measured, lower=True)
        self._check(factor, data)
        # Waves keep all the variance, so their coordinates stay, and kriging does the whole work.
        self._is_truncated = not isinstance(normal.generator, Waves)
        if self._is_truncated:
            gain = linalg.solve_triangular(factor, self._basis, lower=True)
            _, shares, self._directions = linalg.svd(gain, full_matrices=False)
            self._narrowing = 1 - np.sqrt(np.maximum(1 - shares**2, 0))
            self._shift = self._whitened @ gain
            matrix = matrix - self._basis @ self._basis.T
        self._inverse = linalg.pinvh(matrix, atol=10 * _JITTER)
        self._last: tuple[bytes, Array] = b"", np.empty(0)

    @property
    def warnings(self) -> list[Notice]:
        """Whether the data are far less likely than the field's own values would be."""
        count, squares = len(self._whitened), float(self._whitened @ self._whitened)
        if special.chdtrc(count, squares) > 1e-3 or squares < 1.5 * count:
            return []
        text = (
            f"Its measured values stray {np.sqrt(squares / count):.1f} times as far from the mean "
            "or from each other as its distribution and correlation length predict. Check the "
            "mean, the trend, the sd and the length against them."
        )
        return [Notice("unlikely_data", text)]

    def coordinates(self, xi: Array) -> Array:
        """Standard normal rows, moved and narrowed to the distribution of ξ given the data."""
        if not self._is_truncated:
            return xi
        along = xi @ self._directions.T * self._narrowing
        return np.asarray(xi - along @ self._directions + self._shift)

    def correction(self, coordinates: Array, x: Array) -> Array:
        """What must be added to the modes to meet the data, by (row of ``coordinates``, point)."""
        misses = self._measured - coordinates @ self._basis.T
        correction = np.empty((len(coordinates), len(x)))
        for part in self._normal.parts(len(x), len(self._places)):
            correction[:, part] = misses @ self._weights(x[part])
        return correction

    def _weights(self, x: Array) -> Array:
        """The kriging weights, by (measured point, point)."""
        key, weights = self._last
        if key != x.tobytes():  # a model asks for the same points again and again
            near = self._covariance(x)
            if self._is_truncated:
                near -= self._basis @ self._normal.basis(x)[0].T
            weights = self._inverse @ near
            self._last = x.tobytes(), weights
        return weights

    def _covariance(self, x: Array) -> Array:
        return self._normal.structure.covariance.between(self._places, self._normal._scaled(x))

    def _check(self, factor: Array, data: FieldData) -> None:
        """Refuses data that have no effect on the field, or a wild one.

        ``factor`` is the Cholesky factor of the covariance of the measured points.
        """
        points, largest_weight, largest_value = self._normal.points, 0.0, 0.0
        for part in blocks(len(points), len(factor)):
            weights = linalg.cho_solve((factor, True), self._covariance(points[part]))
            largest_weight = max(largest_weight, np.abs(weights).max())
            largest_value = max(largest_value, np.abs(self._measured @ weights).max())
        if largest_weight < 0.01:
            raise SurefemError(
                f"The measured points, such as {data.points[0].tolist()}, all lie too far from the "
                "field to bear on it. Check their units, and the sign of the depth."
            )
        if largest_value > np.abs(self._measured).max() + 4:
            raise SurefemError(
                "The measured values differ too much over short distances for this covariance, so "
                'the field would swing wildly between them. Use "exponential", or a shorter length.'
            )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last": (b"", np.empty(0))}
