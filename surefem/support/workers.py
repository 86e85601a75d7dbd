"""Who does the work: the cores of this machine, or a Dask cluster (an optional dependency)."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from surefem.errors import SurefemError, check_count

MAX_JOBS = 1024
_CONNECT_SECONDS = 10


def count_jobs(jobs: int | None) -> int:
    """``jobs``, or all the cores that this process may use for None or -1."""
    if jobs is None or jobs == -1:
        import joblib

        return int(joblib.cpu_count())
    return check_count("jobs", jobs, most=MAX_JOBS)


def check_client(client: Any) -> Any:
    if not (client is None or isinstance(client, str) or hasattr(client, "scheduler_info")):
        raise SurefemError(
            f"client must be a Dask Client or a scheduler's address, not {type(client).__name__}."
        )
    return client


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """The user's client as it is, or a client of our own for an address."""
    if not isinstance(check_client(client), str):
        yield client
        return
    try:
        from distributed import Client
    except ImportError:
        raise SurefemError('A cluster needs the dask extra: pip install ".[dask]".') from None
    if not client.strip():  # Dask would start a cluster of its own
        raise SurefemError("The scheduler's address is empty.")
    try:
        own = Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SurefemError(f"Cannot reach the Dask scheduler at {client}: {error}") from None
    with own:
        yield own


def share(client: Any, value: Any) -> Any:
    """A future of ``value``, sent once. Unlike scattered data, it outlives a worker's death."""
    import cloudpickle

    try:
        return client.submit(pickle.loads, cloudpickle.dumps(value), pure=False)
    except (pickle.PicklingError, TypeError) as error:
        raise SurefemError(f"The model cannot be sent to the cluster: {error}.") from None
