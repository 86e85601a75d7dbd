"""Writes files whole or not at all, and tables whose text cannot act as a spreadsheet formula."""

import csv
import math
import numbers
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surefem.errors import SurefemError
from surefem.tables.columns import AMBIGUOUS
from surefem.tables.escaping import escape

_UNWRITABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS = 1_048_575, 16_384, 32_767


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path that takes the place of ``path`` once it has been written in full."""
    target = Path(path)
    draft = target.with_name(f".{target.stem}.{os.getpid()}.part{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(target)
    except OSError as error:
        raise SurefemError(
            f"Cannot write {target}: {error.strerror or error}. Check that there is room, that the "
            "folder is writable, and that no other program has the file open."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(text: str, path: str | os.PathLike[str]) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")


def write_table(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Writes .csv, .tsv or .xlsx with every digit, and without the index.

    In CSV and TSV, text that starts like a formula gets an apostrophe first, which ``read_table``
    takes off again. In xlsx it is stored as text. Control characters become U+FFFD.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".tsv", ".xlsx"):
        raise SurefemError(f"Cannot write {path}: a table's name must end in .csv, .tsv or .xlsx.")
    with replacing(path) as draft:
        if suffix == ".xlsx":
            _write_workbook(table, draft)
        else:
            _write_delimited(table, draft, "," if suffix == ".csv" else "\t")


def _write_delimited(table: pd.DataFrame, path: Path, delimiter: str) -> None:
    safe = table.rename(columns=_inert)
    texts = list(safe.columns)
    for i, dtype in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            cells = [_inert(cell) for cell in safe.iloc[:, i]]
            safe.isetitem(i, np.fromiter(cells, object, len(cells)))
            texts += cells
    # Before Python 3.13, csv leaves a lone CR unquoted, and what follows would start a new row.
    has_return = any(isinstance(text, str) and "\r" in text for text in texts)
    safe.to_csv(
        path,
        sep=delimiter,
        index=False,
        lineterminator="\n",
        quoting=csv.QUOTE_ALL if has_return else csv.QUOTE_MINIMAL,
        float_format=None if delimiter == "," and safe.shape[1] > 1 else _unambiguous,
    )


def _unambiguous(number: float) -> str:
    """Writes 1.234 as 1.2340, so that it cannot be read as 1234 with a thousands separator."""
    text = repr(float(number))
    return f"{text}0" if AMBIGUOUS.fullmatch(text) else text


def _inert(cell: Any) -> Any:
    return escape(_UNWRITABLE.sub("\ufffd", cell)) if isinstance(cell, str) else cell


def _write_workbook(table: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if len(table) > _SHEET_ROWS or table.shape[1] > _SHEET_COLUMNS:
        raise SurefemError(
            f"A sheet holds at most {_SHEET_ROWS:,} rows and {_SHEET_COLUMNS:,} columns. Use .csv."
        )

    def cell(value: Any) -> Any:
        if isinstance(value, bool | np.bool_):
            return bool(value)
        if pd.isna(value) is True or (isinstance(value, str) and not value):
            return None
        made = WriteOnlyCell(sheet, _UNWRITABLE.sub("\ufffd", str(value))[:_CELL_CHARACTERS])
        # A number goes in as its digits, since openpyxl would round a float to 16 of them.
        made.data_type = "n" if isinstance(value, numbers.Real) and math.isfinite(value) else "s"
        return made

    with path.open("wb") as file:
        book = Workbook(write_only=True)
        sheet = book.create_sheet("table")
        sheet.append([cell(str(name)) for name in table.columns])
        for row in table.itertuples(index=False, name=None):
            sheet.append([cell(value) for value in row])
        book.save(file)
