"""Finds rows of numbers that are no data: totals, means and the like, in any language."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from surefem.tables.layout import SUMMARY

_Numbers = NDArray[np.float64]
_LONGEST_FOOTER = 12  # rows
_MOST_ROWS = 20_000
"""A longer table comes from a program, so only rows below a gap are examined."""
_BY_CHANCE = 2e-3
"""Without a gap or a label, a row counts as a statistic only if a chance match is this unlikely."""
_COMPUTED = {"mean", "sd", "sum", "other"}
"""The statistics that a true value seldom equals, unlike the least, the median or the greatest."""


@dataclass(frozen=True)
class Footers:
    """Lines that differ from the rest of a table."""

    statistics: list[int] = field(default_factory=list)
    """They stand apart, by a gap or by their labels, and hold statistics of the others."""
    apart: list[int] = field(default_factory=list)
    """They lie below a gap, and have labels of another kind."""
    unlike: list[int] = field(default_factory=list)
    """They end the table: with odd labels, one or two below a gap, or possibly as statistics."""


def summary_lines(frame: pd.DataFrame, lines: list[int]) -> list[int]:
    """The lines whose label suggests totals or statistics."""
    first = frame.iloc[:, 0] if frame.shape[1] else pd.Series([], dtype=float)
    if pd.api.types.is_numeric_dtype(first):
        return []
    return [line for line, label in zip(lines, first, strict=True) if SUMMARY.fullmatch(label)]


def ends_in_totals(frame: pd.DataFrame, lines: list[int]) -> bool:
    """Whether the last row, whatever its label, holds the sums or means of those above.

    A design's centre point is a mean too, so means count only in a row that is set apart, by a
    blank line or by a blank in a column that is otherwise full.
    """
    numbers = frame.select_dtypes("number").to_numpy(dtype=float)
    if len(frame) < 4 or not numbers.size:
        return False
    blank = (frame.isna() | frame.eq("")).to_numpy()
    gap = lines[-1] - lines[-2] > lines[-2] - lines[-3]
    apart = gap or bool((blank[-1] & ~blank[:-1].any(axis=0)).any())
    used = np.isfinite(numbers[-1]) & np.isfinite(numbers[:-1]).any(axis=0)
    last, above = numbers[-1, used], numbers[:-1, used]
    with np.errstate(all="ignore"):
        sums = np.isclose(last, np.nansum(above, axis=0), rtol=1e-4, atol=0)
        means = np.isclose(last, np.nanmean(above, axis=0), rtol=1e-3, atol=0)
        varied = (np.nanmax(above, axis=0) > np.nanmin(above, axis=0)) & (last != 0)
    if apart:
        return bool((sums | means).all() and varied.any())
    return bool(sums.all() and varied.sum() >= 2)


def find_footers(frame: pd.DataFrame, lines: list[int]) -> Footers:
    """The rows that differ from the data. A gap alone may just part two batches."""
    numbers = frame.select_dtypes("number").to_numpy(dtype=float)
    count = len(frame)
    if count < 4 or not numbers.size:
        return Footers()
    steps = np.diff(lines)
    below_gaps = (np.flatnonzero(steps > steps.min()) + 1).tolist()
    forms = _label_forms(frame) if count <= _MOST_ROWS else []
    odd = _odd_labels(forms)
    end = count
    while end - 1 in odd:
        end -= 1
    found = _labelled_statistics(numbers, odd, end, below_gaps)
    last_rows, is_sure = _last_statistics(numbers, forms, below_gaps)
    if is_sure:
        found |= last_rows
    if found & set(range(end, count)):
        found |= set(range(end, count))
    unlike = [row for row in range(end, count) if forms[row] and row not in found]
    apart = [row for row in unlike if any(end <= gap <= row for gap in below_gaps)]
    last = below_gaps[-1] if below_gaps else 0
    if last >= max(3, count - 2) and not (forms and "0" in forms[last]):
        unlike += range(last, count)
    doubtful = {*unlike, *last_rows} - found
    return Footers(*([lines[row] for row in sorted(rows)] for rows in (found, apart, doubtful)))


def _label_forms(frame: pd.DataFrame) -> list[str]:
    """Each row's label with its numbering taken out, so that S1 and B12 are alike."""
    texts = frame.select_dtypes(exclude=["number", "bool"])
    names = [name for name in texts if name.lower() not in ("status", "reason")]
    if not names:
        return []
    forms = (re.sub(r"\d+", "0", label.casefold()) for label in texts[names[0]])
    return [re.sub(r"(?<![^\W\d])[a-z](?![^\W\d])", "a", form) for form in forms]


def _odd_labels(forms: list[str]) -> set[int]:
    """The rows whose label is a word or a blank, where most labels have one other form."""
    counts = Counter(forms)
    numbered = sum(n for form, n in counts.items() if "0" in form and n > 1)
    if 2 * max(numbered, *counts.values(), 0) < max(len(forms), 6):
        return set()
    odd = set()
    for row, form in enumerate(forms):
        is_rare = counts[form] <= max(1, len(forms) / 4)
        is_alone = forms[max(row - 1, 0) : row + 2].count(form) == 1
        is_word = "0" not in form or re.search(r"[^\W\d]{3}|%", form)
        if is_rare and is_alone and is_word:
            odd.add(row)
    return odd


def _labelled_statistics(numbers: _Numbers, odd: set[int], end: int, gaps: list[int]) -> set[int]:
    """The rows with an odd label that hold statistics of all the data, or of the batch above."""
    if not odd:
        return set()
    data = np.array([row for row in range(len(numbers)) if row not in odd])
    starts = [0, *(row + 1 for row in odd), *gaps]
    found = set()
    for row in sorted(odd)[-100:]:
        above = data[data < row]
        start = max((each for each in starts if above.size and each <= above[-1]), default=0)
        kinds = {_statistic(numbers[row], numbers[rows]) for rows in (data, above[above >= start])}
        if kinds & _COMPUTED or (end <= row < len(numbers) - 1 and any(kinds)):
            found.add(row)
    return found


def _last_statistics(numbers: _Numbers, forms: list[str], gaps: list[int]) -> tuple[set[int], bool]:
    """The last rows, if their values look like statistics, and whether chance is ruled out."""
    count = len(numbers)
    possible: set[int] = set()
    for start in range(max(3, count - _LONGEST_FOOTER), count):
        if start not in gaps and count > _MOST_ROWS:
            continue
        if forms and forms[start] and forms.count(forms[start]) > 1:
            continue  # it is labelled like the data
        data, rows = numbers[:start], numbers[start:]
        kinds = [_statistic(row, data) for row in rows]
        if not kinds[0] or 2 * sum(map(bool, kinds)) < len(kinds):
            continue
        computed = _COMPUTED.intersection(kinds)
        if not computed or max(kinds.count("mean"), kinds.count("sd")) > 2:
            continue
        chance = math.prod(_chance(rows[kinds.index(kind)], data) for kind in computed)
        if start in gaps and all(kinds):
            return set(range(start, count)), True
        if computed != {"mean"} and chance * 10 ** kinds.count("") < _BY_CHANCE:
            return set(range(start, count)), True
        if kinds[:2] == ["mean", "sd"] and len(kinds) <= 3:
            possible = set(range(start, count))
    return possible, False


def _chance(row: _Numbers, data: _Numbers) -> float:
    """Roughly the probability that a measured row equals a statistic by chance.

    It is high for small whole numbers, and low for values with many digits.
    """
    chance = 1.0
    for value, values in _varied(row, data):
        sd = values.std(ddof=1)
        beyond = max(values.min() - value, value - values.max(), 0.0) / sd
        is_tiny = 0 < 3 * value < values.min()
        rarity = 1e-3 if is_tiny else 1 / (1 + beyond) ** 3
        chance *= rarity * min(1.0, 2 * _rounding(value) / sd)
    return chance


def _varied(row: _Numbers, data: _Numbers) -> Iterator[tuple[float, _Numbers]]:
    """The row's value and the data, in each column that has statistics."""
    for value, column in zip(row.tolist(), data.T, strict=True):
        values = column[np.isfinite(column)]
        if np.isfinite(value) and len(values) >= 3 and values.min() < values.max():
            yield value, values


def _rounding(value: float) -> float:
    """The most that rounding can have changed the value: half a unit of its last digit."""
    return 0.51 * 10.0 ** -len(np.format_float_positional(value).partition(".")[2])


def _statistic(row: _Numbers, data: _Numbers) -> str:
    """The kind of statistic that the row holds in every column, or else the empty text."""
    kinds = {*_COMPUTED, "rank"}
    is_centre, columns = True, 0
    for value, values in _varied(row, data):
        with np.errstate(all="ignore"):
            kinds &= _kinds_of(value, values)
            if not kinds:
                return ""
            is_centre &= bool(np.isclose(value, (values.min() + values.max()) / 2, rtol=1e-6))
        columns += 1
    if not columns or (is_centre and columns > 1):  # the centre point of a design
        return ""
    return next(kind for kind in ("mean", "sd", "sum", "other", "rank") if kind in kinds)


def _kinds_of(value: float, values: _Numbers) -> set[str]:
    """The statistics that give ``value`` when they are rounded to its digits."""
    count, total, ordered = len(values), values.sum(), np.sort(values)
    mean = total / count
    sds = np.sqrt(np.square(values - mean).sum() / [count, count - 1])
    median = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    rounding = min(_rounding(value), 0.15 * sds[1], 0.15 * abs(value) or math.inf)
    statistics: dict[str, list[float]] = {
        "mean": [mean],
        "sd": [*sds],
        "sum": [total],
        "other": [*sds**2, *(sds / mean), *(100 * sds / mean)],
        "rank": [ordered[0], median, ordered[-1], count],
    }
    return {
        kind
        for kind, candidates in statistics.items()
        for candidate in candidates
        if math.isfinite(candidate) and abs(value - candidate) <= rounding + 1e-9 * abs(candidate)
    }
