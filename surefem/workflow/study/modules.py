"""Gives each study its own modules, though Python has one table of them for the whole process."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import ClassVar

from surefem.core.identity.loading import (
    Finder,
    Spec,
    import_folders,
    places_of,
    take_out,
    users_top_modules,
)


class StudyModules:
    """The modules beside a study's Python files, which can be imported while the study is active.

    One study is active at a time. Its modules leave ``sys.modules`` when another takes its turn,
    and a module of the same name that the calling script has imported waits meanwhile.
    """

    active: ClassVar[StudyModules | None] = None

    def __init__(self) -> None:
        self._folders: list[str] = []
        self._added: list[str] = []
        """The folders that the study's own files have put on ``sys.path``."""
        self._own: dict[str, ModuleType] = {}
        self._hidden: dict[str, ModuleType] = {}
        self._callers: set[str] = set()
        self._callers_path: list[str] = []
        self._finder = Finder(self._preferred)

    @contextmanager
    def loading(self, file: Path) -> Iterator[None]:
        """For running one of the study's files. The study stays active afterwards."""
        folder = os.path.abspath(file.parent)
        if folder not in self._folders:
            self.deactivate()
            self._folders.append(folder)
        self.activate()
        before = list(sys.path)
        try:
            yield
        finally:
            self._added += [entry for entry in sys.path if entry not in before]

    def activate(self) -> None:
        """Makes ``import`` find this study's modules, and no other study's."""
        if StudyModules.active is self or not self._folders:
            return
        if StudyModules.active is not None:
            StudyModules.active.deactivate()
        StudyModules.active = self
        self._callers_path = list(sys.path)
        sys.path[:0] = [each for each in self._added if each not in sys.path]
        sys.path.extend(each for each in self._folders if each not in sys.path)
        self._finder.install()
        tops = users_top_modules()
        self._hidden = take_out(name for name in tops if self._hides(name, tops[name]))
        self._callers = set(users_top_modules())
        sys.modules.update(self._own)

    def deactivate(self) -> None:
        """Gives the caller back its own modules and ``sys.path``."""
        if StudyModules.active is not self:
            return
        StudyModules.active = None
        tops = users_top_modules()
        own = (
            name
            for name in tops.keys() - self._callers
            if any(map(self._has, import_folders(tops[name])))
        )
        self._own = take_out(own)
        sys.modules.update(self._hidden)
        sys.path[:] = [
            each for each in sys.path if each in self._callers_path or not self._has(each)
        ]
        self._finder.remove()

    def _hides(self, name: str, module: ModuleType) -> bool:
        """Whether the study has a module of this name, and the caller's is another."""
        has_own = any(
            os.path.isfile(os.path.join(folder, f"{name}.py"))
            or any(Path(folder, name).glob("*.py"))
            for folder in (*self._folders, *self._added)
        )
        places = {os.path.realpath(folder) for folder in import_folders(module)}
        is_same = not places.isdisjoint(map(os.path.realpath, (*self._folders, *self._added)))
        return name in self._own or (has_own and not is_same)

    def _has(self, folder: str) -> bool:
        homes = (os.path.abspath(each) for each in (*self._folders, *self._added))
        return any(Path(os.path.abspath(folder)).is_relative_to(home) for home in homes)

    def _preferred(self, name: str, found: Spec | None) -> list[str]:
        """The study's folders come before the caller's, but not before those that it adds."""
        places = [] if found is None else places_of(found)
        is_callers = any(os.path.dirname(each) in self._callers_path for each in places)
        is_added = not is_callers and any(map(self._has, places))
        return [] if is_added and found is not None and found.has_location else self._folders


@contextmanager
def callers_modules_restored() -> Iterator[None]:
    """Whichever study becomes active in this block, things are afterwards as they were."""
    before = StudyModules.active
    try:
        yield
    finally:
        if before is not None:
            before.activate()
        elif StudyModules.active is not None:
            StudyModules.active.deactivate()
