"""Notes that hold results of the user's code which was called directly, not through a campaign."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from surefem.core.fingerprint import fingerprint
from surefem.core.identity.file_watch import FileUse, watching_files
from surefem.core.identity.user_code import file_digest
from surefem.core.identity.walk import take_snapshot
from surefem.core.released_fingerprint import QUICK_STEPS, TooMuchWork, released_fingerprint
from surefem.workflow.campaign.store import Store, open_store

Digest = Callable[[Any], str]
_FILES = "files read"


class DerivedNotes:
    """Each note lists the files that the code had read, and holds only while they are the same."""

    def __init__(self, store: Store, use: FileUse | None, home: str) -> None:
        self._store, self._use = store, use
        self._places = [home, os.getcwd()]
        self._can_adopt = use is not None

    def note(self, name: str) -> dict[str, Any] | None:
        """The note, if it still holds."""
        note = self._store.note(name)
        if note is None or _FILES not in note:
            return note
        places, files = note.pop(_FILES)
        is_same = all(file_digest(path) == digest for path, digest in files.items())
        return note if is_same and places == self._places else None

    def save_note(self, name: str, value: Mapping[str, Any]) -> None:
        """Stores it, with the files that have been read so far."""
        use = self._use or FileUse()
        files = {
            path: read.digest
            for path, read in list(use.read.items())
            if path not in use.written and not read.is_fresh
        }
        self._store.save_note(name, {**value, _FILES: [self._places, files]} if files else value)

    def adopt(self, name_by: Callable[[Digest], str]) -> None:
        """Renames the note that release 1 stored, whose digest of code misses some edits."""
        if not self._can_adopt or self._store.note(name := name_by(fingerprint)) is not None:
            return
        self._can_adopt = False
        with suppress(TooMuchWork):
            earlier = name_by(functools.partial(released_fingerprint, most_steps=QUICK_STEPS))
            self._can_adopt = True
            note = self._store.note(earlier)
            if note is not None:
                self._store.save_note(name, note)
                self._store.drop_notes([earlier])


@contextmanager
def derived_notes(folder: Path, code: Any) -> Iterator[DerivedNotes]:
    """The notes of a store, for results that ``code`` gives within this block."""
    snapshot = take_snapshot(code)
    with (
        open_store(folder) as store,
        watching_files(folder / "runs") if snapshot.has_user_code else nullcontext() as use,
    ):
        yield DerivedNotes(store, use, snapshot.home)
