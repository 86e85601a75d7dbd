"""Runs that are solved elsewhere: out as a table or as input folders, and back."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surefem.core.hooks import RUN_LABEL
from surefem.core.model import Model
from surefem.errors import SurefemError, listing
from surefem.tables import read_table, write_table, write_text
from surefem.workflow.campaign.attempt import Outcome, Task, read_again
from surefem.workflow.campaign.exchange import exports
from surefem.workflow.campaign.exchange.table_runs import line_of, numbers_in, outcomes_in
from surefem.workflow.campaign.plan import Plan
from surefem.workflow.campaign.store import Store

TABLES = (".csv", ".tsv", ".xlsx")
_MATCH = 1e-3
"""A row is a planned point if each input is this near, as a share of its range in the design."""


def check_free(path: Path) -> None:
    if path.is_file() or (path.is_dir() and any(path.iterdir())):
        raise SurefemError(f"{path} exists, and may hold results. Choose another name, or move it.")


def export_runs(model: Model, plan: Plan, keys: list[str], path: Path, mark: str | None) -> None:
    """``mark`` is the text of a column that names the model's version, if the table needs one."""
    rows = [plan.first_rows[key] for key in keys]
    names = [name for name in plan.columns if name in plan.names]
    table = pd.DataFrame({name: plan.columns[name][rows] for name in names})
    if path.suffix.lower() in TABLES:
        table = table.assign(**dict.fromkeys(model.output_names, np.nan), status="")
        write_table(table if mark is None else table.assign(**{exports.COLUMN: mark}), path)
        return
    folders = [f"run-{row:04d}" for row in rows]
    for key, name in zip(keys, folders, strict=True):
        try:
            model.prepare(plan.point(key), path / name)
        except OSError as error:
            raise SurefemError(f"Cannot write {path / name}: {error.strerror}.") from None
        label = {"model": plan.version, "key": key, "point": plan.point(key)}
        write_text(json.dumps(label, indent=1), path / name / RUN_LABEL)
    table.insert(0, "run folder", folders)
    write_table(table, path / "design.csv")


def collect_runs(
    model: Model,
    plan: Plan,
    path: Path,
    options: Mapping[str, Any],
    store: Store,
    versions: Collection[str],
) -> list[tuple[Task, Outcome]]:
    """The runs in a table or in folders, if they were exported for one of ``versions``."""
    exports.check_exported(store, versions)
    if path.is_dir():
        return _from_folders(model, plan, path, versions)
    used = [*plan.names, *model.output_names] if model.output_names else None
    table = read_table(path, **{"numeric": used, **options})
    exports.check_table(store, versions, table, path)
    keys = _match_rows(plan, table, path)
    taken = [*plan.columns, "status", "reason", exports.COLUMN]
    others = [n for n in table if n not in taken and pd.api.types.is_numeric_dtype(table[n])]
    if not (names := model.output_names or others):
        raise SurefemError(f"{path} has no column of results.")
    found: dict[str, Outcome] = {}
    for row, outcome in enumerate(outcomes_in(table, numbers_in(table, names, path))):
        if outcome is not None and found.setdefault(keys[row], outcome) != outcome:
            raise SurefemError(
                f"{path}, line {line_of(table, row)}: an earlier row has another result for the "
                "same point. Keep one of them."
            )
    return [(Task(key, plan.point(key), path), outcome) for key, outcome in found.items()]


def _match_rows(plan: Plan, table: pd.DataFrame, path: Path) -> list[str]:
    """The planned point of each row, by its values: rows may have been sorted, or rounded."""
    from scipy.spatial import KDTree

    keys = list(plan.first_rows)
    planned = plan.values[list(plan.first_rows.values())]
    spans = np.ptp(planned, axis=0)
    scale = np.where(spans > 0, spans, np.maximum(np.abs(planned[0]) / 10, 1e-300))
    given = np.column_stack(list(numbers_in(table, plan.names, path).values()))
    distance, nearest = KDTree(planned / scale).query(
        np.nan_to_num(given / scale, nan=1e150), p=np.inf
    )
    if len(strange := np.flatnonzero(~(distance <= _MATCH))):
        raise SurefemError(
            f"{path}, line(s) {listing(line_of(table, row) for row in strange)}: these inputs are "
            "not in the design. Were they rounded, or has the design changed since the export? To "
            'use runs at any points, start the study from them with [model] kind = "table".'
        )
    return [keys[i] for i in nearest]


def _from_folders(
    model: Model, plan: Plan, path: Path, versions: Collection[str]
) -> list[tuple[Task, Outcome]]:
    labels = sorted(path.glob(f"*/{RUN_LABEL}"))
    if not labels:
        raise SurefemError(f"{path} holds no exported run folder (each has a {RUN_LABEL}).")
    finished = []
    for file in labels:
        try:
            label = json.loads(file.read_text(encoding="utf-8-sig"))
            version, key = label["model"], str(label["key"])
        except (OSError, ValueError, KeyError, TypeError):
            raise SurefemError(f"{file} is damaged, so its run cannot be identified.") from None
        if version not in versions or key not in plan.first_rows:
            what = "model" if version not in versions else "design"
            raise SurefemError(f"The {what} has changed since {file.parent} was exported.")
        task = Task(key, plan.point(key), file.parent)
        if outcome := read_again(model, task):
            finished.append((task, outcome))
    return finished
