"""Spreads a Latin hypercube out by swapping two entries of a column at a time.

Pairs of points closer than a target repel with the energy (target - d²)², and the target keeps a
shrinking margin above the least d². A swap changes only two rows of the distance matrix, so it is
judged in O(n). All of it is in integers and runs a fixed number of trials, so the result depends
neither on the processor nor on the clock.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surefem.sampling.distributions.distribution import Array
from surefem.support.jit import kernel

Integers = NDArray[Any]

_ROUNDS = 60
_FAR = 2**30
_TRIALS_PER_VALUE = 600
_MOST_WORK = 8 * 10**8


def spread_out(cube: Array, rng: np.random.Generator, *, fixed: int = 0) -> Array:
    """The points of the unit cube with each column permuted below the first ``fixed`` rows."""
    n, dimension = cube.shape
    free = n - fixed
    if free < 2 or dimension < 2:
        return cube
    # Squared distances stay below 2²⁶, so that a row's energy fits in 64 bits.
    points = np.ascontiguousarray(np.rint(cube.T * math.isqrt(2**26 // dimension)), dtype=np.int32)
    order = fixed + np.argsort(cube.T[:, fixed:], axis=1, kind="stable")
    levels = np.take_along_axis(cube.T, order, axis=1)
    squares = _squared_distances(points, fixed)
    best, best_order = int(squares.min()), order.copy()
    trials = max(200, min(_TRIALS_PER_VALUE * free * dimension, _MOST_WORK // (n + 100)) // _ROUNDS)
    for step in range(_ROUNDS):
        left = 1 - step / (_ROUNDS - 1)
        margin = max(best, 1) * (0.03 + 0.5 * left)
        target = best + math.ceil(margin)
        slack = int(0.1 * left * margin * margin)
        draws = rng.random((trials, 6))
        _swap(points, order, squares, fixed, target, slack, draws)
        least = int(squares.min())
        if least > best:
            best, best_order = least, order.copy()
    result = cube.copy()
    np.put_along_axis(result.T, best_order, levels, axis=1)
    return result


@kernel()
def _squared_distances(points: Integers, fixed: int) -> Integers:
    """d² of all pairs, but out of reach for those that no swap can change."""
    dimension, n = points.shape
    squares = np.zeros((n, n), np.int32)
    for i in range(n):
        row = squares[i]
        for c in range(dimension):
            column, own = points[c], points[c, i]
            for k in range(n):
                row[k] += (column[k] - own) * (column[k] - own)
        row[i] = _FAR
        for k in range(fixed if i < fixed else 0):
            row[k] = _FAR
    return squares


@kernel()
def _energy(target: int, square: int) -> Any:
    overlap = np.uint64(np.uint32(max(np.int32(target - square), np.int32(0))))
    return np.int64(overlap * overlap)


@kernel()
def _swap(
    points: Integers,
    order: Integers,
    squares: Integers,
    fixed: int,
    target: int,
    slack: int,
    draws: Array,
) -> None:
    """Tries a swap for each row of ``draws``; keeps it unless the energy rises by too much.

    ``order[c, r]`` is the row that holds the r-th smallest free value of column c.
    """
    dimension, n = points.shape
    free = n - fixed
    energies = np.zeros(n, np.int64)
    for i in range(n):
        total, row = 0, squares[i]
        for k in range(n):
            total += _energy(target, row[k])
        energies[i] = total
    for draw in draws:
        # The more crowded of two points swaps with one that tends to be near it in this column.
        c, r, other = int(draw[0] * dimension), int(draw[1] * free), int(draw[2] * free)
        if energies[order[c, other]] > energies[order[c, r]]:
            r = other
        gap = 1 + int(draw[3] * draw[3] * draw[3] * (free - 1))
        s = r + gap if draw[4] < 0.5 else r - gap
        if not 0 <= s < free:
            continue
        i, j = order[c, r], order[c, s]
        column, row_i, row_j = points[c], squares[i], squares[j]
        a, b = column[i], column[j]
        # Moving from a to b adds (b - x)² - (a - x)² to d²; the pair (i, j) keeps its distance.
        between = row_i[j]
        row_i[j] = row_j[i] = _FAR
        new_i = new_j = _energy(target, between)
        for k in range(n):
            change = np.int32((b - a) * (b + a - 2 * column[k]))
            new_i += _energy(target, row_i[k] + change)
            new_j += _energy(target, row_j[k] - change)
        if new_i + new_j - energies[i] - energies[j] <= slack * draw[5] * draw[5]:
            for k in range(n):
                change = np.int32((b - a) * (b + a - 2 * column[k]))
                before = _energy(target, row_i[k]) + _energy(target, row_j[k])
                row_i[k] += change
                row_j[k] -= change
                energies[k] += _energy(target, row_i[k]) + _energy(target, row_j[k]) - before
            for k in range(n):
                squares[k, i], squares[k, j] = row_i[k], row_j[k]
            row_i[i] = row_j[j] = _FAR
            energies[i], energies[j] = new_i, new_j
            column[i], column[j] = b, a
            order[c, r], order[c, s] = j, i
        row_i[j] = row_j[i] = between
