"""A design as the distinct runs of one version of a model."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from surefem.core.columns import Array, count_rows, to_columns
from surefem.core.model import Model
from surefem.errors import SurefemError
from surefem.workflow.campaign.runs import check_names

MAX_ROWS = 2_000_000


@dataclass(frozen=True)
class Plan:
    columns: dict[str, Array]
    index: pd.Index
    names: list[str]
    """The columns that the model reads, sorted."""
    values: Array
    keys: list[str]
    """The key of each row's point."""
    first_rows: dict[str, int]
    """The first row of each distinct point."""
    version: str
    readers: str
    """Fingerprints of what decides the solver's results, and of how they are read."""

    def point(self, key: str) -> dict[str, float]:
        return dict(zip(self.names, self.values[self.first_rows[key]].tolist(), strict=True))


def plan_runs(model: Model, design: Any, version: str, readers: str) -> Plan:
    """``version`` and ``readers`` are the keys of the model's ``Identity``."""
    columns = to_columns(design)
    rows = count_rows(columns) if columns else 0
    if not 0 < rows <= MAX_ROWS:
        raise SurefemError(f"The design has {rows:,} rows; a campaign takes 1 to {MAX_ROWS:,}.")
    for name, column in columns.items():
        if not np.isfinite(column).all():
            row = int(np.argmin(np.isfinite(column)))
            raise SurefemError(f"The design has {column[row]} for '{name}' in row {row} (from 0).")
    check_names(list(columns), model.output_names)
    names = sorted(model.reads(list(columns)))
    values = np.array([columns[name] + 0.0 for name in names]).T.reshape(rows, len(names))
    # Points are the same if they agree to 15 digits, which is what a spreadsheet keeps.
    pattern = ",".join(f"{name.replace('%', '%%')}=%.15g" for name in names)
    keys = [hashlib.sha256((pattern % tuple(r)).encode()).hexdigest()[:32] for r in values.tolist()]
    first_rows: dict[str, int] = {}
    for row, key in enumerate(keys):
        first_rows.setdefault(key, row)
    index = design.index if isinstance(design, pd.DataFrame) else pd.RangeIndex(rows)
    return Plan(columns, index, names, values, keys, first_rows, version, readers)
