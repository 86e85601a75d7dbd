"""The cells of one sheet of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from contextlib import closing
from typing import Any

from surefem.errors import SurefemError, listing, suggest
from surefem.tables.grid import Grid, Stored, Uncomputed, check_size
from surefem.tables.numbers import is_number

MAX_PACKING = 200
_FORMULA = re.compile(rb"[<:]f[ >/]")


def split_workbook(data: bytes, sheet: str | None) -> Grid:
    from openpyxl import load_workbook

    try:
        has_formulas = _inspect(data)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # styles that it cannot keep
            with closing(load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book:
                name, rows = _choose(book, sheet)
                if has_formulas:
                    with closing(load_workbook(io.BytesIO(data), read_only=True)) as formulas:
                        _mark_uncomputed(rows, book[name], formulas[name])
    except SurefemError:
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile, zlib and expat raise
        raise SurefemError(
            f"This is not a readable xlsx workbook ({error!s:.100}). Save it again as xlsx or CSV."
        ) from None
    width = max(map(len, rows), default=0)
    check_size(cells=width * sum(map(bool, rows)))
    padded = [row and row + [""] * (width - len(row)) for row in rows]
    return Grid(padded, list(range(1, len(rows) + 1)))


def _inspect(data: bytes) -> bool:
    """Refuses an archive that unpacks to too much. Says whether it may hold formulas."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        check_size(size=size)
        if size > max(MAX_PACKING * len(data), 5_000_000):
            raise SurefemError(
                f"The workbook unpacks to {size:,} bytes, past the limit of {MAX_PACKING} times "
                "its size. Save the sheet as CSV."
            )
        for part in archive.infolist():
            if part.filename.endswith(".xml"):
                with archive.open(part) as file:
                    if _FORMULA.search(file.read(part.file_size)):
                        return True
    return False


def _choose(book: Any, sheet: str | None) -> tuple[str, list[list[str]]]:
    names = [each.title for each in book.worksheets]
    if sheet is not None:
        if (sheet := str(sheet)) not in names:
            raise SurefemError(f"There is no sheet {sheet!r}. {suggest(sheet, names)}")
        return sheet, _cells(book[sheet])
    shown = [each for each in book.worksheets if each.sheet_state == "visible"]
    if len(shown) > 1:
        shown = [each for each in shown if _has_numbers(each)]
    if len(shown) != 1:
        raise SurefemError(
            f"The workbook has the sheets {listing(names)}. "
            'Say which holds the table, with sheet = "name".'
        )
    return shown[0].title, _cells(shown[0])


def _has_numbers(sheet: Any) -> bool:
    return any(is_number(cell) for row in _cells(sheet) for cell in row if cell)


def _cells(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # the declared size may be too small, or the whole sheet
    rows: list[list[str]] = []
    count = 0
    for values in sheet.iter_rows(values_only=True):
        count += len(values)
        row = [_text(value) for value in values]
        while row and not row[-1]:
            row.pop()
        rows.append(row)
        check_size(rows=len(rows), columns=len(row), cells=count)
    return rows


def _text(value: Any) -> str:
    if value is None:
        return ""
    return Stored(value) if type(value) in (int, float) else str(value)


def _mark_uncomputed(rows: list[list[str]], values: Any, formulas: Any) -> None:
    formulas.reset_dimensions()
    for row, saved, typed in zip(rows, values.iter_rows(), formulas.iter_rows(), strict=True):
        for column, (value, cell) in enumerate(zip(saved, typed, strict=True)):
            # A formula whose value is the empty text has the type "str".
            if cell.data_type == "f" and value.value is None and value.data_type != "str":
                row.extend([""] * (column + 1 - len(row)))
                row[column] = Uncomputed(getattr(cell.value, "text", cell.value))
