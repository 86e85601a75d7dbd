"""Reads a long, clean file quickly: its two ends with the full reader, its middle with pandas."""

import io
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from surefem.errors import SurefemError
from surefem.tables.columns import convert, name_columns
from surefem.tables.delimited import split_text
from surefem.tables.grid import check_size
from surefem.tables.layout import COMMENT, Layout, find_layout

_END = 400  # lines
# Before 3.1, pandas rounds the last digit correctly only on request.
_EXACT: dict[str, Any] = (
    {"float_precision": "round_trip"}
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    else {}
)


def read_bulk(
    text: str, footers: bool = True, wanted: Collection[str] = ()
) -> tuple[pd.DataFrame, Layout] | None:
    """The table as the full reader would give it, or None if the file needs the full reader."""
    if "\r" in text:
        text = text.replace("\r\n", "\n")
    count = text.count("\n")
    check_size(rows=count)
    if count < 4 * _END or '"' in text or "\r" in text:
        return None
    lines = text.split("\n")
    try:
        grid = split_text("\n".join(lines[:_END] + lines[-_END:]))
        layout = find_layout(grid, footers=footers, wanted=wanted)
        return _join(layout, grid.delimiter, lines[_END:-_END], "," in text)
    except (SurefemError, ValueError, OverflowError):
        return None


def _join(
    layout: Layout, mark: str | None, middle: list[str], has_comma: bool
) -> tuple[pd.DataFrame, Layout] | None:
    if mark not in (",", ";", "\t") or (has_comma and mark != ","):
        return None
    names, cut = layout.names, int(np.searchsorted(layout.lines, _END, side="right"))
    check_size(cells=len(names) * len(middle))
    if not all(names) or not 0 < cut < len(layout.lines):
        return None
    if any(line.count(mark) != len(names) - 1 or COMMENT.match(line) for line in middle):
        return None
    if any(COMMENT.match(row[0]) for row in layout.rows):
        return None
    cells = name_columns(layout)
    columns = convert(cells, layout.lines, None, mark)
    numeric = [name for name in names if isinstance(columns[name], np.ndarray)]
    rest = pd.read_csv(
        io.BytesIO("\n".join(middle).encode()),
        sep=mark,
        names=names,
        dtype={name: object for name in names if name not in numeric},
        keep_default_na=False,
        na_values={name: ["", "NaN", "nan"] for name in numeric},
        skip_blank_lines=False,
        low_memory=False,
        **_EXACT,
    )
    if any(rest[name].dtype.kind not in "if" for name in numeric):
        return None
    if len(rest) != len(middle) or not rest[numeric].notna().any(axis=1).all():
        return None
    lines = layout.lines[:cut] + list(range(_END + 1, _END + 1 + len(middle)))
    lines += [line + len(middle) for line in layout.lines[cut:]]
    for name, values in columns.items():
        if name in numeric:
            columns[name] = np.concatenate([values[:cut], rest[name], values[cut:]])
        else:
            texts = cells[name][:cut] + rest[name].tolist() + cells[name][cut:]
            columns[name] = convert({name: texts}, lines, None, mark)[name]
    totals, notes, hidden = (
        [line + len(middle) * (line > _END) for line in each]
        for each in (layout.totals, layout.notes, layout.hidden)
    )
    whole = replace(layout, rows=[], lines=lines, totals=totals, notes=notes, hidden=hidden)
    return pd.DataFrame(columns), whole
