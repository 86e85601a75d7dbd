"""Learns from a model's runs which files it depends on, and which values are its own state."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from surefem.core.identity.file_watch import FileRead, FileUse
from surefem.core.identity.own_state import remember_runs
from surefem.core.identity.snapshot import Snapshot
from surefem.core.identity.user_code import file_digest, is_script
from surefem.core.identity.walk import take_snapshot
from surefem.errors import SurefemError
from surefem.workflow.campaign.attempt import Outcome
from surefem.workflow.campaign.store import Store
from surefem.workflow.campaign.versioning.tracker import Found
from surefem.workflow.campaign.versioning.versions import Source, from_home, save_version

_MOST_OUTPUTS = 200

_read_here: dict[tuple[str, str], dict[str, FileRead]] = {}
"""The files that some code has read in this process, and may still hold the content of."""
_cleared_for: dict[str, tuple[Path, str]] = {}
"""The version for which the caches of some code were last emptied."""


class Observer:
    """Watches one stretch of runs. What it learns is stored before the runs themselves are."""

    def __init__(self, found: Found, store: Store, folder: Path) -> None:
        self._found, self._store, self._folder = found, store, folder
        self._version, self._snapshot = found.version, found.snapshot
        self._files = {} if found.form is None else found.form.files
        self._read_here = _read_here.setdefault((found.raw.code, found.raw.home), {})
        self._holds_data = _holds_data(found.raw, found.snapshot)
        self._in_full: Snapshot | None = None
        if found.raw.is_declared:  # workers check the code all the same
            self._in_full = take_snapshot(found.value, trust_signature=False)
        self._in_memory = {found.raw.places.get(label) for label in found.snapshot.parts}
        """The modules that count by their code in memory, whatever their files hold."""
        self._is_news = False

    @property
    def watches(self) -> bool:
        """Whether there is Python code of the user's, whose files are worth recording."""
        return self._snapshot.has_user_code

    def begin(self) -> None:
        """Empties the caches of ``functools``, which may hold files as they were before."""
        version = self._folder, self._version.key
        if _cleared_for.get(self._snapshot.code) != version:
            _cleared_for[self._snapshot.code] = version
            for clear in self._snapshot.cache_clearers:
                clear()
        if self._version.command_files != self._snapshot.command_files:
            self._version.command_files, self._is_news = self._snapshot.command_files, True
        if not self._version.has_done_run:
            for path, read in self._held().items():
                self._files.setdefault(path, Source(file_digest(path), read.relative, "named"))
                self._is_news = True

    def take(self, outcomes: Sequence[Outcome]) -> None:
        """Notes the files of these runs, or raises if they are not runs of this version."""
        for outcome in outcomes if self.watches else ():
            if outcome.files is not None:
                self._take_files(outcome.files, is_done=outcome.status == "done")
        if not self._version.has_done_run:
            self._find_outputs()
            if any(outcome.status == "done" for outcome in outcomes):
                self._version.has_done_run = self._is_news = True
                for path, source in list(self._files.items()):
                    if source.evidence == "failed":
                        del self._files[path]
        self._save()

    def end(self) -> None:
        """Notes what the runs have done to the model's own values."""
        if self.watches:
            remember_runs(self._found.raw, take_snapshot(self._found.value))
        if self._in_full is not None:
            remember_runs(self._in_full, take_snapshot(self._found.value, trust_signature=False))
        if not self._version.has_done_run:
            self._find_outputs()
        self._save()

    def _save(self) -> None:
        if self._is_news:
            save_version(self._store, self._found.kind, self._version)
            self._is_news = False

    def _take_files(self, use: FileUse, *, is_done: bool) -> None:
        for path in use.written:
            self._mark_output(path)
        is_here = use.process == os.getpid()
        for path, read in use.read.items():
            if not self._is_ours(path) and not self._is_output(path):
                self._take_read(path, read, is_done=is_done)
                if is_here and not self._is_output(path):
                    self._read_here[path] = read
        for path, read in self._held().items() if is_here else ():
            if path in self._files and self._files[path].digest != read.digest:
                raise SurefemError(
                    f"{path} has changed, but the model did not read it again, and may still hold "
                    "its earlier content. Make the model anew, or restart Python."
                )

    def _take_read(self, path: str, read: FileRead, *, is_done: bool) -> None:
        known = self._files.get(path)
        is_rewritten = known is not None and file_digest(path) != known.digest
        is_settled = known is not None and known.evidence == "read"
        # The first run shows an output also on a disk whose clock is not ours.
        is_first = not self._version.has_done_run
        if (
            not is_settled
            and not is_script(path)
            and (read.is_fresh or (is_rewritten and is_first))
        ):
            self._mark_output(path)
            return
        if known is not None and (is_settled or is_rewritten):
            if known.digest != read.digest:
                raise SurefemError(
                    f"The campaign stopped, as a run found another {path} than the runs before it. "
                    "It was edited, or a worker has another copy. The finished runs are kept: run "
                    "again to see what the change sets aside."
                )
            return
        if self._found.form is None or (read.digest is not None and not os.path.exists(path)):
            return  # the user vouches for it, or only the worker has it
        if file_digest(path) != read.digest:
            if read.digest is not None:
                raise SurefemError(
                    f"The campaign stopped, as a run read another {path} than is here now. It was "
                    "edited, or a worker has another copy. The finished runs are kept."
                )
        elif is_done:
            self._files[path], self._is_news = Source(read.digest, read.relative), True
        elif known is None and not self._version.has_done_run:
            self._files[path], self._is_news = Source(read.digest, read.relative, "failed"), True

    def _find_outputs(self) -> None:
        """A file that the code names, and that changes with the first run, is written by it."""
        for path, source in list(self._files.items()):
            is_guess = source.evidence == "named" and not is_script(path)
            if is_guess and file_digest(path) != source.digest:
                self._mark_output(path)

    def _mark_output(self, path: str) -> None:
        if self._is_ours(path):
            return
        for each in (path, os.path.dirname(path)):
            if self._files.pop(each, None) is not None:
                self._is_news = True
        # A model that writes a new file with each run must not make its note grow with them.
        if not self._is_output(path) and len(self._version.outputs) < _MOST_OUTPUTS:
            self._version.outputs.append(from_home(path, self._snapshot.home))
            self._is_news = True

    def _is_output(self, path: str) -> bool:
        relative, outputs = from_home(path, self._snapshot.home), self._version.outputs
        return relative in outputs or any(os.path.dirname(each) == relative for each in outputs)

    def _is_ours(self, path: str) -> bool:
        return path.startswith(
            (os.path.join(self._folder, "runs", ""), os.path.join(self._folder, "campaign."))
        )

    def _held(self) -> dict[str, FileRead]:
        """The files whose content may live on in this process: as a module, or in a value."""
        return {
            path: read
            for path, read in self._read_here.items()
            if self._holds_data or path.endswith(".py")
            if path not in self._in_memory
        }


def _holds_data(raw: Snapshot, original: Snapshot) -> bool:
    """Whether earlier runs have left more in the model than a count."""
    return any(
        original.parts.get(label) != part and not part.startswith("0x")
        for label, part in raw.parts.items()
    )
