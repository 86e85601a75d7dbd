"""What a store knows of each version of a model: the code, values and files behind its key.

These are notes beside the runs, so a store of release 1 has keys without them.
"""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Literal

from surefem.core.identity.snapshot import SETTINGS, Snapshot, differing
from surefem.core.identity.user_code import file_digest
from surefem.workflow.campaign.store import Store

Kind = Literal["model", "readers"]
"""A run has a key for what decides the solver's results, and one for how they are read."""


@dataclass(frozen=True)
class Source:
    """A file that the runs depend on."""

    digest: str | None
    """None for one that they looked for in vain."""
    relative: str | None = None
    """Its name, if they find it from the working folder."""
    evidence: Literal["read", "named", "failed"] = "read"
    """A run that is done read it; or the code only names it; or only failed runs read it."""


@dataclass
class Form:
    """One state of the code, values and files."""

    parts: dict[str, str]
    cached: list[str]
    home: str
    files: dict[str, Source]

    def changed_parts(self, snapshot: Snapshot) -> list[str]:
        """The labels of the functions and values that are otherwise in the snapshot."""
        labels = differing(self.parts, snapshot.parts, {*self.cached, *snapshot.cached})
        return [label for label in labels if label != SETTINGS] or labels

    def files_here(self, snapshot: Snapshot) -> dict[str, Source]:
        """The files at the places where the model would now look for them."""
        return {
            place: source
            for path, source in self.files.items()
            for place in self._places(path, source, snapshot)
        }

    def changed_files(self, snapshot: Snapshot, outputs: Collection[str]) -> list[str]:
        """The files that have changed. One that is only named may go, or be among ``outputs``."""
        changed = []
        for path, source in self.files_here(snapshot).items():
            if source.evidence == "named" and (path in outputs or not os.path.exists(path)):
                continue
            if file_digest(path) != source.digest:
                changed.append(path)
        return changed

    def _places(self, path: str, source: Source, snapshot: Snapshot) -> list[str]:
        if source.relative and (source.digest is None or os.path.exists(source.relative)):
            return [os.path.abspath(source.relative)]
        if self.home == snapshot.home:
            return [path]
        moved = os.path.normpath(os.path.join(snapshot.home, from_home(path, self.home)))
        if source.digest is not None and not os.path.exists(moved):
            return [path]
        # The folder was moved or copied, and the code may yet spell out the old place.
        is_spelt_out = any(_holds(place, path) for place in snapshot.absolute_paths)
        if is_spelt_out and not any(_holds(place, moved) for place in snapshot.absolute_paths):
            return [path]
        return [moved, path] if is_spelt_out and os.path.exists(path) else [moved]


@dataclass
class Version:
    """The runs under one key."""

    key: str
    subject: str
    """The name of the model. For a key of release 1, its description."""
    fixed: str = ""
    forms: list[Form] = field(default_factory=list)
    """The states that count as this version: the first, and those that the user kept it for."""
    names: list[str] = field(default_factory=list)
    """What the user has declared as its ``version``."""
    outputs: list[str] = field(default_factory=list)
    """The files that its runs write, from the model's folder. They are not inputs."""
    merged: list[str] = field(default_factory=list)
    """The keys of later versions that were kept as this one."""
    excused: list[str] = field(default_factory=list)
    """Digests of the changes that a declared version has overridden, and the user was told of."""
    follows: str = ""
    """The version whose runs this one sets aside, until it has been run in earnest."""
    is_released_key: bool = False
    has_done_run: bool = False
    """Whether a run that is done has been watched, so that its outputs are known."""
    command_files: dict[str, str] = field(default_factory=dict)
    """The digests of the data files in its command, when it was last run."""
    used: float = 0.0

    def is_of(self, snapshot: Snapshot) -> bool:
        """Whether it is a version of the same function or class."""
        if self.forms:
            return self.subject == snapshot.subject
        name = self.subject.removeprefix("the function ").partition("(")[0]
        return name == snapshot.subject.rpartition(".")[2]


def load_versions(store: Store, kind: Kind) -> dict[str, Version]:
    """Every version by its key. Those that release 1 stored have no forms until they are used."""
    versions = {note["key"]: _version(note) for note in store.notes(_note_name(kind, ""))}
    merged = {key for version in versions.values() for key in version.merged}
    for key, description in store.keys_in_use(kind).items():
        if key not in versions and key not in merged:
            versions[key] = Version(key, description, is_released_key=True)
    return versions


def save_version(store: Store, kind: Kind, version: Version) -> None:
    """Writes its note."""
    forms = [
        vars(form) | {"files": {path: vars(source) for path, source in form.files.items()}}
        for form in version.forms
    ]
    store.save_note(_note_name(kind, version.key), vars(version) | {"forms": forms})


def merge_versions(store: Store, later: Version, earlier: Version) -> None:
    """Makes the later version's states and runs those of the earlier one."""
    if not earlier.forms:
        earlier.subject, earlier.fixed = later.subject, later.fixed
    earlier.forms += later.forms
    earlier.names += later.names
    earlier.outputs += later.outputs
    earlier.has_done_run &= later.has_done_run
    earlier.merged += [later.key, *later.merged]
    earlier.follows, earlier.used = "", later.used + 1e-3
    save_version(store, "model", earlier)
    store.move_runs(later.key, earlier.key)
    store.drop_notes([_note_name("model", later.key)])


def from_home(path: str, home: str) -> str:
    """The path relative to the model's folder, where there is such a form."""
    try:
        return os.path.relpath(path, home)
    except ValueError:  # on another drive
        return path


def _holds(place: str, path: str) -> bool:
    is_root = os.path.dirname(place) == place
    return not is_root and os.path.join(path, "").startswith(os.path.join(place, ""))


def _note_name(kind: Kind, key: str) -> str:
    return f"{kind} version {key}"


def _version(note: dict[str, Any]) -> Version:
    forms = [
        Form(**form | {"files": {path: Source(**each) for path, each in form["files"].items()}})
        for form in note["forms"]
    ]
    known = {each.name for each in dataclasses.fields(Version)}
    fields = {name: note[name] for name in known & note.keys() - {"forms"}}
    return Version(forms=forms, **fields)
