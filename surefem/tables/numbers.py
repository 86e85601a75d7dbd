"""Numbers as solvers print them, and as people type them into a cell."""

import re

_PRINTED = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[edq][+-]?\d+)?|nan|inf|infinity)", re.A)
_NO_LETTER = re.compile(r"([+-]?(?:\d+\.\d*|\.\d+))([+-]\d{3})", re.A)
_NAN = re.compile(r"[+-]?(?:nan[qs]?(?:\(\w*\))?|1\.#(?:ind|qnan|snan)0*(?:e\+0+)?)", re.A)
_MISSING = re.compile(
    r"|\*+|#+|-+|\?|[+-]?nan|n/?a|n\.a\.|<na>|null|none|fail|failed|error|timeout|err:\d+"
    r"|#(?:n/a|nv|n/d|n/b|[^\W\d]+(?:/0)?[!?])"
)
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\uff0d", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
    | {"\u2019": "'"}
    | dict(zip(map(chr, range(0xFF10, 0xFF1A)), "0123456789", strict=True))  # full-width forms
    | {"\uff0e": "."}
)
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?", re.A
    )
    for mark, other in (".,", ",.")
}
_BOUND = re.compile(r"(?:[<>]=?|[≤≥]) *[-+]?\.?\d\S*(?: \S+)?")
_LONGEST = 400


def parse_number(text: str) -> float:
    """One number as solvers print it, or else ValueError.

    Fortran's ``1.5D-03`` counts, as does ``1.234-100``, where a three-digit exponent has pushed
    out the letter. So do NaN and Infinity. The asterisks of an overflowed field do not.
    """
    word = text.strip().lower()
    if len(word) <= _LONGEST:
        if _PRINTED.fullmatch(word):
            return float(word.replace("d", "e").replace("q", "e"))
        if parts := _NO_LETTER.fullmatch(word):
            return float(f"{parts[1]}e{parts[2]}")
        if _NAN.fullmatch(word):
            return float("nan")
    raise ValueError(f"{text!r:.80} is not a number")


def plain(cell: str) -> str:
    """A cell without padding, typographic signs, or the wrapping that makes a number text."""
    word = (cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).strip()
    if word.startswith('="') and word.endswith('"'):
        return word[2:-1]
    return word.removeprefix("'")


def is_missing(word: str) -> bool:
    """Whether a plain cell is blank, or a solver's or spreadsheet's mark for no number."""
    return _MISSING.fullmatch(word.lower()) is not None


def is_bound(word: str) -> bool:
    """Whether a plain cell gives only a limit of its value, as "< 15" does."""
    return _BOUND.fullmatch(word) is not None


def number_with(mark: str, word: str) -> float | None:
    """The value of a plain cell if ``mark`` is the decimal mark. Thousands may be grouped."""
    if grouped := _GROUPED[mark].fullmatch(word):
        word = word.replace(grouped[1], "")
    elif mark == "," and "." in word:
        return None
    try:
        return parse_number(word.replace(mark, "."))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    word = plain(cell)
    return number_with(".", word) is not None or number_with(",", word) is not None
