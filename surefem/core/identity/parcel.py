"""Sends a model to a worker, which proves that it has the driver's code before it runs it.

Pickle sends a function of an imported module by its name, and the worker may have imported that
module long ago, or from another folder. So the worker imports the user's modules afresh, takes its
own snapshot of what the model uses in them, and compares it with the driver's. Code must be the
same. Values are made the same, except those that differ from one process to the next.
"""

from __future__ import annotations

import importlib.machinery
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

import cloudpickle

from surefem.core.identity.bytecode import Usage
from surefem.core.identity.loading import (
    Finder,
    edited_modules,
    import_folders,
    take_out,
    users_top_modules,
)
from surefem.core.identity.module_values import is_quantity, pickled_values, set_value
from surefem.core.identity.own_state import parts_before_runs
from surefem.core.identity.snapshot import ENVIRONMENT, Snapshot, same_part
from surefem.core.identity.user_code import file_digest, short_digest
from surefem.core.identity.walk import snapshot_of_members, take_snapshot
from surefem.errors import SurefemError, listing
from surefem.support.pickling import dumps

T = TypeVar("T")
_PROCESS = uuid.uuid4().hex


class OtherCode(SurefemError):
    """A worker cannot get the code and values that the driver has. The message says which."""


@dataclass(frozen=True)
class _Proof:
    """The driver's code and values, against which a worker checks its own."""

    token: str
    """A worker that has proved this one need not import again."""
    members: set[tuple[str, str]]
    usage: Usage
    parts: dict[str, set[str | None]]
    """The digests that each part may have: as it is, and as it was before the model ran."""
    cached: set[str]
    places: dict[str, str]
    folders: dict[str, list[str]]
    path: list[str]
    cwd: str | None
    environment: dict[str, str | None]
    values: dict[str, bytes]
    sources: dict[str, str | None] | None
    """The digest of each module's file; None if the driver has an earlier text of one."""


@dataclass(frozen=True)
class Parcel(Generic[T]):
    """A pickled value, with what a worker needs to check it."""

    data: bytes
    proof: _Proof | None
    sender: tuple[int, str]
    kept: list[T] = field(default_factory=list)

    @contextmanager
    def opened(self, *, fresh: bool = True) -> Iterator[T]:
        """The value, or ``OtherCode``. The modules stay as they are meanwhile.

        It is a ``fresh`` copy, or else the one that this worker has opened before.
        """
        if self.proof is None or self.sender == (os.getpid(), _PROCESS):
            yield self._value(fresh)
            return
        with _worker.prepared(self.proof):
            try:
                value = self._value(fresh)
            except Exception as error:
                raise _cannot_import(error) from None
            yield value

    def _value(self, fresh: bool) -> T:
        if fresh:
            return pickle.loads(self.data)
        if not self.kept:
            self.kept.append(pickle.loads(self.data))
        return self.kept[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self.data, self.proof, self.sender)


def pack(value: T, *, purpose: str | None = None, same_machine: bool = False) -> Parcel[T]:
    """The value, ready for a worker. It raises what pickle raises.

    A worker keeps its modules, and their caches, between parcels of one ``purpose`` and the same
    code. One on the ``same_machine`` also takes the driver's working folder and environment.
    """
    data = dumps(value)
    snapshot = take_snapshot(value, trust_signature=False)
    proof = _proof(snapshot, purpose, same_machine) if snapshot.has_user_code else None
    return Parcel(data, proof, (os.getpid(), _PROCESS))


def pack_for_cluster(value: T, *, purpose: str | None = None) -> Parcel[T]:
    """The same, with an error for the user if it cannot be pickled."""
    try:
        return pack(value, purpose=purpose)
    except (pickle.PicklingError, TypeError) as error:
        raise SurefemError(f"The model cannot be sent to the cluster: {error}.") from None


def _proof(snapshot: Snapshot, purpose: str | None, same_machine: bool) -> _Proof:
    whole = tuple(f"{name}." for name in cloudpickle.list_registry_pickle_by_value())
    members = {each for each in snapshot.members if not f"{each[0]}.".startswith(whole)}
    own = snapshot_of_members(members, snapshot.usage)
    originals = parts_before_runs(snapshot)
    parts: dict[str, set[str | None]] = {}
    for label, part in own.parts.items():
        owner, name = own.owners[label]
        if not label.startswith(ENVIRONMENT):
            parts[label] = {part, originals.get((id(owner), name, part), part)}
    folders = {name: import_folders(module) for name, module in users_top_modules().items()}
    path = [os.path.abspath(entry) for entry in sys.path if isinstance(entry, str)]
    cwd = os.getcwd() if same_machine else None
    names = sorted(snapshot.environment) if same_machine else []
    environment = {name: os.environ.get(name) for name in names}
    setting = repr([purpose or uuid.uuid4(), own.digest, snapshot.home, path, cwd, environment])
    token = short_digest(setting)
    is_edited = any(edited_modules({module for module, _ in members}))
    return _Proof(
        token,
        members,
        snapshot.usage,
        parts,
        own.cached,
        own.places,
        folders,
        path,
        cwd,
        environment,
        values=pickled_values(own),
        sources=None if is_edited else _sources(members),
    )


def _sources(members: set[tuple[str, str]]) -> dict[str, str | None]:
    files = {name: getattr(sys.modules.get(name), "__file__", None) for name, _ in members}
    return {name: file_digest(file) for name, file in files.items() if file}


class _Worker:
    """The modules of this process. Threads share them, so they change only while no run goes on."""

    def __init__(self) -> None:
        self._turn = threading.Condition()
        self._running = 0
        self._token = ""
        self._proof: _Proof | None = None
        self._finder = Finder(self._folders)
        self._first_modules: set[str] | None = None
        self._added_to_path: list[str] = []

    @contextmanager
    def prepared(self, proof: _Proof) -> Iterator[None]:
        with self._turn:
            self._turn.wait_for(lambda: self._token == proof.token or not self._running)
            if self._token != proof.token:
                self._token = ""
                self.start_afresh(proof)
                _check(proof)
                self._token = proof.token
            self._running += 1
        try:
            yield
        finally:
            with self._turn:
                self._running -= 1
                self._turn.notify_all()

    def _folders(self, name: str, found: Any) -> list[str]:
        return self._proof.folders.get(name, []) if self._proof else []

    def start_afresh(self, proof: _Proof) -> None:
        """Forgets the user's modules, and looks for them where the driver does."""
        tops = set(users_top_modules())
        if self._first_modules is None:
            self._first_modules = tops
        stale = (tops - self._first_modules) | (tops & proof.folders.keys())
        take_out(stale - _compiled_packages())
        self._proof = proof
        self._finder.install()
        sys.path[:] = [entry for entry in sys.path if entry not in self._added_to_path]
        self._added_to_path = [entry for entry in proof.path if entry not in sys.path]
        if proof.cwd is None:
            sys.path.extend(self._added_to_path)
            return
        sys.path[:] = proof.path
        with suppress(OSError):
            os.chdir(proof.cwd)
        for name, value in proof.environment.items():
            if value is None:
                os.environ.pop(name, None)
            elif not name.endswith("_THREADS"):  # a worker has one
                os.environ[name] = value


_worker = _Worker()


def _compiled_packages() -> set[str]:
    """Those with an extension module, which a process can load only once."""
    loader = importlib.machinery.ExtensionFileLoader
    return {
        name.partition(".")[0]
        for name, module in list(sys.modules.items())
        if isinstance(getattr(module, "__dict__", {}).get("__loader__"), loader)
    }


def _check(proof: _Proof) -> None:
    own = _snapshot_here(proof)
    different = _differing(proof, own)
    if different and not _has_other_code(own, different):
        different = _align_values(proof, own, different)
    if different:
        files = {os.path.basename(proof.places.get(label, "")) for label in different} - {""}
        where = f" ({listing(sorted(files), 3)})" if files else ""
        raise OtherCode(
            f"A worker that imports your modules gets another version of {listing(different, 3)}"
            f"{where} than this process has. If you edited the file, reload it or restart Python. "
            "If a value is set after the import, or differs between machines, set it inside the "
            "model."
        )


def _has_other_code(own: Snapshot, different: list[str]) -> bool:
    """Whether a function differs. A missing one does not count: a sent value may bring it."""
    return any(label.startswith("the function ") and label in own.parts for label in different)


def _snapshot_here(proof: _Proof) -> Snapshot:
    try:
        return snapshot_of_members(proof.members, proof.usage)
    except (Exception, SystemExit) as error:
        raise _cannot_import(error) from None


def _differing(proof: _Proof, own: Snapshot) -> list[str]:
    cached = proof.cached | own.cached
    return [
        label
        for label, allowed in proof.parts.items()
        if not any(same_part(own.parts.get(label), part) for part in allowed)
        and (label in own.parts or label not in cached)
    ]


def _align_values(proof: _Proof, own: Snapshot, different: list[str]) -> list[str]:
    """Sets the worker's values to the driver's. Returns the labels that still differ.

    A value that differs at every import, such as a temporary folder, stays the worker's own.
    """
    doubtful = [
        label for label in different if not (label in proof.values and is_quantity(own, label))
    ]
    other = _parts_in_new_process(proof) if doubtful else {}
    if other is None:
        return different
    of_process = {label for label in doubtful if other.get(label) != own.parts.get(label)}
    if of_process and proof.sources != _sources(proof.members):  # an edit might hide in them
        return different
    for label in different:
        if label in proof.values and label not in of_process:
            set_value(own, label, proof.values[label])
    return [label for label in _differing(proof, _snapshot_here(proof)) if label not in of_process]


def _parts_in_new_process(proof: _Proof) -> dict[str, str] | None:
    """What one more import of the same files gives, or None if that fails."""
    with tempfile.TemporaryDirectory(prefix="surefem-", ignore_cleanup_errors=True) as folder:
        file = Path(folder, "parts")
        done = subprocess.run(
            [sys.executable, "-c", f"from {__name__} import _write_parts; _write_parts()", file],
            input=pickle.dumps(proof),
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "TMPDIR": folder},
            capture_output=True,
            check=False,
        )
        return None if done.returncode else dict(pickle.loads(file.read_bytes()))


def _write_parts() -> None:
    proof = pickle.load(sys.stdin.buffer)
    file = Path(sys.argv.pop())
    _worker.start_afresh(proof)
    file.write_bytes(pickle.dumps(_snapshot_here(proof).parts))


def _cannot_import(error: BaseException) -> OtherCode:
    return OtherCode(
        f"A worker cannot import the model's code: {type(error).__name__}: {error}. It needs the "
        "same files as this process."
    )
