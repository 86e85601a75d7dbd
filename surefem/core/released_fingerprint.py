"""The fingerprint of release 1, by which its stores find their runs. Its bytes must never change.

It spells out a helper again at every place that names it, so it takes exponential time on layered
code, and it misses some edits. It is the key of data and of surefem's own models, and otherwise
serves only to find what release 1 stored.
"""

import dataclasses
import dis
import functools
import hashlib
import math
import os
import sys
import sysconfig
import types
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd

from surefem.core.identity.bytecode import usage_of
from surefem.core.model import Model
from surefem.core.released_keys import released_form

_LIBRARIES = tuple(
    {sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")}
    | {str(Path(__file__).parents[1])}
)
_LOADS = ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_NAME")
_COLLECTING = ("append", "add", "extend")


_MOST_DEPTH = 60
_BUFFER_BYTES = 1 << 24
"""The stream is hashed, and forgotten, in pieces of this size."""
_BYTES_PER_STEP = 2000
QUICK_STEPS = 100_000
"""A bound on the work that takes well under a second."""


class TooMuchWork(Exception):
    """The walk was given up at its bound."""


@dataclass(frozen=True)
class Stream:
    """The bytes that release 1 hashed for a value. Inside other data it stands for that value."""

    data: bytes

    def digest(self) -> str:
        """The fingerprint."""
        return hashlib.sha256(self.data).hexdigest()[:20]


Part = str | bytes | Stream


def released_fingerprint(
    value: Any, *, most_steps: float = math.inf, visit: Callable[[Any], None] | None = None
) -> str:
    """The digest of a value, or ``TooMuchWork``. A step takes some microseconds.

    ``visit`` is shown each object first, and may raise to end the walk.
    """
    walk = _Walk(most_steps, visit, _BUFFER_BYTES)
    walk.write(walk.parts(value))
    walk.hashed.update(walk.buffer)
    return walk.hashed.hexdigest()[:20]


def released_stream(value: Any, *, most_steps: float = math.inf) -> Stream:
    """The bytes behind that digest."""
    walk = _Walk(most_steps, None, math.inf)
    walk.write(walk.parts(value))
    return Stream(bytes(walk.buffer))


def _is_ours(value: Any) -> bool:
    """A function or method of surefem. A closure has values of its own, and is walked."""
    if not isinstance(value, types.FunctionType) or "<" in value.__qualname__:
        return False
    return value.__globals__.get("__name__", "").startswith("surefem.")


def _is_library(module: Any) -> bool:
    file = getattr(module, "__file__", None)
    if file is None:
        return module is not None and module.__name__ != "__main__"
    return str(file).startswith(_LIBRARIES) or "site-packages" in Path(file).parts


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


@functools.lru_cache(maxsize=4096)
def _names_read(outer: types.CodeType, identity: int) -> list[str]:
    """The outer names that a function reads, less its tallies (``calls.append(x)``, ``n += 1``)."""
    read: dict[str, None] = {}
    tallies: set[str] = set()
    for code in _codes(outer):
        steps = list(dis.get_instructions(code))
        grown = {
            (step.positions.lineno, step.positions.col_offset)
            for step in steps
            if step.positions
            and (
                (step.opname in ("LOAD_METHOD", "LOAD_ATTR") and step.argval in _COLLECTING)
                or (step.opname == "BINARY_OP" and step.argrepr == "+=")
            )
        }
        for step in steps:
            if step.opname in _LOADS and step.positions:
                read[step.argval] = None
                if (step.positions.lineno, step.positions.col_offset) in grown:
                    tallies.add(step.argval)
    return [name for name in read if name not in tallies]


@dataclass(frozen=True)
class _Known:
    """The bytes of a function, class or module, which hold while none of ``met`` is open."""

    value: Any
    data: bytes
    met: frozenset[int]


class _Walk:
    """Release 1 wrote "…" for an object that is open further up, and below the greatest depth.

    Code that leads to nothing open has the same bytes wherever it is met at the same depth.
    """

    def __init__(
        self, most_steps: float, visit: Callable[[Any], None] | None, most_bytes: float
    ) -> None:
        self.hashed, self.buffer = hashlib.sha256(), bytearray()
        self._steps_left, self._visit, self._most_bytes = most_steps, visit, most_bytes
        self._open: set[int] = set()
        self._known: dict[tuple[int, int], _Known] = {}
        self._known_bytes = 0
        self._met: set[int] = set()
        self._breaks = 0
        """Counts the cycles, and the times that the buffer was emptied."""

    def write(self, parts: Iterator[Part]) -> None:
        for part in parts:
            if isinstance(part, Stream):
                data = part.data
            else:
                data = part if isinstance(part, bytes) else part.encode("utf-8", "backslashreplace")
                self.buffer += len(data).to_bytes(8, "little")
            self.buffer += data
            self._steps_left -= 1 + len(data) // _BYTES_PER_STEP
            if self._steps_left < 0:
                raise TooMuchWork
            if len(self.buffer) > self._most_bytes:
                self.hashed.update(self.buffer)
                self.buffer.clear()
                self._breaks += 1

    def parts(self, value: Any) -> Iterator[Part]:
        """Those of a compound value are written at once, which keeps the generators shallow."""
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, bytes | Stream):
            yield value
        elif value is None or isinstance(value, bool | int | float | complex | str | PurePath):
            yield repr(value)
        elif len(self._open) > _MOST_DEPTH:
            yield "…"
        elif id(value) in self._open:
            self._breaks += 1
            yield "…"
        elif isinstance(value, types.FunctionType | type | types.ModuleType):
            self._write_code(value)
        else:
            self._write_compound(value)

    def _write_compound(self, value: Any) -> None:
        if self._visit is not None:
            self._visit(value)
        self._open.add(id(value))
        self.write(self._compound(value))
        self._open.remove(id(value))

    def _write_code(self, value: Any) -> None:
        place = id(value), len(self._open)
        known = self._known.get(place)
        if known is not None and self._open.isdisjoint(known.met):
            self._met |= known.met
            self.write(iter([Stream(known.data)]))
            return
        start, breaks, outer = len(self.buffer), self._breaks, self._met
        self._met = {id(value)}
        self._write_compound(value)
        if self._breaks == breaks and self._known_bytes < 8 * _BUFFER_BYTES:
            self._known[place] = _Known(value, bytes(self.buffer[start:]), frozenset(self._met))
            self._known_bytes += len(self.buffer) - start
        outer |= self._met
        self._met = outer

    def _compound(self, value: Any) -> Iterator[Part]:
        if isinstance(value, Model) and (signature := value.signature()) is not value:
            yield from self.parts([signature, value.readers()])
        elif isinstance(value, Mapping):
            yield from self.parts([(key, value[key]) for key in sorted(value, key=repr)])
        elif isinstance(value, set | frozenset):
            yield from sorted(self._alone(item) for item in value)
        elif isinstance(value, list | tuple):
            yield f"[{len(value)}"
            for item in value:
                yield from self.parts(item)
        elif isinstance(value, pd.DataFrame | pd.Series):
            yield from self.parts([[list(axis) for axis in value.axes], value.to_numpy()])
        elif isinstance(value, np.ndarray):
            yield f"{value.dtype}{value.shape}"
            yield from self.parts(value.tolist() if value.dtype.hasobject else value.tobytes())
        elif isinstance(value, types.CodeType):
            arguments = value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
            yield from self.parts([value.co_code, value.co_consts, value.co_names, arguments])
        elif _is_ours(value):
            yield from self._ours(value, None)
        elif isinstance(value, types.FunctionType):
            yield from self._function(value)
        elif isinstance(value, types.MethodType):
            yield "[2"
            if _is_ours(value.__func__):
                yield from self._ours(value.__func__, value.__self__)
            else:
                yield from self.parts(value.__func__)
            yield from self.parts(value.__self__)
        elif isinstance(value, functools.partial):
            yield from self.parts([value.func, value.args, value.keywords])
        elif isinstance(value, property):
            yield from self.parts(value.fget)
        elif isinstance(value, types.ModuleType | type):
            yield from self._namespace(value)
        elif hasattr(value, "__wrapped__"):  # cached, compiled and static functions
            yield from self.parts(value.__wrapped__)
        else:
            yield from self.parts([type(value), self._state(value)])

    def _alone(self, value: Any) -> str:
        return released_fingerprint(value, most_steps=self._steps_left, visit=self._visit)

    def _ours(self, function: Any, owner: Any) -> Iterator[Part]:
        name, code = released_form(function, owner)
        yield name
        yield from self.parts(code)

    def _function(self, function: types.FunctionType) -> Iterator[Part]:
        cells = {}
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            try:
                cells[name] = cell.cell_contents
            except ValueError:
                continue
        module = sys.modules.get(function.__globals__.get("__name__", ""))
        if _is_library(module) and vars(module) is function.__globals__:
            yield f"{function.__module__}.{function.__qualname__}"
            yield from self.parts([function.__code__, cells])
            return
        scope = ChainMap(cells, function.__globals__)
        outer = function.__code__
        used = {name: scope[name] for name in _names_read(outer, id(outer)) if name in scope}
        for name, _, _ in usage_of(outer).imports:  # modules imported inside the function
            used[f"import {name}"] = _source_of(name)
        names = {name for code in _codes(function.__code__) for name in code.co_names}
        if names & {"environ", "getenv"}:
            texts = (c for code in _codes(function.__code__) for c in code.co_consts)
            used["environment"] = {t: os.environ.get(t) for t in texts if isinstance(t, str)}
        if function.__name__ in used or function.__name__ not in (*names, *cells):  # no tally
            used["attributes"] = vars(function)
        yield function.__name__
        yield from self.parts(
            [function.__code__, function.__defaults__, function.__kwdefaults__, used]
        )

    def _namespace(self, value: types.ModuleType | type) -> Iterator[Part]:
        yield value.__name__
        module = sys.modules.get(value.__module__) if isinstance(value, type) else value
        if not _is_library(module):
            skipped = (
                "__builtins__",
                "__cached__",
                "__file__",
                "__path__",
                "__loader__",
                "__spec__",
            )
            members = {
                name: member
                for name, member in vars(value).items()
                if name not in skipped and (callable(member) or not name.startswith("__"))
            }
            yield from self.parts([members, getattr(value, "__bases__", ())])

    @staticmethod
    def _state(value: Any) -> Any:
        """What pickling would keep of an object. Locks, files and the like have nothing."""
        if isinstance(value, types.BuiltinFunctionType | np.ufunc):
            return value.__name__
        if type(value).__module__.split(".")[0] in ("logging", "_io", "threading"):
            return None
        if dataclasses.is_dataclass(value):  # without what it has cached
            return {f.name: getattr(value, f.name, None) for f in dataclasses.fields(value)}
        try:
            reduced = value.__reduce_ex__(4)
        except Exception:
            return getattr(value, "__dict__", None)
        if isinstance(reduced, str):
            return reduced
        return [list(part) if isinstance(part, Iterator) else part for part in reduced[1:]]


def _source_of(name: str) -> bytes | None:
    """The text of one of the user's own modules, which need not have been imported yet."""
    import importlib.util

    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None
    if spec is None or not spec.has_location or spec.origin is None:
        return None
    if _is_library(types.SimpleNamespace(__file__=spec.origin)):
        return None
    return Path(spec.origin).read_bytes()
