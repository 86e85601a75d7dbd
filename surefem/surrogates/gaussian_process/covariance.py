"""Compiled sums over a Gaussian process's correlation function, and over its spectrum.

With r the distance in length scales, the Gaussian kernel is exp(−r²/2) and Matérn 5/2 is
(1 + s + s²/3)·exp(−s), s = √5·r. Points to predict at have one row per input.
"""

from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.support.jit import kernel
from surefem.support.simd import BLOCK, aligned, cosine, decay

_FAR = 150.0  # exp(−150) is nothing, yet its products stay clear of slow subnormal numbers


@kernel(fastmath={"contract"})
def _correlate(squares: Array, count: int, matern: bool) -> None:
    """Turns squared distances into correlations, in place."""
    if matern:
        for k in range(count):
            s = np.sqrt(5 * squares[k])
            s = _FAR if s > _FAR else s
            squares[k] = (1 + s * (1 + s * (1 / 3))) * decay(s)
    else:
        for k in range(count):
            s = 0.5 * squares[k]
            squares[k] = decay(_FAR if s > _FAR else s)


@kernel(fastmath={"contract"})
def _distances(coded: Array, count: int, point: Array, squares: Array) -> None:
    """Squared distances from one point, four inputs to each pass over the rows."""
    whole = len(point) - len(point) % 4
    for k in range(count):
        squares[k] = 0.0
    for i in range(0, whole, 4):
        a, b = coded[i], coded[i + 1]
        c, d = coded[i + 2], coded[i + 3]
        p, q, r, s = point[i], point[i + 1], point[i + 2], point[i + 3]
        for k in range(count):
            squares[k] += (a[k] - p) ** 2 + (b[k] - q) ** 2 + (c[k] - r) ** 2 + (d[k] - s) ** 2
    for i in range(whole, len(point)):
        a, p = coded[i], point[i]
        for k in range(count):
            squares[k] += (a[k] - p) ** 2


@kernel()
def correlations(points: Array, coded: Array, matern: bool) -> Array:
    """One row for each of ``points`` (n, d), one column for each of ``coded`` (d, m)."""
    count = coded.shape[1]
    matrix = np.empty((len(points), count))
    for j in range(len(points)):
        _distances(coded, count, points[j], matrix[j])
        _correlate(matrix[j], count, matern)
    return matrix


@kernel(fastmath={"contract"})
def correlations_and_slopes(points: Array, matern: bool) -> Any:
    """The correlations k among ``points``, and −2·dk/d(r²)."""
    count, coded = len(points), np.ascontiguousarray(points.T)
    if not matern:
        matrix = correlations(points, coded, False)
        return matrix, matrix
    matrix, slopes = np.empty((count, count)), np.empty((count, count))
    for j in range(count):
        row, slope = matrix[j], slopes[j]
        _distances(coded, count, points[j], row)
        for k in range(count):
            s = np.sqrt(5 * row[k])
            s = _FAR if s > _FAR else s
            fall = decay(s)
            row[k], slope[k] = (1 + s * (1 + s * (1 / 3))) * fall, 5 / 3 * (1 + s) * fall
    return matrix, slopes


@kernel(fastmath={"contract"})
def kriging_mean(
    x: Array, centre: Array, scale: Array, points: Array, weights: Array, slope: Array, matern: bool
) -> Array:
    """slope·u + Σ weight·k(u, point), with u = (x − centre)·scale."""
    dimension, rows = x.shape
    z = np.zeros(rows)
    coded, work = aligned(dimension, np.float64), aligned(1, np.float64)[0]
    for start in range(0, rows, BLOCK):
        count, part = min(BLOCK, rows - start), z[start:]
        for i in range(dimension):
            source, target, middle, factor, b = (
                x[i, start:],
                coded[i],
                centre[i],
                scale[i],
                slope[i],
            )
            for k in range(count):
                target[k] = (source[k] - middle) * factor
                part[k] += b * target[k]
        for j in range(len(points)):
            _distances(coded, count, points[j], work)
            _correlate(work, count, matern)
            weight = weights[j]
            for k in range(count):
                part[k] += weight * work[k]
    return z


@kernel(fastmath={"contract"})
def wave_sum(
    x: Array, centre: Array, scale: Array, frequencies: Array, phases: Array, amplitudes: Array
) -> Array:
    """Σ amplitude·cos 2π(frequency·u + phase), with u = (x − centre)·scale."""
    dimension, rows = x.shape
    z = np.zeros(rows)
    coded, turns = aligned(dimension, np.float64), aligned(1, np.float64)[0]
    for start in range(0, rows, BLOCK):
        count, part = min(BLOCK, rows - start), z[start:]
        for i in range(dimension):
            for k in range(count):
                coded[i, k] = (x[i, start + k] - centre[i]) * scale[i]
        for j in range(len(phases)):
            turns[:] = phases[j]
            for i in range(dimension):
                source, frequency = coded[i], frequencies[j, i]
                for k in range(count):
                    turns[k] += frequency * source[k]
            amplitude = amplitudes[j]
            for k in range(count):
                part[k] += amplitude * cosine(turns[k])
    return z
