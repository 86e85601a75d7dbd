"""Tells the header, the units and the rows of data from the titles, comments and notes."""

import re
import unicodedata
from dataclasses import dataclass
from statistics import median_low

from surefem.errors import SurefemError
from surefem.tables.escaping import unescape
from surefem.tables.grid import Grid, Uncomputed
from surefem.tables.numbers import is_missing, is_number, plain

COMMENT = re.compile(r"\s*(?:#+|%|!|//|\*\*)\s*")
_RULE = re.compile(r"[-=_+:| ]*(?:---|===|___)[-=_+:| ]*")
_SYMBOL = r"(?:[kMGmcµμ]?(?:m|N|Pa|g|s|Nm|J|W|Hz|rad)|t|h|d|K|in|ft|psi|ksi|psf|kips?|lbf?|bar)"
_UNIT = re.compile(
    rf"[(\[].*[)\]]|[-%‰]|°[CF]?|deg(?:rees?)?|days?|years?|(?i:units?:?|[kmg]pa)"
    rf"|(?:1?/)?{_SYMBOL}(?:\^?-?[2-4²³⁴])?(?:[/·*. ]{_SYMBOL}(?:\^?-?[1-4²³⁴])?)*"
)
SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|summe|gesamt|somme|mean|average|avg|mittelwert|moyenne|media"
    r"|median|min(?:imum)?|max(?:imum)?|std|st\.? ?dev|std\.? ?dev|sd|standard deviation|cov"
    r"|variance|count|Σ)(?: values?| of .*| \(.*\))?[.: ]*",
    re.I,
)
_LIKE_NUMBER = re.compile(r"(?:[<>≤≥~≈]=?\s*)?[-+]?\d")  # mistyped, or a bound such as "< 15"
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


def find_layout(grid: Grid, *, footers: bool = True) -> Layout:
    kept = [i for i, row in enumerate(grid.rows) if _has_content(row)]
    if not kept:
        raise SurefemError("The table is empty.")
    rows, lines = [grid.rows[i] for i in kept], [grid.lines[i] for i in kept]
    at = _find_header(rows[:_TOP], lines)
    header = rows[at]
    names = [unescape(" ".join(cell.replace("\u200b", "").split())) for cell in header]
    names = [unicodedata.normalize("NFC", name) for name in names]
    if _is_comment(header) and names[0] != "#":
        names[0] = COMMENT.sub("", names[0], count=1)
    body = [i for i in range(at + 1, len(rows)) if rows[i] != header and not _is_comment(rows[i])]
    units = rows[body.pop(0)] if body and _is_units(rows[body[0]]) else []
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
    return Layout(names, units, rows, lines, totals, notes)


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


def _is_units(row: list[str]) -> bool:
    cells = [plain(cell) for cell in _filled(row)]
    if _is_data([cell for cell in row if cell.strip() != "1"]):
        return False
    known = sum(_UNIT.fullmatch(cell[:50]) is not None for cell in cells)
    return 2 * known >= len(cells) + ("1" in cells)


def _is_failed_run(row: list[str]) -> bool:
    """Whether a row has nothing but marks for no number, after its label if it has one."""
    cells = _filled(row)
    return all(is_missing(plain(cell)) and cell != "error" for cell in cells[1:] or cells)


def _is_note(cells: list[str], width: int) -> bool:
    if _is_data(cells) or all(is_missing(plain(cell)) for cell in cells):
        return False
    if any(_LIKE_NUMBER.match(plain(cell)) for cell in cells[:1]):
        return False
    return len(cells) < width or (len(cells) == 1 and " " in cells[0].strip())


def _find_header(rows: list[list[str]], lines: list[int]) -> int:
    """The last row of names above the first data that is about as wide as the data."""
    counts = [len(_filled(row)) for row in rows]
    data = [i for i, row in enumerate(rows) if _is_data(row) and not _is_comment(row)]
    data = [i for i in data if not _is_units(rows[i])]
    if not data:
        return counts.index(max(counts))
    usual = median_low(counts[i] for i in data)
    first = next(i for i in data if counts[i] >= usual)
    above = [i for i in range(first) if i not in data]
    above = [i for i in above if not _is_failed_run(rows[i])] or above
    wide = [i for i in above if counts[i] + (not rows[i][0].strip()) >= usual]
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
    """Makes the rows equally long, where only blanks differ, and returns that length."""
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
