"""Tells the user's own modules and files from those of Python, of libraries and of surefem."""

import ast
import functools
import hashlib
import os
import re
import sys
import sysconfig
import time
import types
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

_LIBRARY_FOLDERS = tuple(
    os.path.join(spelling, "")
    for folder in (
        *(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")),
        str(Path(__file__).parents[2]),
        os.path.join(sys.base_prefix, "DLLs"),
    )
    for spelling in (folder, os.path.realpath(folder))
)
_SCRIPT = re.compile(r"\.(py|sh|bash|tcl|m|jl|r|pl|rb|js|lua|bat|cmd|ps1|jar)$", re.I)
_SETTLED_NANOSECONDS = 2_000_000_000
"""A file that is younger than this could be written again and keep its time stamp."""


@functools.lru_cache(maxsize=8192)
def is_library_file(path: str) -> bool:
    """Whether the file belongs to Python, to an installed package or to surefem."""
    if path.startswith(_LIBRARY_FOLDERS):
        return True
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(path).parts)


def is_script(name: str) -> bool:
    """Whether the file's name ends like that of a script."""
    return _SCRIPT.search(name) is not None


def is_users_scope(scope: Mapping[str, Any]) -> bool:
    """Whether the globals of a module or a function are the user's. A script's always are."""
    if scope.get("__name__") == "__main__":
        return True
    file = scope.get("__file__")
    if isinstance(file, str):
        return not is_library_file(file)
    folders = folders_of(scope)
    if folders:  # a folder without __init__.py
        return not any(map(is_library_file, folders))
    top = str(scope.get("__name__")).partition(".")[0]
    if top in sys.stdlib_module_names or top in sys.builtin_module_names:
        return False
    package = getattr(sys.modules.get(top), "__dict__", scope)
    return package is scope or package.get("__name__") != top or is_users_scope(package)


def folders_of(scope: Mapping[str, Any]) -> list[str]:
    """The folders of a package, from its globals; none for a plain module."""
    try:
        return [folder for folder in scope.get("__path__", ()) if isinstance(folder, str)]
    except (KeyError, TypeError, AttributeError):  # its parent is no longer imported
        return []


def is_users_module(module: object) -> bool:
    """Whether it is a module, and one of the user's."""
    return isinstance(module, types.ModuleType) and is_users_scope(vars(module))


def is_users_class(kind: type) -> bool:
    """Whether the user wrote the class. A class whose module is not imported is the user's."""
    name = str(getattr(kind, "__module__", ""))
    if name == "__main__":
        return True
    if not kind.__flags__ & (1 << 9):  # not a heap type, so written in C
        return False
    module = sys.modules.get(name) or sys.modules.get(name.partition(".")[0])
    if module is not None and not is_users_module(module):
        return _has_users_method(kind)
    return True


def _has_users_method(kind: type) -> bool:
    """As in a class that ``type(...)`` made, or that ``exec`` made in a scope without a name."""
    if kind.__module__ not in ("builtins", "abc", "types"):
        return False
    methods = (each for each in vars(kind).values() if isinstance(each, types.FunctionType))
    return any(is_users_scope(method.__globals__) for method in methods)


def short_digest(*parts: str | bytes | memoryview) -> str:
    """Twenty hex digits for a sequence of texts and bytes."""
    digest = hashlib.sha256()
    for part in parts:
        data = part.encode("utf-8", "backslashreplace") if isinstance(part, str) else part
        digest.update(len(data).to_bytes(8, "little"))
        digest.update(data)
    return digest.hexdigest()[:20]


def source_digest(source: bytes) -> str:
    """A digest of Python source in which comments and layout do not count."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return short_digest(ast.unparse(ast.parse(source)))
    except (SyntaxError, ValueError, RecursionError):
        return short_digest(source)


def file_digest(path: str) -> str | None:
    """A digest of a file's content, or of the names in a folder. None if it cannot be read."""
    try:
        if os.path.isdir(path):
            return short_digest(*sorted(set(os.listdir(path)) - {"__pycache__"}))
        if not os.path.isfile(path):
            return None
        status = os.stat(path)
        if time.time_ns() - status.st_ctime_ns < _SETTLED_NANOSECONDS:
            return _content_digest(path)
        stamp = status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino
        return _remembered_digest(path, stamp)
    except (OSError, ValueError):
        return None


@functools.lru_cache(maxsize=8192)
def _remembered_digest(path: str, stamp: tuple[int, ...]) -> str:
    return _content_digest(path)


def _content_digest(path: str) -> str:
    with open(path, "rb") as file:
        if path.endswith(".py"):
            return source_digest(file.read())
        return hashlib.file_digest(file, "sha256").hexdigest()[:20]
