"""Reads a table from a file as people save it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surefem.errors import Notice, SurefemError, check_choice, listing
from surefem.tables.bulk import read_bulk
from surefem.tables.columns import convert, name_columns
from surefem.tables.decoding import decode
from surefem.tables.delimited import split_text
from surefem.tables.grid import MAX_BYTES, check_size
from surefem.tables.layout import SUMMARY, Layout, find_layout
from surefem.tables.matching import match_columns, unit_in
from surefem.tables.workbook import split_workbook


class LineNumbers(tuple[int, ...]):
    """A tuple that costs nothing when pandas deep-copies ``attrs``, as it does at every step."""

    def __deepcopy__(self, memo: dict[int, Any]) -> LineNumbers:
        return self


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    numeric: Collection[str] | None = None,
    footers: bool = True,
) -> pd.DataFrame:
    """A CSV, TSV, aligned text or xlsx file as a DataFrame.

    ``sheet``, ``encoding`` and ``decimal`` ("." or ",") are needed only where the file leaves them
    in doubt. With ``numeric``, columns other than those named may mix text and numbers.
    ``footers=False`` says that the table has no totals, so every row with a number is kept.
    ``attrs["units"]`` maps a column to its unit, from a units row or the header.
    ``attrs["lines"]`` has the line of each row, and ``attrs["skipped"]`` those of the notes and
    totals below the table.
    """
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    try:
        frame, layout = _read(_load(Path(path)), sheet, encoding, decimal, numeric, footers)
    except SurefemError as error:
        raise SurefemError(f"{path}: {error}") from None
    lines, totals = layout.lines, layout.totals
    if footers and _ends_in_totals(frame, lines):
        frame, lines, totals = frame.iloc[:-1].copy(), lines[:-1], [lines[-1], *totals]
    if totals:
        text = (
            f"{path}: left out line {listing(totals)} as totals or statistics. "
            "If it is a run, move it up or give it another label."
        )
        warnings.warn(Notice("totals_left_out", text), stacklevel=2)
    doubts = summary_lines(frame, lines) if footers else []
    if doubts:
        text = (
            f"{path}: kept line {listing(doubts)} as a run, though its label suggests totals or "
            "statistics. Delete it if it is no run."
        )
        warnings.warn(Notice("totals_kept", text), stacklevel=2)
    units = {n: u or unit_in(n) for n, u in zip(layout.names, layout.units, strict=True)}
    frame.attrs = {
        "units": {name: unit for name, unit in units.items() if name and unit},
        "lines": LineNumbers(lines),
        "skipped": LineNumbers(sorted(totals + layout.notes)),
    }
    return frame


def _load(path: Path) -> bytes:
    try:
        check_size(size=path.stat().st_size)
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise SurefemError(f"Cannot read the table: {error.strerror}.") from None
    check_size(size=len(data))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise SurefemError("This is an xls workbook, or has a password. Save it as plain xlsx.")
    return data


def _read(
    data: bytes,
    sheet: str | None,
    encoding: str | None,
    decimal: str | None,
    numeric: Collection[str] | None,
    footers: bool,
) -> tuple[pd.DataFrame, Layout]:
    if data.startswith(b"PK\x03\x04"):
        grid = split_workbook(data, sheet)
    elif sheet is not None:
        raise SurefemError("This file is text and has no sheets. Leave out 'sheet'.")
    else:
        text = decode(data, encoding)
        if decimal != "," and (quick := read_bulk(text)):
            return quick
        grid = split_text(text)
    layout = find_layout(grid, footers=footers)
    cells = name_columns(layout)
    headers = pd.DataFrame(columns=list(cells))
    strict = cells if numeric is None else match_columns(headers, list(numeric)).values()
    columns = convert(cells, layout.lines, decimal, grid.delimiter, cells.keys() - set(strict))
    return pd.DataFrame(columns), layout


def _ends_in_totals(frame: pd.DataFrame, lines: list[int]) -> bool:
    """Whether the last row, whatever its label, holds the sums or means of those above.

    A design's centre point is a mean too, so means count only in a row that is set apart, by a
    blank line or by a blank in a column that is otherwise full.
    """
    numbers = frame.select_dtypes("number").to_numpy(dtype=float)
    if len(frame) < 4 or not numbers.size:
        return False
    blank = (frame.isna() | frame.eq("")).to_numpy()
    gap = lines[-1] - lines[-2] > lines[-2] - lines[-3]
    apart = gap or bool((blank[-1] & ~blank[:-1].any(axis=0)).any())
    used = np.isfinite(numbers[-1]) & np.isfinite(numbers[:-1]).any(axis=0)
    last, above = numbers[-1, used], numbers[:-1, used]
    with np.errstate(all="ignore"):
        sums = np.isclose(last, np.nansum(above, axis=0), rtol=1e-4, atol=0)
        means = np.isclose(last, np.nanmean(above, axis=0), rtol=1e-3, atol=0)
        varied = (np.nanmax(above, axis=0) > np.nanmin(above, axis=0)) & (last != 0)
    if apart:
        return bool((sums | means).all() and varied.any())
    return bool(sums.all() and varied.sum() >= 2)


def summary_lines(frame: pd.DataFrame, lines: list[int]) -> list[int]:
    """The lines whose label suggests totals or statistics."""
    first = frame.iloc[:, 0] if frame.shape[1] else pd.Series([], dtype=float)
    if pd.api.types.is_numeric_dtype(first):
        return []
    return [line for line, label in zip(lines, first, strict=True) if SUMMARY.fullmatch(label)]
