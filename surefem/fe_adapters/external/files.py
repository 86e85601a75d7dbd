"""The files that a model carries to each run, and those that it only points to."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

from surefem.errors import SurefemError

MAX_BYTES = 200_000_000
MAX_FILES = 10_000
STDOUT, STDERR = "stdout.log", "stderr.log"
RECORD, COMMANDS = "surefem-run.json", "surefem-commands.txt"


def inner_name(name: object) -> str:
    """A path inside the folder of a run, with forward slashes."""
    path = PureWindowsPath(name) if isinstance(name, str | os.PathLike) else None
    if path is None or not path.parts or path.anchor or ".." in path.parts:
        raise SurefemError(f"{name!r} must be a relative path inside the folder of the run.")
    return path.as_posix()


def named_paths(option: str, value: Any, base: Path) -> Iterator[tuple[str, Path]]:
    """Names in the run with their sources. Without a name, a file keeps its last part."""
    if isinstance(value, str | os.PathLike):
        value = [value]
    if not isinstance(value, Mapping | list | tuple):
        raise SurefemError(f"{option} must be a list of paths, or map names to paths.")
    for name, path in value.items() if isinstance(value, Mapping) else ((None, p) for p in value):
        if not isinstance(path, str | os.PathLike):
            raise SurefemError(f"{option} must hold paths, not {path!r:.60}.")
        yield inner_name(Path(path).name if name is None else name), base / path


@dataclass(frozen=True)
class Carried:
    data: bytes
    executable: bool = False

    def write(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(self.data)
        if self.executable:
            path.chmod(path.stat().st_mode | 0o111)


class Loader:
    """Reads files, up to the limits of one model."""

    def __init__(self) -> None:
        self.bytes = self.files = 0

    def load(self, path: Path) -> Carried:
        if not path.is_file():
            raise SurefemError(f"There is no file {path}.")
        status = path.stat()
        self.bytes, self.files = self.bytes + status.st_size, self.files + 1
        if self.bytes > MAX_BYTES or self.files > MAX_FILES:
            raise SurefemError(
                f"With {path}, templates and copied files pass the limit of {MAX_BYTES:,} bytes "
                f"or {MAX_FILES:,} files. List big files under 'shared'."
            )
        try:
            return Carried(path.read_bytes(), bool(status.st_mode & 0o100))
        except OSError as error:
            raise SurefemError(f"Cannot read {path}: {error.strerror}.") from None

    def load_tree(self, name: str, path: Path) -> Iterator[tuple[str, Carried]]:
        if not path.is_dir():
            yield name, self.load(path)
            return
        for child in sorted(path.iterdir()):
            if child.name != "__pycache__":
                yield from self.load_tree(f"{name}/{child.name}", child)


@dataclass(frozen=True)
class Located:
    """A file where it lies, with what it held when the model was made."""

    path: Path
    digest: str
    stamp: tuple[int, int]

    @classmethod
    def at(cls, path: Path) -> Located:
        try:
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            return cls(path, digest, _stamp(path))
        except OSError as error:
            raise SurefemError(f"Cannot read {path}: {error.strerror}.") from None

    def is_unchanged(self) -> bool:
        return self.path.is_file() and (
            _stamp(self.path) == self.stamp or Located.at(self.path).digest == self.digest
        )

    def link(self, path: Path) -> None:
        if not self.is_unchanged():
            raise SurefemError(f"The shared file {self.path} is missing here, or has changed.")
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            path.symlink_to(self.path)
        except OSError:  # Windows keeps symbolic links for administrators
            os.link(self.path, path)


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
