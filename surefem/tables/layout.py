"""Tells the header, the units and the rows of data from the titles, comments and notes."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from statistics import median_low

from surefem.errors import SurefemError
from surefem.tables.escaping import unescape
from surefem.tables.grid import Grid, Uncomputed
from surefem.tables.matching import bare_name
from surefem.tables.numbers import is_bound, is_missing, is_number, plain
from surefem.tables.units import is_unit

COMMENT = re.compile(r"\s*(?:#+|%|!|//|\*\*)\s*")
_RULE = re.compile(r"[-=_+:| ]*(?:---|===|___)[-=_+:| ]*")
_IN_UNITS_ROW = re.compile(r"[(\[].*[)\]]|(?i:units?:?)")
SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|summe|gesamt|somme|mean|average|avg|mittelwert|moyenne|media"
    r"|median|min(?:imum)?|max(?:imum)?|std|st\.? ?dev|std\.? ?dev|sd|standard deviation|cov"
    r"|variance|count|Σ)(?: values?| of .*| \(.*\))?[.: ]*",
    re.I,
)
_TOP = 300


@dataclass(frozen=True)
class Layout:
    """Rows all as wide as ``names``. ``totals`` and ``notes`` are the lines left out below them."""

    names: list[str]
    units: list[str]
    rows: list[list[str]]
    lines: list[int]
    totals: list[int]
    notes: list[int]
    hidden: list[int]
    """The other lines with a number that are left out, such as a row that is made a comment."""


def find_layout(grid: Grid, *, footers: bool = True, wanted: Collection[str] = ()) -> Layout:
    """``wanted`` are names that the header is expected to hold."""
    kept = [i for i, row in enumerate(grid.rows) if _has_content(row)]
    if not kept:
        raise SurefemError("The table is empty.")
    rows, lines = [grid.rows[i] for i in kept], [grid.lines[i] for i in kept]
    at = _find_header(rows[:_TOP], lines, wanted)
    header = rows[at]
    names = [unescape(" ".join(cell.replace("\u200b", "").split())) for cell in header]
    names = [unicodedata.normalize("NFC", name) for name in names]
    if _is_comment(header) and names[0] != "#":
        names[0] = COMMENT.sub("", names[0], count=1)
    body = [i for i in range(at + 1, len(rows)) if rows[i] != header and not _is_comment(rows[i])]
    units = rows[body.pop(0)] if body and _is_units(rows[body[0]]) else []
    others = sorted(set(range(len(rows))).difference(body))
    hidden = [lines[i] for i in others if rows[i] != header and _shows_number(rows[i], i < at)]
    totals: list[int] = []
    notes: list[int] = []
    if any(_is_data(rows[i]) for i in body[:_TOP]):
        while body:
            cells = _filled(rows[body[-1]])
            if footers and SUMMARY.fullmatch(cells[0].strip()):
                totals.insert(0, lines[body.pop()])
            elif _is_note(cells, len(_filled(names))):
                notes.insert(0, lines[body.pop()])
            else:
                break
    rows, lines = [rows[i] for i in body], [lines[i] for i in body]
    _check_hashes(rows, lines)
    width = _square(rows, lines, names, grid.delimiter)
    units = [unit.strip().strip("()[]") for unit in units]
    names, units = ((each + [""] * width)[:width] for each in (names, units))
    return Layout(names, units, rows, lines, totals, notes, hidden)


def _filled(row: list[str]) -> list[str]:
    return [cell for cell in row if cell.strip()]


def _has_content(row: list[str]) -> bool:
    if row and row[0][-1:].isalnum():
        return True
    cells = _filled(row)
    return bool(cells) and not all(_RULE.fullmatch(cell[:500]) for cell in cells)


def _is_comment(row: list[str]) -> bool:
    mark = COMMENT.match(row[0])
    if not mark:
        return False
    if not any(map(is_number, row[1:])):
        return not is_missing(plain(row[0])) or row[0].strip() == "#"
    return mark[0][-1].isspace() and not is_missing(plain(row[0]))


def _is_data(row: list[str]) -> bool:
    return any(is_number(cell) or isinstance(cell, Uncomputed) for cell in row)


def _shows_number(row: list[str], is_title: bool) -> bool:
    if is_title:
        return _is_data(row)
    return re.search(r"(?<![\w^])\d(?!/)", " ".join(row)) is not None


def _is_units(row: list[str]) -> bool:
    cells = [plain(cell) for cell in _filled(row)]
    if _is_data([cell for cell in row if cell.strip() != "1"]):
        return False
    known = sum(is_unit(cell) or bool(_IN_UNITS_ROW.fullmatch(cell[:50])) for cell in cells)
    return 2 * known >= len(cells) + ("1" in cells)


def _is_failed_run(row: list[str], run: list[str]) -> bool:
    """Whether a row is numbered like ``run``, or has only bounds and marks for no number."""
    label, numbered = (re.sub(r"\d+", "0", each[0].strip()) for each in (row, run))
    if label == numbered and "0" in label:
        return True
    cells = _filled([cell for cell, other in zip(row, run, strict=False) if is_number(other)])
    words = [plain(cell) for cell in _filled(row)[1:] or _filled(row)]
    return any(
        each and all((is_missing(word) and word != "error") or is_bound(word) for word in each)
        for each in (words, [plain(cell) for cell in cells])
    )


def _is_value(cell: str) -> bool:
    """Whether a cell that is no number is a measured value all the same: "< 15" or "15 MPa"."""
    number, _, unit = plain(cell).lstrip("~≈ ").partition(" ")
    return is_bound(plain(cell)) or (is_number(number) and (not unit or is_unit(unit)))


def _is_note(cells: list[str], width: int) -> bool:
    if _is_data(cells) or all(is_missing(plain(cell)) for cell in cells):
        return False
    if _is_value(cells[0]) or any(is_bound(plain(cell)) for cell in cells):
        return False
    return len(cells) < width or (len(cells) == 1 and " " in cells[0].strip())


def _naming_most(rows: list[list[str]], wanted: Collection[str]) -> list[int]:
    """The rows without numbers that hold the most of the wanted names, if any holds one."""
    names = {bare_name(name).casefold() for name in wanted}
    scores = {
        i: len(names & {bare_name(cell.lstrip("#%!/* ")).casefold() for cell in row})
        for i, row in enumerate(rows)
        if names and not _is_data(row)
    }
    best = max(scores.values(), default=0)
    return [i for i, score in scores.items() if score == best > 0]


def _find_header(rows: list[list[str]], lines: list[int], wanted: Collection[str]) -> int:
    """The last row of names above the first data that is about as wide as the data.

    A row with the wanted names comes before the others, and one just as wide before a wider one.
    """
    counts = [len(_filled(row)) for row in rows]
    data = [i for i, row in enumerate(rows) if _is_data(row) and not _is_comment(row)]
    data = [i for i in data if not _is_units(rows[i])]
    if not data:
        return counts.index(max(counts))
    usual = median_low(counts[i] for i in data)
    named = _naming_most(rows, wanted)
    full = [i for i in data if counts[i] >= usual]
    numbers = {i: sum(map(is_number, rows[i])) for i in full}
    last = full[-1]
    first = next(  # a title may hold a number too
        i
        for i in full
        if numbers[i] >= numbers[last]
        or not (len(rows[i]) > len(rows[last]) or (named and i < named[0] < last))
    )
    above = [i for i in range(first) if i not in data]
    above = [i for i in above if not _is_failed_run(rows[i], rows[first])] or above
    wide = [i for i in above if counts[i] + (not rows[i][0].strip()) >= usual]
    wide = [i for i in wide if i in named] or wide
    if any(len(rows[i]) == len(rows[first]) and not _is_units(rows[i]) for i in wide):
        widest = max(len(rows[i]) for i in data if i >= first)
        wide = [i for i in wide if counts[i] <= widest]
    wide = [i for i in wide if not _is_comment(rows[i])] or wide
    if not above:
        raise SurefemError(
            f"Line {lines[first]} has numbers, but no header comes before it. "
            "Add a row with the name of each column."
        )
    if wide:
        at = next((i for i in reversed(wide) if not _is_units(rows[i])), wide[0])
    else:
        at = max(reversed(above), key=lambda i: (not _is_units(rows[i]), counts[i]))
    for i in data:
        if i < at and counts[i] >= counts[at] and is_number(_filled(rows[i])[0]):
            raise SurefemError(
                f"Line {lines[i]} has numbers above what seems the header, on line {lines[at]}. "
                "Keep one table in the file, with its header first."
            )
    return at


def _check_hashes(rows: list[list[str]], lines: list[int]) -> None:
    """Refuses a table in which some rows of data, but not all, start with a comment mark."""
    marked = [
        (line, row[0])
        for row, line in zip(rows, lines, strict=True)
        if COMMENT.match(row[0]) and not is_missing(plain(row[0]))
    ]
    if 0 < len(marked) < len(rows):
        raise SurefemError(
            f"Line {marked[0][0]} starts with {marked[0][1]!r:.40}, so it could be a run or a "
            "comment. Delete the mark, or put a space after it to leave the line out."
        )


def _square(rows: list[list[str]], lines: list[int], names: list[str], mark: str | None) -> int:
    """Pads or trims blank cells so that all rows are equally long, and returns that length."""
    named = max((i + 1 for i, name in enumerate(names) if name), default=0)
    width = len(names)
    for row, line in zip(rows, lines, strict=True):
        if len(row) == width:
            continue
        if len(row) < named or _filled(row[width:]):
            fix = "Give every column a value, or NaN."
            if len(row) > width:
                fix = "Name every column, and quote a cell that holds the separator."
                fix += " Decimal commas need semicolons between cells." if mark == "," else ""
            raise SurefemError(
                f"Line {line} has {len(row)} cells, but the header has {named}: "
                f"{(mark or ' ').join(row)!r:.80}. {fix}"
            )
        row[:] = (row + [""] * width)[:width]
    return width
