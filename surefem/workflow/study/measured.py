"""An input that is fitted to measured data."""

from pathlib import Path
from typing import Any

from surefem.errors import SurefemError, caught_warnings, check_number
from surefem.sampling import Distribution, fit_distributions
from surefem.tables import match_columns, read_table
from surefem.workflow.campaign.table_runs import numbers_in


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
) -> tuple[Distribution, list[str]]:
    """The distribution and its warnings. ``data`` is a list, or a table relative to ``folder``."""
    options = {"sheet": sheet, "encoding": encoding, "decimal": decimal}
    for key, value in {"column": column, "dist": dist, **options}.items():
        if not isinstance(value, str | None):
            raise SurefemError(f"'{key}' must be text, not {value!r:.60}.")
    if isinstance(data, str):
        values, doubts = _read(folder / data, column or name, unit, options)
    elif isinstance(data, list) and column is None and not any(options.values()):
        values, doubts = [check_number("Each value of data", value) for value in data], []
    else:
        raise SurefemError("data is a list of numbers, or the name of a file with its column.")
    family = dist and dist.lower()
    fits = fit_distributions(values, families=family)
    chosen = fits.best if family in (None, "all") else fits[str(family)]
    return chosen, [f"{chosen!r} was fitted to the data.", *doubts, *fits.warnings]


def _read(path: Path, column: str, unit: Any, options: dict[str, Any]) -> tuple[Any, list[str]]:
    with caught_warnings() as doubts:  # of totals rows, and guessed encodings
        table = read_table(path, **options)
    values = numbers_in(table, [column], path)[column]
    found = table.attrs["units"].get(match_columns(table, [column])[column])
    if unit and found and str(unit).casefold() != found.casefold():
        doubts.append(f"It is in {unit} in the study but in {found} in the table, unconverted.")
    return values, doubts
