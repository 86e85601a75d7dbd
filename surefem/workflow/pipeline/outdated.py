"""Files that were made from a study's runs go to ``outdated/`` before the runs can change.

So whatever stands in the output folder itself is of the latest ``run``, however that ended.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from surefem.errors import SurefemError
from surefem.workflow.campaign.store import FILE_NAME
from surefem.workflow.study import Study

OUTDATED = "outdated"
_ANSWERS = ("results.json", "report.html")
_MARKS = {
    r"results\.json": b'"format_version"',
    r"report\.html": b"<!DOCTYPE html>",
    r"sweep\d*\.csv": b"limit_state",
    r"runs\.csv": b"status,reason",
    r"surrogate\.npz": b"contents.npy",
}
"""A file is ours if its first two lines hold this. The folder may also have the user's files."""


def outdate_files(study: Study, folder: Path) -> None:
    """Moves all that was derived from the runs. The study's own table of runs stays."""
    table = None if study.table is None else study.table.path.resolve()
    _move(path for path in _derived(folder) if path.resolve() != table)


def outdate_answers(folder: Path) -> None:
    """For a study that cannot be read: its runs still stand, but its answers may not."""
    _move(path for path in _derived(folder) if path.name in _ANSWERS)


def drop_replaced(folder: Path) -> None:
    """Deletes the outdated files that have a successor."""
    for path in _derived(folder):
        with suppress(OSError):
            (folder / OUTDATED / path.name).unlink()
    with suppress(OSError):
        (folder / OUTDATED).rmdir()


def _derived(folder: Path) -> Iterator[Path]:
    if not any(map(Path.is_file, (folder / FILE_NAME, folder / "results.json"))):
        return
    for path in sorted(folder.iterdir()):
        mark = next((m for name, m in _MARKS.items() if re.fullmatch(name, path.name)), None)
        if mark is not None and mark in _start_of(path):
            yield path


def _start_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.readline(2**24) + file.readline(2**10) + file.read(2**7)
    except OSError:
        return b""


def _move(paths: Iterable[Path]) -> None:
    for path in paths:
        try:
            (path.parent / OUTDATED).mkdir(exist_ok=True)
            path.replace(path.parent / OUTDATED / path.name)
        except OSError as error:
            raise SurefemError(
                f"Cannot move {path}, which is out of date: {error.strerror}. Check that the "
                "folder is writable, and that no other program has the file open."
            ) from None
