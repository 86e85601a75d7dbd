"""Units as people write them in a header. They are compared, and never converted."""

import re
import unicodedata

_SYMBOL = r"(?:[kMGmcµμ]?(?:m|N|Pa|g|s|Nm|J|W|Hz|rad)|t|h|d|K|in|ft|psi|ksi|psf|kips?|lbf?|bar)"
_UNIT = re.compile(
    r"[-%‰]|°[CF]?|deg(?:rees?)?|days?|years?|(?i:[kmg]pa)"
    rf"|(?:1?/)?{_SYMBOL}(?:\^?-?[2-4²³⁴])?(?:[/·*. ]{_SYMBOL}(?:\^?-?[1-4²³⁴])?)*"
)
SUFFIX = re.compile(r"(?<=\S) ?(?:\([^()]*\)|\[[^\[\]]*\]|\uff08[^\uff08\uff09]*\uff09)$")
_SYNONYMS = {
    **dict.fromkeys(("°", "o", "degree", "degrees"), "deg"),
    "n/m2": "pa",
    "kn/m2": "kpa",
    "n/mm2": "mpa",
    "mn/m2": "mpa",
    "kn/mm2": "gpa",
    "1": "-",
}


def is_unit(text: str) -> bool:
    """Whether the text is a common unit, such as kN/m²."""
    return _UNIT.fullmatch(text[:50]) is not None


def unit_in(header: str) -> str:
    """The unit of a header such as "E (MPa)", or the empty text."""
    suffix = SUFFIX.search(header)
    return suffix[0].strip()[1:-1].strip() if suffix else ""


def units_differ(first: str | None, second: str | None) -> bool:
    """Whether both are given, and are not two spellings of one unit."""
    return bool(first and second and _spelling(first) != _spelling(second))


def _spelling(unit: str) -> str:
    word = re.sub(r"[\s^*·.()\[\]]", "", unicodedata.normalize("NFKC", unit).casefold())
    return _SYNONYMS.get(word, word)
