"""What the logs of a run say about its failure."""

import errno
import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from surefem.fe_adapters.external.files import STDERR, STDOUT

_VARYING = re.compile(r"\d+(?::\d\d)+(?:\.\d+)?|(?<![\w.])\d*\.\d+(?:[eEdD][-+]?\d+)?")
_FULL = re.compile(r"No space left on device|Disk quota exceeded|not enough space on the disk")


def steady(text: str, folder: Path) -> str:
    """The text without its folder, times and decimals, so that like failures read the same."""
    return _VARYING.sub("#", " ".join(text.replace(str(folder), ".").split()))


def tail(folder: Path) -> str:
    """A sentence with the last lines of the error log or, if that is empty, of the other."""
    for name in (STDERR, STDOUT):
        if lines := [line for line in _end_of(folder / name).splitlines() if line.strip()]:
            return f" {name} ends: " + " / ".join(steady(s, folder)[:200] for s in lines[-3:])
    return ""


def find(regex: re.Pattern[str], path: Path) -> str | None:
    """The first line that matches."""
    with path.open(encoding="utf-8", errors="replace") as file:
        return next((line for line in file if regex.search(line)), None)


def matching(folder: Path, patterns: Iterable[str]) -> list[Path]:
    """The files in the folder itself whose names fit one of the patterns."""
    return [path for each in patterns for path in sorted(folder.glob(each)) if path.is_file()]


def lines_of(path: Path) -> Iterator[str]:
    """The lines of a log, one by one since it may be large. A missing log has none."""
    if path.is_file():
        with path.open(encoding="utf-8", errors="replace") as file:
            yield from file


def lines_with(words: str, path: Path) -> Iterator[str]:
    return (line for line in lines_of(path) if words in line)


def is_ignored(line: str, regexes: Iterable[str]) -> bool:
    return any(re.search(regex, line) for regex in regexes)


def start_of(path: Path, size: int) -> str:
    with path.open("rb") as file:
        return file.read(size).decode("utf-8", "replace")


def both_ends(path: Path, size: int) -> str:
    """The whole text or, of a large file, ``size`` bytes from each end."""
    if path.stat().st_size <= 2 * size:
        return start_of(path, 2 * size)
    return f"{start_of(path, size)}\n{_end_of(path, size)}"


def check_disk(folder: Path) -> None:
    """Raises ``OSError`` on a full disk, where neither a failure nor a result can be trusted."""
    usage = shutil.disk_usage(folder)
    said = any(_FULL.search(_end_of(folder / name)) for name in (STDERR, STDOUT))
    if said or usage.free < 65_536 < usage.total:
        raise OSError(errno.ENOSPC, "No space left on the disk for the solver", str(folder))


def _end_of(path: Path, size: int = 4096) -> str:
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - size))
        return file.read().decode("utf-8", "replace")
