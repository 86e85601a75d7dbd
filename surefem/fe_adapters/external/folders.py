"""The folder of one run."""

import errno
import os
import shutil
from pathlib import Path

from surefem.fe_adapters.external.files import STDERR, STDOUT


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


def empty_but_for_logs(folder: Path, attempt: int) -> None:
    earlier = {f"attempt-{i}-{log}" for i in range(1, attempt) for log in (STDOUT, STDERR)}
    for path in list(folder.iterdir()):
        if path.name in (STDOUT, STDERR):
            path.rename(folder / f"attempt-{attempt}-{path.name}")
        elif path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        elif path.name not in earlier:
            path.unlink()
