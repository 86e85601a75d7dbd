"""Imports the user's modules from chosen folders, and from their text as it is now."""

import importlib.machinery
import os
import sys
import types
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from surefem.core.identity.user_code import folders_of, is_library_file, is_users_module

Spec = importlib.machinery.ModuleSpec

_first_seen: weakref.WeakKeyDictionary[types.ModuleType, tuple[object, tuple[int, int]]] = (
    weakref.WeakKeyDictionary()
)
"""The spec of each module, which a reload replaces, and the stamp that its file then had."""


class _FreshLoader(importlib.machinery.SourceFileLoader):
    """Cached bytecode misses an edit that keeps a file's size and falls in the same second."""

    def get_code(self, fullname: str) -> types.CodeType:
        return compile(self.get_data(self.path), self.path, "exec", dont_inherit=True)


class Finder:
    """While installed, it looks for a module first in the folders that ``prefer`` names for it.

    ``prefer`` gets the name of a top module, and what Python would import. A library always wins.
    """

    def __init__(self, prefer: Callable[[str, Spec | None], Sequence[str]]) -> None:
        self._prefer = prefer

    def install(self) -> None:
        """Puts it before Python's search along ``sys.path``."""
        finders: list[Any] = sys.meta_path
        if self not in finders:
            finders.insert(finders.index(importlib.machinery.PathFinder), self)
        importlib.invalidate_caches()

    def remove(self) -> None:
        """Undoes ``install``."""
        sys.meta_path[:] = [finder for finder in sys.meta_path if finder is not self]

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> Spec | None:
        """The import system's question. None leaves the module to the other finders."""
        search = importlib.machinery.PathFinder.find_spec
        spec = search(name, path)
        if spec is not None and any(map(is_library_file, places_of(spec))):
            return None
        if path is None:
            own = search(name, list(self._prefer(name, spec)))
            if own is not None and (own.has_location or spec is None or not spec.has_location):
                spec = own
            if spec is own and own is not None and not own.has_location:
                # A folder without __init__.py would otherwise be looked for along sys.path again.
                own.submodule_search_locations = places_of(own)
        if spec is not None and type(spec.loader) is importlib.machinery.SourceFileLoader:
            spec.loader = _FreshLoader(name, str(spec.origin))
        return spec


def places_of(spec: Spec) -> list[str]:
    """The file of a module, or the folders of a package that has none."""
    if spec.has_location:
        return [str(spec.origin)]
    return folders_of({"__path__": spec.submodule_search_locations or ()})


def import_folders(module: types.ModuleType) -> list[str]:
    """The folders from which a top module was imported."""
    scope = vars(module)
    places = folders_of(scope) or [scope.get("__file__") or ""]
    return [os.path.dirname(os.path.abspath(place)) for place in places if place]


def users_top_modules() -> dict[str, types.ModuleType]:
    """The user's imported modules and packages, without the running script."""
    return {
        name: module
        for name, module in list(sys.modules.items())
        if "." not in name and not name.startswith("__")
        if is_users_module(module) and import_folders(module)
    }


def take_out(tops: Iterable[str]) -> dict[str, types.ModuleType]:
    """Removes top modules from ``sys.modules``, with those below them, and gives them."""
    chosen = set(tops)
    names = [name for name in list(sys.modules) if name.partition(".")[0] in chosen]
    return {name: sys.modules.pop(name) for name in names}


def edited_modules(names: set[str]) -> Iterator[str]:
    """The files of those modules that were edited since the first look, and not reloaded."""
    for name in sorted(names & sys.modules.keys()):
        module = sys.modules[name]
        try:
            status = os.stat(module.__file__ or "")
        except (OSError, AttributeError):
            continue
        stamp = status.st_size, status.st_mtime_ns
        if module not in _first_seen or _first_seen[module][0] is not module.__spec__:
            _first_seen[module] = module.__spec__, stamp
        if _first_seen[module][1] != stamp:
            yield str(module.__file__)
