"""How many threads one run may use."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from threadpoolctl import threadpool_limits

_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
_threads: ContextVar[int | None] = ContextVar("threads", default=None)


@contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """For the libraries of this process, and for the solvers that this thread starts."""
    if threads is None:
        yield
        return
    token = _threads.set(threads)
    try:
        with threadpool_limits(threads):
            yield
    finally:
        _threads.reset(token)


def thread_variables() -> dict[str, str]:
    """The environment variables that pass the present run's number on to a solver."""
    threads = _threads.get()
    return {} if threads is None else dict.fromkeys(_VARIABLES, str(threads))
