"""Brings the values in a worker's modules into line with the driver's.

A value that was set after the import, or left by an earlier call, is sent to the worker. One that
each process makes anew, such as a temporary folder, must stay the worker's own.
"""

import os
import pickle
import types
from contextlib import suppress
from typing import Any

import numpy as np

from surefem.core.identity.snapshot import Snapshot
from surefem.support.pickling import dumps

_MOST_BYTES = 100_000
"""Of a value that is sent with every task, in case the worker's differs."""
_MOST_WRITTEN_BYTES = 20_000_000
"""The same for one that the model assigns, such as a table that it loads on its first call."""
_ABSENT = object()


def pickled_values(snapshot: Snapshot) -> dict[str, bytes]:
    """The values that can be sent, by their labels. Code never is."""
    pickled: dict[int, tuple[Any, bytes]] = {}
    values = {}
    for label, (_, name) in snapshot.owners.items():
        value = _value_of(snapshot, label)
        if value is _ABSENT or isinstance(value, types.FunctionType | types.ModuleType | type):
            continue
        with suppress(Exception):  # a lock, an open file or the like
            if id(value) not in pickled:
                pickled[id(value)] = value, dumps(value)
            data = pickled[id(value)][1]
            if len(data) <= (_MOST_WRITTEN_BYTES if name in snapshot.written else _MOST_BYTES):
                values[label] = data
    return values


def is_quantity(snapshot: Snapshot, label: str) -> bool:
    """Whether it is a float or an array, which all workers can share even if it is random."""
    return isinstance(_value_of(snapshot, label), float | np.ndarray)


def set_value(snapshot: Snapshot, label: str, data: bytes) -> None:
    """Replaces the value, where that is possible. The next snapshot shows whether it was."""
    present = _value_of(snapshot, label)
    if present is _ABSENT:
        return
    owner, name = snapshot.owners[label]
    with suppress(Exception):
        value = pickle.loads(data)
        if _is_path_here(present) and not _is_path_here(value):  # a path of the driver's machine
            return
        if isinstance(owner, dict):
            owner[name] = value
        elif isinstance(owner, type):
            setattr(owner, name, value)
        else:
            vars(owner)[name] = value


def _value_of(snapshot: Snapshot, label: str) -> Any:
    owner, name = snapshot.owners.get(label, (None, ""))
    members = owner if isinstance(owner, dict) else getattr(owner, "__dict__", {})
    return members.get(name, _ABSENT)


def _is_path_here(value: Any) -> bool:
    return isinstance(value, str | os.PathLike) and os.path.isabs(value) and os.path.exists(value)
