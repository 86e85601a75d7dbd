"""Finds the user's modules that code imports: in a function's body, or in a script's text."""

import ast
import functools
import importlib
import importlib.machinery
import importlib.util
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType

from surefem.core.identity.user_code import is_library_file, is_users_module

_DOTTED = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*")
_IMPORT_LINE = re.compile(r"^[ \t]*(?:from[ \t]+([\w.]+)[ \t]+)?import[ \t]+([\w., \t]+)", re.M)


def is_module_name(text: str) -> bool:
    """Whether ``import`` could take it."""
    return _DOTTED.fullmatch(text) is not None


def import_users_module(name: str) -> ModuleType | list[Path] | None:
    """The module, imported now if need be; None if it is a library's or there is none.

    A module that cannot be imported on this machine gives its source files instead.
    """
    top = name.partition(".")[0]
    if top in sys.modules:
        if not is_users_module(sys.modules[top]):
            return None
    elif not _is_users_spec(_find(top)):
        return None
    try:
        return importlib.import_module(name)
    except (Exception, SystemExit):
        spec = _find(top)
    if spec is None:
        return None
    places = list(spec.submodule_search_locations or [spec.origin or ""])
    folders = [Path(place).parent for place in places]
    sources = [file for _, file in module_files(name, folders)]
    return list(dict.fromkeys([*sources, *imported_files(sources, folders)])) or None


def _find(name: str) -> importlib.machinery.ModuleSpec | None:
    try:
        return importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None


def _is_users_spec(spec: importlib.machinery.ModuleSpec | None) -> bool:
    if spec is None:
        return False
    places = [spec.origin or ""] if spec.has_location else spec.submodule_search_locations
    return bool(places) and not any(map(is_library_file, places or ()))


def module_files(name: str, folders: Iterable[Path]) -> Iterator[tuple[Path, Path]]:
    """The folder and the file of a module, and of each package above it."""
    for folder in folders:
        place = folder
        for part in filter(None, name.split(".")):
            place = place / part
            for file in (place / "__init__.py", place.with_name(f"{part}.py")):
                if os.path.isfile(file):
                    yield folder, file


def imported_files(sources: Iterable[Path], folders: Iterable[Path]) -> list[Path]:
    """The files in ``folders`` that these Python files import, directly or through each other.

    A text in a file that changes ``sys.path`` counts as a further folder, if there is such a one.
    """
    files, search = list(sources), list(folders)
    count = len(files)
    for file in files:
        names, texts = imports_in(file.read_bytes())
        search += [each for each in _added_folders(file, texts) if each not in search]
        for name in names:
            dots = len(name) - len(name.lstrip("."))
            places = list(file.parents)[dots - 1 : dots] if dots else search
            for _, found in module_files(name, places):
                if found not in files and not is_library_file(str(found)):
                    files.append(found)
    return files[count:]


@functools.lru_cache(maxsize=2048)
def imports_in(source: bytes) -> tuple[list[str], list[str]]:
    """The modules that a source may import, and its texts if it changes ``sys.path``."""
    try:
        with warnings.catch_warnings(action="ignore"):
            nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError, RecursionError):  # Python 2, or a template
        return _imports_by_line(source.decode("latin-1"))
    constants = (node.value for node in nodes if isinstance(node, ast.Constant))
    texts = [text for text in constants if isinstance(text, str)]
    names = []
    for node in nodes:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            package = "." * node.level + (f"{node.module}." if node.module else "")
            names += [package + alias.name for alias in node.names]
    if b"import_module" in source or b"__import__" in source:
        names += [text for text in texts if is_module_name(text.lstrip("."))]
    return names, texts if _changes_path(source) else []


def _imports_by_line(text: str) -> tuple[list[str], list[str]]:
    names = [
        f"{package}.{name}" if package.strip(".") else package + name
        for package, imported in _IMPORT_LINE.findall(text)
        for name in re.findall(r"[\w.]+", imported)
    ]
    texts = re.findall(r"""["']([^"'\n]+)["']""", text)
    return names, texts if _changes_path(text.encode("latin-1")) else []


def _changes_path(source: bytes) -> bool:
    return b"sys.path" in source or b"addsitedir" in source


def _added_folders(file: Path, texts: list[str]) -> list[Path]:
    """The folders that a script may add to ``sys.path``.

    Its texts are tried alone and in pairs, as paths from its folder and from the two above that.
    """
    if not texts:
        return []
    above = list(file.parents)[:3]
    names = [text for text in texts if len(text) < 250 and "\n" not in text]
    folders = [top / name for top in above for name in names if os.path.isdir(top / name)]
    folders += [top / name for top in folders for name in names if os.path.isdir(top / name)]
    return list(dict.fromkeys(Path(os.path.normpath(each)) for each in [*above, *folders]))
