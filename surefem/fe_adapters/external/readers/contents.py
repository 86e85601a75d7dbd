"""A reader for each quantity in a result file, whatever its kind."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from surefem.errors import RunFailed, SurefemError
from surefem.fe_adapters.external import calculix_deck
from surefem.fe_adapters.external.readers import calculix_dat, frd, numbered, series
from surefem.fe_adapters.external.readers.basic import Column, Json, Reader, number, read_text
from surefem.fe_adapters.external.readers.calculix_modes import TITLES
from surefem.fe_adapters.external.readers.listing import Listing, headings_in
from surefem.fe_adapters.external.readers.pattern import Pattern
from surefem.fe_adapters.external.readers.vtu import Vtu, load_mesh

MESHES = (".vtu", ".vtk", ".pvd", ".xdmf", ".xmf", ".msh", ".med", ".e", ".exo", ".ply")
_TABLES = (".csv", ".tsv", ".xlsx")
_MOST_TITLES = 4
_MOST_LABELS = 200
_LABELLED = re.compile(
    r"([^\W\d][^=:,;\n]{0,60}?)[ \t]*([=:])[ \t]*([-+]?\.?\d[-+.\dEeDd]*)(?=[\s;]|,\D|$)"
)


def examples_in(path: Path, file: str) -> list[Reader]:
    """Readers of ``file``, which is the name or the pattern of ``path`` in its run."""
    suffix = path.suffix.lower()
    if suffix in MESHES:
        return list(_of_mesh(path, file))
    if suffix == ".xlsx":
        return _named_columns(path, file)
    text = read_text(path)
    if suffix == ".frd":
        return list(dict.fromkeys(_of_frd(text, file, _time(path))))
    if "\0" in text[:10_000]:
        raise RunFailed("It is binary. Let the solver write text, or read it with a Parser.")
    if suffix == ".json" or text.lstrip().startswith("{"):
        return _of_json(text, file)
    return list(dict.fromkeys(_of_dat(text, file, _time(path)))) or _of_text(text, path, file)


def _of_mesh(path: Path, file: str) -> Iterator[Reader]:
    is_collection = path.suffix.lower() == ".pvd"
    mesh = load_mesh(series.collected(path)[-1][1] if is_collection else path)
    time = "last" if is_collection or series.is_pattern(file) else None
    arrays = {**{name: blocks[0] for name, blocks in mesh.cell_data.items()}, **mesh.point_data}
    for name, values in arrays.items():
        count = values[0].size if len(values) else 0
        components: list[int | str | None] = [None] if count == 1 else [*range(1, count + 1)]
        if count in (2, 3):
            components.append("magnitude")
        for component in components:
            yield Vtu(file, name, component, time=time, take="absmax")


def _time(path: Path) -> str:
    """Of a dynamic analysis the peak is wanted, and of any other the end."""
    cards = calculix_deck.cards_in(path.with_suffix(".inp"))
    return "all" if calculix_deck.has(cards, *calculix_deck.DYNAMIC) else "last"


def _of_frd(text: str, file: str, time: str) -> Iterator[Reader]:
    for block in frd.blocks_in(text):
        for name in filter(None, (*block.components, frd.DERIVED_FROM.get(block.components))):
            yield frd.Frd(block.field, name, time=time, take="absmax", file=file)


def _of_dat(text: str, file: str, time: str) -> Iterator[Reader]:
    for quantity, title in TITLES.items():
        if title in text:
            take = "min" if "DIAMETER" in text else None
            yield calculix_dat.CalculiXDat(quantity, id=1, take=take, file=file)
    for block in calculix_dat.blocks_in(text):
        names = block.components()
        place = block.quantity, block.set or None
        for name in (*names, *calculix_dat.derived_from(block.quantity, names)):
            options: dict[str, Any] = {"time": time, "take": "absmax", "file": file}
            yield calculix_dat.CalculiXDat(*place, name or None, **options)


def _of_json(text: str, file: str) -> list[Reader]:
    try:
        return list(_entries(json.loads(text), [], file))
    except (ValueError, RecursionError):
        raise RunFailed("It is not valid JSON.") from None


def _entries(value: Any, steps: list[str | int], file: str) -> Iterator[Reader]:
    """Numbers and lists of numbers. Of any other list, the last item."""
    is_plain = bool(steps) and not any("." in str(step) for step in steps)
    key = ".".join(map(str, steps)) if is_plain else steps
    if _is_number(value):
        yield Json(file, key)
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _entries(item, [*steps, name], file)
    elif isinstance(value, list) and value and all(map(_is_number, value)):
        yield Json(file, key, take="absmax")
    elif isinstance(value, list) and value:
        yield from _entries(value[-1], [*steps, -1], file)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _of_text(text: str, path: Path, file: str) -> list[Reader]:
    """A plain table if the text is one; else the tables and labelled numbers within it."""
    labelled = list(_labelled(text, path, file))
    try:
        rows = numbered.rows_in(text, None)
    except RunFailed as error:
        named = _named_columns(path, file) if path.suffix.lower() in _TABLES else []
        found = named or _with_labelled(list(_listed(text, path, file)), labelled, file)
        if not found and "decimal" in str(error):
            raise
        return found
    if any(_LABELLED.search(" ".join(row)) for row in rows):
        return labelled
    counted: list[Reader] = [
        Column(file, place, take="absmax")
        for place, cell in enumerate(rows[0], 1)
        if numbered.is_value(cell)
    ]
    if len(rows) == sum(1 for line in text.splitlines() if line.strip()):
        return counted
    # A name is offered only if it gives what the column's number gives.
    values = {_value(reader, path) for reader in counted}
    named = [r for r in _named_columns(path, file) if _value(r, path) in values - {None}]
    if len(named) == len(counted):
        return _with_labelled(named, labelled, file)
    return _with_labelled(list(_listed(text, path, file)) or counted, labelled, file)


def _with_labelled(columns: list[Reader], labelled: list[Reader], file: str) -> list[Reader]:
    """Above a table, labelled numbers are only its step and time. A log may hold results too."""
    return columns if columns and not file.endswith(".log") else [*columns, *labelled]


def _named_columns(path: Path, file: str) -> list[Reader]:
    from surefem.tables import read_table

    try:
        table = read_table(path, numeric=[], footers=False)
    except SurefemError as error:
        if path.suffix.lower() == ".xlsx":
            raise RunFailed(str(error).removeprefix(f"{path}: ")) from None
        return []
    return [Column(file, str(name), take="absmax") for name in table.select_dtypes("number")]


def _listed(text: str, path: Path, file: str) -> Iterator[Reader]:
    tried: dict[Reader, bool] = {}
    for heading, titles in headings_in(text):
        plain = Listing(file, heading, take="absmax")
        for reader in (plain, *(replace(plain, title=title) for title in titles[:_MOST_TITLES])):
            if reader not in tried and len(tried) < _MOST_LABELS:
                tried[reader] = _value(reader, path) is not None
                if tried[reader]:
                    yield reader
            if tried.get(reader):
                break


def _labelled(text: str, path: Path, file: str) -> Iterator[Reader]:
    """Each ``name = 1.5`` and ``name: 1.5``."""
    found: dict[str, list[str]] = {}
    for line in text.splitlines():
        for match in _LABELLED.finditer(line[:500]):
            start = r"\b" if line[: match.start()].strip() else r"^\s*"
            label = r"\s+".join(map(re.escape, match[1].split()))
            found.setdefault(rf"{start}{label}\s*{match[2]}\s*([^\s,;]+)", []).append(match[3])
    for regex, values in list(found.items())[:_MOST_LABELS]:
        reader = Pattern(file, regex, take="last" if len(values) > 1 else None)
        try:
            if reader.read(path) == number(values[-1]):
                yield reader
        except RunFailed:
            continue


def _value(reader: Reader, path: Path) -> float | None:
    try:
        return reader.read(path)
    except RunFailed:
        return None
