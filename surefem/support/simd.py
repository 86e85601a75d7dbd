"""Building blocks that let the compiler work on many rows with one instruction."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from surefem.support.jit import kernel

BLOCK = 256
"""The number of rows that a kernel handles together."""

_intrinsic: Any = intrinsic  # callers leave out the first argument, which confuses type checkers
_EXP = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits


@_intrinsic
def _power_of_two(_: Any, rounded: Any) -> Any:
    """2^k, given k + _ROUNDER."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        exponent = builder.add(builder.bitcast(arguments[0], word), word(1023))
        return builder.bitcast(builder.shl(exponent, word(52)), ir.DoubleType())

    return types.float64(types.float64), build


@kernel(fastmath={"contract"}, forceinline=True)
def decay(t: float) -> float:
    """exp(−t) for 0 ≤ t ≤ 600, to about one ulp, without a branch or a library call."""
    rounded = _ROUNDER - t * 1.4426950408889634
    k = rounded - _ROUNDER
    r = (-t - k * _LN2_HIGH) - k * _LN2_LOW
    total = 0.0
    for coefficient in _EXP:
        total = total * r + coefficient
    return total * _power_of_two(rounded)


@kernel(fastmath={"contract"}, forceinline=True)
def cosine(turns: float) -> float:
    """cos(2π·turns), without a branch or a library call."""
    angle = 2 * np.pi * (0.25 - abs(turns - np.rint(turns)))
    total = 0.0
    for coefficient in _SIN:
        total = total * (angle * angle) + coefficient
    return total * angle


@_intrinsic
def sweep(_: Any, ranks: Any, splits: Any, first: Any, last: Any, labels: Any) -> Any:
    """Sends BLOCK rows through one tree, keeping their labels in vector registers.

    All arrays are C-contiguous. ``ranks`` and ``labels`` are both uint8 or both uint16. For each
    (page, rank, old, new) in the uint16 ``splits[first:last]``::

        labels[(labels == old) & (ranks[page] > rank)] = new      # labels start at 0
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, short = ir.IntType(64), ir.IntType(ranks.dtype.bitwidth)
        width = 512 // short.width
        vector, parts = ir.VectorType(short, width), BLOCK // width
        source, table, target = (
            context.make_array(signature.args[i])(context, builder, arguments[i]).data
            for i in (0, 1, 4)
        )
        source, target = (builder.bitcast(p, vector.as_pointer()) for p in (source, target))
        states = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(parts)]

        def spread(value: Any) -> Any:
            one = builder.insert_element(vector(None), builder.trunc(value, short), word(0))
            return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), width)(None))

        with cgutils.for_range_slice(builder, arguments[2], arguments[3], word(1)) as (split, _):
            row = builder.gep(table, [builder.mul(split, word(4))])
            column, *rest = (builder.load(builder.gep(row, [word(i)])) for i in range(4))
            rank, old, new = map(spread, rest)
            start = builder.gep(source, [builder.mul(builder.zext(column, word), word(parts))])
            for part, state in enumerate(states):
                now = builder.load(state)
                values = builder.load(builder.gep(start, [word(part)]), align=2)
                moves = builder.and_(
                    builder.icmp_unsigned(">", values, rank), builder.icmp_signed("==", now, old)
                )
                builder.store(builder.select(moves, new, now), state)
        for part, state in enumerate(states):
            builder.store(builder.load(state), builder.gep(target, [word(part)]), align=2)
        return context.get_dummy_value()

    return types.void(ranks, splits, types.int64, types.int64, labels), build


@kernel()
def aligned(rows: int, dtype: Any) -> Any:
    """Zeros of shape (rows, BLOCK) that start on a cache line."""
    spare = np.zeros(rows * BLOCK + 64, dtype)
    skip = (64 - np.int64(spare.ctypes.data) % 64) // spare.itemsize
    return spare[skip : skip + rows * BLOCK].reshape(rows, BLOCK)
