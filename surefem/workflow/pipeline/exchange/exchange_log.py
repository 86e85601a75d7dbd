"""What the output folder remembers of the runs that a study has sent elsewhere."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from surefem.core.columns import Array
from surefem.core.fingerprint import fingerprint
from surefem.sampling import Inputs
from surefem.sampling.distributions.distribution import width_of
from surefem.workflow.campaign.store import FILE_NAME, open_store
from surefem.workflow.learning.sources import SAME_POINT
from surefem.workflow.study import Study


class ExchangeLog:
    """Each model, or table of runs, has a log of its own."""

    def __init__(self, study: Study, folder: Path) -> None:
        if study.table is not None:
            key = fingerprint([study.table.file, study.table.sheet])
        elif study.model is not None:
            key = study.campaign(study.context(folder)).fingerprint
        else:
            key = fingerprint(None)
        self._folder, self._name = folder, f"exchange {key}"

    @property
    def learning(self) -> bool:
        """Whether runs have been chosen by learning, so that the study must go on with it."""
        return bool(self._read().get("learning"))

    def batches(self) -> list[pd.DataFrame]:
        """The points of each export, oldest first."""
        return [pd.DataFrame(batch) for batch in self._read().get("batches", [])]

    def add(self, points: pd.DataFrame) -> None:
        batches = [*self._read().get("batches", []), points.to_dict("list")]
        self._write(batches=batches)

    def begin_learning(self) -> None:
        self._write(learning=True)

    def _read(self) -> dict[str, Any]:
        if not (self._folder / FILE_NAME).is_file():
            return {}
        with open_store(self._folder) as store:
            return store.note(self._name) or {}

    def _write(self, **changes: Any) -> None:
        note = self._read() | changes
        with open_store(self._folder) as store:
            store.save_note(self._name, note)


def gaps(rows: pd.DataFrame, points: pd.DataFrame, inputs: Inputs) -> Array:
    """By (row, point): the greatest difference in any random input, in standard deviations."""
    spreads = {
        name: width_of(each)
        for name, each in inputs.distributions.items()
        if name in rows and name in points
    }
    if not spreads:
        return np.full((len(rows), len(points)), np.inf)
    scaled = [
        table[list(spreads)].to_numpy(float) / [*spreads.values()] for table in (rows, points)
    ]
    return np.asarray(cdist(*scaled, "chebyshev"))


def unanswered(points: pd.DataFrame, rows: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    """The points for which no row stands. A row, which may be rounded, stands for the nearest."""
    if points.empty or rows.empty:
        return points
    distance = gaps(rows, points, inputs)
    for name in inputs.constants.keys() & {*rows} & {*points}:
        given = rows[name].to_numpy(float)[:, None]
        distance[~np.isclose(given, points[name].to_numpy(float), rtol=5e-3, atol=0)] = np.inf
    nearest = distance.argmin(axis=1)[distance.min(axis=1) <= SAME_POINT]
    return points[~np.isin(np.arange(len(points)), nearest)]
