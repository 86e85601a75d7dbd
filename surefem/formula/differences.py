"""The difference of two names, as a name of its own.

Two outputs that nearly cancel, such as a displacement now and at installation, must be learned as
their difference. Learned apart, their errors swamp it.
"""

import re
from collections.abc import Collection, Iterable
from typing import Any

_DIFFERENCE = re.compile(r"(?:^|(?<=[(,]))\s*([^\W\d]\w*)\s*-\s*([^\W\d]\w*)\s*(?=$|[),+-])")


def _name(match: re.Match[str]) -> str:
    return f"_{match[1]}_minus_{match[2]}"


def as_written(name: str) -> str:
    """``a - b`` for the name of that difference. Any other name stays as it is."""
    return re.sub(r"^_(\w+)_minus_(\w+)$", r"\1 - \2", name)


def differences_in(formulas: Iterable[Any], names: Collection[str]) -> dict[str, tuple[str, str]]:
    """Those between two of the ``names`` that stand first in a formula, or in a bracket."""
    matches = (m for text in formulas if isinstance(text, str) for m in _DIFFERENCE.finditer(text))
    return {_name(m): (m[1], m[2]) for m in matches if m[1] in names and m[2] in names}


def with_differences(text: Any, known: Collection[str]) -> Any:
    """The formula with each ``known`` difference written as its name."""
    if not isinstance(text, str):
        return text
    return _DIFFERENCE.sub(lambda match: _name(match) if _name(match) in known else match[0], text)
