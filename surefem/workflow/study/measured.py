"""An input that is fitted to measured data."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from surefem.errors import SurefemError, caught_warnings, check_number, listing
from surefem.sampling import Distribution, fit_distributions, from_tests
from surefem.tables import match_columns
from surefem.tables.footers import summary_lines
from surefem.tables.reading import read_in_full
from surefem.tables.units import units_differ
from surefem.workflow.campaign.exchange.table_runs import numbers_in

_REMEDY = "If every row is a measured value, set footers = false."


def fit_measured(
    name: str,
    unit: Any,
    folder: Path,
    data: Any,
    column: str | None = None,
    dist: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    footers: bool = True,
    predictive: bool = False,
    of: str | None = None,
    cov: float | None = None,
    prior: dict[str, float] | None = None,
    lower: float | None = None,
    upper: float | None = None,
) -> tuple[Distribution, list[str]]:
    """The distribution and its warnings. ``data`` is a list, or a table relative to ``folder``."""
    options = {"sheet": sheet, "encoding": encoding, "decimal": decimal}
    for key, value in {"column": column, "dist": dist, **options}.items():
        if not isinstance(value, str | None):
            raise SurefemError(f"'{key}' must be text, not {value!r:.60}.")
    for key, flag in {"footers": footers, "predictive": predictive}.items():
        if not isinstance(flag, bool):
            raise SurefemError(f"'{key}' must be true or false, not {flag!r:.60}.")
    given = {"of": of, "cov": cov, "prior": prior, "lower": lower, "upper": upper}
    statistics: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    if statistics and not predictive:
        raise SurefemError(f"With data, {listing(statistics)} needs predictive = true.")
    if isinstance(data, str):
        values, doubts = _read(folder / data, column or name, unit, options, footers)
    elif isinstance(data, list) and column is None and not any(options.values()):
        values, doubts = [check_number("Each value of data", value) for value in data], []
    else:
        raise SurefemError("data is a list of numbers, or the name of a file with its column.")
    family = dist and dist.lower()
    if predictive:
        tests = np.asarray(values)[~np.isnan(values)]
        return from_tests(tests, family=family or "normal", **statistics), doubts
    fits = fit_distributions(values, families=family)
    chosen = fits.best if family in (None, "all") else fits[str(family)]
    return chosen, [f"{chosen!r} was fitted to the data.", *doubts, *fits.warnings]


def measured_values(name: str, keys: Mapping[str, Any], folder: Path) -> list[float]:
    """The numbers that ``fit_measured`` took for an input with these keys."""
    if not isinstance(keys["data"], str):
        return list(keys["data"])
    options = {key: keys.get(key) for key in ("sheet", "encoding", "decimal")}
    column, footers = keys.get("column") or name, keys.get("footers", True)
    values, _ = _read(folder / keys["data"], column, None, options, footers)
    return list(values[~np.isnan(values)])


def _read(
    path: Path, column: str, unit: Any, options: dict[str, Any], footers: bool
) -> tuple[Any, list[str]]:
    with caught_warnings() as doubts:  # of totals rows, and guessed encodings
        reading = read_in_full(path, numeric=[column], footers=footers, **options)
    table = reading.frame
    values = numbers_in(table, [column], path, 'Name it, as in column = "header".')[column]
    lines = list(table.attrs["lines"])
    reading.check_rows(path, _REMEDY)
    labelled = summary_lines(table, lines) if footers else []
    if labelled:
        raise SurefemError(
            f"{path}: line {listing(labelled)} is labelled like statistics. Delete it. {_REMEDY}"
        )
    remarks = {
        "Left out below the data": table.attrs["skipped"],
        "Left out as a title or comment, though it has a number,": reading.hidden,
        "No number": np.compress(np.isnan(values), lines).tolist(),
        "Taken as data, though it stands apart,": reading.footers.unlike,
    }
    for remark, where in remarks.items():
        if where:
            doubts.append(f"{remark} in {path.name}: line {listing(where, 100)}.")
    found = table.attrs["units"].get(match_columns(table, [column])[column])
    if found and not unit and not units_differ(found, "deg"):
        doubts.append('It is in degrees: add unit = "deg", so that sin, cos and tan are checked.')
    if unit and units_differ(str(unit), found):
        doubts.append(f"It is in {unit} in the study but in {found} in the table, unconverted.")
    return values, doubts
