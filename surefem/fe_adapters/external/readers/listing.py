"""A table inside a printed listing, as Abaqus, ANSYS and Nastran write them."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

from surefem.errors import RunFailed, SurefemError, check_choice, check_number
from surefem.fe_adapters.external.readers.basic import Reader, check_time, number, pick, read_text

_CELL = re.compile(r"\S+?(?=\s|$|(?<=\d)-\d*\.)")  # a minus sign may touch the number before it
_ROW = re.compile(r"\s*(?:\*{3,}\s+)?[-+]?\.?\d[-+.\dEeDd]*(\s|$)")  # *** is a number too wide
_PAGE = re.compile(r"[01]\s.*[A-Za-z]{4}")  # Fortran's carriage control, before a title
_HEADER_LINES = 4
_MOST_OFFSET = 3


@dataclass(frozen=True)
class Listing(Reader):
    r"""Reads a table in a printed listing, as Abaqus, ANSYS and Nastran write them.

    It takes the numbers that stand under a heading, on every page of the table.

    Parameters
    ----------
    file : str
        The file in the run's folder. With ``*`` or ``?`` it stands for several files.
    heading : str
        The heading of the column, such as "U.U2", "UY" or "T2".
    row : float, optional
        The number in the first column, such as a node. By default all rows count.
    title : str, optional
        Text above the table, to choose among several tables. Blanks and case are ignored.
    time : {"last", "all"}, optional
        For a table with this ``title`` that is printed for each step: the last one, or all of them
        together with ``take``.
    take : {"first", "last", "min", "max", "absmax", "mean", "sum"}, optional
        How to get one number from several. Without it, values that differ fail the run.

    Examples
    --------
    >>> from pathlib import Path
    >>> import surefem as sf
    >>> _ = Path("job.lis").write_text(
    ...     "  NODE      UX        UY\n"
    ...     "    11  0.10E-01 -0.25E-01\n"
    ...     "    12  0.20E-01 -0.50E-01\n"
    ... )
    >>> sf.Listing("job.lis", "UY", row=12).read(Path("job.lis"))
    -0.05
    """

    file: str
    heading: str
    _: KW_ONLY
    row: float | None = None
    title: str | None = None
    time: str | None = None
    take: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.heading, str) or not self.heading.strip():
            raise SurefemError("heading must be text.")
        if not isinstance(self.title, str | None):
            raise SurefemError("title must be text.")
        if self.row is not None:
            check_number("row", self.row)
        if self.time is not None:
            check_time(check_choice("time", self.time, ["all", "last"]), self.take)
            if not self.title:
                raise SurefemError("time needs title, since other tables may have this heading.")

    def read(self, path: Path) -> float:
        rows: list[tuple[float, str]] = []
        earlier: list[tuple[float, str]] = []
        title = _title_regex(self.title or "")
        for above, table in self._tables(read_text(path).expandtabs().splitlines()):
            is_repeat = not {key for key, _ in rows}.isdisjoint(key for key, _ in table)
            if title.search(above):
                if is_repeat and self.time is None:
                    remedy = 'a longer title, or time="last" or "all"' if self.title else "title"
                    raise RunFailed(f"Several tables have '{self.heading}'. Choose with {remedy}.")
                if is_repeat:
                    earlier += rows if self.time == "all" else []
                    rows = []
                rows += table
            elif rows and not is_repeat:
                raise RunFailed("A later table may continue this one, but lacks the title.")
        if not rows:
            raise RunFailed(f"It has no such table with the heading '{self.heading}'.")
        cells = [cell for key, cell in (*earlier, *rows) if self.row in (None, key)]
        if not cells:
            raise RunFailed(f"No row starts with {self.row}.")
        return pick(cells, self.take)

    def _tables(self, lines: list[str]) -> list[tuple[str, list[tuple[float, str]]]]:
        """Each table's text above it, and its rows as the first number and the cell."""
        heading = re.compile(rf"(?<!\S){re.escape(self.heading.strip())}(?!\S)")
        tables = []
        for above, rows in _parts(lines):
            header = [line for line in above if line.strip()][-_HEADER_LINES:]
            places = [found for line in header for found in heading.finditer(line)]
            if len(places) > 1:
                raise RunFailed(f"A header has '{self.heading}' more than once.")
            if places:
                tables.append(("\n".join(above), _column(rows, places[0])))
            elif tables and len(header) < 2:
                raise RunFailed("A line of text interrupts the table, or its layout is not known.")
        return tables


def _parts(lines: list[str]) -> Iterator[tuple[list[str], list[str]]]:
    """Each run of rows, after the lines of text above it."""
    above: list[str] = []
    rows: list[str] = []
    for line in lines:
        if _is_row(line):
            rows.append(line)
        elif not rows:
            above.append(line)
        elif line.strip():
            yield above, rows
            above, rows = [line], []
    if rows:
        yield above, rows


def headings_in(text: str) -> Iterator[tuple[str, list[str]]]:
    """The word over each column but the first, with the lines above that may be its title."""
    for above, rows in _parts(text.expandtabs().splitlines()):
        upwards = itertools.dropwhile(lambda line: not line.strip(), reversed(above))
        header = list(itertools.takewhile(str.strip, upwards))[:_HEADER_LINES]
        words = [word for line in header for word in re.finditer(r"\S+", line)]
        texts = [word[0] for word in words]
        cells = list(_CELL.finditer(rows[0]))
        titles = [" ".join(line.split()) for line in reversed(above) if line.strip()]
        values = [cell for cell in cells[1:] if _ROW.match(cell[0])]
        headings: dict[int, re.Match[str]] = {}
        for word in sorted(words, key=lambda word: _gap_to_nearest(word, values)):
            own = _cells_of(word, cells)
            is_name = word[0][0].isalpha() and texts.count(word[0]) == 1
            if is_name and len(own) == 1 and own[0] in values:
                headings.setdefault(own[0].start(), word)
        for _, word in sorted(headings.items()):
            yield word[0], titles[len(header) :]


def _gap_to_nearest(word: re.Match[str], cells: list[re.Match[str]]) -> float:
    """The gap to the nearest cell over the word's length. It is -1 if the word is over a cell."""
    return min((_gap(word, cell) for cell in cells), default=0) / len(word[0])


def _is_row(line: str) -> bool:
    return bool(_ROW.match(line)) and not _PAGE.match(line)


def _title_regex(title: str) -> re.Pattern[str]:
    """A pattern for the title that cuts no number: "step 1" fits "STEP 1.00", not "STEP 10"."""
    text = "".join(title.split())
    regex = r"\s*".join(map(re.escape, text))
    if text[:1].isdigit():
        regex = rf"(?<![\d.]){regex}"
    if text[-1:].isdigit():
        zeros = "0*" if re.search(r"\.\d+$", text) else r"(?:\.0*)?"
        regex += rf"{zeros}(?:E[-+]0+)?(?!\.?\d|E[-+]\d)"
    return re.compile(regex, re.I)


def _gap(a: re.Match[str], b: re.Match[str]) -> int:
    """The columns between two texts; negative if one stands over the other."""
    return max(a.start(), b.start()) - min(a.end(), b.end())


def _cells_of(heading: re.Match[str], row: list[re.Match[str]]) -> list[re.Match[str]]:
    """The cells under a heading. If there is none, as for Nastran's 0.0, those just beside it."""
    if under := [cell for cell in row if _gap(cell, heading) < 0]:
        return under
    others = [word for word in re.finditer(r"\S+", heading.string) if _gap(word, heading) >= 0]
    near = [cell for cell in row[1:] if _gap(cell, heading) <= _MOST_OFFSET]
    return [c for c in near if all(_gap(c, word) > _gap(c, heading) for word in others)]


def _column(lines: list[str], heading: re.Match[str]) -> list[tuple[float, str]]:
    rows = [list(_CELL.finditer(line)) for line in lines]
    column = []
    for line, row in zip(lines, rows, strict=True):
        cells = _cells_of(heading, row)
        if len(cells) != 1 or _gap(row[0], rows[0][0]) >= 0:
            raise RunFailed(f"The row '{line.strip():.40}' does not line up with its header.")
        column.append((number(row[0][0]), cells[0][0]))
    return column
