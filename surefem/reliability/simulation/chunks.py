"""Splits a long sample into chunks that are the same whoever computes them."""

import functools
import itertools
import secrets
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from surefem.core.identity.parcel import Parcel, pack_for_cluster
from surefem.errors import check_seed
from surefem.reliability.details import Trace
from surefem.support.progress import progress
from surefem.support.slurm import Slurm
from surefem.support.workers import connected, share

T = TypeVar("T")

MAX_SAMPLES = 10**12
_CHUNKS_PER_TASK = 64


class Chunk(NamedTuple):
    seed: int
    number: int
    start: int
    size: int
    """Rows to draw. A chunk is always drawn whole, so a longer sample extends a shorter one."""
    used: int
    """Rows to evaluate."""
    block: int = 1
    """Rows that depend on each other. Blocks are independent."""

    def generator(self) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.seed, spawn_key=(self.number,))
        return np.random.Generator(np.random.SFC64(sequence))


def fixed_seed(seed: int | None) -> int:
    """``seed``, or a fresh one that the result can report."""
    checked = check_seed(seed)
    return secrets.randbits(32) if checked is None else checked


def most_rows(dimension: int) -> int:
    """The rows of a full chunk: a power of two."""
    return 2**15 if dimension <= 32 else max(64, 2**20 >> (dimension - 1).bit_length())


def split(
    n: int, dimension: int, seed: int, block_at: Callable[[int], int] = lambda start: 1
) -> Iterator[Chunk]:
    """Chunks that double from 64 rows, so that sampling can stop early, up to a few megabytes.

    Each is made of whole blocks, whose length ``block_at`` gives from the rows drawn before it.
    """
    largest, start = most_rows(dimension), 0
    for number in itertools.count():
        if start >= n:
            return
        rows, block = min(max(64, start), largest), block_at(start)
        size = -(-rows // block) * block
        yield Chunk(seed, number, start, size, min(size, n - start), block)
        start += size


class Tally(Protocol):
    samples: int

    def add(self, other: Self) -> None: ...

    def row(self) -> list[float]:
        """The samples, Pf, and the ends of its interval."""


def add_up(
    title: str, n: int, total: Tally, tallies: Generator[Any, None, None], done: Callable[[], bool]
) -> Trace:
    """Adds the chunks' tallies to ``total`` until it is ``done``. Returns the trace of Pf."""
    trace: Trace = []
    with progress(title, n) as advance, closing(tallies):
        for tally in tallies:
            total.add(tally)
            advance(tally.samples)
            if not trace or total.samples >= 1.2 * trace[-1][0]:
                trace.append(total.row())
            if done():
                break
    if trace[-1][0] < total.samples:
        trace.append(total.row())
    return trace


def in_order(
    work: Callable[[Chunk], T], chunks: Iterator[Chunk], jobs: int, client: Any = None
) -> Generator[T, None, None]:
    """``work`` on each chunk, on threads or a cluster, with few results in memory at a time."""
    # The first chunks go alone: they compile, build tables and meet any error just once.
    yield from map(work, itertools.islice(chunks, 8))
    if (following := next(chunks, None)) is None:  # a short run starts no workers
        return
    chunks = itertools.chain([following], chunks)
    if client is not None and not isinstance(client, Slurm):  # a queue is for solver runs
        with connected(client) as cluster:
            parcel = share(cluster, pack_for_cluster(work))
            submit = functools.partial(cluster.submit, _each, parcel, pure=False)
            batches = iter(lambda: list(itertools.islice(chunks, _CHUNKS_PER_TASK)), [])
            ahead = 3 * max(1, sum(cluster.nthreads().values()))
            for results in _ahead(submit, batches, ahead):
                yield from results
    elif jobs == 1:
        yield from map(work, chunks)
    else:
        with threadpool_limits(1), ThreadPoolExecutor(jobs) as pool:
            yield from _ahead(lambda chunk: pool.submit(work, chunk), chunks, 4 * jobs)


def _each(parcel: Parcel[Callable[[Chunk], T]], chunks: list[Chunk]) -> list[T]:
    with parcel.opened(fresh=False) as work:
        return [work(chunk) for chunk in chunks]


def _ahead(submit: Callable[[Any], Any], items: Iterator[Any], most: int) -> Iterator[Any]:
    """The results of the futures in order, with at most ``most`` submitted at a time."""
    waiting: deque[Any] = deque()
    try:
        for item in items:
            waiting.append(submit(item))
            if len(waiting) >= most:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()
