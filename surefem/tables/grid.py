"""The cells of a file before any meaning is given to them, and the limits on their number."""

from dataclasses import dataclass

from surefem.errors import SurefemError

MAX_BYTES = 400_000_000
MAX_ROWS = 1_100_000
MAX_COLUMNS = 5_000
MAX_CELLS = 20_000_000


class Stored(str):
    """A number that a workbook holds as a number, so that its decimal mark is not in doubt."""


class Uncomputed(str):
    """A workbook's formula that was saved without its value."""


@dataclass(frozen=True)
class Grid:
    """Rows of cells, and the line of the file on which each starts."""

    rows: list[list[str]]
    lines: list[int]
    delimiter: str | None = None


def check_size(*, rows: int = 0, columns: int = 0, cells: int = 0, size: int = 0) -> None:
    for count, most, what in (
        (size, MAX_BYTES, "bytes"),
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (cells, MAX_CELLS, "cells"),
    ):
        if count > most:
            raise SurefemError(
                f"The table is past the limit of {most:,} {what}. Keep only what the study needs."
            )
