"""The runs of ``kind = "table"``: the user's own table, and those imported beside it.

The user's file is never written to. Imported rows go to a table in the output folder.
"""

import dataclasses
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from surefem.errors import Notice, SurefemError, code_of, listing
from surefem.tables import write_table
from surefem.tables.units import is_unit
from surefem.workflow.campaign import Runs
from surefem.workflow.campaign.store import open_store
from surefem.workflow.learning.sources import SAME_POINT
from surefem.workflow.pipeline.exchange.exchange_log import ExchangeLog, gaps
from surefem.workflow.study import Study
from surefem.workflow.study.table import RunsTable, unit_doubts

IMPORTED = "imported-runs.csv"
_NOTE = "table at import"


def has_runs(table: RunsTable, folder: Path) -> bool:
    return table.path.exists() or (folder / IMPORTED).is_file()


def read_runs(study: Study, table: RunsTable, folder: Path) -> tuple[Runs, list[str]]:
    """All the runs, and any warnings about the study."""
    wanted = study.needed_outputs()
    if not (folder / IMPORTED).is_file():
        return table.read(study.inputs, wanted)
    imported, _ = RunsTable(folder, IMPORTED, decimal=".", footers=False).read(study.inputs, wanted)
    if not table.path.exists():
        return imported, []
    own, notes = table.read(study.inputs, wanted)
    joined = _joined(study, own, imported, folder / IMPORTED)
    return dataclasses.replace(joined, doubts=(*own.doubts, *_changed(own, folder))), notes


def without_awaited(study: Study, runs: Runs, folder: Path) -> Runs:
    """An exported row that is still blank is yet to be solved: it is no failed run."""
    awaited = np.zeros(len(runs.table), dtype=bool)
    for batch in ExchangeLog(study, folder).batches():
        awaited |= gaps(runs.table, batch, study.inputs).min(axis=1) <= SAME_POINT
    return _rows(runs, ~(awaited & _blank(runs)))


def no_runs(study: Study) -> Runs:
    """The runs of a table that does not exist yet."""
    inputs, outputs = study.inputs.names, tuple(study.needed_outputs())
    table = pd.DataFrame(columns=[*inputs, *outputs], dtype=float).assign(status="", reason="")
    return Runs(table, inputs, outputs)


def import_rows(study: Study, table: RunsTable, path: Path, folder: Path) -> int:
    """Keeps the rows of ``path`` that have a result or a status, and gives their number."""
    if path.is_dir():
        raise SurefemError("A study of a table has no run folders. Import a .csv or .xlsx table.")
    if path.resolve() == table.path.resolve():
        raise SurefemError(f"{path} is the study's own table, and needs no import. Run the study.")
    wanted, kept = study.needed_outputs(), folder / IMPORTED
    source = RunsTable(path.parent, path.name, footers=table.footers, columns=table.columns)
    new, notes = source.read(study.inputs, wanted)
    for text in notes:
        if code_of(text) != "unused_column":
            warnings.warn(text, stacklevel=2)
    names = [*study.inputs.names, *wanted]
    own_units = table.header_units(names) if table.path.exists() else {}
    units = {name: unit for name, unit in own_units.items() if is_unit(unit)} | study.units
    check_units(source, names, units, always=study.inputs.units)
    new = _rows(new, ~_blank(new))
    count = len(new.table)
    if not count:
        return 0
    if kept.is_file():
        earlier, _ = RunsTable(folder, IMPORTED, decimal=".", footers=False).read(
            study.inputs, wanted
        )
        new = _joined(study, new, earlier, kept)
    values = {}
    if table.path.exists():
        own, _ = table.read(study.inputs, wanted)
        _joined(study, own, new, path)
        values = _results(own)
    with open_store(folder) as store:
        if not (kept.is_file() and store.note(_NOTE)):
            store.save_note(_NOTE, values)
    is_partial = np.array(new.reason_codes, dtype=str) == "no_result"  # its other outputs count
    write_table(new.table.assign(status=new.table["status"].mask(is_partial, "")), kept)
    return count


def check_units(
    source: RunsTable, names: list[str], units: Mapping[str, str], always: Collection[str] = ()
) -> None:
    """Refuses to import values in another unit.

    Brackets may hold a remark, as in "u (crown)". So only a known unit counts, except for the names
    in ``always``.
    """
    found = source.header_units(names)
    found = {name: unit for name, unit in found.items() if name in always or is_unit(unit)}
    for text in unit_doubts(units, found):
        raise SurefemError(f"{source.path}: {text} Give the values in the study's unit.")


def _blank(runs: Runs) -> np.ndarray:
    empty = runs.table[list(runs.output_names)].isna().all(axis=1).to_numpy()
    return np.asarray(empty & (np.array(runs.reason_codes, dtype=str) == "no_result"))


def _rows(runs: Runs, kept: np.ndarray) -> Runs:
    codes = tuple(code for code, keep in zip(runs.reason_codes, kept, strict=True) if keep)
    table = runs.table[kept].reset_index(drop=True)
    return dataclasses.replace(
        runs, table=table, reason_codes=codes, row_doubts=(), reused=len(table)
    )


def _joined(study: Study, first: Runs, second: Runs, source: Path) -> Runs:
    """A point that is in both keeps its row of ``first``, unless only the other has a result."""
    constants = study.inputs.constants
    if differing := ({*first.input_names} ^ {*second.input_names}) - constants.keys():
        raise SurefemError(
            f"{source} and the other runs must have the same random inputs, but only one of them "
            f"has {listing(sorted(differing))}."
        )
    names = tuple(n for n in study.inputs.names if n in {*first.input_names, *second.input_names})
    tables = [
        each.table.assign(**{n: constants[n] for n in names if n not in each.input_names})
        for each in (first, second)
    ]
    table = pd.concat(tables, ignore_index=True)[[*names, *first.output_names, "status", "reason"]]
    keys = table[list(names)].map("{:.12g}".format).agg(",".join, axis=1)
    is_first, done = table.index < len(first.table), table["status"] == "done"
    first_stays = is_first & (done | ~keys.isin(keys[~is_first & done]))
    first_stays &= ~(np.r_[_blank(first), _blank(second)] & keys.isin(keys[~is_first]))
    second_stays = ~is_first & ~keys.isin(keys[first_stays])
    codes = first.reason_codes + second.reason_codes
    both = Runs(table, names, first.output_names, reason_codes=codes)
    return _rows(both, np.asarray(first_stays | second_stays))


def _results(runs: Runs) -> dict[str, list[str]]:
    return {name: sorted({f"{y:.4g}" for y in runs.y[name]}) for name in runs.output_names}


def _changed(own: Runs, folder: Path) -> list[Notice]:
    """Warns if old rows of the table have new results, as its model may then have changed."""
    with open_store(folder) as store:
        before, now = store.note(_NOTE) or {}, _results(own)
    if all({*before[name]} <= {*now[name]} for name in before.keys() & now.keys()):
        return []
    text = (
        "Results in the table have changed since runs were imported beside it. If the model has "
        f"changed, those runs are out of date: delete {IMPORTED} in the output folder. If not, "
        "move its rows into the table."
    )
    return [Notice("table_changed", text)]
