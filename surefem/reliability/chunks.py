"""Splits a long sample into chunks that are the same whoever computes them."""

from __future__ import annotations

import itertools
import secrets
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from surefem.errors import check_seed

T = TypeVar("T")

MAX_SAMPLES = 10**12


class Chunk(NamedTuple):
    seed: int
    number: int
    start: int
    size: int
    """Rows to draw. A chunk is always drawn whole, so a longer sample extends a shorter one."""
    used: int
    """Rows to evaluate."""

    def generator(self) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.seed, spawn_key=(self.number,))
        return np.random.Generator(np.random.SFC64(sequence))


def fixed_seed(seed: int | None) -> int:
    """``seed``, or a fresh one that the result can report."""
    checked = check_seed(seed)
    return secrets.randbits(32) if checked is None else checked


def split(n: int, dimension: int, seed: int) -> Iterator[Chunk]:
    """Chunks that double from 64 rows, so that sampling can stop early, up to a few megabytes."""
    largest = 2**15 if dimension <= 32 else max(64, 2**20 >> (dimension - 1).bit_length())
    start = 0
    for number in itertools.count():
        if start >= n:
            return
        size = min(max(64, start), largest)
        yield Chunk(seed, number, start, size, min(size, n - start))
        start += size


def in_order(work: Callable[[Chunk], T], chunks: Iterator[Chunk], jobs: int) -> Generator[T]:
    """``work`` on each chunk, on ``jobs`` threads, with few results in memory at a time."""
    # The first chunks go alone: they compile, build tables and meet any error just once.
    yield from map(work, itertools.islice(chunks, 8))
    if jobs == 1:
        yield from map(work, chunks)
        return
    waiting: deque[Future[T]] = deque()
    with threadpool_limits(1), ThreadPoolExecutor(jobs) as pool:
        try:
            for chunk in chunks:
                waiting.append(pool.submit(work, chunk))
                if len(waiting) >= 4 * jobs:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            for future in waiting:
                future.cancel()
