"""Pickles that load on another operating system."""

import io
from pathlib import Path
from typing import Any

import cloudpickle


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        """Linux cannot make a ``WindowsPath``, nor Windows a ``PosixPath``."""
        if isinstance(obj, Path) and type(obj).__module__.startswith("pathlib"):
            return Path, (obj.as_posix(),)
        return super().reducer_override(obj)


def dumps(value: object) -> bytes:
    """As ``cloudpickle.dumps``, but each path loads as a path of the system that loads it."""
    file = io.BytesIO()
    _Pickler(file).dump(value)
    return file.getvalue()
