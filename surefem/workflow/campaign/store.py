"""The campaign store: one SQLite file in which every run ever finished stays."""

from __future__ import annotations

import json
import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from surefem.errors import SurefemError
from surefem.workflow.campaign.attempt import Outcome, Task

FILE_NAME = "campaign.sqlite"
FORMAT_VERSION = 1
_APPLICATION_ID = 0x5346454D  # "SFEM"

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS models (fingerprint TEXT PRIMARY KEY, description TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS runs (
    model TEXT NOT NULL, key TEXT NOT NULL, point TEXT NOT NULL, status TEXT NOT NULL,
    outputs TEXT NOT NULL, reason TEXT NOT NULL, warnings TEXT NOT NULL, seconds REAL NOT NULL,
    finished REAL NOT NULL, PRIMARY KEY (model, key)
);
CREATE TABLE IF NOT EXISTS notes (name TEXT PRIMARY KEY, value TEXT NOT NULL);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Store:
    """An open store. Each ``save`` is on disk when it returns."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def outcomes(self, model: str, keys: Iterable[str]) -> dict[str, Outcome]:
        rows = self._database.execute(
            "SELECT key, status, outputs, reason, warnings, seconds FROM runs "
            "WHERE model = ? AND key IN (SELECT value FROM json_each(?))",
            (model, json.dumps(list(keys))),
        )
        return {
            key: Outcome(status, json.loads(outputs), reason, tuple(json.loads(texts)), seconds)
            for key, status, outputs, reason, texts, seconds in rows
        }

    def count_of_others(self, model: str) -> int:
        """How many runs are of another model, or of another version of this one."""
        query = "SELECT count(*) FROM runs WHERE model != ?"
        return int(self._database.execute(query, (model,)).fetchone()[0])

    def register(self, model: str, description: str) -> None:
        with self._database:
            self._database.execute(
                "INSERT OR IGNORE INTO models VALUES (?, ?)", (model, description)
            )

    def save(self, model: str, finished: Iterable[tuple[Task, Outcome]]) -> None:
        rows = (
            (
                model,
                task.key,
                json.dumps(task.point),
                outcome.status,
                json.dumps(outcome.outputs),
                outcome.reason.encode("utf-8", "backslashreplace").decode(),
                json.dumps(outcome.warnings),
                outcome.seconds,
                time.time(),
            )
            for task, outcome in finished
        )
        with self._database:
            self._database.executemany(
                "INSERT OR REPLACE INTO runs VALUES (?,?,?,?,?,?,?,?,?)", rows
            )

    def note(self, name: str) -> Any:
        row = self._database.execute("SELECT value FROM notes WHERE name = ?", (name,)).fetchone()
        return None if row is None else json.loads(row[0])

    def save_note(self, name: str, value: Mapping[str, Any]) -> None:
        with self._database:
            self._database.execute(
                "INSERT OR REPLACE INTO notes VALUES (?, ?)", (name, json.dumps(value))
            )


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """Opens or creates the store, and words every database error for the user.

    It keeps SQLite's rollback journal: write-ahead logging is unsafe on network file systems.
    """
    path = folder / FILE_NAME
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SurefemError(f"Cannot use {folder} as a campaign folder: {error.strerror}.") from None
    try:
        with closing(sqlite3.connect(path, timeout=60)) as database:
            _check_format(database, path)
            yield Store(database)
    except sqlite3.Error as error:
        raise SurefemError(
            f"The campaign store {path} cannot be used: {error}. Finished runs are not lost by "
            "this. Check that the disk has room and that the folder is writable, then run again."
        ) from None


def _check_format(database: sqlite3.Connection, path: Path) -> None:
    application, version, tables = database.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if tables == 0:
        database.executescript(_SCHEMA)
    elif application != _APPLICATION_ID:
        raise SurefemError(f"{path} is not a surefem campaign store. Choose another folder.")
    elif version > FORMAT_VERSION:
        raise SurefemError(
            f"{path} has format version {version}, but this surefem reads up to version "
            f"{FORMAT_VERSION}. Upgrade surefem."
        )
