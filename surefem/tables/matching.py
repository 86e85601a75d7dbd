"""Finds a study's variables among a table's headers."""

import re
from collections.abc import Iterable, Mapping

import pandas as pd

from surefem.errors import SurefemError, listing, suggest
from surefem.tables.units import SUFFIX

_FACTOR = re.compile(r"^(?:[A-Z]|R\d+): ?(?=\S)")  # Design-Expert writes "A:load"


def bare_name(header: object) -> str:
    """A header without padding, a factor's letter or a unit in brackets."""
    return _FACTOR.sub("", SUFFIX.sub("", " ".join(str(header).split())))


def match_columns(frame: pd.DataFrame, names: Iterable[str]) -> dict[str, str]:
    """The header for each of ``names`` that the table has.

    An exact header wins. Otherwise a header may differ by padding, by a unit in brackets, as in
    "E (MPa)", by a factor's letter, as in "A:E", and by case, unless it belongs to another name as
    it is spelt. Units are not converted. Two headers for one name, or two names for one
    header, are an error.
    """
    wanted = list(dict.fromkeys(names))
    headers = list(frame.columns)
    bare = {h: bare_name(h) for h in headers if h not in wanted}
    found: dict[str, str] = {}
    for name in wanted:
        options = [header for header in headers if header == name] or [
            header
            for header in headers
            if header in bare
            and (bare[header] == name or bare[header] not in wanted)
            and name.casefold() in (bare[header].casefold(), str(header).strip().casefold())
        ]
        options = [header for header in options if not _FACTOR.match(str(header))] or options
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


def rename_headers(headers: list[str], columns: Mapping[str, str]) -> list[str]:
    """``headers`` with the names that ``columns`` gives them, unless they have them already."""
    frame = pd.DataFrame(columns=list(dict.fromkeys(filter(None, headers))))
    wanted = {name: " ".join(header.split()) for name, header in columns.items()}
    found = match_columns(frame, wanted.values())
    names: dict[str, str] = {}
    for name, header in wanted.items():
        if header in found:
            other = names.setdefault(found[header], name)
            if other != name:
                raise SurefemError(f"The column {header!r} cannot be both '{other}' and '{name}'.")
        elif not match_columns(frame, [name]):
            raise SurefemError(
                f"There is no column {header!r} for '{name}'. {suggest(header, frame.columns)}"
            )
    displaced = {name: f"{name}, not used" for name in names.values()}
    return [names.get(header) or displaced.get(header, header) for header in headers]
