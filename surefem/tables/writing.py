"""Writes files whole or not at all, and tables whose text cannot act as a spreadsheet formula."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from surefem.errors import SurefemError

_FORMULA_STARTS = ("=", "+", "-", "@")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path that takes the place of ``path`` once it has been written in full."""
    target = Path(path)
    draft = target.with_name(f".{target.stem}.{os.getpid()}.part{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(target)
    except OSError as error:
        raise SurefemError(
            f"Cannot write {target}: {error.strerror or error}. Check that there is room, that the "
            "folder is writable, and that no other program has the file open."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(text: str, path: str | os.PathLike[str]) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")


def write_table(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Writes CSV with every digit. Text that starts like a formula gets an apostrophe first."""
    safe = table.rename(columns=_inert)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_inert)
    with replacing(path) as draft:
        safe.to_csv(draft, index=False, lineterminator="\n")


def _inert(cell: Any) -> Any:
    return (
        f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS) else cell
    )
