"""Finds the switches in a user's Python function by reading its bytecode, without calling it."""

import dis
import functools
import inspect
import sysconfig
from collections.abc import Collection, Iterator, Sequence
from types import CodeType, FunctionType, ModuleType

JUMPS = frozenset(
    ("where", "select", "piecewise", "heaviside", "sign", "floor", "ceil", "round", "rint", "trunc")
)
"""Functions whose value jumps."""
CHOICES = frozenset(("min", "max", "amin", "amax", "minimum", "maximum", "fmin", "fmax", "clip"))
"""Functions that change from one argument to another."""

_ORDERINGS = ("<", "<=", ">", ">=")
_NAME_LOADS = ("LOAD_GLOBAL", "LOAD_ATTR", "LOAD_METHOD")
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def switches_in(function: object, fixed: Collection[str], calls: Collection[str]) -> list[str]:
    """The comparisons and the ``calls`` in a function, and in the user's helpers that it names.

    One that reads only the ``fixed`` names does not count, nor does a comparison that guards a
    ``raise``.
    """
    found: list[str] = []
    functions = list(_own_function(function))
    for each in functions:  # the list grows as helpers are met
        for code in _code_objects(each.__code__):
            found += _switches(code, fixed, calls)
            functions += [helper for helper in _helpers(each, code) if helper not in functions]
    return found


def _own_function(value: object) -> Iterator[FunctionType]:
    """The Python function behind a callable, if it is the user's own."""
    if isinstance(value, functools.partial):
        value = value.func
    if not callable(value) or isinstance(value, type):
        return
    value = inspect.unwrap(value)
    if not inspect.isroutine(value):
        value = type(value).__call__
    value = getattr(value, "__func__", value)
    if isinstance(value, FunctionType):
        ours = str(value.__module__).startswith("surefem.")
        if not (ours or value.__code__.co_filename.startswith(_LIBRARIES)):
            yield value


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_objects(constant)


def _helpers(function: FunctionType, code: CodeType) -> Iterator[FunctionType]:
    values = [function.__globals__.get(name) for name in code.co_names]
    for module in [value for value in values if isinstance(value, ModuleType)]:
        values += [vars(module).get(name) for name in code.co_names]
    for cell in function.__closure__ or ():
        try:
            values.append(cell.cell_contents)
        except ValueError:  # a variable that has no value yet
            continue
    for value in values:
        yield from _own_function(value)


def _switches(code: CodeType, fixed: Collection[str], calls: Collection[str]) -> Iterator[str]:
    steps = list(dis.get_instructions(code))
    for i, step in enumerate(steps):
        if step.opname == "COMPARE_OP" and step.argval in _ORDERINGS and not _guards(steps[i:]):
            whole = step
        elif step.opname in _NAME_LOADS and step.argval in calls:
            own_calls = (s for s in steps[i:] if "CALL" in s.opname and _lies_in(step, s))
            whole = next(own_calls, step)
        else:
            continue
        variables = {name for each in steps if _lies_in(each, whole) for name in _variables(each)}
        if not variables or not variables.issubset(fixed):
            yield step.argval


def _variables(step: dis.Instruction) -> tuple[str, ...]:
    """The local variables that a step reads. From Python 3.13 on there may be two."""
    if "LOAD_FAST" not in step.opname and step.opname != "LOAD_DEREF":
        return ()
    return step.argval if isinstance(step.argval, tuple) else (step.argval,)


def _lies_in(part: dis.Instruction, whole: dis.Instruction) -> bool:
    """Whether the source text of one step is inside that of the other."""
    if not (part.positions and whole.positions) or None in (*part.positions, *whole.positions):
        return False
    inner, outer = part.positions, whole.positions
    starts = (outer.lineno, outer.col_offset) <= (inner.lineno, inner.col_offset)
    ends = (inner.end_lineno, inner.end_col_offset) <= (outer.end_lineno, outer.end_col_offset)
    return starts and ends


def _guards(steps: Sequence[dis.Instruction]) -> bool:
    """Whether the steps reach a ``raise`` before they keep or return any value."""
    for step in steps:
        if step.opname == "RAISE_VARARGS":
            return True
        if step.opname.startswith(("STORE", "RETURN")):
            return False
    return False
