"""Formulas with their numbers rounded for reading, but never so far that their value moves."""

import re
from typing import NamedTuple

import numpy as np

from surefem.core.columns import Columns
from surefem.errors import SurefemError
from surefem.formula import Expression

_NUMBER = re.compile(r"`[^`]*`|[^\W\d]\w*|((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")
"""Names are matched too, so that the digits in them are passed over."""
_TOLERANCE = 1e-3
_MOST_DIGITS = 12


class Rounded(NamedTuple):
    text: str
    digits: int = 0
    """0 if it is as it was written."""
    error: float = 0.0
    """The most by which rounding moved its value at the points."""


def round_formula(text: str, points: Columns, least: int) -> Rounded:
    """With the fewest digits, from ``least``, that keep it within a thousandth of its sd.

    A formula that cannot be worked out at the ``points`` stays as it is.
    """
    if _with_digits(text, least) == text:
        return Rounded(text)
    try:
        if not set(Expression(text).names) - {"pi"} <= points.keys():
            return Rounded(text)
        exact = _values(text, points)
    except SurefemError:
        return Rounded(text)
    known = np.isfinite(exact)
    if not known.any():
        return Rounded(text)
    scale = np.std(exact[known]) or np.abs(exact[known]).max()
    for digits in range(least, _MOST_DIGITS):
        short = _with_digits(text, digits)
        error = float(np.abs(_values(short, points)[known] - exact[known]).max())
        if short != text and error <= _TOLERANCE * scale:
            return Rounded(short, digits, error)
    return Rounded(text)


def _values(text: str, points: Columns) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.atleast_1d(Expression(text)(points)).astype(float)


def _with_digits(text: str, digits: int) -> str:
    def shorter(match: re.Match[str]) -> str:
        if match[1] is None or match[1].isdigit():
            return match[0]
        short = f"{float(match[1]):.{digits}g}"
        return match[0] if float(short) == float(match[1]) else short

    return _NUMBER.sub(shorter, text)
