"""Lets one process at a time solve runs in a campaign folder.

The lock is an exclusive SQLite transaction on an empty file. That works on every system, and ends
with the process however that dies, so there is never a stale lock to remove.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from surefem.errors import SurefemError

_FILE_NAME = "campaign.lock"


def _take(database: sqlite3.Connection) -> bool:
    try:
        database.execute("PRAGMA journal_mode = OFF")
        database.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorname != "SQLITE_BUSY":
            raise
        return False
    return True


@contextmanager
def solving_lock(folder: Path) -> Iterator[None]:
    with closing(sqlite3.connect(folder / _FILE_NAME, timeout=1)) as database:
        if not _take(database):
            raise SurefemError(
                f"Another process is running the campaign in {folder}. Wait for it (see "
                "'surefem status'), or choose another folder."
            )
        yield


def is_locked(folder: Path) -> bool:
    if not (folder / _FILE_NAME).exists():
        return False
    with closing(sqlite3.connect(folder / _FILE_NAME, timeout=0.1)) as database:
        return not _take(database)
