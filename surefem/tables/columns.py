"""Turns columns of cells into numbers or text, and settles the decimal mark."""

import math
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from surefem.errors import SurefemError
from surefem.tables.escaping import unescape
from surefem.tables.grid import Stored, Uncomputed
from surefem.tables.layout import Layout
from surefem.tables.numbers import is_bound, is_missing, is_number, number_with, plain

AMBIGUOUS = re.compile(r"\s*[+-]?[1-9]\d{0,2}\.\d{3}\s*")
_WORDS = re.compile(r"status|reason|(?:warning|note|comment|remark)s?|message|description", re.I)
_LABELS = re.compile(r"(?:.*[ _])?(?:case|label|name|id|run|job|key|folder)|column \d+", re.I)
_WHOLE = re.compile(r"[+-]?[\d ',.]+")


@dataclass
class _Column:
    """A column read with each decimal mark, and the rows that show which mark is right."""

    name: str
    cells: list[str]
    values: dict[str, Any]
    proof: dict[str, int] = field(default_factory=dict)  # a row that only this mark explains
    doubtful: list[int] = field(default_factory=list)  # rows whose value depends on the mark


def name_columns(layout: Layout, used: Collection[str] | None = None) -> dict[str, list[str]]:
    """The cells under each header, without the blank columns. Only ``used`` ones must be unique."""
    cells = [cell for row in layout.rows for cell in row]
    columns: dict[str, list[str]] = {}
    for i, name in enumerate(layout.names):
        column = cells[i :: len(layout.names)]
        if not name:
            if not "".join(column).strip():
                continue
            row = next((row for row, cell in enumerate(column) if is_number(cell)), None)
            if columns and row is not None:  # the rows may have slipped against the header
                raise SurefemError(
                    f"Line {layout.lines[row]} has {column[row]!r:.40} in column {i + 1}, which "
                    "has no header. Name the column, or delete it."
                )
            name = f"column {i + 1}"
        if name in columns and used is not None and name not in used:
            name = f"{name}, column {i + 1}"
        if columns.setdefault(name, column) is not column:
            raise SurefemError(f"Two columns are named {name!r:.60}. Rename or delete one.")
    return columns


def convert(
    cells: dict[str, list[str]],
    lines: list[int],
    decimal: str | None,
    delimiter: str | None,
    lenient: Collection[str] = (),
) -> dict[str, Any]:
    """The values of each column. A ``lenient`` column that cannot be read becomes text.

    A column's own cells decide its decimal mark. If they cannot, the other columns do.
    """
    columns = []
    for name, each in cells.items():
        try:
            clean = _read_clean(name, each, decimal)
            columns.append(clean or _read_cells(name, each, lines, decimal, delimiter is None))
        except SurefemError:
            if name not in lenient:
                raise
            columns.append(_as_text(name, each, delimiter is None))
    marks = {mark for column in columns for mark in column.proof}
    if delimiter == "," and not marks:
        doubts = (column.cells[row] for column in columns for row in column.doubtful)
        marks = set() if any("," in cell for cell in doubts) else {"."}
    values = {}
    for column in columns:
        try:
            values[column.name] = _settle(column, decimal, marks, lines)
        except SurefemError:
            if column.name not in lenient:
                raise
            values[column.name] = _as_text(column.name, column.cells, delimiter is None).values["."]
    return values


def _read_clean(name: str, cells: list[str], decimal: str | None) -> _Column | None:
    """Reads a column of plain numbers quickly. None if it has other cells, or an unclear mark."""
    joined = "".join(cells)
    mark = "," if "," in joined else "."
    if not joined or joined.encode().translate(None, b"0123456789+-eE " + mark.encode()):
        return None
    if decimal not in (None, mark):
        return None
    if mark == ",":
        pointed = [cell.replace(",", ".") for cell in cells]
        column = _read_clean(name, pointed, None)
        return column and _Column(name, cells, {",": column.values["."]}, {",": column.proof["."]})
    values: Any
    try:
        if not any(sign in joined for sign in ".eE"):
            values = np.fromiter(map(int, cells), np.int64, len(cells))
            return _Column(name, cells, {".": values, ",": values})
        values = np.array([float(cell or "nan") for cell in cells])
    except (ValueError, OverflowError):
        return None
    for row, cell in enumerate(cells):
        if "." in cell and not isinstance(cell, Stored) and not AMBIGUOUS.fullmatch(cell):
            return _Column(name, cells, {".": values}, {".": row})
    if all(isinstance(cell, Stored) for cell in cells):
        return _Column(name, cells, {".": values, ",": values})
    return None


def _read_cells(
    name: str, cells: list[str], lines: list[int], decimal: str | None, in_workbook: bool
) -> _Column:
    column = _Column(name, cells, {})
    points, commas, strays, numbers = [], [], [], 0
    point: float | None
    comma: float | None
    seen: dict[str, tuple[float | None, float | None]] = {}
    for row, cell in enumerate(cells):
        if isinstance(cell, Uncomputed):
            raise SurefemError(
                f"Line {lines[row]}, column '{name}': the formula {cell!r:.60} was saved without "
                "its value. Open the workbook in a spreadsheet program and save it again."
            )
        if isinstance(cell, Stored):
            point = comma = float(cell)
        else:
            if cell not in seen:
                word = plain(cell)
                seen[cell] = number_with(".", word), number_with(",", word)
            point, comma = seen[cell]
        if point is not None or comma is not None:
            numbers += 1
            if point is None or comma is None:
                column.proof.setdefault("," if point is None else ".", row)
            elif point != comma and not math.isnan(point):
                column.doubtful.append(row)
        elif not is_missing(plain(cell)):
            strays.append(row)
        points.append(point)
        commas.append(comma)
    wordy = _WORDS.fullmatch(name)
    if (wordy and (strays or not numbers)) or (strays and (not numbers or _LABELS.fullmatch(name))):
        return _as_text(name, cells, in_workbook)
    if strays:
        raise SurefemError(f"Line {lines[strays[0]]}, column '{name}': {_why(cells[strays[0]])}")
    column.values = {".": np.array(points, dtype=float), ",": np.array(commas, dtype=float)}
    for mark, values in column.values.items():
        whole = all(_WHOLE.fullmatch(plain(cell)) and mark not in cell for cell in cells)
        if cells and whole and np.all((abs(values) < 2**53) & (values == values.round())):
            column.values[mark] = values.astype(np.int64)
    return column


def _why(cell: str) -> str:
    """What is wrong with text among numbers, and what to do."""
    if is_bound(plain(cell)):
        return (
            f"{cell!r:.60} is a bound, not a number. Do not leave it out: it is one of the "
            "extremes, which decide Pf. Enter the true value. If that is not known, try both the "
            "bound and the farthest value that is credible, and keep the less safe answer."
        )
    return (
        f"{cell!r:.60} is not a number, though the column holds numbers. Write the number alone, "
        "with any minus sign in front, or leave the cell blank if it never had one. If the column "
        "holds labels, end its name with 'label'."
    )


def _as_text(name: str, cells: list[str], in_workbook: bool) -> _Column:
    texts: list[Any] = [unicodedata.normalize("NFC", cell.strip()) for cell in cells]
    if not in_workbook:
        texts = [unescape(text) for text in texts]
    if texts and all(text.lower() in ("true", "false") for text in texts):
        texts = [text.lower() == "true" for text in texts]
    return _Column(name, cells, {".": texts, ",": texts})


def _settle(column: _Column, decimal: str | None, marks: set[str], lines: list[int]) -> Any:
    def place(row: int) -> str:
        return f"Line {lines[row]}, column '{column.name}': {column.cells[row].strip()!r:.60}"

    mark = decimal or min(column.proof, key=column.proof.__getitem__, default=None)
    for other, row in column.proof.items():
        if other != mark:
            why = "as you set" if decimal else f"as line {lines[column.proof[str(mark)]]} has"
            raise SurefemError(
                f"{place(row)} is not a number with the decimal mark '{mark}', {why}. "
                "Use one decimal mark throughout."
            )
    if mark is None and len(marks) == 1:
        (mark,) = marks
    if not column.doubtful:
        return column.values[mark or "."]
    row = column.doubtful[0]
    if mark is None or (decimal is None and _grouping_is_unlikely(column, mark)):
        raise SurefemError(
            f"{place(row)} could be {column.values['.'][row]:g} or {column.values[','][row]:g}. "
            'Set decimal = "." or decimal = ",", or save it without thousands separators.'
        )
    return column.values[mark]


def _grouping_is_unlikely(column: _Column, mark: str) -> bool:
    """Whether a cell such as 1,234 is more likely a mistyped decimal than over a thousand."""
    other = "," if mark == "." else "."
    grouped = [row for row in column.doubtful if other in column.cells[row]]
    if not grouped:
        return False
    sizes = abs(column.values[mark])
    rest = np.delete(np.arange(len(sizes)), grouped)
    rest = rest[np.isfinite(sizes[rest])]
    if any(sizes[row] >= 1000 and other not in column.cells[row] for row in rest):
        return True
    return len(rest) > 0 and bool(sizes[grouped].min() > 30 * sizes[rest].max() > 0)
