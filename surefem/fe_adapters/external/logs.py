"""What the logs of a run say about its failure."""

import errno
import re
import shutil
from pathlib import Path

from surefem.fe_adapters.external.files import STDERR, STDOUT

_VARYING = re.compile(r"\d+(?::\d\d)+(?:\.\d+)?|(?<![\w.])\d*\.\d+(?:[eEdD][-+]?\d+)?")
_FULL = re.compile(r"No space left on device|Disk quota exceeded|not enough space on the disk")


def steady(text: str, folder: Path) -> str:
    """Without the folder, times and decimals, so that one cause has one wording."""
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


def check_disk(folder: Path) -> None:
    """On a full disk neither a failure nor a result, which may be cut short, is the point's."""
    usage = shutil.disk_usage(folder)
    said = any(_FULL.search(_end_of(folder / name)) for name in (STDERR, STDOUT))
    if said or usage.free < 65_536 < usage.total:
        raise OSError(errno.ENOSPC, "No space left on the disk for the solver", str(folder))


def _end_of(path: Path) -> str:
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 4096))
        return file.read().decode("utf-8", "replace")
