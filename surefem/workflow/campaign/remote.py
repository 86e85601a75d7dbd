"""Runs tasks on a Dask cluster. The workers need no shared disk, and never touch the store."""

from __future__ import annotations

import dataclasses
import io
import os
import pickle
import queue
import tempfile
import time
import zipfile
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from surefem.core.identity.parcel import Parcel, pack_for_cluster
from surefem.core.model import Model
from surefem.errors import Notice, SurefemError, code_of
from surefem.support.pickling import dumps
from surefem.support.removal import remove
from surefem.support.slurm import Slurm, job_has_ended, slurm_client
from surefem.support.workers import connected, share
from surefem.workflow.campaign.attempt import CRASHED, Finished, Outcome, Task, attempt
from surefem.workflow.campaign.versioning.changes import warn

if TYPE_CHECKING:
    from distributed import Client, Future

MAX_RETURNED_BYTES = 100_000_000
"""The files that a run keeps come back to the campaign's folder, smallest first, up to this."""
_PATIENCE_SECONDS = 60.0
"""A cluster that has had no workers for so long is reported."""
_POLL_SECONDS = 2.0
_SETTLING_SECONDS = 2.0
"""A queue ends a job's solver and worker one after the other, within this time."""


def run_remotely(
    model: Model, tasks: list[Task], client: Client | Slurm | str, purpose: str, folder: Path
) -> Finished:
    parcel = pack_for_cluster(model, purpose=purpose)
    if isinstance(client, Slurm):
        logs = folder / "slurm"
        advice = f"See 'squeue'; if it lists no job, the logs in {logs} say why."
        with (
            slurm_client(client, len(tasks), tasks[0].threads or 1, logs) as own,
            connected(own) as cluster,
        ):
            yield from _surviving_crashes(cluster, parcel, tasks, advice, client)
        return
    advice = "Start some; if they were jobs of a queue, their walltime may have ended."
    with connected(client) as cluster:
        yield from _surviving_crashes(cluster, parcel, tasks, advice, None)


def _surviving_crashes(
    cluster: Client, parcel: Parcel[Model], tasks: list[Task], advice: str, slurm: Slurm | None
) -> Finished:
    """Dask blames all the tasks that a dead worker held, so each of those runs again alone."""
    suspects = yield from _together(cluster, parcel, tasks, advice)
    cut_short = 0
    for task, worker in suspects:
        if len(tasks) > 1:
            again = yield from _together(cluster, parcel, [task], advice)
            if not again:
                continue
            worker = again[0][1]
        if slurm and job_has_ended(cluster, worker):
            cut_short += 1
        else:
            yield [(task, Outcome("failed", reason=CRASHED))]
    if slurm and cut_short:
        raise SurefemError(
            f"Slurm kept ending the jobs of {cut_short} run(s) before they finished. Raise "
            f"walltime ({slurm.walltime}) or memory ({slurm.memory}) and run again. The other "
            "runs are kept."
        )


def _together(
    cluster: Client, parcel: Parcel[Model], tasks: list[Task], advice: str
) -> Generator[list[tuple[Task, Outcome]], None, list[tuple[Task, str]]]:
    """Yields the outcomes. Returns the tasks that Dask gave up, each with its last worker."""
    from distributed import KilledWorker

    shared = share(cluster, parcel)
    waiting = {
        cluster.submit(_on_worker, shared, dumps(task), str(task.folder), pure=False): task
        for task in tasks
    }
    killed = []
    try:
        for future in _as_completed(cluster, list(waiting), advice):
            task = waiting[future]
            finished = []
            try:
                outcome, files = future.result()
                finished = [(task, _unpack(files, task.folder, outcome))]
            except KilledWorker as error:
                killed.append((task, str(error.last_worker.name)))
            del waiting[future]
            future.release()  # or the death of its worker would have it solved again
            if finished:
                yield finished
    finally:
        if waiting and cluster.status == "running":
            cluster.cancel(list(waiting))
    return killed


def _as_completed(cluster: Client, futures: list[Future], advice: str) -> Iterator[Future]:
    """Says so, once each time, when the cluster is left without workers."""
    done: queue.SimpleQueue[Future] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    left, last_seen, has_warned = len(futures), time.monotonic(), False
    while left:
        try:
            future = done.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            if cluster.status != "running":
                raise ConnectionError("the client is closed") from None
            if cluster.nthreads():
                last_seen, has_warned = time.monotonic(), False
            elif not has_warned and time.monotonic() - last_seen >= _PATIENCE_SECONDS:
                text = f"The cluster has no workers, and {left} run(s) wait for one. {advice}"
                warn(Notice("no_workers", text))
                has_warned = True
            continue
        left, last_seen = left - 1, time.monotonic()
        yield future


def _on_worker(parcel: Parcel[Model], pickled_task: bytes, home: str) -> tuple[Outcome, bytes]:
    """``home`` is the run's folder as the driver spells it."""
    scratch = Path(tempfile.mkdtemp(prefix="surefem-"))
    task = dataclasses.replace(pickle.loads(pickled_task), folder=scratch / "run")
    try:
        with parcel.opened() as model, threadpool_limits(1):
            _, outcome = attempt(model, task)
        if outcome.status == "failed" and outcome.seconds > _SETTLING_SECONDS:
            # If the queue ended the solver, it ends this worker too, and the run starts again.
            time.sleep(_SETTLING_SECONDS)
        try:
            files, left = _pack(task.folder)
        except OSError as error:
            files, left = b"", False
            outcome = _without_files(outcome, f"that could not be read ({error.strerror})")
    finally:
        remove(scratch)
    if left:
        outcome = _without_files(outcome, f"past {MAX_RETURNED_BYTES:,} bytes")
    reason = outcome.reason.replace(str(task.folder), home)
    return dataclasses.replace(outcome, reason=Notice(code_of(outcome.reason), reason)), files


def _without_files(outcome: Outcome, which: str) -> Outcome:
    doubt = Notice("files_left", f"Kept files {which} were not brought back from the worker.")
    return dataclasses.replace(outcome, warnings=(*outcome.warnings, doubt))


def _pack(folder: Path) -> tuple[bytes, bool]:
    """A zip of the folder, and whether files had to be left out."""
    own = (p for p in folder.rglob("*") if p.is_file() and not _is_shared(p, folder))
    files = sorted((p.stat().st_size, p) for p in own)
    data, total = io.BytesIO(), 0
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for size, path in files:
            total += size
            if total <= MAX_RETURNED_BYTES:
                archive.write(path, path.relative_to(folder))
    return data.getvalue() if files else b"", total > MAX_RETURNED_BYTES


def _is_shared(path: Path, folder: Path) -> bool:
    """Whether it only links to a file that lies elsewhere. On Windows that is a hard link."""
    if path.is_symlink():
        return not path.resolve().is_relative_to(folder.resolve())
    return os.name == "nt" and path.stat().st_nlink > 1


def _unpack(files: bytes, folder: Path, outcome: Outcome) -> Outcome:
    """A file that cannot be written costs the files, and not the run."""
    if not files:
        return outcome
    try:
        with closing(zipfile.ZipFile(io.BytesIO(files))) as archive:
            archive.extractall(folder)
    except OSError as error:
        remove(folder)  # half a file must never be read again as a result
        return _without_files(outcome, f"that could not be written ({error.strerror})")
    return outcome
