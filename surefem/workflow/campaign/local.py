"""Runs tasks on this machine, in worker processes with one BLAS thread each."""

import functools
import os
import pickle
import threading
import time
import warnings
from concurrent.futures.process import BrokenProcessPool
from contextlib import nullcontext, suppress

import joblib
import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from surefem.core.columns import stack_rows
from surefem.core.failures import check_outputs
from surefem.core.identity.file_watch import watching_files
from surefem.core.identity.parcel import OtherCode, Parcel, pack
from surefem.core.model import Model
from surefem.errors import Notice, SurefemError
from surefem.support.removal import remove
from surefem.workflow.campaign.attempt import (
    CRASHED,
    Finished,
    Outcome,
    Task,
    attempt,
    stops_campaign,
)
from surefem.workflow.campaign.versioning.changes import warn

_FEW_TASKS = 64
"""So many tasks of a vectorised model are as quickly run one by one."""


def run_locally(model: Model, tasks: list[Task], jobs: int, purpose: str) -> Finished:
    """Workers keep their modules from one call to the next while ``purpose`` is the same."""
    is_cheap = model.vectorised and model.concurrent
    if is_cheap and type(model).evaluate is not Model.evaluate:
        yield from _all_at_once(model, tasks)
    elif is_cheap:
        yield [attempt(model, task) for task in tasks]
    elif jobs == 1 or len(tasks) == 1:
        yield from _one_by_one(model, tasks)
    else:
        yield from _in_parallel(model, tasks, jobs, purpose)


def _one_by_one(model: Model, tasks: list[Task]) -> Finished:
    with threadpool_limits(1):
        for task in tasks:
            yield [attempt(model, task)]


def _in_parallel(model: Model, tasks: list[Task], jobs: int, purpose: str) -> Finished:
    """Where the workers cannot get the driver's code, the driver makes the runs itself."""
    try:
        parcel = pack(model, purpose=purpose, same_machine=True)
    except (pickle.PicklingError, TypeError, ValueError) as error:
        raise _cannot_send(error) from error
    waiting = {task.key: task for task in tasks}
    try:
        yield from _surviving_crashes(parcel, waiting, jobs)
    except OtherCode as error:
        warn(Notice("workers_differ", f"{error} Until then, the runs go one at a time."))
        for task in waiting.values():
            remove(task.folder)
        yield from _one_by_one(model, list(waiting.values()))


def _all_at_once(model: Model, tasks: list[Task]) -> Finished:
    """A vectorised model needs no workers. A row without a value is run again for its reason."""
    since = tasks[0].watch_since
    try:
        with nullcontext() if since is None else watching_files(None, since) as files:
            outputs = model.evaluate(stack_rows([task.point for task in tasks]))
    except (Exception, SystemExit) as error:
        if stops_campaign(model, error):
            raise
        outputs = {}
    check_outputs(model, "evaluate", outputs)
    if len(outputs) == 0:
        yield from _in_parts(model, tasks)
        return
    table = np.column_stack([values for _, values in outputs.items()])
    finite = np.flatnonzero(np.isfinite(table).all(axis=1))
    rows = dict(zip(finite.tolist(), table[finite].tolist(), strict=True))
    first = dict.fromkeys(finite[:1].tolist(), files)  # one row tells of the files of all
    yield [
        (task, Outcome("done", dict(zip(outputs, rows[i], strict=True)), files=first.get(i)))
        if i in rows
        else attempt(model, task)
        for i, task in enumerate(tasks)
    ]


def _in_parts(model: Model, tasks: list[Task]) -> Finished:
    """Halves tasks that raised together, until those at fault are alone."""
    if len(tasks) <= _FEW_TASKS:
        yield [attempt(model, task) for task in tasks]
        return
    middle = len(tasks) // 2
    yield from _all_at_once(model, tasks[:middle])
    yield from _all_at_once(model, tasks[middle:])


def _surviving_crashes(parcel: Parcel[Model], waiting: dict[str, Task], jobs: int) -> Finished:
    """When a worker dies, the tasks that were under way run alone, to find the one at fault."""
    suspects = 0
    while waiting:
        batch = list(waiting.values())[: 1 if suspects else None]
        try:
            for finished in _in_workers(parcel, batch, jobs):
                del waiting[finished[0][0].key]
                yield finished
            suspects = max(0, suspects - 1)
        except BrokenProcessPool as error:
            if "un-serialize" in str(error):
                raise _cannot_send(error) from error
            if suspects:
                yield [(waiting.pop(batch[0].key), Outcome("failed", reason=CRASHED))]
            suspects = 0 if suspects else jobs
        except pickle.PicklingError as error:
            raise _cannot_send(error) from error


def _in_workers(parcel: Parcel[Model], tasks: list[Task], jobs: int) -> Finished:
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        parallel = joblib.Parallel(
            jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None
        )
    results = parallel(joblib.delayed(_in_worker)(parcel, task, os.getpid()) for task in tasks)
    try:
        for result in results:
            yield [result]
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib warns of the tasks it cancels
            results.close()


def _in_worker(parcel: Parcel[Model], task: Task, driver: int) -> tuple[Task, Outcome]:
    if driver != os.getpid():  # joblib stays in the driver where it cannot start processes
        _end_with(driver)
    # After a crash the task comes again, and must not meet what the first try left.
    remove(task.folder)
    with parcel.opened() as model:
        return attempt(model, task)


@functools.cache
def _end_with(driver: int) -> None:
    """Ends this worker and its solvers if the driver is killed: nothing could store the results."""

    def watch() -> None:
        with suppress(psutil.Error):
            process = psutil.Process(driver)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _cannot_send(error: Exception) -> SurefemError:
    return SurefemError(f"The model cannot be sent to a worker process ({error}). Use jobs=1.")
