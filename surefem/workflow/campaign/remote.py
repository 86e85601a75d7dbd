"""Runs tasks on a Dask cluster. The workers need no shared disk, and never touch the store."""

import dataclasses
import io
import shutil
import tempfile
import zipfile
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from surefem.core.identity.parcel import Parcel, pack_for_cluster
from surefem.core.model import Model
from surefem.errors import Notice, code_of
from surefem.support.workers import connected, share
from surefem.workflow.campaign.attempt import CRASHED, Finished, Outcome, Task, attempt

MAX_RETURNED_BYTES = 100_000_000
"""The files that a run keeps come back to the campaign's folder, smallest first, up to this."""


def run_remotely(model: Model, tasks: list[Task], client: Any, purpose: str) -> Finished:
    with connected(client) as cluster:
        from distributed import KilledWorker, as_completed

        shared = share(cluster, pack_for_cluster(model, purpose=purpose))
        waiting = {cluster.submit(_on_worker, shared, task, pure=False): task for task in tasks}
        try:
            for future in as_completed(waiting, loop=cluster.loop):
                task = waiting[future]
                try:
                    outcome, files = future.result()
                except KilledWorker:
                    outcome, files = Outcome("failed", reason=CRASHED), b""
                del waiting[future]
                future.release()  # or the death of its worker would have it solved again
                if files:
                    with zipfile.ZipFile(io.BytesIO(files)) as archive:
                        archive.extractall(task.folder)
                yield [(task, outcome)]
        finally:
            if waiting and cluster.status == "running":
                cluster.cancel(list(waiting))


def _on_worker(parcel: Parcel[Model], task: Task) -> tuple[Outcome, bytes]:
    scratch = Path(tempfile.mkdtemp(prefix="surefem-"))
    try:
        with parcel.opened() as model, threadpool_limits(1):
            _, outcome = attempt(model, dataclasses.replace(task, folder=scratch / "run"))
        files, left = _pack(scratch / "run")
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    if left:
        size = f"{MAX_RETURNED_BYTES:,} bytes"
        text = f"Kept files past {size} were not brought back from the worker."
        doubt = Notice("files_left", text)
        outcome = dataclasses.replace(outcome, warnings=(*outcome.warnings, doubt))
    reason = outcome.reason.replace(str(scratch / "run"), str(task.folder))
    return dataclasses.replace(outcome, reason=Notice(code_of(outcome.reason), reason)), files


def _pack(folder: Path) -> tuple[bytes, bool]:
    """A zip of the folder, and whether files had to be left out."""
    files = sorted((p.stat().st_size, p) for p in folder.rglob("*") if p.is_file())
    data, total = io.BytesIO(), 0
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for size, path in files:
            total += size
            if total <= MAX_RETURNED_BYTES:
                archive.write(path, path.relative_to(folder))
    return data.getvalue() if files else b"", total > MAX_RETURNED_BYTES
