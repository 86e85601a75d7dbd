"""Splits text into cells, after finding what separates them."""

import csv
import io
import re
from collections import Counter
from contextlib import suppress
from itertools import islice

from surefem.errors import SurefemError
from surefem.tables.grid import Grid, check_size
from surefem.tables.numbers import is_number

_DELIMITERS = ("\t", ";", ",", "|")
_ALIGNED = {
    " ": re.compile(r'"[^"]*"|[(\[][^\s]*|\S+(?: [(\[][^)\]]{0,30}[)\]])?'),
    "  ": re.compile(r"\S+(?: \S+)*"),  # for names and labels with single spaces in them
}
_DECLARED = re.compile(r'"?sep=([^\r\n])"?[;,\t ]*(?=[\r\n])', re.I)
_REMARK = re.compile(r"\s*(?:##?|%|!|//)\s")
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 200, 200_000


def split_text(text: str) -> Grid:
    check_size(
        rows=max(text.count("\n"), text.count("\r")),
        cells=max(text.count(delimiter) for delimiter in _DELIMITERS),
    )
    if declared := _DECLARED.match(text):
        text, delimiter = text[declared.end() :], declared[1]
        if delimiter == '"':
            raise SurefemError("Line 1: a quote cannot separate cells. Delete the line.")
    else:
        start = io.StringIO(text[:_SAMPLE_CHARACTERS], newline="")
        sample = list(islice((line for line in start if line.strip()), _SAMPLE_LINES))
        delimiter = max((*_DELIMITERS, *_ALIGNED), key=lambda each: _merit(sample, each))
    # Unlike str.splitlines, this breaks at CR and LF only.
    lines = list(io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline=""))
    if delimiter in _ALIGNED:
        return _split_aligned(lines, delimiter)
    with suppress(SurefemError):
        return _split_delimited(lines, delimiter)
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|\s*$)')
    return _split_delimited([padding.sub('"', line) for line in lines], delimiter)


def _words(line: str, delimiter: str) -> list[str]:
    remark = _REMARK.match(line)
    words = _ALIGNED[delimiter].findall(line, remark.end() if remark else 0)
    if '"' in line:
        words = [word.strip('"') for word in words]
    return ["# " + words[0], *words[1:]] if remark and words else words


def _split_aligned(lines: list[str], delimiter: str) -> Grid:
    rows, cells = [], 0
    for line in lines:
        rows.append(_words(line, delimiter))
        cells += len(rows[-1])
        check_size(columns=len(rows[-1]), cells=cells)
    return Grid(rows, list(range(1, len(rows) + 1)), delimiter)


def _split_delimited(lines: list[str], delimiter: str) -> Grid:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, starts, done = [], [], 0
    try:
        for row in reader:
            if reader.line_num > done + 1 and all(
                _is_run(line.split(delimiter), len(row)) for line in lines[done : done + 2]
            ):
                raise csv.Error("a quote takes in the next row")
            rows.append(row)
            starts.append(done + 1)
            done = reader.line_num
    except csv.Error as error:
        raise SurefemError(
            f"Line {done + 1} cannot be split into cells ({error}): {lines[done].strip()!r:.80}. "
            "Look for a stray or unclosed quote."
        ) from None
    check_size(columns=max(map(len, rows), default=0))
    return Grid(rows, starts, delimiter)


def _is_run(cells: list[str], width: int) -> bool:
    return len(cells) == width and 2 * sum(map(is_number, cells)) >= width


def _merit(sample: list[str], delimiter: str) -> tuple[bool, bool, float, bool]:
    """How well a delimiter suits the sample of lines. The greatest tuple wins.

    In order: a header is as wide as the rows; it is a character that splits the rows well; the
    share of the digits that end up in numbers; there is more than one column.
    """
    try:
        if delimiter in _ALIGNED:
            rows = [_words(line, delimiter) for line in sample]
        else:
            rows = list(csv.reader(sample, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return False, False, 0, False
    numbers = [[cell for cell in row if is_number(cell)] for row in rows]
    widths = Counter(len(row) for row, found in zip(rows, numbers, strict=True) if found)
    if not widths:
        return False, False, 0, delimiter in _DELIMITERS and min(map(len, rows), default=0) > 1
    width = widths.most_common(1)[0][0]
    open_end = 2 * sum(row[-1:] == [""] for row in rows) >= len(rows)
    fits, inside, digits = False, 0, 0
    for row, found in zip(rows, numbers, strict=True):
        if found:
            inside += sum(map(str.isdigit, "".join(found)))
            digits += sum(map(str.isdigit, "".join(row)))
        elif len(row) == width or (len(row) == width - 1 and open_end):
            fits = True
    share = inside / digits if digits else 0
    return fits, delimiter in _DELIMITERS and width > 1 and share > 0.5, share, width > 1
