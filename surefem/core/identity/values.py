"""Digests of the values that a model reaches, split far enough to say which one changed."""

from __future__ import annotations

import copyreg
import dataclasses
import functools
import os
import re
import types
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from surefem.core.identity.bytecode import Usage, code_digest
from surefem.core.identity.opaque import contents_of, file_behind
from surefem.core.identity.snapshot import PATH, Snapshot
from surefem.core.identity.user_code import is_users_class, short_digest
from surefem.core.model import Model

_SCALARS = (type(None), bool, int, float, complex)
_TALLIES = (list, set, dict, deque, np.ndarray, np.generic, str, tuple, *_SCALARS)
_STATELESS = {"logging", "_io", "io", "threading", "_thread", "tempfile", "tqdm", "ipykernel"}
_WEAK = (weakref.WeakKeyDictionary, weakref.WeakValueDictionary, weakref.WeakSet)
_PROBING = {"exists", "isfile", "is_file"}
_READING = {"open", "read_text", "read_bytes", "load", "loadtxt", "genfromtxt", "read_csv"}
_FILE_NAME = re.compile(r"\w\.[A-Za-z]\w{0,4}$")
_MOST_ENTRIES = 200
"""A larger dict is one part."""
_MOST_CACHED = 2000
_MOST_LEVELS = 5
"""Dicts and objects within each other are split down to this level."""
_MOST_DEPTH = 40
"""A deeper structure goes on as a part of its own, so that the stack stays short."""


@dataclass(frozen=True)
class Place:
    """Where a value lies."""

    owner: object
    name: str
    file: str = ""
    level: int = 0

    def at(self, name: str) -> Place:
        """The same place, under another name."""
        return dataclasses.replace(self, name=name)


def is_users_object(value: Any) -> bool:
    """Whether it is an instance of one of the user's classes."""
    return is_users_class(type(value)) and not isinstance(value, type)


def is_plain_data(value: Any) -> bool:
    """Whether it is a number, a text, an array or a built-in container."""
    return isinstance(value, _TALLIES) and not is_users_object(value)


def cells_of(function: types.FunctionType) -> dict[str, Any]:
    """The values of its closure."""
    cells = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            cells[name] = cell.cell_contents
        except ValueError:  # not yet assigned
            continue
    return cells


class Values:
    """The part of a walk that digests data. ``walk`` adds the part for code.

    A snapshot takes two walks. The first, the survey, only finds the code and how it uses names.
    The second gets the first as ``survey``, and makes the digests.
    """

    def __init__(self, survey: Values | None) -> None:
        self.snapshot: Snapshot = Snapshot(home=survey.snapshot.home if survey else "")
        self.usage: Usage = survey.usage if survey else Usage()
        self.output_names: set[str] = survey.output_names if survey else set()
        """The names that are used by functions which write files."""
        self.probed_names: set[str] = survey.probed_names if survey else set()
        """Those used by functions which read a file if it exists."""
        self.named: dict[int, tuple[Any, str]] = {}
        """The objects that have parts of their own, with their labels."""
        self.texts: set[str] = set()
        self.environment_texts: set[str] = set()
        self._is_survey = survey is None
        self._ordered = bool(survey and survey.snapshot.has_user_code)
        self._digests: dict[int, tuple[Any, str]] = {}
        self._depth = 0

    # What the walk adds.

    def code(self, value: Any) -> str | None:
        """The label of one of the user's functions, classes or modules; None for other values."""
        raise NotImplementedError

    def model(self, label: str, model: Model, place: Place) -> str:
        """Records the parts of a model. Returns the digest of the rest, or empty if it has none."""
        raise NotImplementedError

    def later(self, value: Any, name: str, visit: Callable[[Any, str], None]) -> str:
        """A label for the value, which is visited once, when the present one is done."""
        raise NotImplementedError

    # Parts.

    def note_code(self, usage: Usage) -> None:
        """Takes in what one function does with names and texts."""
        if self._is_survey:
            self.usage.add(usage)
        if not {"environ", "getenv"}.isdisjoint(usage.loads):
            self.environment_texts.update(usage.texts)
        texts = set(filter(_may_be_path, usage.texts))
        self.snapshot.absolute_paths.update(filter(os.path.isabs, texts))
        if usage.writes_files:
            self.output_names.update(usage.loads)
        else:
            self.snapshot.file_names.update(texts)
        if not (_PROBING.isdisjoint(usage.loads) or _READING.isdisjoint(usage.loads)):
            self.probed_names.update(usage.loads)
            self.snapshot.optional_names.update(filter(_FILE_NAME.search, texts))

    def record(self, label: str, digest: str, place: Place) -> None:
        """Adds a part. If the label is already in use, the two digests are combined."""
        snapshot = self.snapshot
        known = snapshot.parts.get(label, digest)
        snapshot.parts[label] = digest if known == digest else short_digest(known, digest)
        snapshot.owners[label] = place.owner, place.name
        if place.file:
            snapshot.places[label] = place.file

    def put_variable(self, label: str, value: Any, place: Place) -> None:
        """Records a global, a default or a value in a closure, unless it is a tally."""
        usage = self.usage
        if self._is_survey or (usage.any_global and usage.texts[place.name]):
            self.put(label, value, place)
        elif not self._is_tally(value, place.name):
            self.put(label, value, place, by_name=True)

    def put_attribute(self, label: str, value: Any, place: Place) -> None:
        """The same for an attribute, which can also be read by a name in a text."""
        if self.usage.any_attribute or self.usage.reads_key(place.name):
            self.put(label, value, place)
        else:
            self.put_variable(label, value, place)

    def _is_tally(self, value: Any, name: str) -> bool:
        is_only_assigned = not self.usage.loads[name]
        return self.usage.is_tally(name) and (is_only_assigned or is_plain_data(value))

    def put(self, label: str, value: Any, place: Place, *, by_name: bool = False) -> None:
        """Records a value. ``by_name`` says that code reaches it only under the place's name."""
        inner = dataclasses.replace(place, level=place.level + 1)
        if isinstance(value, str | PurePath):
            digest = self._text(str(value), place)
        elif id(value) in self.named:
            digest = self.named[id(value)][1]
        elif isinstance(value, Model):
            self.named[id(value)] = value, label
            digest = self.model(label, value, place)
            if not digest:
                return
        elif place.level >= _MOST_LEVELS:
            digest = self.digest(value)
        elif isinstance(value, dict) and not is_users_object(value):
            digest = self._entries(label, value, inner, by_name)
        elif isinstance(value, types.MethodType) and not isinstance(value.__self__, type):
            self.put(f"{label}.self", value.__self__, inner)
            digest = self.digest(value.__func__)
        elif isinstance(value, types.SimpleNamespace) or is_users_object(value):
            self.named[id(value)] = value, label
            digest = self.attributes(label, value, inner)
        else:
            digest = self.digest(value)
        self.record(label, digest, place)

    def _text(self, text: str, place: Place) -> str:
        if not _may_be_path(text):
            return short_digest(text)
        if place.name not in self.output_names and place.name != "__file__":
            self.snapshot.file_names.add(text)
            if place.name in self.probed_names and _FILE_NAME.search(text):
                self.snapshot.optional_names.add(text)
        digest = self.digest(text)
        if not (os.path.isabs(text) and self.snapshot.home):
            return digest
        try:
            return f"{PATH}{text}\n{os.path.relpath(text, self.snapshot.home)}"
        except ValueError:  # on another drive
            return digest

    def _entries(self, label: str, table: dict[Any, Any], place: Place, by_name: bool) -> str:
        usage, entries = self.usage, dict(table)
        if not self._is_survey and place.name in usage.memos:
            entries = self._without_cached(label, entries, place)
        by_key = by_name and usage.is_read_by_key(place.name)
        if by_key:
            entries = {
                key: value
                for key, value in entries.items()
                if not isinstance(key, str)
                or usage.reads_key(key)
                or (key in usage.texts and not is_plain_data(value))
            }
        else:
            self.named[id(table)] = table, label
        if len(entries) > _MOST_ENTRIES:
            return self.digest(entries)
        keys = {key: self._key(key) for key in entries}
        for key in sorted(entries, key=keys.__getitem__):
            name = key if isinstance(key, str) else ""
            within = dataclasses.replace(place, owner=table, name=name)
            self.put(f"{label}[{keys[key]}]", entries[key], within)
        order = keys.values() if self._ordered and not by_key else ()
        factory = self.digest(getattr(table, "default_factory", None))
        return short_digest("dict", factory, *order)

    def _without_cached(self, label: str, entries: dict[Any, Any], place: Place) -> dict[Any, Any]:
        """Records the entries of a cache as cached parts, and returns the remaining entries.

        An entry whose key is a name may be a setting of the user's, so it remains.
        """
        settings = {
            key: value
            for key, value in entries.items()
            if isinstance(key, str) and key.isidentifier()
        }
        cached = {key: value for key, value in entries.items() if key not in settings}
        if len(cached) > _MOST_CACHED:
            self._put_cached(f"{label}, of {len(cached)} entries", cached, place)
        else:
            for key, value in cached.items():
                self._put_cached(f"{label}[{self._key(key)}]", value, place)
        return settings

    def _put_cached(self, label: str, value: Any, place: Place) -> None:
        self.record(label, self.digest(value), place)
        self.snapshot.cached.add(label)

    def _key(self, key: Any) -> str:
        is_short = type(key) in (str, *_SCALARS) and len(repr(key)) <= 60
        return repr(key) if is_short and not os.path.isabs(str(key)) else self.digest(key)[:12]

    def attributes(self, label: str, value: Any, place: Place) -> str:
        """Records the attributes of an object, and gives a digest of its class and the rest."""
        kind = type(value)
        rest, state = _reduced(value)
        libraries = [base for base in kind.__mro__ if not is_users_class(base)]
        # A library's base class may read what the user's code only writes.
        is_transparent = all(
            base.__module__ in ("builtins", "abc", "types", "typing", "surefem.core.hooks")
            or base is Model
            for base in libraries
        )
        digest = short_digest(self.digest(kind), self.digest(rest))
        for name in sorted(state):
            within = dataclasses.replace(place, owner=value, name=name)
            if isinstance(getattr(kind, name, None), functools.cached_property):
                self._put_cached(f"{label}.{name}", state[name], within)
            elif is_transparent and not any(hasattr(base, name) for base in libraries):
                self.put_attribute(f"{label}.{name}", state[name], within)
            elif not (isinstance(value, Model) and name == "warnings"):
                self.put(f"{label}.{name}", state[name], within)
        return digest

    # Digests.

    @contextmanager
    def unordered(self) -> Iterator[None]:
        """Within this block the order of a dict is ignored, as in surefem's own signatures."""
        before, self._ordered = self._ordered, False
        try:
            yield
        finally:
            self._ordered = before

    def digest(self, value: Any) -> str:
        """A text that differs if the value does. The user's code in it counts by its label."""
        if isinstance(value, np.generic):
            value = value.item()
        if type(value) in _SCALARS:
            return hex(value) if type(value) is int else repr(value)
        if type(value) is str or isinstance(value, PurePath):
            return short_digest("text", self._from_home(str(value)))
        if id(value) in self.named:
            return self.named[id(value)][1]
        if id(value) in self._digests:
            return self._digests[id(value)][1]
        label = self.code(value)
        if label is not None:
            return label
        if isinstance(value, Model) or is_users_object(value) or self._depth > _MOST_DEPTH:
            return self._nested(value)
        return self._once(value)

    def _nested(self, value: Any) -> str:
        """An object inside other data. One that may have tallies of its own is split up."""
        if not isinstance(value, Model) and self._depth <= _MOST_DEPTH and _is_frozen(value):
            return self._once(value)
        return self.later(value, f"the {type(value).__name__}", self._put_nested)

    def _put_nested(self, value: Any, label: str) -> None:
        place = Place(value, "")
        if isinstance(value, Model):
            self.record(label, self.model(label, value, place), place)
        elif is_users_object(value):
            self.record(label, self.attributes(label, value, place), place)
        else:
            self.record(label, self._once(value), place)

    def _once(self, value: Any) -> str:
        self._digests[id(value)] = value, "itself"  # for a value that holds itself
        self._depth += 1
        try:
            digest = short_digest(*self._pieces(value))
        finally:
            self._depth -= 1
        self._digests[id(value)] = value, digest
        return digest

    def _from_home(self, text: str) -> str:
        if not _may_be_path(text):
            return text
        self.texts.add(text)
        if not os.path.isabs(text):
            return text
        self.snapshot.absolute_paths.add(text)
        home = self.snapshot.home
        is_inside = bool(home) and os.path.join(text, "").startswith(os.path.join(home, ""))
        return f"\0{text.removeprefix(home)}" if is_inside else text

    def _pieces(self, value: Any) -> Iterator[str | bytes | memoryview]:
        kind = type(value)
        if kind in (bytes, bytearray):
            yield b"" if self._is_survey else memoryview(value)
        elif kind in (list, tuple, deque):
            items = list(value)
            yield kind.__name__
            yield from [repr(items)] if {*map(type, items)} == {float} else map(self.digest, items)
        elif kind in (set, frozenset):
            yield from ["set", *sorted(map(self.digest, sorted(value, key=repr)))]
        elif value is os.environ or value is np.random.mtrand._rand or issubclass(kind, _WEAK):
            yield kind.__name__
        elif kind in (dict, types.MappingProxyType):
            pairs = [
                f"{self.digest(key)}: {self.digest(item)}" for key, item in list(value.items())
            ]
            yield from ["dict", *(pairs if self._ordered else sorted(pairs))]
        elif kind in (np.ndarray, np.memmap):
            yield from self._array(value)
        elif kind is pd.DataFrame:
            columns = [column for _, column in value.items()]
            yield self.digest([value.index, list(value.columns), columns, value.attrs])
        elif kind is pd.Series:
            yield self.digest([value.index, value.to_numpy(), value.name, value.attrs])
        elif isinstance(value, pd.Index):
            yield self.digest([list(value.names), value.to_numpy()])
        else:
            yield from self._library_pieces(value)

    def _array(self, array: np.ndarray) -> Iterator[str | bytes | memoryview]:
        yield f"{array.dtype}{array.shape}"
        if array.dtype.hasobject:
            yield self.digest(array.tolist())
        elif not self._is_survey:
            yield array.tobytes()

    def _library_pieces(self, value: Any) -> Iterator[str]:
        """What identifies a library's function or object: its name, and the values it holds."""
        if isinstance(value, types.ModuleType):
            yield value.__name__
        elif isinstance(value, type):
            yield value.__qualname__
        elif isinstance(value, types.CodeType):
            yield code_digest(value)
        elif isinstance(value, types.FunctionType):
            yield value.__qualname__
            if not str(value.__globals__.get("__name__")).startswith("surefem."):
                yield f"{value.__module__} {code_digest(value.__code__)}"
            yield self.digest([cells_of(value), vars(value).get("__wrapped__")])
        elif isinstance(value, types.MethodType):
            yield self.digest([value.__func__, value.__self__])
        elif isinstance(value, types.BuiltinFunctionType):
            yield self.digest([value.__name__, value.__self__])
        elif isinstance(value, staticmethod | classmethod):
            yield self.digest([type(value), value.__func__])
        elif isinstance(value, property):
            yield self.digest([value.fget, value.fset])
        elif isinstance(value, functools.cached_property):
            yield self.digest(value.func)
        elif isinstance(value, functools.partial):
            yield self.digest([value.func, value.args, value.keywords])
        elif "__wrapped__" in getattr(value, "__dict__", ()):  # cached and compiled functions
            if hasattr(type(value), "cache_clear"):
                self.snapshot.cache_clearers.append(value.cache_clear)
            yield self.digest(value.__wrapped__)
        else:
            yield self.digest(type(value))
            if file := file_behind(value):
                self.snapshot.file_names.add(file)
            if (contents := contents_of(value)) is not None:
                yield self.digest(contents)
            elif type(value).__module__.partition(".")[0] not in _STATELESS:
                yield self._object(value)

    def _object(self, value: Any) -> str:
        kind = type(value)
        rest, state = _reduced(value)
        if dataclasses.is_dataclass(value) and not is_users_object(value):
            state = {
                each.name: getattr(value, each.name, None) for each in dataclasses.fields(value)
            }
        kept = [
            (name, state[name])
            for name in sorted(state)
            if not isinstance(getattr(kind, name, None), functools.cached_property)
        ]
        return self.digest([rest, kept])


def _may_be_path(text: str) -> bool:
    return 0 < len(text) < 1000 and "\n" not in text and "\0" not in text


def _is_frozen(value: Any) -> bool:
    parameters = getattr(value, "__dataclass_params__", None)
    return isinstance(value, tuple | str | int | float) or getattr(parameters, "frozen", False)


def _reduced(value: Any) -> tuple[list[Any], dict[str, Any]]:
    """What pickling would keep of an object: its other contents, and its attributes."""
    reducer = copyreg.dispatch_table.get(type(value))  # as for a regular expression
    try:
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    except Exception:  # a lock, a handle or the like
        reduced = None
    if not isinstance(reduced, tuple):
        own = getattr(value, "__dict__", {}) if reduced is None or is_users_object(value) else {}
        return [reduced], dict(own)
    padded: list[Any] = [*reduced, None]
    maker, arguments, state, *items = padded
    rest = [arguments, *(list(each) for each in items if isinstance(each, Iterator))]
    if getattr(maker, "__module__", None) not in ("copyreg", None):
        rest.append(getattr(maker, "__name__", ""))
    has_slots = isinstance(state, tuple) and len(state) == 2 and isinstance(state[1], dict)
    if has_slots and isinstance(state[0], dict | None):
        state = (state[0] or {}) | state[1]
    if isinstance(state, Mapping) and all(isinstance(name, str) for name in state):
        return rest, dict(state)
    return rest if state is None else [*rest, state], {}
