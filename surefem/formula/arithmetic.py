"""Evaluates the +, −, × and ÷ of a long formula in one compiled loop.

NumPy goes through all the rows once for each operation. Here all the operations are done on a small
block of rows, which stays in the processor's fastest cache. The operations and their order are the
same, so the results are the same to the last bit.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from surefem.core.columns import Array
from surefem.formula.operations import power
from surefem.formula.parser import Call, Step, parse
from surefem.support.jit import kernel

_BLOCK = 256
_MOST_OPERANDS = 32
_LEAST_GAIN = 3
"""The loop must first copy its operands, so it pays only with this many operations for each."""

_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _PLUS, _TIMES, _OVER, _FROM, _INTO = range(9)
_CODES: dict[Any, tuple[int, int, int]] = {
    # operation: its codes for (column, column), (column, number) and (number, column)
    np.add: (_ADD, _PLUS, _PLUS),
    np.subtract: (_SUBTRACT, _PLUS, _FROM),
    np.multiply: (_MULTIPLY, _TIMES, _TIMES),
    np.divide: (_DIVIDE, _OVER, _INTO),
}


class Program(NamedTuple):
    """The arithmetic of a formula, as instructions on registers that each hold a block of rows."""

    operands: list[tuple[Step, ...]]
    """The steps that give each first register: a name, or a call that is no arithmetic."""
    instructions: Any
    """A row for each operation: its code, and the registers of its result and two arguments."""
    numbers: Array
    """For each instruction, the number that it uses, if any."""

    def __call__(self, operands: Sequence[Any], rows: int) -> Array:
        # The loop is compiled once, for a tuple of fixed length of contiguous read-only arrays.
        columns = [_column(each, rows) for each in operands]
        columns += columns[:1] * (_MOST_OPERANDS - len(columns))
        result = np.empty(rows)
        _execute(self.instructions, self.numbers, tuple(columns), len(operands), result)
        return result


def _column(values: Any, rows: int) -> Array:
    is_full = np.shape(values) == (rows,)
    column = (
        np.require(values, float, ["C", "A"]).view() if is_full else np.full(rows, values, float)
    )
    column.flags.writeable = False
    return column


@lru_cache(maxsize=512)
def program_for(text: str) -> Program | None:
    """The program of a formula, or None if NumPy is about as quick."""
    steps = parse(text)
    operands: dict[Any, int] = {}
    starts: list[int] = []  # for each step, the first of the steps that its value is made from
    for at, step in enumerate(steps):
        first = at
        for _ in range(step.arguments if isinstance(step, Call) else 0):
            first = starts[first - 1]
        starts.append(first)

    # Going backwards meets a call before its arguments, so these can be skipped with it.
    outer: list[Call | float | int] = []
    parts: list[tuple[Step, ...]] = []
    at = len(steps) - 1
    while at >= 0:
        step = steps[at]
        if isinstance(step, float) or (
            isinstance(step, Call) and _is_arithmetic(step, steps[at - 1])
        ):
            outer.append(step)
            at -= 1
            continue
        register = operands.setdefault(step if isinstance(step, str) else at, len(operands))
        if register == len(parts):
            parts.append(tuple(steps[starts[at] : at + 1]))
        outer.append(register)
        at = starts[at] - 1
    count = sum(isinstance(step, Call) for step in outer)
    if not 0 < len(parts) <= _MOST_OPERANDS or count < _LEAST_GAIN * (len(parts) + 1):
        return None
    return Program(parts, *_Assembler(len(parts)).assemble(outer[::-1]))


def _is_arithmetic(call: Call, last_argument: Step) -> bool:
    if call.operation is power:
        return isinstance(last_argument, float) and last_argument == 2
    return call.operation in _CODES or call.operation is np.negative


class _Assembler:
    """Turns postfix steps into instructions. An int is a register, and a float is a number."""

    def __init__(self, operands: int) -> None:
        self.operands = self.registers = operands
        self.free: list[int] = []
        self.instructions: list[tuple[int, int, int, int]] = []
        self.numbers: list[float] = []

    def assemble(self, steps: list[Call | float | int]) -> tuple[Any, Array]:
        stack: list[Any] = []
        for step in steps:
            if not isinstance(step, Call):
                stack.append(step)
            elif step.operation is np.negative:
                stack[-1] = self._add(np.multiply, stack[-1], -1.0)
            elif step.operation is power:
                stack[-2:] = [self._add(np.multiply, stack[-2], stack[-2])]
            else:
                stack[-2:] = [self._add(step.operation, *stack[-2:])]
        return np.array(self.instructions, dtype=np.uint64), np.array(self.numbers)

    def _add(self, operation: Any, left: Any, right: Any) -> int:
        """Adds one instruction, and gives the register of its result."""
        code, number = _CODES[operation][0], 0.0
        if isinstance(right, float):
            code, number = _CODES[operation][1], -right if operation is np.subtract else right
            right = left
        elif isinstance(left, float):
            code, number = _CODES[operation][2], left
            left = right
        # The result never overwrites an argument: the compiler would then give up its vectors.
        if not self.free:
            self.free.append(self.registers)
            self.registers += 1
        target = self.free.pop()
        self.free += [register for register in {left, right} if register >= self.operands]
        self.instructions.append((code, target, left, right))
        self.numbers.append(number)
        return target


@kernel()
def _execute(instructions: Any, numbers: Array, operands: Any, count: int, result: Array) -> None:
    registers = np.ones((int(instructions[:, 1:].max()) + 1, _BLOCK))
    for start in range(0, len(result), _BLOCK):
        for j in range(count):
            source, register = operands[j][start : start + _BLOCK], registers[j]
            for i in range(len(source)):
                register[i] = source[i]
        for k in range(len(instructions)):
            code, number = instructions[k, 0], numbers[k]
            out = registers[instructions[k, 1]]
            a, b = registers[instructions[k, 2]], registers[instructions[k, 3]]
            if code == _ADD:
                for i in range(_BLOCK):
                    out[i] = a[i] + b[i]
            elif code == _SUBTRACT:
                for i in range(_BLOCK):
                    out[i] = a[i] - b[i]
            elif code == _MULTIPLY:
                for i in range(_BLOCK):
                    out[i] = a[i] * b[i]
            elif code == _DIVIDE:
                for i in range(_BLOCK):
                    out[i] = a[i] / b[i]
            elif code == _PLUS:
                for i in range(_BLOCK):
                    out[i] = a[i] + number
            elif code == _TIMES:
                for i in range(_BLOCK):
                    out[i] = a[i] * number
            elif code == _OVER:
                for i in range(_BLOCK):
                    out[i] = a[i] / number
            elif code == _FROM:
                for i in range(_BLOCK):
                    out[i] = number - a[i]
            else:
                for i in range(_BLOCK):
                    out[i] = number / a[i]
        last, target = registers[instructions[-1, 1]], result[start : start + _BLOCK]
        for i in range(len(target)):
            target[i] = last[i]
