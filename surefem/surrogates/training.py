"""The runs that a surrogate is fitted to, checked."""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from surefem.core.columns import Array, count_rows, to_columns
from surefem.errors import SurefemError, listing
from surefem.sampling.fields.definitions import FieldDefinition, fields_of_design
from surefem.sampling.origin import origins_of
from surefem.surrogates.matching import failed_points, merged_fields


@dataclass(frozen=True)
class Training:
    x: dict[str, Array]
    y: dict[str, Array]
    failed: dict[str, Array]
    """The inputs of the runs that gave no result; empty if there are none."""
    fields: dict[str, FieldDefinition] = field(default_factory=dict)
    """The random fields that the runs were made with, as far as they are known."""
    stalled: int = 0
    """How many of the failed runs only stalled."""

    @property
    def varied(self) -> tuple[str, ...]:
        """The inputs that differ between runs."""
        return tuple(name for name, values in self.x.items() if np.ptp(values) > 0)

    def matrix(self, names: tuple[str, ...]) -> Array:
        return np.column_stack([self.x[name] for name in names])


def check_training(x: Any, y: Any) -> Training:
    """``x`` is a DataFrame or dict; ``y`` is that too, or one Series or array."""
    labelled = pd.DataFrame | pd.Series
    parts = [p for each in (x, y) for p in (each.values() if isinstance(each, dict) else [each])]
    for a, b in itertools.pairwise(part for part in parts if isinstance(part, labelled)):
        _check_order(a, b)
    if isinstance(y, pd.Series):
        y = {y.name if isinstance(y.name, str) and y.name not in x else "y": y}
    elif isinstance(y, np.ndarray | list | tuple):
        y = {"y": np.squeeze(y)}
    inputs, outputs = to_columns(x), to_columns(y)
    if not inputs or not outputs:
        raise SurefemError("A fit needs at least one input column and one output column.")
    if count_rows(inputs) != count_rows(outputs):
        raise SurefemError(f"x has {count_rows(inputs)} rows but y has {count_rows(outputs)}.")
    if count_rows(inputs) == 0:
        raise SurefemError("There are no runs to fit. Did they all fail? See runs.table.")
    if shared := inputs.keys() & outputs.keys():
        raise SurefemError(f"{listing(sorted(shared))} cannot be both an input and an output.")
    for name, values in {**inputs, **outputs}.items():
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            raise SurefemError(
                f"'{name}' is missing or infinite in row(s) {listing(bad)} (from 0). Decide what "
                "those runs mean, then leave them out: a run that broke down may be a collapse."
            )
    if not any(np.ptp(values) > 0 for values in inputs.values()):
        raise SurefemError("All runs are at the same point. A fit needs distinct points.")
    from_x = origins_of(x.values() if isinstance(x, dict) else [x])
    origins = origins_of(parts)
    failed = failed_points(inputs, from_x or origins)
    stalled = sum(origin.stalled for origin in from_x or origins)
    return Training(
        {name: values.copy() for name, values in inputs.items()},
        {name: values.copy() for name, values in outputs.items()},
        failed,
        merged_fields([origin.fields for origin in origins] or [fields_of_design(x)]),
        min(stalled, count_rows(failed)) if failed else 0,
    )


def _check_order(x: Any, y: Any) -> None:
    """Refuses a pair of which only one was sorted or shuffled."""
    if x.index.equals(y.index) or not x.index.is_unique or set(x.index) != set(y.index):
        return
    raise SurefemError(
        "x and y have the same row labels in different orders. Use y.loc[x.index] to match them by "
        "label, or reset both indexes to match them by position."
    )


def group_repeats(matrix: Array) -> np.ndarray:
    """For each row, the number of its distinct point."""
    scaled = (matrix - matrix.min(axis=0)) / np.maximum(np.ptp(matrix, axis=0), 1e-300)
    return np.unique(scaled.round(9), axis=0, return_inverse=True)[1].ravel()
