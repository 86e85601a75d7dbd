"""A Dask cluster of Slurm jobs, through dask-jobqueue (an optional dependency)."""

from __future__ import annotations

import re
import shutil
import subprocess
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from surefem.errors import SurefemError, check_count

if TYPE_CHECKING:
    from dask_jobqueue import SLURMCluster
    from distributed import Client

_UPKEEP_SECONDS = 5


@dataclass(frozen=True, kw_only=True)
class Slurm:
    """Slurm jobs for a campaign's runs: pass it as `client`.

    The jobs are submitted when there are runs to solve, and cancelled when those are done. Each
    makes one run at a time, on the campaign's `threads` CPUs. A job that reaches its walltime is
    replaced, and the run that it was making starts again.

    Parameters
    ----------
    jobs : int
        The most jobs in the queue at a time.
    walltime : str
        The time limit of each job, as `"24:00:00"` or, with days, `"2-00:00:00"`. Make it several
        times as long as one run.
    memory : str
        The memory of each job, with its unit, such as `"16GB"`.
    queue, account : str, optional
        The partition, and the account to charge. By default Slurm's own.
    interface : str, optional
        The network interface between the driver and the nodes, such as ``"ib0"``.
    setup : list of str, optional
        Shell lines that each job runs first, such as ``"module load calculix"``.
    directives : list of str, optional
        Further options of ``sbatch``, such as ``"--licenses=abaqus:5"``.

    Raises
    ------
    SurefemError
        If `walltime` or `memory` is not in that form. Slurm itself is first needed when a
        campaign has runs to solve.

    Examples
    --------
    >>> import surefem as sf
    >>> slurm = sf.Slurm(jobs=20, walltime="24:00:00", memory="16GB", setup=["module load ccx"])
    >>> sf.Campaign(lambda a: 2 * a, "model.run", client=slurm, threads=4).workers
    20
    """

    jobs: int
    walltime: str
    memory: str
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    setup: Sequence[str] = ()
    directives: Sequence[str] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "jobs", check_count("jobs", self.jobs, most=10_000))
        # Slurm reads "24:00" as minutes and seconds, which is seldom what was meant.
        if not re.fullmatch(r"(\d+-)?\d+:\d\d:\d\d", str(self.walltime)):
            raise SurefemError(
                'walltime must be hours, minutes and seconds, as in "24:00:00" or, with days, '
                f'"2-00:00:00", not {self.walltime!r}.'
            )
        if not re.fullmatch(r"\d+(\.\d+)? ?[MGT]i?B", str(self.memory), re.IGNORECASE):
            raise SurefemError(f'memory must have a unit, as in "16GB", not {self.memory!r}.')
        for name in ("setup", "directives"):
            lines = getattr(self, name)
            if not isinstance(lines, list | tuple) or not all(isinstance(x, str) for x in lines):
                raise SurefemError(f"{name} must be a list of lines, not {lines!r:.60}.")
            object.__setattr__(self, name, tuple(lines))


@contextmanager
def slurm_client(slurm: Slurm, runs: int, threads: int, folder: Path) -> Iterator[Client]:
    """A client of enough jobs for so many runs. Their logs and keys go in ``folder``."""
    if not shutil.which("sbatch"):
        raise SurefemError("Cannot find Slurm's sbatch. Run this on a login node of the cluster.")
    jobs = min(slurm.jobs, runs)
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            from distributed import Client

            cluster = _cluster(slurm, threads, folder)
            stack.callback(_close, cluster)
            cluster.sync(_submit, cluster, jobs)
        except ImportError:
            raise SurefemError(
                "Slurm needs Dask. Run: pip install distributed dask-jobqueue cryptography"
            ) from None
        except (RuntimeError, ValueError) as error:
            raise SurefemError(f"The Slurm jobs could not be submitted: {error}") from None
        client = stack.enter_context(Client(cluster, set_as_default=False))
        stop = threading.Event()
        upkeep = threading.Thread(target=_replace_jobs, args=(cluster, jobs, stop), daemon=True)
        upkeep.start()
        stack.callback(upkeep.join)
        stack.callback(stop.set)
        yield client


def job_has_ended(client: Client, worker: str) -> bool:
    """Whether a dead worker's whole job is gone. After a crash of the model, the job goes on."""
    job = client.cluster.workers.get(worker)
    if job is None:
        return True
    command = ["squeue", "--noheader", "--format=%T", f"--jobs={job.job_id}"]
    return subprocess.run(command, capture_output=True, text=True).stdout.strip() != "RUNNING"


def _cluster(slurm: Slurm, threads: int, folder: Path) -> SLURMCluster:
    from dask_jobqueue import SLURMCluster

    return SLURMCluster(
        job_name="surefem",
        cores=1,
        processes=1,
        job_cpu=threads,
        memory=slurm.memory,
        walltime=slurm.walltime,
        queue=slurm.queue,
        account=slurm.account,
        interface=slurm.interface,
        job_script_prologue=list(slurm.setup),
        job_extra_directives=list(slurm.directives),
        log_directory=str(folder),
        # Others can reach a login node, and whoever can talk to a scheduler can run code on it.
        security=True,
        shared_temp_directory=str(folder),
        scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


async def _submit(cluster: SLURMCluster, jobs: int) -> None:
    """Waits for sbatch, so that its refusal is an error and not a line in a log."""
    cluster.scale(jobs=jobs)
    await cluster


def _close(cluster: SLURMCluster) -> None:
    """Cancels the jobs. Dask then asserts that each was closed, which a refused one never is."""
    with suppress(AssertionError):
        cluster.close()


def _replace_jobs(cluster: SLURMCluster, jobs: int, stop: threading.Event) -> None:
    """Dask forgets a job whose worker is lost, but submits another only when asked to scale."""
    while not stop.wait(_UPKEEP_SECONDS):
        cluster.scale(jobs=jobs)
