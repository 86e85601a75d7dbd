"""A model with a folder in which its runs are kept."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Collection, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surefem.cores import count_jobs
from surefem.errors import RunFailed, SurefemError
from surefem.fingerprint import fingerprint
from surefem.function import as_model
from surefem.model import Array, Columns, Model, count_rows, to_columns
from surefem.progress import progress
from surefem.workflow.campaign.attempt import Task
from surefem.workflow.campaign.local import run_locally
from surefem.workflow.campaign.runs import Runs, check_names, tabulate
from surefem.workflow.campaign.store import open_store

MAX_ROWS = 2_000_000


class Campaign:
    """Runs a model on ``jobs`` processes and commits each finished run to ``folder`` at once.

    Running again solves only what is missing. Runs are reused only for the same model at the same
    point; those of a model that has since changed stay in the store. ``jobs`` defaults to all cores
    for the built-in models and to 1 for the user's own, which may need a licence or shared files.
    """

    def __init__(
        self, model: Any, folder: str | os.PathLike[str], *, jobs: int | None = None
    ) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise SurefemError(f"The campaign folder must be a path, not {folder!r:.60}.")
        self._model = as_model(model)
        self.folder = Path(folder).absolute()
        self.jobs = 1 if jobs is None and not self._model.concurrent else count_jobs(jobs)

    @property
    def model(self) -> Model:
        """The model behind this campaign: its evaluations are parallel, stored and reused."""
        return _Stored(self)

    def run(self, design: pd.DataFrame, *, retry: bool = False) -> Runs:
        """The runs at each row of ``design``. ``retry`` solves stored failures again."""
        columns = _check_design(design)
        model = self._model
        check_names(list(columns), model.output_names)
        names = sorted(model.reads(list(columns)))
        index = (
            design.index if isinstance(design, pd.DataFrame) else pd.RangeIndex(count_rows(columns))
        )
        rows = np.array([columns[name] + 0.0 for name in names]).T.reshape(len(index), len(names))
        keys = _keys(names, rows)
        version = fingerprint(model)
        with open_store(self.folder) as store:
            outcomes = store.outcomes(version, set(keys))
            if retry:
                outcomes = {key: o for key, o in outcomes.items() if o.status == "done"}
            reused, tasks = len(outcomes), {}
            for key, row in zip(keys, rows, strict=True):
                if key not in outcomes and key not in tasks:
                    point = dict(zip(names, row.tolist(), strict=True))
                    tasks[key] = Task(
                        key, point, self.folder / "runs" / f"{version[:8]}-{key[:12]}"
                    )
            if tasks:
                store.register(version, repr(model))
                arriving = run_locally(model, list(tasks.values()), self.jobs)
                with progress("Solver runs", len(tasks)) as advance, closing(arriving):
                    for finished in arriving:
                        store.save(version, finished)
                        outcomes.update({task.key: outcome for task, outcome in finished})
                        advance(len(finished))
        ordered = [outcomes[key] for key in keys]
        return tabulate(
            columns, index, ordered, model.output_names, solved=len(tasks), reused=reused
        )

    def __repr__(self) -> str:
        return f"Campaign({self._model!r}, {str(self.folder)!r}, jobs={self.jobs})"


class _Stored(Model):
    """A campaign's model, evaluated through the campaign."""

    vectorised = False
    concurrent = False

    def __init__(self, campaign: Campaign) -> None:
        self.campaign = campaign
        inner = campaign._model
        self.input_names, self.output_names = inner.input_names, inner.output_names
        self.noise, self.region, self.warnings = inner.noise, inner.region, inner.warnings

    def reads(self, available: Collection[str]) -> tuple[str, ...]:
        return self.campaign._model.reads(available)

    def evaluate(self, columns: Columns) -> dict[str, Array]:
        runs = self.campaign.run(pd.DataFrame(dict(columns)))
        self.output_names = runs.output_names
        return to_columns(runs.table, runs.output_names)

    def run(self, point: Mapping[str, float], folder: Path | None = None) -> dict[str, float]:
        return {name: float(y[0]) for name, y in self._evaluate_or_raise(to_columns(point)).items()}

    def signature(self) -> Any:
        return self.campaign._model

    def _evaluate_or_raise(self, columns: Columns) -> dict[str, Array]:
        runs = self.campaign.run(pd.DataFrame(dict(columns)))
        for row, reason in runs.failed["reason"].items():
            raise RunFailed(f"Row {row}: {reason}")
        return to_columns(runs.y)


def _check_design(design: Any) -> dict[str, Array]:
    columns = to_columns(design)
    rows = count_rows(columns) if columns else 0
    if not 0 < rows <= MAX_ROWS:
        raise SurefemError(f"The design has {rows:,} rows; a campaign takes 1 to {MAX_ROWS:,}.")
    for name, values in columns.items():
        if not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values)))
            raise SurefemError(f"The design has {values[row]} for '{name}' in row {row} (from 0).")
    return columns


def _keys(names: list[str], rows: Array) -> list[str]:
    """Points are the same if they agree to 15 digits, which is what a spreadsheet keeps."""
    pattern = ",".join(f"{name.replace('%', '%%')}=%.15g" for name in names)
    return [
        hashlib.sha256((pattern % tuple(row)).encode()).hexdigest()[:32] for row in rows.tolist()
    ]
