"""The batches of runs that learning has asked for, kept in the campaign store.

Learning resumes by going through them again, so it asks for no other points than it did before,
even on a machine that rounds differently, and still tests each run against a fit that lacks it.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from surefem.core.fingerprint import fingerprint
from surefem.workflow.campaign.store import open_store
from surefem.workflow.learning.run_table import RunTable

Purpose = Literal["stored", "start", "limit state", "probe", "follow-up", "repeat"]


@dataclass(frozen=True, eq=False)
class Batch:
    purpose: Purpose
    points: pd.DataFrame
    goal: str = ""
    """The limit state or system that it is for."""
    radius: float = 0.0
    """For probes, how far out they look; 0 if the budget cut them short."""
    filler: int = 0
    """How many of the last points are at the limit state, only to keep all workers busy."""


class BatchLog:
    def __init__(self, folder: Path, task: Any) -> None:
        """A ``task`` that differs starts another log."""
        self._folder, self._name = folder, f"batches {fingerprint(task)}"
        self._position = 0

    def next(self, runs: RunTable) -> Batch | None:
        """The batch that was asked for at this step before, if the runs so far are the same."""
        with open_store(self._folder) as store:
            note = store.note(f"{self._name} {self._position}")
        if note is None or note.pop("after") != _digest(runs):
            return None
        self._position += 1
        return Batch(**note | {"points": pd.DataFrame(note["points"])})

    def add(self, batch: Batch, runs: RunTable) -> None:
        note = vars(batch) | {"points": batch.points.to_dict("list"), "after": _digest(runs)}
        with open_store(self._folder) as store:
            store.save_note(f"{self._name} {self._position}", note)
        self._position += 1


def _digest(runs: RunTable) -> str:
    """It changes when a run is retried, read in another way or corrected in a table."""
    return fingerprint({name: np.nan_to_num(y, nan=1e300) for name, y in runs.y.items()})
