"""Finds the version in a store that a model has now, or begins a new one."""

from __future__ import annotations

import dataclasses
import functools
import os
import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from surefem.core.identity.own_state import as_before_runs
from surefem.core.identity.snapshot import Snapshot
from surefem.core.identity.user_code import file_digest, short_digest
from surefem.core.identity.walk import take_snapshot
from surefem.core.model import Model
from surefem.core.released_fingerprint import (
    QUICK_STEPS,
    Stream,
    TooMuchWork,
    released_fingerprint,
    released_stream,
)
from surefem.errors import Notice
from surefem.workflow.campaign.store import Store
from surefem.workflow.campaign.versioning import changes
from surefem.workflow.campaign.versioning.versions import (
    Form,
    Kind,
    Source,
    Version,
    load_versions,
    merge_versions,
    save_version,
)

_MOST_STEPS = 20_000_000
"""The bound on release 1's fingerprint, a minute or two. It is spent only where release 1
stored runs of a model of this name, and once for each version."""


@dataclass(frozen=True)
class Found:
    """A model at one moment, and its version."""

    kind: Kind
    value: Any
    """The model, or its readers."""
    raw: Snapshot
    snapshot: Snapshot
    """The ``raw`` snapshot without what the model's own runs have changed."""
    version: Version
    form: Form | None
    """None where only a declared version says that the model is the same."""
    outputs: set[str]
    """The files that the runs of any version write."""


class Tracker:
    """Follows one model, or its readers, through the versions of a store.

    A variant has other random fields on purpose, as in a sweep, and so sets nothing aside by them.
    """

    def __init__(self, kind: Kind, name: str | None = None, *, is_variant: bool = False) -> None:
        self._kind, self._name, self._is_variant = kind, name, is_variant
        self._said: set[str] = set()
        self._streams: dict[str, Stream | None] = {}

    def find(self, value: Any, store: Store | None, *, quiet: bool = False) -> Found:
        """The version of ``value``, which the store notes. It warns of runs that are set aside."""
        raw = take_snapshot(value)
        snapshot = as_before_runs(raw)
        versions = {} if store is None else load_versions(store, self._kind)
        counts = {} if store is None else _Counts(store, self._kind)
        outputs = {
            os.path.normpath(os.path.join(snapshot.home, path))
            for version in versions.values()
            for path in version.outputs
        }
        search = _Search(value, snapshot, versions, counts, outputs, self._name, self._is_variant)
        version, form = search.result()
        found = Found(self._kind, value, raw, snapshot, version, form, outputs)
        if version.is_released_key and snapshot.has_user_code:
            self.stream(found)  # now, before any run changes the model's attributes
        for notice in [] if quiet else search.notices(version, form):
            if notice not in self._said:
                changes.warn(notice)
                self._said.add(notice)
        if store is not None and search.is_news:
            with suppress(sqlite3.OperationalError):  # a store that is read-only can still be read
                save_version(store, self._kind, version)
        return found

    def stored(self, found: Found, store: Store) -> Found:
        """``found`` with the store's present note of its version, which is written if missing."""
        version = load_versions(store, self._kind).get(found.version.key)
        if version is None or not version.forms:
            save_version(store, self._kind, found.version)
            return found
        place = None if found.form is None else found.version.forms.index(found.form)
        form = None if place is None else version.forms[place]
        return dataclasses.replace(found, version=version, form=form)

    def settle(self, found: Found, store: Store) -> None:
        """Ends the warning about the runs set aside, once the version has more than a trial run."""
        if store.run_counts(self._kind).get(found.version.key, 0) > 1:
            version = self.stored(found, store).version
            version.follows = found.version.follows = ""
            save_version(store, self._kind, version)

    def stream(self, found: Found) -> Stream | None:
        """What release 1 hashed for the value, if that is still what its version is."""
        key = found.version.key
        if found.version.is_released_key and key not in self._streams:
            steps = QUICK_STEPS if found.snapshot.has_user_code else _MOST_STEPS
            self._streams[key] = None
            with suppress(TooMuchWork, RecursionError):
                stream = released_stream(_signature(found.value), most_steps=steps)
                self._streams[key] = stream if stream.digest() == key else None
        return self._streams.get(key)

    def keep_runs(self, model: Model, store: Store) -> int:
        """Joins the model's version to the one that it has set aside, and counts those runs."""
        found = self.find(model, store, quiet=True)
        earlier = load_versions(store, "model").get(found.version.follows)
        if earlier is None or not _can_keep(earlier, found.snapshot):
            return 0
        count = store.run_counts("model").get(earlier.key, 0)
        merge_versions(store, found.version, earlier)
        return count


class _Counts(Mapping[str, int]):
    """The runs of each version. A large store takes a while to count, and is seldom asked."""

    def __init__(self, store: Store, kind: Kind) -> None:
        self._counts = functools.cache(lambda: store.run_counts(kind))

    def __getitem__(self, key: str) -> int:
        return self._counts()[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._counts())

    def __len__(self) -> int:
        return len(self._counts())


@dataclass
class _Search:
    value: Any
    snapshot: Snapshot
    versions: dict[str, Version]
    counts: Mapping[str, int]
    outputs: set[str]
    name: str | None
    is_variant: bool
    is_news: bool = False
    """Whether the version that was found differs from its note."""

    def result(self) -> tuple[Version, Form | None]:
        latest_first = sorted(self.versions.values(), key=_rank, reverse=True)
        declared = [version for version in latest_first if self._is_declared(version)]
        # A name that is new is given to the version that fits, unless that has another.
        free = [version for version in latest_first if self.name is None or not version.names]
        for version in declared or free:
            form = self._fitting_form(version)
            if form is not None:
                return self._use(version, form)
        if declared and declared[0].forms:
            return self._use(declared[0], None)
        version = declared[0] if declared else self._new_version()
        form = self._new_form()
        version.subject, version.fixed = self.snapshot.subject, self.snapshot.fixed
        version.forms.append(form)
        self.is_news = True
        return self._use(version, form)

    def notices(self, version: Version, form: Form | None) -> list[Notice]:
        notices = [changes.not_reloaded(self.snapshot)]
        earlier = self.versions.get(version.follows)
        if earlier is not None and self.counts.get(earlier.key):
            changed = changes.differences(earlier, self.snapshot, self.outputs)
            can_keep = _can_keep(earlier, self.snapshot)
            count = self.counts[earlier.key]
            notices.append(changes.set_aside(earlier, count, changed, can_keep=can_keep))
        if form is None and self.counts.get(version.key):
            changed = changes.differences(version, self.snapshot, self.outputs)
            files = (path for each in version.forms for path in each.files_here(self.snapshot))
            state = short_digest(self.snapshot.digest, *(file_digest(p) or "" for p in files))
            if state not in version.excused:
                notices.append(changes.kept(str(self.name), self.counts[version.key], changed))
                version.excused.append(state)
                self.is_news = True
        return [notice for notice in notices if notice is not None]

    def _is_declared(self, version: Version) -> bool:
        is_named = self.name in (version.key, *version.merged) or self.name in version.names
        return is_named and version.is_of(self.snapshot) and _can_keep(version, self.snapshot)

    def _fitting_form(self, version: Version) -> Form | None:
        for form in version.forms:
            if form.changed_parts(self.snapshot):
                continue
            if not form.changed_files(self.snapshot, self.outputs):
                return form
        return None

    def _use(self, version: Version, form: Form | None) -> tuple[Version, Form | None]:
        if self.name is not None and self.name not in (version.key, *version.names):
            version.names.append(self.name)
            self.is_news = True
        if form is not None and form.home != self.snapshot.home:
            form.parts = dict(self.snapshot.parts)
            self.is_news = True
        if form is not None:
            form.files, form.home = form.files_here(self.snapshot), self.snapshot.home
        rivals = (each.used for each in self.versions.values() if each.is_of(self.snapshot))
        latest = max(rivals, default=0.0)
        if not version.used or version.used < latest:
            version.used = max(time.time(), latest + 1e-3)
            self.is_news = True
        return version, form

    def _new_form(self) -> Form:
        """A form with the files that the code names, and those that earlier versions read."""
        snapshot = self.snapshot
        candidates = snapshot.named_files()
        for version in self.versions.values():
            for form in version.forms:
                if not form.changed_parts(snapshot):
                    files = form.files_here(snapshot)
                    candidates |= {path: source.relative for path, source in files.items()}
        files = {
            path: Source(file_digest(path), relative, "named")
            for path, relative in sorted(candidates.items())
            if path not in self.outputs
        }
        return Form(dict(snapshot.parts), sorted(snapshot.cached), snapshot.home, files)

    def _new_version(self) -> Version:
        """A version under release 1's key if that has stored runs or the model has no user code."""
        snapshot, key = self.snapshot, self._released_key()
        taken = self.versions.get(key or "")
        if taken is not None:
            is_plain = not (snapshot.has_user_code or snapshot.has_scripts)
            if not taken.forms or (is_plain and (self.name is None or not taken.names)):
                return taken
        merged = {each for version in self.versions.values() for each in version.merged}
        is_released = key is not None and not snapshot.has_user_code
        if key is None or not is_released or taken is not None or key in merged:
            is_released = False
            files = (source.digest or "" for source in self._new_form().files.values())
            key = short_digest(snapshot.digest, self.name or "", *files)
            while key in merged or (key in self.versions and self.versions[key].forms):
                key = short_digest(key)
        return Version(key, snapshot.subject, follows=self._earlier(), is_released_key=is_released)

    def _released_key(self) -> str | None:
        unclaimed = [version for version in self.versions.values() if not version.forms]
        if self.snapshot.has_user_code and not unclaimed:
            return None
        is_likely = any(not each.subject or each.is_of(self.snapshot) for each in unclaimed)
        is_cheap = not self.snapshot.has_user_code
        steps = _MOST_STEPS if is_likely or is_cheap else QUICK_STEPS
        try:
            return released_fingerprint(_signature(self.value), most_steps=steps)
        except (TooMuchWork, RecursionError):
            return None

    def _earlier(self) -> str:
        """The version that was last in use, if possible with the same fields and parameters.

        One that has had only a trial run is passed over.
        """

        def is_alike(version: Version) -> bool:
            return bool(version.forms) and version.fixed == self.snapshot.fixed

        def rank(version: Version) -> tuple[bool, bool, float, int]:
            count = self.counts[version.key]
            return not version.follows or count > 1, is_alike(version), version.used, count

        rivals = [
            version
            for version in self.versions.values()
            if version.key in self.counts and version.is_of(self.snapshot)
            if is_alike(version) or not self.is_variant
        ]
        return max(rivals, key=rank).key if rivals else ""


def _rank(version: Version) -> tuple[bool, float]:
    return version.has_done_run or version.is_released_key, version.used


def _can_keep(version: Version, snapshot: Snapshot) -> bool:
    return not version.forms or version.fixed == snapshot.fixed


def _signature(value: Any) -> Any:
    return value.signature() if isinstance(value, Model) else value
