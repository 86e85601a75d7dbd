"""A model with a folder in which its runs are kept."""

from __future__ import annotations

import copy
import dataclasses
import os
import shutil
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surefem.core.columns import Array, Columns, count_rows, to_columns
from surefem.core.function import as_model
from surefem.core.hooks import bind_table
from surefem.core.model import Model
from surefem.errors import RunFailed, SurefemError
from surefem.sampling.fields.definitions import fields_of_model
from surefem.support.progress import progress
from surefem.support.workers import check_client, connected, count_jobs
from surefem.workflow.campaign import offline
from surefem.workflow.campaign.attempt import Finished, Outcome, Task, read_again
from surefem.workflow.campaign.local import run_locally
from surefem.workflow.campaign.lock import solving_lock
from surefem.workflow.campaign.plan import Plan, plan_runs
from surefem.workflow.campaign.remote import run_remotely
from surefem.workflow.campaign.runs import Runs, tabulate
from surefem.workflow.campaign.store import Store, open_store

_FULL_DISK_BYTES = 1_000_000
"""With less room than this, a failed run is the disk's fault and is not stored."""

PathLike = str | os.PathLike[str]


class Campaign:
    """Runs a model on ``jobs`` processes and commits each finished run to ``folder`` at once.

    Running again solves only what is missing. Runs are reused only for the same model at the same
    point; those of a model that has since changed stay in the store. ``jobs`` defaults to all cores
    for the built-in models and to 1 for the user's own, which may need a licence or shared files.
    With ``client``, a Dask client or a scheduler's address, the runs go to that cluster instead.
    """

    def __init__(
        self, model: Any, folder: PathLike, *, jobs: int | None = None, client: Any = None
    ) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise SurefemError(f"The campaign folder must be a path, not {folder!r:.60}.")
        self._model = as_model(model)
        self.folder = Path(folder).absolute()
        self.jobs = 1 if jobs is None and not self._model.concurrent else count_jobs(jobs)
        self.client = check_client(client)

    @property
    def model(self) -> Model:
        """The model behind this campaign: its evaluations are parallel, stored and reused."""
        return StoredModel(self._model, self)

    @property
    def workers(self) -> int:
        """How many runs are solved at a time."""
        if self.client is not None:
            with connected(self.client) as cluster:
                return max(1, int(sum(cluster.nthreads().values())))
        return 1 if self._model.vectorised and self._model.concurrent else self.jobs

    def stored_points(self, names: Sequence[str]) -> pd.DataFrame:
        """The points, in just these inputs, at which this model has a stored run. Oldest first."""
        plan = plan_runs(self._model, dict.fromkeys(names, 0.0))
        with open_store(self.folder) as store:
            points = [point for point in store.points(plan) if point.keys() == set(names)]
        return pd.DataFrame(points, columns=list(names), dtype=float)

    def run(self, design: pd.DataFrame, *, retry: bool = False) -> Runs:
        """The runs at each row of ``design``. ``retry`` solves stored failures again."""
        if (model := bind_table(self._model, design)) is not self._model:
            return self._of(model).run(design, retry=retry)
        plan, solved = plan_runs(self._model, design), 0
        with open_store(self.folder) as store:
            outcomes, stale = store.outcomes(plan, self._model.output_names)
            if stale or _missing(plan, outcomes, retry):
                with solving_lock(self.folder):
                    outcomes = self._current_outcomes(plan, store)  # another process may have ended
                    missing = _missing(plan, outcomes, retry)
                    outcomes.update(self._solve(plan, store, missing))
                    solved = len(missing)
        return tabulate(
            plan.columns,
            plan.index,
            [outcomes[key] for key in plan.keys],
            self._model.output_names,
            solved=solved,
            reused=len(plan.first_rows) - solved,
            fields=fields_of_model(self._model),
        )

    def export_runs(self, design: pd.DataFrame, path: PathLike) -> int:
        """Writes the points that are not done, to be solved elsewhere, and gives their number.

        ``path`` is a .csv or .xlsx table, or else a folder that gets the input files of each run.
        """
        if (model := bind_table(self._model, design)) is not self._model:
            return self._of(model).export_runs(design, path)
        plan = plan_runs(self._model, design)
        with open_store(self.folder) as store, solving_lock(self.folder):
            keys = _missing(plan, self._current_outcomes(plan, store), retry=True)
            store.save_note("exports", {**(store.note("exports") or {}), plan.version: time.time()})
        offline.export_runs(self._model, plan, keys, Path(path))
        return len(keys)

    def import_runs(self, design: pd.DataFrame, path: PathLike, **options: Any) -> int:
        """Stores the results in an exported table or folder, and gives their number.

        ``options`` are those of ``read_table``. Points without a result are left to be run.
        """
        if (model := bind_table(self._model, design)) is not self._model:
            return self._of(model).import_runs(design, path, **options)
        plan = plan_runs(self._model, design)
        with open_store(self.folder) as store, solving_lock(self.folder):
            if plan.version not in (store.note("exports") or [plan.version]):
                raise SurefemError(
                    "The model has changed since its runs were exported, so these results are not "
                    "its own. Undo the change, or export and solve again."
                )
            finished = offline.collect_runs(self._model, plan, Path(path).absolute(), options)
            done = {k for k, o in self._current_outcomes(plan, store).items() if o.status == "done"}
            finished = [(t, o) for t, o in finished if o.status == "done" or t.key not in done]
            store.begin(plan, repr(self._model), 0)
            store.save(plan, finished, by_readers=Path(path).is_dir())
        return len(finished)

    def __repr__(self) -> str:
        return f"Campaign({self._model!r}, {str(self.folder)!r}, jobs={self.jobs})"

    def _of(self, model: Model) -> Campaign:
        """The same folder and workers, for the model with its random fields."""
        other = copy.copy(self)
        other._model = model
        return other

    def _current_outcomes(self, plan: Plan, store: Store) -> dict[str, Outcome]:
        """The stored outcomes, after reading again those that other readers had read."""
        outcomes, stale = store.outcomes(plan, self._model.output_names)
        again = []
        for key, (folder, seconds) in stale.items():
            task = Task(key, plan.point(key), folder)
            if outcome := read_again(self._model, task):
                outcomes[key] = dataclasses.replace(outcome, seconds=seconds)
                again.append((task, outcomes[key]))
        store.save(plan, again)
        return outcomes

    def _solve(self, plan: Plan, store: Store, keys: list[str]) -> dict[str, Outcome]:
        if not keys:
            return {}
        # A solver left over from a killed campaign may still write to its folder: never reuse one.
        stamp, parent = f"{time.time_ns() // 1000:x}", self.folder / "runs"
        tasks = [Task(k, plan.point(k), parent / f"{plan.first_rows[k]:04d}-{stamp}") for k in keys]
        store.begin(plan, repr(self._model), len(tasks))
        outcomes = {}
        try:
            with (
                store.solving(),
                progress("Solver runs", len(tasks)) as advance,
                closing(self._start(tasks)) as work,
            ):
                for finished in work:
                    if any(outcome.status != "done" for _, outcome in finished):
                        self._check_room()
                    store.save(plan, finished)
                    outcomes.update({task.key: outcome for task, outcome in finished})
                    advance(len(finished))
        except OSError as error:
            raise SurefemError(
                f"The campaign stopped: {error}. The finished runs are kept in {self.folder}; mend "
                "the cause and run again."
            ) from error
        return outcomes

    def _start(self, tasks: list[Task]) -> Finished:
        if self.client is None:
            return run_locally(self._model, tasks, self.jobs)
        return run_remotely(self._model, tasks, self.client)

    def _check_room(self) -> None:
        if shutil.disk_usage(self.folder).free < _FULL_DISK_BYTES:
            raise OSError("a run failed and the disk is full")


class StoredModel(Model):
    """A campaign's model, evaluated through the campaign."""

    vectorised = False
    concurrent = False

    def __init__(self, inner: Model, campaign: Campaign) -> None:
        self.inner, self.campaign = inner, campaign
        self.input_names, self.output_names = inner.input_names, inner.output_names
        self.noise, self.region, self.warnings = inner.noise, inner.region, inner.warnings

    def reads(self, available: Collection[str]) -> tuple[str, ...]:
        return self.inner.reads(available)

    def bound(self, fields: Any, available: Collection[str], *, again: bool) -> Model:
        inner = self.inner.bound(fields, available, again=again)
        return self if inner is self.inner else self.campaign._of(inner).model

    def evaluate(self, columns: Columns) -> dict[str, Array]:
        runs = self._runs(columns)
        return to_columns(runs.table, runs.output_names)

    def run(self, point: Mapping[str, float], folder: Path | None = None) -> dict[str, float]:
        return {name: float(y[0]) for name, y in self._evaluate_or_raise(to_columns(point)).items()}

    def signature(self) -> Any:
        return self.inner

    def __repr__(self) -> str:
        return repr(self.inner)

    def _runs(self, columns: Columns) -> Runs:
        runs = self.campaign.run(columns)
        self.output_names = runs.output_names
        if len(self.warnings) < 4:
            self.warnings = tuple(dict.fromkeys([*self.warnings, *runs.doubts]))
        return runs

    def _evaluate_or_raise(self, columns: Columns) -> dict[str, Array]:
        if not count_rows(columns):
            return {name: np.empty(0) for name in self.output_names}
        runs = self._runs(columns)
        for row, code in enumerate(runs.reason_codes):
            if code:
                raise RunFailed(f"Row {row}: {runs.table['reason'].iloc[row]}", code=code)
        return to_columns(runs.y)


def _missing(plan: Plan, outcomes: dict[str, Outcome], retry: bool) -> list[str]:
    return [
        k for k in plan.first_rows if k not in outcomes or (retry and outcomes[k].status != "done")
    ]
