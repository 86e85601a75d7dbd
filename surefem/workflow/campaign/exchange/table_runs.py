"""Reads runs out of a user's table."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from surefem.core.columns import Array, Columns
from surefem.errors import Notice, SurefemError, suggest
from surefem.tables import match_columns
from surefem.workflow.campaign.attempt import Outcome

MAP_HEADERS = 'Map a name to its header as in name = "header", under [columns] in a study.'
_DONE = ("", "done", "ok", "success", "completed", "converged")
_FAILED = ("failed", "fail", "error", "aborted", "diverged", "timeout")


def line_of(table: pd.DataFrame, row: int | np.integer) -> int:
    return int(table.attrs["lines"][row])


def numbers_in(
    table: pd.DataFrame, names: Sequence[str], path: Path, remedy: str = MAP_HEADERS
) -> dict[str, Array]:
    """The columns with these names, whatever their case or unit. ``remedy`` says how to map."""
    headers, columns = match_columns(table, names), {}
    for name in names:
        if name not in headers:
            raise SurefemError(
                f"{path} has no column '{name}'. {suggest(name, table.columns)} {remedy}"
            )
        try:
            columns[name] = table[headers[name]].to_numpy(dtype=float)
        except (TypeError, ValueError):
            cells = table[headers[name]].dropna()
            raise SurefemError(
                f"{path}, line {line_of(table, cells.index[0])}: the column '{headers[name]}' "
                f"holds text, such as {cells.iloc[0]!r:.40}. Write plain numbers."
            ) from None
    return columns


def outcomes_in(table: pd.DataFrame, outputs: Columns) -> Iterator[Outcome | None]:
    """Each row's outcome; None for a row with neither a result nor a status."""
    headers = match_columns(table, ["status", "reason"])
    status, reasons = (
        table[headers[name]].fillna("").astype(str).tolist()
        if name in headers
        else [""] * len(table)
        for name in ("status", "reason")
    )
    for row, values in enumerate(np.column_stack(list(outputs.values())).tolist()):
        word, found = status[row].strip().lower(), dict(zip(outputs, values, strict=True))
        lacking = [name for name, value in found.items() if not np.isfinite(value)]
        if word in _FAILED:
            reason = reasons[row] or f"The table says '{word}'."
            if word == "timeout":
                yield Outcome("timeout", reason=Notice("timeout", reason))
            else:
                yield Outcome("failed", reason=Notice("marked_failed", reason))
        elif word not in _DONE:
            raise SurefemError(
                f"Line {line_of(table, row)}: the status '{status[row]:.40}' is unknown. Write "
                "done, failed or timeout."
            )
        elif not lacking:
            yield Outcome("done", found)
        elif word or len(lacking) < len(found):
            text = f"The table has no number for '{lacking[0]}'."
            others = {name: value for name, value in found.items() if name not in lacking}
            yield Outcome("failed", others, reason=Notice("no_result", text))
        else:
            yield None
