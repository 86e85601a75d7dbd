"""The folder of one run."""

import errno
import os
from contextlib import suppress
from pathlib import Path

from surefem.fe_adapters.external.files import RECORD, STDERR, STDOUT
from surefem.support.removal import remove


def fresh(folder: Path) -> Path:
    folder = Path(folder).absolute()
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()):
        raise FileExistsError(errno.EEXIST, "A run needs a new or empty folder", str(folder))
    return folder


def contents(folder: Path) -> list[str]:
    return [
        Path(parent, name).relative_to(folder).as_posix()
        for parent, _, names in os.walk(folder)
        for name in names
    ]


def discard_folder(folder: Path) -> None:
    if not remove(folder):
        mark_incomplete(folder)


def mark_incomplete(folder: Path) -> None:
    """Marks a folder that could not be emptied, so that its files are not read as a result."""
    with suppress(OSError):
        (folder / RECORD).write_bytes(b"")


def empty_but_for_logs(folder: Path, attempt: int) -> bool:
    """Empties the folder for the next attempt, and keeps the logs. False if a file stays."""
    logs = (STDOUT, STDERR)
    earlier = {f"attempt-{i}-{log}" for i in range(1, attempt) for log in logs}
    others = [path for path in folder.iterdir() if path.name not in {*earlier, *logs}]
    removed = [remove(path) for path in others]
    if not all(removed):
        return False
    try:
        for log in logs:
            if (folder / log).exists():
                (folder / log).rename(folder / f"attempt-{attempt}-{log}")
    except OSError:
        return False
    return True
