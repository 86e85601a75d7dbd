"""Finds a study's variables among a table's headers."""

import re
from collections.abc import Iterable

import pandas as pd

from surefem.errors import SurefemError, listing

_UNIT_SUFFIX = re.compile(r"(?<=\S) ?(?:\([^()]*\)|\[[^\[\]]*\])$")


def unit_in(header: str) -> str:
    """The unit of a header such as "E (MPa)", or the empty text."""
    suffix = _UNIT_SUFFIX.search(header)
    return suffix[0].strip()[1:-1].strip() if suffix else ""


def match_columns(frame: pd.DataFrame, names: Iterable[str]) -> dict[str, str]:
    """The header for each of ``names`` that the table has.

    An exact header wins. Otherwise a header may differ by padding, by a unit in brackets, as in
    "E (MPa)", and by case, unless it belongs to another name as it is spelt. Units are not
    converted. Two headers for one name, or two names for one header, are an error.
    """
    wanted = list(dict.fromkeys(names))
    headers = list(frame.columns)
    bare = {h: _UNIT_SUFFIX.sub("", " ".join(str(h).split())) for h in headers if h not in wanted}
    found: dict[str, str] = {}
    for name in wanted:
        options = [header for header in headers if header == name] or [
            header
            for header in headers
            if header in bare
            and (bare[header] == name or bare[header] not in wanted)
            and name.casefold() in (bare[header].casefold(), str(header).strip().casefold())
        ]
        if len(options) > 1:
            raise SurefemError(
                f"The columns {listing(map(repr, options))} could each be '{name}'. "
                f"Name just one of them '{name}'."
            )
        for other, header in found.items():
            if header in options:
                raise SurefemError(
                    f"The column {header!r} could be '{other}' or '{name}'. Give it the exact name."
                )
        if options:
            found[name] = options[0]
    return found
