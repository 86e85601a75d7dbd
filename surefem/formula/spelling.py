"""The micro sign and the Greek mu look alike, so a name may be typed with either."""

import re
from collections.abc import Collection

_MICRO, _MU = "\u00b5", "\u03bc"


def respell(text: str, defined: Collection[str]) -> str:
    """``text`` with each name spelt as it is ``defined``, where only that letter differs."""
    if _MICRO not in text and _MU not in text:
        return text
    spellings = {name.replace(_MICRO, _MU): name for name in defined}

    def as_defined(found: re.Match[str]) -> str:
        name = found[0]
        return name if name in defined else spellings.get(name.replace(_MICRO, _MU), name)

    return re.sub(r"(?<=`)[^`]+(?=`)|\w+", as_defined, text)
