"""Named columns of numbers, and the names of those that are a random field's coordinates."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from surefem.errors import SurefemError, listing

Array = NDArray[np.float64]
Columns = Mapping[str, Array]

UNITS = "units"
"""The key in a frame's ``attrs`` of the units of its columns."""
FIELDS = "random_fields"
"""The key in a frame's ``attrs`` of the fields whose coordinates are among its columns."""

_COORDINATE = re.compile(r"(.+)\[\d+\]", re.DOTALL)


def field_of(name: str) -> str | None:
    """The field that a name such as ``E[3]`` would be a coordinate of."""
    return found[1] if isinstance(name, str) and (found := _COORDINATE.fullmatch(name)) else None


def collapse(names: Iterable[str], fields: Collection[str]) -> list[str]:
    """The names, with that of each of ``fields`` in place of its coordinates."""
    return list(dict.fromkeys(f if (f := field_of(n) or "") in fields else n for n in names))


def sum_by_field(shares: Mapping[str, float]) -> dict[str, float]:
    """Shares by input, with those of a field's coordinates added up."""
    sums: dict[str, float] = {}
    for name, share in shares.items():
        key = field_of(name) or name
        sums[key] = sums.get(key, 0.0) + share
    return sums


def to_columns(table: Any, names: Iterable[str] | None = None) -> dict[str, Array]:
    """The named columns of a DataFrame or dict as float arrays of one length."""
    if isinstance(table, pd.Series):
        table = table.to_dict()
    if not isinstance(table, pd.DataFrame | Mapping):
        raise SurefemError(
            f"Columns are matched by name: pass a DataFrame or a dict, not {type(table).__name__}."
        )
    columns = {}
    for name in table if names is None else names:
        if not isinstance(name, str):
            raise SurefemError(f"Column names must be text, not {name!r}.")
        try:
            columns[name] = np.atleast_1d(np.asarray(table[name], dtype=float))
        except (TypeError, ValueError) as error:
            raise SurefemError(f"Column '{name}' must hold numbers only: {error}.") from None
        if columns[name].ndim != 1:
            raise SurefemError(f"'{name}' must be one column. Is the name there twice?")
    try:
        return dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))
    except ValueError:
        lengths = listing(f"{name} has {len(column)}" for name, column in columns.items())
        raise SurefemError(f"The columns differ in length: {lengths}.") from None


def count_rows(columns: Columns) -> int:
    """The length of the columns. With no column at all there is one point to evaluate."""
    return len(next(iter(columns.values()))) if columns else 1


def stack_rows(rows: list[dict[str, float]], names: Iterable[str] = ()) -> dict[str, Array]:
    """Rows as columns, with NaN where a row lacks a value."""
    every = dict.fromkeys([*names, *(name for row in rows for name in row)])
    return {name: np.array([row.get(name, np.nan) for row in rows], dtype=float) for name in every}
