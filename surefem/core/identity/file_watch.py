"""Records the user's files that Python code reads while it runs, through an audit hook."""

from __future__ import annotations

import functools
import importlib.util
import os
import shlex
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import Any

from surefem.core.identity.imports import imported_files
from surefem.core.identity.user_code import file_digest, is_library_file, is_script

_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/run/", "/usr/share/", "/usr/lib", "/lib")
_SETTINGS = tuple(os.path.expanduser(f"~/.{name}/") for name in ("cache", "config", "ipython"))
_NOT_THE_MODEL = (
    "linecache",
    "tokenize",
    "threadpoolctl",
    "surefem.core.identity.user_code",
    "surefem.workflow.campaign.lock",
    "surefem.workflow.campaign.store",
    "surefem.fe_adapters.external.process",
)
"""Modules that open files for tracebacks, or for surefem itself."""
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_APPEND | os.O_TRUNC
_TICK = 20_000_000
"""Nanoseconds by which the time stamp of a file may lag behind the clock."""


@dataclass(frozen=True)
class FileRead:
    """A file, or a folder that was listed, as a run found it."""

    digest: str | None
    """None if it was missing."""
    relative: str | None = None
    """Its name, if that was relative to the working folder."""
    is_fresh: bool = False
    """Whether it was modified earlier in the run, as the output of a solver is."""


@dataclass
class FileUse:
    """The files of one run, by their absolute paths."""

    read: dict[str, FileRead] = field(default_factory=dict)
    written: set[str] = field(default_factory=set)
    process: int = field(default_factory=os.getpid)


class _Watch:
    def __init__(self, folder: Path | None, since: int) -> None:
        self.use = FileUse()
        self.thread = threading.get_ident()
        self.other_threads = {thread.ident for thread in threading.enumerate()} - {self.thread}
        self._folder = None if folder is None else os.path.join(folder, "")
        self._cwd = os.getcwd()
        self._since = since
        self._began = max(since, time.time_ns() - _TICK)
        self._in_commands: set[str] = set()

    def opened(self, file: Any, mode: Any, flags: int) -> None:
        name = os.fsdecode(file)
        if not flags & _WRITING:
            self._read(name)
        elif path := self._users_path(name):
            self.use.written.add(path)

    def listed(self, folder: Any) -> None:
        name = os.fsdecode(folder or ".")
        path = os.path.join(os.path.abspath(name), "")
        holds_runs = self._folder is not None and self._folder.startswith(path)
        if not holds_runs and path != os.path.join(self._cwd, ""):
            self._read(name)

    def loaded(self, file: Any) -> None:
        if os.path.isfile(file):
            self._read(os.fsdecode(file))

    def renamed(self, source: Any, target: Any, *_: Any) -> None:
        self.opened(target, "w", os.O_WRONLY)

    def started(self, program: Any, arguments: Any, cwd: Any, *_: Any) -> None:
        """The files in a command are its inputs, unless it turns out to modify them."""
        words = [arguments] if isinstance(arguments, str | bytes | os.PathLike) else arguments
        texts = [os.fsdecode(word) for word in words]
        for text in list(texts):
            with suppress(ValueError):
                texts += shlex.split(text)  # it may be a line for a shell
        for text in texts:
            name = text if cwd is None else os.path.join(os.fsdecode(cwd), text)
            if os.path.isfile(name) and text != sys.executable and self._users_path(name):
                self._in_command(name)
        # What the program writes must get a later time stamp than what the user wrote just before.
        time.sleep(max(0, min(_TICK, self._since + _TICK - time.time_ns())) / 1e9)

    def _in_command(self, name: str) -> None:
        self._read(name)
        file = Path(os.path.abspath(name))
        if file.suffix == ".py":
            for module in imported_files([file], [file.parent]):
                self._read(str(module))
        elif not is_script(name):
            self._in_commands.add(str(file))

    def shell(self, command: Any) -> None:
        self.started(None, command, None)

    def finish(self) -> None:
        for path, read in list(self.use.read.items()):
            if read.digest is not None and not os.path.exists(path):  # a scratch file
                del self.use.read[path]
        self.use.written.update(filter(self._is_fresh, self._in_commands))
        self.use.written = set(filter(os.path.exists, self.use.written))

    def _is_fresh(self, path: str) -> bool:
        try:
            return self._began <= os.stat(path).st_mtime_ns <= time.time_ns() + _TICK
        except OSError:
            return False

    def _read(self, name: str) -> None:
        if name.endswith(".pyc"):
            name = importlib.util.source_from_cache(name)
        path = self._users_path(name)
        if path and path not in self.use.read and path not in self.use.written:
            is_relative = not os.path.isabs(name) and os.getcwd() == self._cwd
            relative = name if is_relative else None
            self.use.read[path] = FileRead(file_digest(path), relative, self._is_fresh(path))

    def _users_path(self, name: str) -> str | None:
        path = os.path.abspath(name)
        if path.startswith(_SYSTEM + _SETTINGS) or is_library_file(path) or "__pycache__" in path:
            return None
        in_run = self._folder is not None and os.path.join(path, "").startswith(self._folder)
        return None if in_run else path


_HANDLERS: dict[str, Any] = {
    "open": _Watch.opened,
    "os.listdir": _Watch.listed,
    "os.scandir": _Watch.listed,
    "os.rename": _Watch.renamed,
    "sqlite3.connect": _Watch.loaded,
    "ctypes.dlopen": _Watch.loaded,
    "subprocess.Popen": _Watch.started,
    "os.system": _Watch.shell,
}
_watches: list[_Watch] = []
_busy = threading.local()


@contextmanager
def watching_files(folder: Path | None = None, since: int | None = None) -> Iterator[FileUse]:
    """Records what this thread, and threads that it starts, read and write outside ``folder``.

    ``since`` is a time, in nanoseconds, before which the user's own last edit lies.
    """
    _install()
    watch = _Watch(folder, min(since or time.time_ns(), time.time_ns()))
    _watches.append(watch)
    try:
        yield watch.use
    finally:
        _watches.remove(watch)
        watch.finish()


@functools.cache
def _install() -> None:
    sys.addaudithook(_hook)


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if not _watches or event not in _HANDLERS or getattr(_busy, "now", False):
        return
    _busy.now = True
    try:
        if _is_of_model(event, sys._getframe(1)):
            thread = threading.get_ident()
            for watch in list(_watches):
                if thread not in watch.other_threads:
                    # A descriptor or an odd path is no file to follow, and must not fail the run.
                    with suppress(TypeError, ValueError, OSError):
                        _HANDLERS[event](watch, *arguments)
    finally:
        _busy.now = False


def _is_of_model(event: str, frame: FrameType | None) -> bool:
    """Leaves out an import's search through folders, and the source lines of a traceback."""
    for depth in range(4):
        if frame is None:
            break
        module = str(frame.f_globals.get("__name__"))
        if module in _NOT_THE_MODEL:
            return False
        if depth == 0 and event != "open" and "importlib" in module:
            return False
        frame = frame.f_back
    return True
