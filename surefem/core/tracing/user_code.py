"""What a user's function names: its helpers, and the values in their modules and closures."""

import dis
import functools
import random
import sysconfig
from collections.abc import Iterator
from types import CodeType, FunctionType, MethodType, ModuleType

import numpy as np

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_UNTRACEABLE = frozenset(("random", "numpy.random", "rvs", "default_rng", "sample"))
_UNTRACEABLE |= {"type", "True_", "False_"}
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


def is_own(value: object) -> bool:
    """Whether a function or module is the user's, and not a library's."""
    if type(value) is FunctionType:
        file, module = value.__code__.co_filename, value.__module__
    elif type(value) is ModuleType and "__file__" in vars(value):
        file, module = str(value.__file__), value.__name__
    else:
        return False
    return not file.startswith(_LIBRARIES) and str(module).partition(".")[0] != "surefem"


@functools.lru_cache(maxsize=1024)
def names_in(code: CodeType) -> frozenset[str]:
    """The globals and attributes that the code names, with those of its inner functions."""
    return frozenset(name for each in _with_inner(code) for name in each.co_names)


@functools.lru_cache(maxsize=1024)
def writes_globals(code: CodeType) -> bool:
    steps = (step for each in _with_inner(code) for step in dis.get_instructions(each))
    return "globals" in names_in(code) or any(step.opname == "STORE_GLOBAL" for step in steps)


def defeats_tracing(function: object) -> bool:
    """Whether a function may do what a trace cannot notice.

    That is to draw random numbers, of which each row must have its own, or to ask for ``type(x)``
    or whether ``x is np.True_``.
    """
    waiting: list[tuple[object, frozenset[str]]] = [(function, frozenset(["__call__"]))]
    seen: dict[object, object] = {}
    while waiting:
        value, names = waiting.pop()
        key = id(value) if type(value) is FunctionType else (id(value), names)
        if key in seen:
            continue
        seen[key] = value
        owner = getattr(value, "__self__", None) if callable(value) else value
        if isinstance(value, _GENERATORS) or isinstance(owner, _GENERATORS):
            return True
        if isinstance(value, FunctionType) and is_own(value):
            names = names_in(value.__code__)
            if names & _UNTRACEABLE:
                return True
        elif isinstance(value, MethodType) and isinstance(value.__func__, FunctionType):
            names = names_in(value.__func__.__code__)
        waiting += [(each, names) for each in _reached_from(value, names)]
    return False


def _reached_from(value: object, names: frozenset[str]) -> list[object]:
    if isinstance(value, FunctionType):
        if not is_own(value):
            return [vars(value).get("__wrapped__")]
        outer = [value.__globals__.get(name) for name in names]
        defaults = [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
        return [*outer, *defaults, *(content for _, content in filled_cells(value))]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, ModuleType) and not is_own(value):
        return []
    attributes = dict(getattr(value, "__dict__", {}))
    if is_own(call := vars(type(value)).get("__call__")):
        return [MethodType(call, value), *attributes.values()]  # type: ignore[arg-type]
    return [attributes.get(name, vars(type(value)).get(name)) for name in names]


def filled_cells(function: FunctionType) -> Iterator[tuple[int, object]]:
    """The place and the value of each variable in a closure that has a value."""
    for place, cell in enumerate(function.__closure__ or ()):
        try:
            yield place, cell.cell_contents
        except ValueError:
            continue


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)
