"""A table inside a printed listing, as Abaqus, ANSYS and Nastran write them."""

import re
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

from surefem.errors import RunFailed, SurefemError, check_number
from surefem.fe_adapters.external.readers.basic import Reader, number, pick, read_text

_CELL = re.compile(r"\S+?(?=\s|$|(?<=\d)-\d*\.)")  # a minus sign may touch the number before it
_ROW = re.compile(r"\s*[-+]?\.?\d[-+.\dEeDd]*(\s|$)")
_PAGE = re.compile(r"[01]\s.*[A-Za-z]{4}")  # Fortran's carriage control, before a title
_HEADER_LINES = 4


@dataclass(frozen=True)
class Listing(Reader):
    """The numbers that stand under a heading, on every page of a table in a listing.

    Parameters
    ----------
    file
        The file in the run's folder.
    heading
        The column's heading, such as "U.U2", "UY" or "T2".
    row
        The number in the first column, such as a node; all rows by default.
    title
        Text above the table, to choose among several. Blanks and case do not count.
    take
        Chooses among values that differ, such as "absmax".
    """

    file: str
    heading: str
    _: KW_ONLY
    row: float | None = None
    title: str | None = None
    take: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.heading, str) or not self.heading.strip():
            raise SurefemError("heading must be text.")
        if not isinstance(self.title, str | None):
            raise SurefemError("title must be text.")
        if self.row is not None:
            check_number("row", self.row)

    def read(self, path: Path) -> float:
        rows: list[tuple[float, str]] = []
        for above, table in self._tables(read_text(path).expandtabs().splitlines()):
            is_repeat = not {key for key, _ in rows}.isdisjoint(key for key, _ in table)
            if _squeezed(self.title or "") in _squeezed(above):
                if is_repeat:
                    raise RunFailed(f"Several tables have '{self.heading}'. Choose with title.")
                rows += table
            elif rows and not is_repeat:
                raise RunFailed("A later table may continue this one, but lacks the title.")
        if not rows:
            raise RunFailed(f"It has no such table with the heading '{self.heading}'.")
        cells = [cell for key, cell in rows if self.row in (None, key)]
        if not cells:
            raise RunFailed(f"No row starts with {self.row}.")
        return pick(cells, self.take)

    def _tables(self, lines: list[str]) -> list[tuple[str, list[tuple[float, str]]]]:
        """Each table's text above it, and its rows as the first number and the cell."""
        heading = re.compile(rf"(?<!\S){re.escape(self.heading.strip())}(?!\S)")
        tables = []
        above: list[str] = []
        index = 0
        while index < len(lines):
            if not _is_row(lines[index]):
                above.append(lines[index])
                index += 1
                continue
            start = index
            while index < len(lines) and (_is_row(lines[index]) or not lines[index].strip()):
                index += 1
            rows = [line for line in lines[start:index] if line.strip()]
            header = [line for line in above if line.strip()][-_HEADER_LINES:]
            spans = [found.span() for line in header for found in heading.finditer(line)]
            if len(spans) > 1:
                raise RunFailed(f"A header has '{self.heading}' more than once.")
            if spans:
                tables.append(("".join(above), _column(rows, spans[0])))
            elif tables and len(header) < 2:
                raise RunFailed("A line of text interrupts the table, or its layout is not known.")
            above = []
        return tables


def _is_row(line: str) -> bool:
    return bool(_ROW.match(line)) and not _PAGE.match(line)


def _squeezed(text: str) -> str:
    return "".join(text.casefold().split())


def _under(cell: re.Match[str], span: tuple[int, int]) -> bool:
    return cell.start() < span[1] and span[0] < cell.end()


def _column(lines: list[str], span: tuple[int, int]) -> list[tuple[float, str]]:
    rows = [list(_CELL.finditer(line)) for line in lines]
    column = []
    for line, row in zip(lines, rows, strict=True):
        cells = [cell for cell in row if _under(cell, span)]
        if len(cells) != 1 or not _under(row[0], rows[0][0].span()):
            raise RunFailed(f"The row '{line.strip():.40}' does not line up with its header.")
        column.append((number(row[0][0]), cells[0][0]))
    return column
