"""Maximin Latin hypercubes against SMT's ESE: least distance in the unit cube, and CPU time.

Each side is timed after a small warm-up call. SMT runs in a child process, which is ended once it
has used PATIENCE times our time (and at least LEAST_SECONDS); its time is then a lower bound.
"""

from __future__ import annotations

import multiprocessing
import time
from multiprocessing.connection import Connection

import numpy as np
import psutil
from scipy.spatial.distance import pdist
from threadpoolctl import threadpool_limits

import surefem as sf

CASES = [(50, 5, 0.53), (200, 10, 0.80), (1000, 20, 1.09)]
SEEDS = (1, 2, 3)
PATIENCE = 10
LEAST_SECONDS = 8


def ours(n: int, dimension: int, seed: int) -> tuple[float, float]:
    inputs = sf.Inputs({f"x{i}": sf.Uniform(0, 1) for i in range(dimension)})
    start = time.process_time()
    design = sf.lhs(inputs, n, seed=seed)
    seconds = time.process_time() - start
    return pdist(design).min(), seconds


def run_smt(n: int, dimension: int, pipe: Connection) -> None:
    from smt.sampling_methods import LHS

    threadpool_limits(1)
    LHS(xlimits=np.array([[0.0, 1.0]] * 2), criterion="ese", seed=1)(4)
    start = time.process_time()
    pipe.send(start)
    design = LHS(xlimits=np.array([[0.0, 1.0]] * dimension), criterion="ese", seed=1)(n)
    seconds = time.process_time() - start
    pipe.send((pdist(design).min(), seconds))


def peer(n: int, dimension: int, limit: float) -> tuple[float | None, float]:
    """SMT's least distance and time, or None and the time that it had used when it was ended."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=run_smt, args=(n, dimension, sender))
    child.start()
    sender.close()
    try:
        start = receiver.recv()
        while not receiver.poll(0.1):
            used = sum(psutil.Process(child.pid).cpu_times()[:2]) - start
            if used > limit:
                return None, used
        return receiver.recv()
    finally:
        child.kill()
        child.join()


def main() -> None:
    threadpool_limits(1)
    ours(4, 2, 1)
    for n, dimension, target in CASES:
        distances, times = zip(*(ours(n, dimension, seed) for seed in SEEDS), strict=True)
        seconds = max(times)
        distance, theirs = peer(n, dimension, max(PATIENCE * seconds, LEAST_SECONDS))
        case = f"Maximin LHS, {n} × {dimension}"
        other, bound = ("unfinished", "< ") if distance is None else (f"{distance:.3f}", "")
        print(
            f"| {case}: least distance, worst of {len(SEEDS)} seeds "
            f"| {min(distances):.3f} (SMT {other}) | ≥ {target:.2f} |"
        )
        print(
            f"| {case}: time / SMT's ESE "
            f"| {bound}{seconds / theirs:.3f} ({seconds:.2f} s / {theirs:.1f} s) | ≤ 0.5 |",
            flush=True,
        )


if __name__ == "__main__":
    main()
