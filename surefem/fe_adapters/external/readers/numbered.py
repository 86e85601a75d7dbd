"""The rows of a text file whose columns are counted, not named."""

import csv
import re

from surefem.errors import RunFailed

_VALUE = re.compile(r"[-+−]?(?:[.,]?\d[-+.,\dEeDd]*|nan|inf(?:inity)?)|\*{3,}|-?1\.#\w+", re.I)
"""What stands where a number belongs, also if it is none."""
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])")
"""A spreadsheet's #N/A, #DIV/0! or #### starts a row, not a comment."""


def rows_in(text: str, decimal: str | None) -> list[list[str]]:
    """The cells of each row. Only blanks, comments and the text above the table are left out."""
    lines = [line.strip(" ") for line in text.splitlines() if line.strip(" \t,;")]
    lines = [line for line in lines if not _COMMENT.match(line)]
    if not lines:
        raise RunFailed("It holds no value.")
    separator = _separator(lines[-1], decimal)
    rows = [_cells(line, separator) for line in lines]
    kinds = _kinds(rows[-1])
    if not any(kinds):
        raise RunFailed(f"Its last line, '{lines[-1]:.40}', holds no number.")
    start = next(index for index, row in enumerate(rows) if not _is_header(row, kinds))
    for line, row in zip(lines[start:], rows[start:], strict=True):
        if len(row) != len(kinds):
            raise RunFailed("Its rows differ in length. It may be cut short.")
        if _kinds(row)[0] != kinds[0] or not any(_kinds(row)):
            raise RunFailed(
                f"The line '{line:.40}' is not like the last, and may be a row or not. "
                "Name the column, or read the file with Listing."
            )
    if separator == "," and start and len(rows[start - 1]) == len(kinds):
        return rows[start:]  # the header shows that the commas separate
    return _with_points(rows[start:], lines[start:], separator, decimal)


def _separator(line: str, decimal: str | None) -> str | None:
    marks = ";|\t" if decimal == "," else ";|\t,"
    return next((mark for mark in marks if mark in line), None)


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return line.split()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise RunFailed(f"It is no table: {error}.") from None
    return [cell.strip() for cell in cells]


def is_value(cell: str) -> bool:
    return _VALUE.fullmatch(cell) is not None


def _kinds(row: list[str]) -> list[bool]:
    """Which cells hold a value."""
    return [is_value(cell) for cell in row]


def _is_header(row: list[str], kinds: list[bool]) -> bool:
    """A line without numbers, or a title that is unlike the rows in its start and its length."""
    found = _kinds(row)
    return not any(found) or (kinds[0] and not found[0] and len(found) != len(kinds))


def _with_points(
    rows: list[list[str]], lines: list[str], separator: str | None, decimal: str | None
) -> list[list[str]]:
    if decimal == ",":
        marks = str.maketrans(".,", "?.")  # a point may group thousands, so it is no number
        return [[c.translate(marks) if is_value(c) else c for c in row] for row in rows]
    data = "\n".join(lines)
    is_doubtful = re.search(r"\d,\d", data) is not None
    if separator == "," and "." in data and not re.search(r"\d +-?\d", data):
        is_doubtful = False
    if decimal is None and is_doubtful:
        raise RunFailed('Its commas may be decimal marks. Give decimal="," or decimal=".".')
    return rows
