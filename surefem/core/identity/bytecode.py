"""What a function's bytecode says about the names that it reads, and those that it only writes."""

from __future__ import annotations

import dis
import functools
import re
import types
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from surefem.core.identity.user_code import short_digest

_OUTER_LOADS = {"LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"}
_CELL_LOADS = {"LOAD_DEREF", "LOAD_CLASSDEREF", "LOAD_FROM_DICT_OR_DEREF"}
_ATTRIBUTE_LOADS = {"LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "IMPORT_FROM"}
_STORES = {"STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR"}
_CONSTANTS = {"LOAD_CONST", "LOAD_SMALL_INT"}
_NOTHING = {"EXTENDED_ARG", "NOP", "PUSH_NULL"}
_CONSTRUCTORS = {"__init__", "__post_init__", "__new__", "__setstate__"}

_COLLECTING = {"append", "appendleft", "add", "extend", "insert", "update", "clear"}
_ANY_ATTRIBUTE = {"vars", "__dict__", "dir", "locals", "asdict", "astuple", "attrgetter"}
_ANY_ATTRIBUTE |= {"methodcaller", "getmembers", "__getattribute__", "eval", "exec", "render"}
_ANY_GLOBAL = {"globals", "eval", "exec"}
_EVALUATING = {"query", "eval"}
"""pandas looks up the names in a text among the globals, as in ``table.query("depth > @TOP")``."""
_WRITING = {"write", "writelines", "write_text", "write_bytes", "to_csv", "savetxt", "save", "dump"}
_WRITING_MODES = {"w", "wb", "w+", "ab", "a+", "r+"}


@dataclass
class Usage:
    """How some code uses names. Globals and attributes share one set of names, which is cautious.

    A tally is a name that the code only adds to or assigns, as in ``calls += 1``,
    ``seen.append(x)`` or ``self.last = point``. Its value cannot decide a result.
    """

    loads: Counter[str] = field(default_factory=Counter)
    loads_to_write: Counter[str] = field(default_factory=Counter)
    loads_by_key: Counter[str] = field(default_factory=Counter)
    """Loads that are followed by a constant key, as in ``cfg["k"]``."""
    texts: Counter[str] = field(default_factory=Counter)
    texts_to_write: Counter[str] = field(default_factory=Counter)
    outer: set[str] = field(default_factory=set)
    """The globals that are read."""
    written: set[str] = field(default_factory=set)
    memos: set[str] = field(default_factory=set)
    """Dicts in which the code looks for a key, and stores it if it is missing."""
    imports: set[tuple[str, int, tuple[str, ...]]] = field(default_factory=set)
    """The module, the number of leading dots, and the names after ``import``."""
    any_attribute: bool = False
    """Whether attributes are read by a name that is computed."""
    any_global: bool = False
    writes_files: bool = False

    def add(self, other: Usage) -> None:
        """Takes in the usage of more code."""
        for name, value in vars(other).items():
            if isinstance(value, bool):
                setattr(self, name, getattr(self, name) or value)
            else:
                getattr(self, name).update(value)

    def mentions(self, name: str) -> bool:
        """Whether the code may read an attribute of this name."""
        return self.any_attribute or name in self.loads or name in self.texts

    def is_tally(self, name: str) -> bool:
        """Whether the name is written, and read for no other purpose."""
        return name in self.written and self.loads[name] == self.loads_to_write[name]

    def is_read_by_key(self, name: str) -> bool:
        """Whether the dict of this name is used only with constant keys, and never passed on."""
        return 0 < self.loads[name] == self.loads_by_key[name]

    def reads_key(self, key: str) -> bool:
        """Whether the text occurs other than as the key of a tally."""
        return self.texts[key] > self.texts_to_write[key]


def argument(name: str) -> str:
    """The name under which ``Usage`` counts an argument, whose default may be a tally."""
    return f"argument {name}"


def usage_of(code: types.CodeType) -> Usage:
    """The usage of a function and of those inside it. It is shared, so do not change it."""
    return _analysed(code, id(code))[0]


def code_digest(code: types.CodeType) -> str:
    """A digest of the instructions, without the docstring, the file or the line numbers."""
    return _analysed(code, id(code))[1]


@functools.lru_cache(maxsize=32768)
def _analysed(code: types.CodeType, identity: int) -> tuple[Usage, str]:
    steps = [step for step in dis.get_instructions(code) if step.opname not in _NOTHING]
    usage = _usage(code, steps)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            usage.add(usage_of(constant))
    return usage, _digest(code, steps)


def _digest(code: types.CodeType, steps: list[dis.Instruction]) -> str:
    """Constants count by value and jumps by their target, so a docstring moves nothing."""
    position = {step.offset: index for index, step in enumerate(steps)}
    following = len(steps)
    for offset in range(len(code.co_code), -1, -2):
        following = position.setdefault(offset, following)
    words = [repr(_signature(code))]
    for step in steps:
        if step.opname == "KW_NAMES":
            operand = repr(code.co_consts[step.arg or 0])
        elif step.opcode in dis.hasconst:
            operand = _constant(step.argval)
        elif step.opcode in dis.hasjrel or step.opcode in dis.hasjabs:
            operand = str(position[step.argval])
        else:
            operand = f"{step.argval!r} {step.argrepr}"
        words.append(f"{step.opname} {operand}")
    for entry in dis.Bytecode(code).exception_entries:  # type: ignore[attr-defined]
        words.append(f"try {position[entry.start]} {position[entry.end]} {position[entry.target]}")
    return short_digest("\n".join(words))


def _signature(code: types.CodeType) -> tuple[object, ...]:
    starred = code.co_flags & 0x0C  # *args and **kwargs
    count = code.co_argcount + code.co_kwonlyargcount
    return code.co_varnames[:count], code.co_argcount, starred


def _constant(value: object) -> str:
    if isinstance(value, types.CodeType):
        return code_digest(value)
    if isinstance(value, frozenset):
        return f"{{{', '.join(sorted(map(_constant, value)))}}}"
    if isinstance(value, tuple):
        return f"({', '.join(map(_constant, value))})"
    return hex(value) if type(value) is int else repr(value)


def _usage(code: types.CodeType, steps: list[dis.Instruction]) -> Usage:
    usage = Usage()
    arguments = set(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])
    for index, step in enumerate(steps):
        after = steps[index + 1 : index + 8]
        for name in _loaded(step, arguments):
            _count_load(usage, name, after, alone=isinstance(step.argval, str))
        if step.opname in _OUTER_LOADS:
            usage.outer.add(step.argval)
        elif step.opname == "LOAD_CONST":
            _count_constant(usage, step.argval, after)
        elif step.opname in _STORES:
            if code.co_name not in _CONSTRUCTORS:
                usage.written.add(step.argval)
            if _follows_update(steps, index):
                usage.loads_to_write[step.argval] += 1
        elif step.opname == "IMPORT_NAME":
            level, names = steps[index - 2].argval, steps[index - 1].argval
            usage.imports.add((step.argval, level, tuple(names or ())))
    if not _EVALUATING.isdisjoint(usage.loads):
        words = {word for text in usage.texts for word in re.findall(r"[^\W\d]\w*", text)}
        usage.outer |= words - arguments
        usage.loads.update(words - arguments)
    usage.memos = _memos(steps, arguments, catches="KeyError" in usage.outer)
    usage.written |= usage.memos
    usage.any_attribute |= not _ANY_ATTRIBUTE.isdisjoint(usage.loads)
    usage.any_global = not _ANY_GLOBAL.isdisjoint(usage.outer)
    appends = "open" in usage.loads and "a" in usage.texts
    has_mode = not _WRITING_MODES.isdisjoint(usage.texts)
    usage.writes_files = appends or has_mode or not _WRITING.isdisjoint(usage.loads)
    return usage


def _loaded(step: dis.Instruction, arguments: set[str]) -> Iterator[str]:
    if step.opname in _OUTER_LOADS | _CELL_LOADS | _ATTRIBUTE_LOADS:
        yield step.argval
    if "LOAD_FAST" in step.opname or step.opname in ("LOAD_DEREF", "LOAD_CLOSURE"):
        names = step.argval if isinstance(step.argval, tuple) else (step.argval,)
        yield from (argument(name) for name in names if name in arguments)


def _count_load(usage: Usage, name: str, after: list[dis.Instruction], *, alone: bool) -> None:
    usage.loads[name] += 1
    if not alone or len(after) < 2:
        return
    if name == "getattr" and not _has_constant_name(after):
        usage.any_attribute = True
    is_simple_key = after[0].opname in {"LOAD_FAST", "LOAD_GLOBAL", "LOAD_DEREF", *_CONSTANTS}
    if _collects(after[0]) or (is_simple_key and _writes_item(after[1:])):
        usage.loads_to_write[name] += 1
        usage.written.add(name)
    if after[0].opname == "LOAD_CONST" and (_reads_item(after[1]) or _writes_item(after[1:])):
        usage.loads_by_key[name] += 1
    elif after[0].opname in _ATTRIBUTE_LOADS and after[0].argval == "get":
        usage.loads_by_key[name] += _is_whole_argument(after[1:])


def _count_constant(usage: Usage, value: object, after: list[dis.Instruction]) -> None:
    if isinstance(value, tuple | frozenset):
        for item in value:
            _count_constant(usage, item, [])
    if not isinstance(value, str):
        return
    usage.texts[value] += 1
    if "{" in value:  # "{model.k}".format(...)
        usage.texts.update(re.findall(r"(?<=\.)\w+", value))
    adds_to_item = len(after) > 1 and _reads_item(after[0]) and _collects(after[1])
    if adds_to_item or _writes_item(after):
        usage.texts_to_write[value] += 1


def _collects(step: dis.Instruction) -> bool:
    return step.opname in _ATTRIBUTE_LOADS and step.argval in _COLLECTING


def _reads_item(step: dis.Instruction) -> bool:
    return step.opname == "BINARY_SUBSCR" or (step.opname, step.argrepr) == ("BINARY_OP", "[]")


def _writes_item(after: list[dis.Instruction]) -> bool:
    """Whether the key before these steps is that of ``x[key] = ...`` or ``x[key] += ...``."""
    first = [(step.opname, step.arg) for step in after[:2]]
    return first[:1] == [("STORE_SUBSCR", None)] or first == [("COPY", 2), ("COPY", 2)]


def _follows_update(steps: list[dis.Instruction], index: int) -> bool:
    before = steps[index - 2] if steps[index - 1].opname == "SWAP" else steps[index - 1]
    return before.opname == "BINARY_OP" and before.argrepr.endswith("=")


def _has_constant_name(after: list[dis.Instruction]) -> bool:
    """Whether the steps after ``getattr`` are those of ``(x.y, "name", ...)``."""
    rest = after[1:]
    while rest and rest[0].opname == "LOAD_ATTR":
        rest = rest[1:]
    return _is_whole_argument(rest)


def _is_whole_argument(steps: list[dis.Instruction]) -> bool:
    """Whether they are a constant, perhaps a constant default, and then the call."""
    names = [step.opname for step in steps[:3]]
    constants = 2 if len(names) > 1 and names[1] in _CONSTANTS else 1
    is_call = names[constants : constants + 1] in (["PRECALL"], ["CALL"])
    return names[:1] == ["LOAD_CONST"] and is_call


def _memos(steps: list[dis.Instruction], arguments: set[str], *, catches: bool) -> set[str]:
    """The names of dicts that the code uses as a cache: it looks for a key, and stores one.

    In ``x.cache[key] = ...``, the dict is the last load that starts at the same place in the source
    as the store does.
    """
    starting: dict[tuple[int | None, int | None], list[str]] = {}
    searched: set[str] = set()
    stored: set[str] = set()
    for index, step in enumerate(steps[:-1]):
        if step.positions is None or step.positions.col_offset is None:
            continue
        start = step.positions.lineno, step.positions.col_offset
        if step.opname == "STORE_SUBSCR" and steps[index - 1].opname not in {"SWAP", *_CONSTANTS}:
            stored.update(starting.get(start, ()))
        names = list(_loaded(step, arguments))
        if not names:
            continue
        starting[start] = names
        following = steps[index + 1]
        method = following.argval if following.opname in _ATTRIBUTE_LOADS else None
        if following.opname == "CONTAINS_OP" or method in ("get", "setdefault"):
            searched.update(names)
        if method == "setdefault":
            stored.update(names)
    return stored if catches else stored & searched
