"""What can be read of the libraries' objects that pickle does not look into."""

import contextvars
import gc
import io
import sqlite3
import threading
import types
from contextlib import suppress
from typing import Any

import numpy as np


def contents_of(value: Any) -> list[Any] | None:
    """The data that decide what such an object gives; None for any other."""
    if type(value).__name__ == "SuperLU":  # a factorised stiffness matrix
        arrays = [(each.data, each.indices, each.indptr) for each in (value.L, value.U)]
        return [arrays, value.perm_r, value.perm_c]
    if isinstance(value, np.lib.npyio.NpzFile):
        return [] if value.zip is None else list(value.items())
    if isinstance(value, np.ufunc):
        made_from = [each for each in gc.get_referents(value) if callable(each)]  # np.frompyfunc
        return made_from or None
    if isinstance(value, types.GeneratorType):
        return [value.gi_code]
    if isinstance(value, threading.local):
        return [dict(vars(value))]
    if isinstance(value, contextvars.ContextVar):
        with suppress(LookupError):
            return [value.get()]
    return None


def file_behind(value: Any) -> str | None:
    """The file from which an open file or database reads."""
    if isinstance(value, sqlite3.Connection):
        with suppress(sqlite3.Error):
            return str(tuple(value.execute("PRAGMA database_list").fetchone())[2])
    if isinstance(value, io.IOBase) and getattr(value, "mode", "") in ("r", "rb", "rt"):
        name = getattr(value, "name", None)
        return name if isinstance(name, str) else None
    return None
