"""``[inputs]``."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from surefem.core.columns import Array
from surefem.errors import Notice, SurefemError, check_number, listing, suggest
from surefem.sampling import Inputs, RandomField, make_distribution
from surefem.sampling.distributions.scipy_wrapper import as_distribution
from surefem.tables import match_columns, read_table
from surefem.tables.units import units_differ
from surefem.workflow.campaign.exchange.table_runs import numbers_in
from surefem.workflow.study.correlation import read_correlation
from surefem.workflow.study.measured import fit_measured
from surefem.workflow.study.parsing import call_with_keys, within
from surefem.workflow.study.schema import StudyFile

_AXES = ["x", "r", "y", "z"]


def build_inputs(spec: StudyFile, folder: Path) -> tuple[Inputs, tuple[str, ...]]:
    """The inputs, and the warnings of those from data. Paths are relative to ``folder``."""
    if not spec.inputs:
        raise SurefemError(
            "[inputs] is empty. Give a line for each name in the model, such as "
            'E = { dist = "lognormal", mean = 210000, cov = 0.05 }.'
        )
    variables: dict[str, Any] = {}
    units: dict[str, Any] = {}
    doubts: list[str] = []
    for name, entry in spec.inputs.items():
        with within(f"[inputs] {name}"):
            keys = dict(entry) if isinstance(entry, dict) else {"value": entry}
            if "unit" in keys:
                units[name] = keys.pop("unit")
            source = _Source(name, units.get(name), folder, doubts)
            field = keys.pop("field", None)
            variables[name] = _variable(keys, source)
            if field is not None:
                with within("field"):
                    variables[name] = _field(variables[name], field, source)
    with within("[inputs]"):
        inputs = Inputs(variables, units=units)
    kinds = {}
    for key in ("correlation", "rank_correlation"):
        with within(f"[{key}]"):
            kinds[key] = read_correlation(getattr(spec, key), folder)
            inputs = inputs.replace(None, **kinds)
    return inputs, tuple(doubts)


def read_distribution(name: str, keys: dict[str, Any], folder: Path) -> Any:
    """A distribution that a section gives with the keys of an input."""
    return as_distribution(_variable(dict(keys), _Source(name, None, folder, [])))


class _Source(NamedTuple):
    """The input that is being read, and the list that takes its warnings."""

    name: str
    unit: Any
    folder: Path
    doubts: list[str]


def _variable(keys: dict[str, Any], source: _Source) -> Any:
    if "data" in keys:
        given = {"name": source.name, "unit": source.unit, "folder": source.folder}
        fitted, found = call_with_keys(fit_measured, keys, **given)
        if found:
            source.doubts.append(
                Notice("fitted_input", f"Input '{source.name}': {' '.join(found)}")
            )
        return fitted
    if "dist" in keys:
        if isinstance(keys.get("components"), list):
            keys["components"] = [_part(each, source) for each in keys["components"]]
        if "distribution" in keys:
            keys["distribution"] = _part(keys["distribution"], source)
        return make_distribution(keys.pop("dist"), **keys)
    if "value" in keys:
        return call_with_keys(_constant, keys)
    alike = [key for key in keys if key.lower().startswith("dis") or key in ("type", "kind")]
    hint = f"Unknown key '{alike[0]}'. {suggest('dist', ['dist'])} " if alike else ""
    raise SurefemError(f'{hint}Give a distribution, as in dist = "normal", or a constant value.')


def _part(entry: Any, source: _Source) -> Any:
    """A component of a mixture, or what a maximum is taken of."""
    return _variable(dict(entry), source) if isinstance(entry, dict) else entry


def _field(marginal: Any, keys: Any, source: _Source) -> RandomField:
    if isinstance(marginal, float) or not isinstance(keys, dict):
        raise SurefemError(
            "Give a distribution, and a table such as field = { length = 5, box = [0, 20] }."
        )
    if isinstance(keys.get("points"), str):
        keys = keys | {"points": _read_points(source.folder / keys["points"])}
    if isinstance(keys.get("data"), str):
        keys = dict(keys)
        column = keys.pop("column", source.name)
        keys["data"] = _read_measured(source.folder / keys["data"], column, source)
    return call_with_keys(RandomField, keys, marginal=marginal)


def _read_points(path: Path) -> Array:
    return _places(read_table(path, numeric=_AXES), path)


def _places(table: pd.DataFrame, path: Path) -> Array:
    headers = match_columns(table, _AXES)
    if not headers or {"x", "r"} <= headers.keys():
        raise SurefemError(f"{path} needs a column for each axis, named x (or r), y and z.")
    return np.column_stack(
        list(numbers_in(table, [a for a in _AXES if a in headers], path).values())
    )


def _read_measured(path: Path, column: Any, source: _Source) -> tuple[Array, Array]:
    """The points and values. A row without a value is named, and left out."""
    if not isinstance(column, str):
        raise SurefemError(f"'column' must be text, not {column!r:.60}.")
    table = read_table(path, numeric=[*_AXES, column], footers=False)
    values = numbers_in(table, [column], path, 'Name it, as in column = "header".')[column]
    filled = ~np.isnan(values)
    remarks = []
    if not filled.all():
        lines = np.compress(~filled, table.attrs["lines"]).tolist()
        remarks.append(f"No number in {path.name}: line {listing(lines, 100)}.")
    found = table.attrs["units"].get(match_columns(table, [column])[column])
    if source.unit and units_differ(str(source.unit), found):
        remarks.append(f"It is in {source.unit} in the study but in {found} in the table.")
    if remarks:
        source.doubts.append(Notice("fitted_input", f"Input '{source.name}': {' '.join(remarks)}"))
    return _places(table, path)[filled], values[filled]


def _constant(value: Any) -> float:
    return check_number("A constant", value)
