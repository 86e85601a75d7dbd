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
from surefem.core.failures import note_failure
from surefem.core.function import as_model
from surefem.core.hooks import bind_table
from surefem.core.model import Model
from surefem.errors import RunFailed, SurefemError, check_count
from surefem.sampling.fields.definitions import fields_of_model
from surefem.support.progress import progress
from surefem.support.slurm import Slurm
from surefem.support.workers import MAX_JOBS, check_client, connected, count_jobs
from surefem.workflow.campaign.attempt import Finished, Outcome, Task, read_again
from surefem.workflow.campaign.exchange import exports, offline
from surefem.workflow.campaign.local import run_locally
from surefem.workflow.campaign.lock import solving_lock
from surefem.workflow.campaign.plan import Plan, plan_runs
from surefem.workflow.campaign.remote import run_remotely
from surefem.workflow.campaign.retry import is_due, note_tries
from surefem.workflow.campaign.runs import Runs, tabulate
from surefem.workflow.campaign.store import FILE_NAME, Store, open_store
from surefem.workflow.campaign.versioning.changes import not_read_again, warn
from surefem.workflow.campaign.versioning.identity import Identifier, Identity
from surefem.workflow.campaign.versioning.misreads import doubted

_FULL_DISK_BYTES = 1_000_000
"""With less room than this, a failed run is the disk's fault and is not stored."""

PathLike = str | os.PathLike[str]


class Campaign:
    """Runs a model over a design, in parallel, and stores each finished run at once.

    Running again solves only what is missing. Runs are reused only for the same model at the same
    point. If its code or data has changed, a warning says what did before anything is solved, and
    the earlier runs stay in the store.

    Parameters
    ----------
    model : Model, function or formulas
        What to run: a `Model`, a Python function of named inputs, or a dict of formulas.
    folder : path
        Where the runs are kept. It is made when it is first needed.
    jobs : int, optional
        How many runs go at once. By default all cores for the built-in models, and 1 for the
        user's own, which may need a licence or shared files.
    client : Dask client, str or Slurm, optional
        Sends the runs to a cluster: a Dask client, the address of its scheduler, or `Slurm(...)`.
        By default they are made on this machine.
    version : str or int, optional
        Declares which version the model is. While it is the same, the runs are kept whatever
        changes in the model's code and files. Another one starts afresh.
    threads : int, optional
        Threads for each run: of BLAS and OpenMP, and of an external solver through
        `OMP_NUM_THREADS`. By default a worker has one. It is no part of the model's version.

    Examples
    --------
    >>> import tempfile
    >>> import surefem as sf
    >>> campaign = sf.Campaign(lambda a: 2 * a, tempfile.mkdtemp())
    >>> [campaign.run({"a": [1, 2, 3]}).solved for _ in range(2)]
    [3, 0]
    """

    def __init__(
        self,
        model: Any,
        folder: PathLike,
        *,
        jobs: int | None = None,
        client: Any = None,
        version: str | int | None = None,
        threads: int | None = None,
    ) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise SurefemError(f"The campaign folder must be a path, not {folder!r:.60}.")
        self._model = as_model(model)
        self.folder = Path(folder).absolute()
        self.jobs = 1 if jobs is None and not self._model.concurrent else count_jobs(jobs)
        self.threads = None if threads is None else check_count("threads", threads, most=MAX_JOBS)
        if self.threads and jobs in (None, -1):
            self.jobs = max(1, self.jobs // self.threads)
        self.client = check_client(client)
        self.version = _check_version(version)
        self._identifier = Identifier(self.version)
        self._is_pinned = False
        self._identity: Identity | None = None

    @property
    def fingerprint(self) -> str:
        """The key under which the store has the runs of the model as it is now.

        It changes with any code, value or file that the model reaches, unless the user keeps the
        runs. Whatever is derived from runs, and stored, should be keyed by it.
        """
        return self._identify().key

    @property
    def model(self) -> Model:
        """The model behind this campaign: its evaluations are parallel, stored and reused."""
        return StoredModel(self._model, self)

    @property
    def workers(self) -> int:
        """How many runs are solved at a time."""
        if isinstance(self.client, Slurm):
            return self.client.jobs
        if self.client is not None:
            with connected(self.client) as cluster:
                return max(1, int(sum(cluster.nthreads().values())))
        return 1 if self._model.vectorised and self._model.concurrent else self.jobs

    def stored_points(self, names: Sequence[str]) -> pd.DataFrame:
        """The points at which the model, as it is now, has a stored run.

        Parameters
        ----------
        names : sequence of str
            The inputs that the model reads. Runs with any other set of inputs are left out.

        Returns
        -------
        DataFrame
            A row for each run, done or failed, with the oldest first.
        """
        plan = self._plan(dict.fromkeys(names, 0.0))
        with open_store(self.folder) as store:
            points = [point for point in store.points(plan) if point.keys() == set(names)]
        return pd.DataFrame(points, columns=list(names), dtype=float)

    def run(self, design: pd.DataFrame, *, retry: bool = False) -> Runs:
        """Runs the model at each row of a design, and solves only the points that are not stored.

        A run that raises an exception, times out or gives NaN fails alone: it is stored with its
        reason, and the others go on.

        Parameters
        ----------
        design : DataFrame or dict of sequences
            A column for each input and a row for each run, up to 2,000,000 rows. Rows that agree
            to 15 digits in the inputs that the model reads are solved once.
        retry : bool, default False
            Whether stored runs that failed are solved again.

        Returns
        -------
        Runs
            The runs, in the order of the design.

        Raises
        ------
        SurefemError
            If another process is solving in the same folder, or the disk is full. The finished
            runs are kept.
        """
        if (model := bind_table(self._model, design)) is not self._model:
            return self._of(model).run(design, retry=retry)
        identity = self._identify()
        plan, solved = self._plan(design, identity), 0
        with open_store(self.folder) as store:
            outcomes, stale = store.outcomes(plan, self._model.output_names)
            if stale or _missing(plan, outcomes, retry) or doubted(self._model, outcomes):
                with solving_lock(self.folder):
                    # Another process may have ended meanwhile.
                    outcomes = self._current_outcomes(plan, store, identity)
                    missing = _missing(plan, outcomes, retry)
                    if unread := stale.keys() - outcomes.keys():
                        warn(
                            not_read_again(identity.model.version, identity.model.raw, len(unread))
                        )
                    outcomes.update(self._solve(plan, store, missing, identity))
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
        """Writes the points that are not done, so that they can be solved elsewhere.

        Parameters
        ----------
        design : DataFrame or dict of sequences
            The points, as for `run`. Those whose stored run failed are written too.
        path : path
            A .csv, .tsv or .xlsx file, which gets a table with blank results. Any other name is a
            folder, which gets the solver's input files for each run. It must be new or empty.

        Returns
        -------
        int
            How many points were written.
        """
        if (model := bind_table(self._model, design)) is not self._model:
            return self._of(model).export_runs(design, path)
        identity = self._identify()
        plan = self._plan(design, identity)
        offline.check_free(Path(path))
        with open_store(self.folder) as store, solving_lock(self.folder):
            self._identifier.stored(identity, store)
            keys = _missing(plan, self._current_outcomes(plan, store, identity), retry=True)
            mark = exports.mark_for(store, identity.keys, identity.key)
            exports.note_export(store, identity.key, Path(path), is_marked=mark is not None)
        offline.export_runs(self._model, plan, keys, Path(path), mark)
        return len(keys)

    def import_runs(self, design: pd.DataFrame, path: PathLike, **options: Any) -> int:
        """Stores the results of runs that were exported and then solved elsewhere.

        A point without a result is left to be run. A run that is marked as failed does not replace
        a stored result.

        Parameters
        ----------
        design : DataFrame or dict of sequences
            The design that was exported.
        path : path
            The filled-in table, or the folder of solved runs. The rows of a table may be in any
            order, and each input may be rounded by up to 0.1% of its range in the design.
        **options
            For a table, `sheet`, `encoding`, `decimal`, `footers`, `numeric` and `columns`, as
            for `read_table`.

        Returns
        -------
        int
            How many runs were stored, failed ones included.

        Raises
        ------
        SurefemError
            If the model has changed since the export, or a row is not in the design.
        """
        if (model := bind_table(self._model, design)) is not self._model:
            return self._of(model).import_runs(design, path, **options)
        identity, place = self._identify(), Path(path).absolute()
        plan = self._plan(design, identity)
        with open_store(self.folder) as store, solving_lock(self.folder):
            finished = offline.collect_runs(self._model, plan, place, options, store, identity.keys)
            self._identifier.stored(identity, store)
            outcomes = self._current_outcomes(plan, store, identity)
            done = {key for key, outcome in outcomes.items() if outcome.status == "done"}
            finished = [(t, o) for t, o in finished if o.status == "done" or t.key not in done]
            store.begin(plan, repr(self._model), 0)
            store.save(plan, finished, by_readers=place.is_dir())
            self._identifier.settle(identity, store)
        return len(finished)

    def keep_runs(self) -> int:
        """Keeps the runs that the latest change to the model has set aside.

        Use it for an edit that cannot move the results, such as a new `print`. The store then
        takes the model before and after for one version; a later edit is again a change. It does
        nothing once the changed model has been run over a design.

        Returns
        -------
        int
            How many runs were kept; 0 if none had been set aside.
        """
        if not (self.folder / FILE_NAME).is_file():
            return 0
        with open_store(self.folder) as store, solving_lock(self.folder):
            return self._identifier.model.keep_runs(self._model, store)

    def __repr__(self) -> str:
        return f"Campaign({self._model!r}, {str(self.folder)!r}, jobs={self.jobs})"

    def _of(self, model: Model) -> Campaign:
        """A campaign with the same folder and workers, for the model bound to its random fields."""
        other = copy.copy(self)
        other._model, other._identity = model, None
        return other

    def _pinned(self) -> Campaign:
        """A copy for one analysis. It identifies the model once, and not at every call."""
        other = self._of(self._model)
        other._is_pinned = True
        return other

    def _identify(self) -> Identity:
        """The model's present version. The user may have changed the model since the last call."""
        if self._identity is not None:
            return self._identity
        identity = self._identifier.identify(self._model, self.folder)
        if self._is_pinned:
            self._identity = identity
        return identity

    def _plan(self, design: Any, identity: Identity | None = None) -> Plan:
        identity = identity or self._identify()
        return plan_runs(self._model, design, identity.key, identity.readers_key)

    def _current_outcomes(self, plan: Plan, store: Store, identity: Identity) -> dict[str, Outcome]:
        """The stored outcomes. Where the readers have changed, a run's files are read again."""
        outcomes, stale = store.outcomes(plan, self._model.output_names)
        if doubts := doubted(self._model, outcomes):
            # To other readers every run is stale, but for those that came from a table.
            _, folders = store.outcomes(dataclasses.replace(plan, readers="other"), ())
            for key in doubts.keys() & folders.keys():
                outcomes[key], stale[key] = doubts[key], folders[key]
        if not stale:
            return outcomes
        again = []
        with self._identifier.observing(identity, store, self.folder, solves=False) as observers:
            since = time.time_ns() if observers else None
            for key, (folder, seconds) in stale.items():
                task = Task(key, plan.point(key), folder, since)
                if outcome := read_again(self._model, task):
                    outcomes[key] = dataclasses.replace(outcome, seconds=seconds)
                    again.append((task, outcomes[key]))
            for observer in observers:
                observer.take([outcome for _, outcome in again])
        store.save(plan, again)
        return outcomes

    def _solve(
        self, plan: Plan, store: Store, keys: list[str], identity: Identity
    ) -> dict[str, Outcome]:
        if not keys:
            return {}
        # A solver left over from a killed campaign may still write to its folder: never reuse one.
        stamp, parent = f"{time.time_ns() // 1000:x}", self.folder / "runs"
        since = time.time_ns() if identity.has_user_code else None
        tasks = [
            Task(
                key,
                plan.point(key),
                parent / f"{plan.first_rows[key]:04d}-{stamp}",
                since,
                self.threads,
            )
            for key in keys
        ]
        store.begin(plan, repr(self._model), len(tasks))
        note_tries(plan, keys)
        outcomes = {}
        try:
            with (
                store.solving(),
                self._identifier.observing(identity, store, self.folder) as observers,
                progress("Solver runs", len(tasks)) as advance,
                closing(self._start(tasks, plan.version)) as work,
            ):
                for finished in work:
                    if any(outcome.status != "done" for _, outcome in finished):
                        self._check_room()
                    for observer in observers:
                        observer.take([outcome for _, outcome in finished])
                    store.save(plan, finished)
                    outcomes.update({task.key: outcome for task, outcome in finished})
                    advance(len(finished))
        except OSError as error:
            raise SurefemError(
                f"The campaign stopped: {error}. The finished runs are kept in {self.folder}; mend "
                "the cause and run again."
            ) from error
        self._identifier.settle(identity, store)
        return outcomes

    def _start(self, tasks: list[Task], version: str) -> Finished:
        purpose = f"{version} in {self.folder}"
        if self.client is None:
            return run_locally(self._model, tasks, self.jobs, purpose)
        return run_remotely(self._model, tasks, self.client, purpose, self.folder)

    def _check_room(self) -> None:
        if shutil.disk_usage(self.folder).free < _FULL_DISK_BYTES:
            raise OSError("a run failed and the disk is full")


class StoredModel(Model):
    """A campaign's model, evaluated through the campaign."""

    vectorised = False
    concurrent = False
    _is_stored_model = True

    def __init__(self, inner: Model, campaign: Campaign) -> None:
        self.inner, self.campaign = inner, campaign
        self.input_names, self.output_names = inner.input_names, inner.output_names
        self.noise, self.region, self.warnings = inner.noise, inner.region, inner.warnings

    def reads(self, available: Collection[str]) -> tuple[str, ...]:
        return self.inner.reads(available)

    def _check_angles(self, units: Mapping[str, str], constants: Mapping[str, float]) -> None:
        self.inner._check_angles(units, constants)

    def _warnings_at(self, centre: Mapping[str, float]) -> tuple[str, ...]:
        return self.inner._warnings_at(centre)

    def bound(self, fields: Any, available: Collection[str], *, again: bool) -> Model:
        inner = self.inner.bound(fields, available, again=again)
        if inner is self.inner:
            return self
        campaign = self.campaign._of(inner)
        own_fields = fields_of_model(self.inner)
        if own_fields and own_fields != fields_of_model(inner):  # a sweep or a design varies them
            campaign._identifier = Identifier(campaign.version, is_variant=True)
        return campaign.model

    def evaluate(self, columns: Columns) -> dict[str, Array]:
        runs = self._runs(columns)
        return to_columns(runs.table, runs.output_names)

    def run(self, point: Mapping[str, float], folder: Path | None = None) -> dict[str, float]:
        return {name: float(y[0]) for name, y in self._evaluate_or_raise(to_columns(point)).items()}

    def signature(self) -> Any:
        return self.campaign._identifier.signature(self.campaign._identify())

    def __repr__(self) -> str:
        return repr(self.inner)

    def _runs(self, columns: Columns) -> Runs:
        runs = self.campaign.run(columns)
        self.output_names = runs.output_names
        if any(runs.reason_codes):
            note_failure(runs.failed["reason"].iloc[-1])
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


def _check_version(version: object) -> str | None:
    if version is None:
        return None
    if isinstance(version, bool) or not isinstance(version, str | int) or not str(version).strip():
        raise SurefemError(
            f'version must be a text such as "2", or a whole number, not {version!r}.'
        )
    return str(version)


def _missing(plan: Plan, outcomes: dict[str, Outcome], retry: bool) -> list[str]:
    return [
        k
        for k in plan.first_rows
        if k not in outcomes or (outcomes[k].status != "done" and (retry or is_due(plan, k)))
    ]
