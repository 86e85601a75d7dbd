"""Which version of a model an exported table is for.

The tables of the first version that a store exports are plain, as in release 1. Those of any later
one have a column that names it, which survives sorting and saving under another name.
"""

import time
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from surefem.errors import SurefemError
from surefem.workflow.campaign.store import Store

COLUMN = "model version"
_CHANGED = (
    "The model has changed since {} exported, so these results are not its own. Undo the change, "
    "or export and solve again. If the change cannot move the results, use --keep-runs."
)


def mark_for(store: Store, keys: Collection[str], key: str) -> str | None:
    """The text of the column, if another version than that with these ``keys`` has exported."""
    return None if set(keys).issuperset(store.note("exports") or ()) else _mark(key)


def note_export(store: Store, key: str, path: Path, *, is_marked: bool) -> None:
    """Notes that the version has written this table or folder."""
    exports = store.note("exports") or {}
    note = store.note("marked exports") or {"versions": [], "files": {}}
    if is_marked and key not in exports:
        note["versions"].append(key)
    note["files"].setdefault(path.name, []).append(key)
    store.save_note("marked exports", note)
    store.save_note("exports", {**exports, key: time.time()})


def check_exported(store: Store, keys: Collection[str]) -> None:
    """Refuses results for a version that has exported nothing, if another has."""
    exports = store.note("exports")
    if exports and exports.keys().isdisjoint(keys):
        raise SurefemError(_CHANGED.format("its runs were"))


def check_table(store: Store, keys: Collection[str], table: pd.DataFrame, path: Path) -> None:
    """Refuses a table that was exported for another version than the one with these ``keys``."""
    marks = {_mark(key) for key in keys}
    if COLUMN in table and table[COLUMN].notna().any():
        if not marks.issuperset(table[COLUMN].dropna().astype(str).str.strip()):
            raise SurefemError(_CHANGED.format(f"rows of {path} were"))
        return
    note = store.note("marked exports") or {"versions": [], "files": {}}
    exported = [key for key in store.note("exports") or keys if key in keys]
    has_plain = any(key not in note["versions"] for key in exported)
    writers = set(note["files"].get(path.name, ()))
    if has_plain and (not writers or not writers.isdisjoint(keys)):
        return
    raise SurefemError(
        _CHANGED.format(f"{path} was")
        + f" If the table is from the latest export, give it back its column '{COLUMN}', with "
        f"{min(marks)} in it."
    )


def _mark(key: str) -> str:
    """The letter keeps a spreadsheet from taking it for a number."""
    return f"v{key}"
