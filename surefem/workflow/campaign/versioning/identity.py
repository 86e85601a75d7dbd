"""The keys under which a store keeps a model's runs: one for the model, one for its readers."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from surefem.core.fingerprint import fingerprint
from surefem.core.identity.walk import take_snapshot
from surefem.core.model import Model
from surefem.workflow.campaign.store import FILE_NAME, Store, open_store
from surefem.workflow.campaign.versioning.observer import Observer
from surefem.workflow.campaign.versioning.tracker import Found, Tracker


@dataclass(frozen=True)
class Identity:
    """A model at one moment."""

    model: Found
    readers: Found | None
    """None where the readers have no code of the user's, so that a digest says all."""
    readers_key: str

    @property
    def key(self) -> str:
        """The key of the model's version."""
        return self.model.version.key

    @property
    def has_user_code(self) -> bool:
        """Whether a run calls Python code of the user's."""
        return self.model.snapshot.has_user_code or self.readers is not None

    @property
    def keys(self) -> set[str]:
        """Its key, and the keys of the versions that the user kept as this one."""
        return {self.key, *self.model.version.merged}


class Identifier:
    """Finds the identity of a campaign's model. ``version`` is what the user has declared."""

    def __init__(self, version: str | None, is_variant: bool = False) -> None:
        self._arguments = version, is_variant
        self.model = Tracker("model", version, is_variant=is_variant)
        self.readers = Tracker("readers")

    def __reduce__(self) -> tuple[Any, ...]:
        return Identifier, self._arguments

    def identify(self, model: Model, folder: Path) -> Identity:
        """It solves nothing and creates no folder, and warns of runs that are set aside."""
        readers = model.readers()
        with open_store(folder) if (folder / FILE_NAME).is_file() else nullcontext() as store:
            found = self.model.find(model, store)
            if readers is None or not take_snapshot(readers).has_user_code:
                return Identity(found, None, fingerprint(readers))
            of_readers = self.readers.find(readers, store, quiet=True)
        return Identity(found, of_readers, of_readers.version.key)

    def stored(self, identity: Identity, store: Store) -> Identity:
        """The identity, after the store has been given a note of each version in it."""
        readers = identity.readers and self.readers.stored(identity.readers, store)
        model = self.model.stored(identity.model, store)
        return dataclasses.replace(identity, model=model, readers=readers)

    def signature(self, identity: Identity) -> Any:
        """Data that stands for the version. Release 1's keys that were made from it stay valid."""
        model: Model = identity.model.value
        stream = self.model.stream(identity.model)
        readers = model.readers()
        if identity.readers is not None:
            readers = self.readers.stream(identity.readers) or identity.readers_key
        if stream is None:
            return [identity.key, identity.readers_key]
        return stream if model.signature() is model else [stream, readers]

    @contextmanager
    def observing(
        self, identity: Identity, store: Store, folder: Path, *, solves: bool = True
    ) -> Iterator[list[Observer]]:
        """The observers of a stretch of runs, or of reading them again."""
        identity = self.stored(identity, store)
        subjects = [identity.model if solves else None, identity.readers]
        observers = [Observer(found, store, folder) for found in subjects if found is not None]
        for observer in observers:
            observer.begin()
        try:
            yield observers
        finally:
            for observer in observers:
                observer.end()

    def settle(self, identity: Identity, store: Store) -> None:
        """Ends the warning about the runs that a version set aside, once it has its own runs."""
        if identity.model.version.follows:
            self.model.settle(identity.model, store)
