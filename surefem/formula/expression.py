"""One parsed formula, evaluated on arrays."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from surefem.errors import SurefemError, suggest
from surefem.formula.operations import CONDITIONS, CONSTANTS, SWITCHES
from surefem.formula.parser import Call, Step, parse
from surefem.formula.spelling import respell

_MANY_STEPS, _MANY_ROWS = 20, 16_384
"""From this size on, a formula is worth the compiled loop of ``arithmetic``."""


class Expression:
    """A formula over named values. Text outside the language is refused here, before any use."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._steps = parse(text)
        self.names = tuple(dict.fromkeys(step for step in self._steps if isinstance(step, str)))

    @property
    def is_condition(self) -> bool:
        """Whether the value is a truth (1 or 0), not a quantity."""
        last = self._steps[-1]
        return isinstance(last, Call) and last.operation in CONDITIONS

    def switches(self, fixed: Collection[str]) -> list[str]:
        """The operations such as ``<`` and ``min`` that act on anything but the ``fixed`` names."""
        found = []
        varies: list[bool] = []  # for each entry of the stack
        for step in self._steps:
            if isinstance(step, Call):
                arguments = varies[-step.arguments :]
                varies[-step.arguments :] = [any(arguments)]
                name = SWITCHES.get(step.operation)
                deciding = arguments[:1] if name == "where" else arguments
                if name and any(deciding):
                    found.append(name)
            else:
                varies.append(isinstance(step, str) and step not in fixed)
        return found

    def check(self, known: Collection[str], where: str) -> None:
        """Refuses a name that is not among ``known``."""
        for name in self.names:
            if name not in known and name not in CONSTANTS:
                hint = "For Euler's number, write exp(1)." if name == "e" else suggest(name, known)
                if respell(name, known) != name:
                    hint += " One has the micro sign and one the Greek mu: copy the name."
                raise SurefemError(f"{where} uses '{name}', which is not defined. {hint}")

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """The value, NaN where it is undefined."""
        rows = self._common_length(values) if len(self._steps) >= _MANY_STEPS else 0
        if rows >= _MANY_ROWS:
            from surefem.formula.arithmetic import program_for

            if program := program_for(self.text):
                return program([_evaluate(steps, values) for steps in program.operands], rows)
        return _evaluate(self._steps, values)

    def _common_length(self, values: Mapping[str, Any]) -> int:
        """The length of the columns that it uses; 0 unless all are plain float arrays alike."""
        columns = [values[name] for name in self.names if name in values]
        if not all(type(each) is np.ndarray and each.dtype == float for each in columns):
            return 0
        shapes = {each.shape for each in columns}
        return len(columns[0]) if len(shapes) == 1 and columns[0].ndim == 1 else 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.text,)

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"


def _evaluate(steps: Sequence[Step], values: Mapping[str, Any]) -> Any:
    """Runs postfix steps with NumPy."""
    stack: list[Any] = []
    spare: list[bool] = []  # whether an entry is an array of our own, free to be overwritten
    with np.errstate(all="ignore"):
        for step in steps:
            if isinstance(step, Call):
                top = slice(-step.arguments, None)
                stack[top], spare[top] = [_apply(step, stack[top], spare[top])], [True]
            elif isinstance(step, str):
                stack.append(values[step] if step in values else CONSTANTS[step])
                spare.append(False)
            else:
                stack.append(step)
                spare.append(False)
    return stack[0]


def _apply(call: Call, arguments: list[Any], spare: list[bool]) -> Any:
    """Applies one operation. It overwrites a spare argument where it can, to save memory."""
    if isinstance(call.operation, np.ufunc):
        for target, free in zip(arguments, spare, strict=True):
            if free and type(target) is np.ndarray and target.size > 1000 and target.dtype == float:
                if all(getattr(other, "shape", ()) in ((), target.shape) for other in arguments):
                    return call.operation(*arguments, out=target)
                break
    return call.operation(*arguments)
