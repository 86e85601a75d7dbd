"""Who does the work: the cores of this machine, or a Dask cluster (an optional dependency)."""

import pickle
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from surefem.errors import SurefemError, check_count
from surefem.support.slurm import Slurm

MAX_JOBS = 1024
_CONNECT_SECONDS = 10


def count_jobs(jobs: int | None) -> int:
    """``jobs``, or all the cores that this process may use for None or -1."""
    if jobs is None or jobs == -1:
        import joblib

        return int(joblib.cpu_count())
    return check_count("jobs", jobs, most=MAX_JOBS)


def check_client(client: Any) -> Any:
    if not (client is None or isinstance(client, str | Slurm) or hasattr(client, "scheduler_info")):
        raise SurefemError(
            "client must be a Dask Client, a scheduler's address or sf.Slurm(...), not "
            f"{type(client).__name__}."
        )
    return client


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """The user's client as it is, or a client of our own for an address."""
    if not isinstance(check_client(client), str):
        with _minding_the_scheduler(client):
            yield client
        return
    try:
        from distributed import Client
    except ImportError:
        raise SurefemError("A cluster needs Dask. Run: pip install distributed") from None
    if not client.strip():  # Dask would start a cluster of its own
        raise SurefemError("The scheduler's address is empty.")
    try:
        own = Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SurefemError(f"Cannot reach the Dask scheduler at {client}: {error}") from None
    with own, _minding_the_scheduler(own):
        yield own


@contextmanager
def _minding_the_scheduler(client: Any) -> Iterator[None]:
    """Turns the many errors that Dask raises for a lost scheduler into one clear error."""
    from distributed.comm import CommClosedError

    try:
        yield
    except SurefemError:
        raise
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        raise SurefemError(
            "The Dask scheduler was lost, or it cancelled the work. A campaign's finished runs "
            "are kept: start the scheduler again, and run again with a new client to resume."
        ) from error


def share(client: Any, value: Any) -> Any:
    """A future of ``value``, sent once. Unlike scattered data, it outlives a worker's death."""
    from surefem.support.pickling import dumps

    try:
        return client.submit(pickle.loads, dumps(value), pure=False)
    except (pickle.PicklingError, TypeError) as error:
        raise SurefemError(f"The model cannot be sent to the cluster: {error}.") from None
