"""Remembers what a model's own runs did to its values, so that this is not taken for an edit.

A model may fill a cache, or keep its last point. A value that is as the runs left it counts as
it was before them. Once the user sets it to anything else, it counts as it is.
"""

import dataclasses
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field

from surefem.core.identity.snapshot import Snapshot

_MOST_OWNERS = 1024


@dataclass(frozen=True)
class _Change:
    original: str | None
    present: str | None
    """The part before the first run and after the last; None where there was none."""
    name: str
    code: str


@dataclass
class _Owner:
    get: Callable[[], object]
    changes: dict[str, _Change] = field(default_factory=dict)


_owners: dict[int, _Owner] = {}


def remember_runs(before: Snapshot, after: Snapshot) -> None:
    """Notes the differences between two snapshots, between which only the model has run."""
    originals = as_before_runs(before).parts
    for label in before.parts.keys() | after.parts.keys():
        if before.parts.get(label) != after.parts.get(label):
            owner, name = after.owners.get(label) or before.owners[label]
            change = _Change(originals.get(label), after.parts.get(label), name, after.code)
            _entry(owner).changes[label] = change


def as_before_runs(snapshot: Snapshot) -> Snapshot:
    """The snapshot without the changes that runs of this code have made."""
    parts = dict(snapshot.parts)
    for identity, owner in {id(each): each for each, _ in snapshot.owners.values()}.items():
        entry = _owners.get(identity)
        if entry is None or entry.get() is not owner:
            continue
        for label, change in entry.changes.items():
            # A value that one model writes is an input to another that only reads it.
            is_own = change.code == snapshot.code or change.name in snapshot.written
            if not is_own or snapshot.parts.get(label) != change.present:
                continue
            if change.original is None:
                parts.pop(label, None)
            else:
                parts[label] = change.original
    return dataclasses.replace(snapshot, parts=parts)


def parts_before_runs(snapshot: Snapshot) -> dict[tuple[int, str, str], str | None]:
    """What each value was before the runs changed it, by its owner's id, name and part."""
    originals = as_before_runs(snapshot).parts
    return {
        (id(snapshot.owners[label][0]), snapshot.owners[label][1], part): originals.get(label)
        for label, part in snapshot.parts.items()
        if originals.get(label) != part
    }


def _entry(owner: object) -> _Owner:
    entry = _owners.pop(id(owner), None)
    if entry is None or entry.get() is not owner:
        try:
            entry = _Owner(weakref.ref(owner))
        except TypeError:  # a dict
            entry = _Owner(lambda: owner)
    _owners[id(owner)] = entry
    if len(_owners) > _MOST_OWNERS:
        del _owners[next(iter(_owners))]
    return entry
