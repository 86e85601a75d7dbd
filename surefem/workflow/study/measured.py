"""An input that is fitted to measured data."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surefem.core.columns import Array
from surefem.errors import SurefemError, caught_warnings, check_number, listing
from surefem.sampling import Distribution, fit_distributions
from surefem.tables import match_columns, read_table
from surefem.workflow.campaign.exchange.table_runs import numbers_in

_REMEDY = "Delete what is not a measured value. If every row is one, set footers = false."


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
) -> tuple[Distribution, list[str]]:
    """The distribution and its warnings. ``data`` is a list, or a table relative to ``folder``."""
    options = {"sheet": sheet, "encoding": encoding, "decimal": decimal}
    for key, value in {"column": column, "dist": dist, **options}.items():
        if not isinstance(value, str | None):
            raise SurefemError(f"'{key}' must be text, not {value!r:.60}.")
    if not isinstance(footers, bool):
        raise SurefemError(f"'footers' must be true or false, not {footers!r:.60}.")
    if isinstance(data, str):
        values, doubts = _read(folder / data, column or name, unit, options, footers)
    elif isinstance(data, list) and column is None and not any(options.values()):
        values, doubts = [check_number("Each value of data", value) for value in data], []
    else:
        raise SurefemError("data is a list of numbers, or the name of a file with its column.")
    family = dist and dist.lower()
    fits = fit_distributions(values, families=family)
    chosen = fits.best if family in (None, "all") else fits[str(family)]
    return chosen, [f"{chosen!r} was fitted to the data.", *doubts, *fits.warnings]


def _read(
    path: Path, column: str, unit: Any, options: dict[str, Any], footers: bool
) -> tuple[Any, list[str]]:
    with caught_warnings() as doubts:  # of totals rows, and guessed encodings
        table = read_table(path, numeric=[column], footers=footers, **options)
    values = numbers_in(table, [column], path)[column]
    lines = np.array(table.attrs["lines"], dtype=int)
    skipped = table.attrs["skipped"]
    filled = ~np.isnan(values)
    if footers:
        _refuse_rows_apart(path, lines, filled)
        _refuse_statistics(path, lines[filled], values[filled], bool(skipped))
    if skipped:
        doubts.append(f"Left out below the data in {path.name}: line {listing(skipped)}.")
    if not filled.all():
        doubts.append(f"No number in {path.name}: line {listing(lines[~filled].tolist())}.")
    found = table.attrs["units"].get(match_columns(table, [column])[column])
    if unit and found and str(unit).casefold() != found.casefold():
        doubts.append(f"It is in {unit} in the study but in {found} in the table, unconverted.")
    return values, doubts


def _refuse_rows_apart(path: Path, lines: Array, filled: NDArray[np.bool_]) -> None:
    """Refuses values below a gap that is wider than the spacing of the rows."""
    steps = np.diff(lines)
    if not steps.size:
        return
    below_gap = np.cumsum(steps > steps.min()) > 0
    apart = lines[1:][below_gap & filled[1:]]
    if apart.size:
        raise SurefemError(
            f"{path}: line {listing(apart.tolist())} stands apart from the data above. {_REMEDY}"
        )


def _refuse_statistics(path: Path, lines: Array, values: Array, more_below: bool) -> None:
    """Refuses last rows that hold the mean and sd of those above, whatever their labels."""
    for count in range(max(3, len(values) - 8), len(values)):
        above, below = values[:count], values[count:]
        sds = [above.std(), above.std(ddof=1)]
        is_mean = np.abs(below - above.mean()) < 0.02 * sds[1]
        is_sd = np.array([np.isclose(value, sds, rtol=0.02, atol=0).any() for value in below])
        both = is_mean.any() and (is_sd & ~is_mean).any() and (is_mean[0] or is_sd[0])
        if both or (more_below and is_mean.all()):
            raise SurefemError(
                f"{path}: line {listing(lines[count:].tolist())} seems to hold statistics of the "
                f"values above, such as their mean. {_REMEDY}"
            )
