"""The runs that learning rests on, in the order in which it met them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from surefem.core.columns import Array, Columns, to_columns
from surefem.reliability import Problem
from surefem.sampling import Inputs

BESIDE = 0.02
"""A run this many standard deviations beyond a failed one shows whether that failed by chance."""


@dataclass(frozen=True, eq=False)
class RunTable:
    inputs: Inputs
    """Those that the model reads."""
    table: pd.DataFrame
    """The columns of ``Runs.table``."""

    def __len__(self) -> int:
        return len(self.table)

    def take(self, rows: np.ndarray | slice) -> RunTable:
        return RunTable(self.inputs, self.table.iloc[rows])

    def followed_by(self, new: RunTable) -> RunTable:
        tables = [each.table for each in (self, new) if len(each)] or [self.table]
        return RunTable(self.inputs, pd.concat(tables, ignore_index=True))

    @cached_property
    def done(self) -> np.ndarray:
        return np.asarray(self.table["status"] == "done")

    @cached_property
    def x(self) -> dict[str, Array]:
        return to_columns(self.table, self.inputs.names)

    @cached_property
    def y(self) -> dict[str, Array]:
        """The outputs, which are NaN in a run without a result."""
        outputs = to_columns(self.table.drop(columns=[*self.inputs.names, "status", "reason"]))
        return {name: np.where(self.done, values, np.nan) for name, values in outputs.items()}

    @cached_property
    def u(self) -> Array:
        return self.standard(self.x)

    @cached_property
    def sporadic(self) -> np.ndarray:
        """The failed runs with a result just beyond them: mishaps, not the edge of a collapse."""
        by_second_try = self._has_run_beyond(self.done, 2) & self.tried_beyond
        return np.asarray(~self.done & (self._has_run_beyond(self.done, 1) | by_second_try))

    @cached_property
    def tried_beyond(self) -> np.ndarray:
        """The runs with another just beyond them."""
        return self._has_run_beyond(slice(None), 1)

    def _has_run_beyond(self, among: np.ndarray | slice, tries: int) -> np.ndarray:
        gaps = cdist(just_beyond(self.u, tries), self.u[among]).min(axis=1, initial=np.inf)
        return np.asarray(gaps < BESIDE / 2)

    def at_means(self, problem: Problem) -> dict[str, Array]:
        """The inputs of the runs, with those that the model does not read at their means."""
        return with_means(problem, self.x, len(self))

    def standard(self, x: Columns) -> Array:
        """Points in the standard normal space of the model's inputs, pulled into the support."""
        z = [
            each.to_standard(np.clip(x[name], *ends))
            for (name, each), ends in zip(
                self.inputs.distributions.items(), self._supports, strict=True
            )
        ]
        return np.asarray(np.linalg.solve(self.inputs.cholesky, np.clip(z, -7, 7)).T)

    @cached_property
    def _supports(self) -> list[Array]:
        return [d.from_standard(np.array([-7.0, 7.0])) for d in self.inputs.distributions.values()]


def just_beyond(u: Array, tries: int = 1) -> Array:
    """Each row moved outwards by ``BESIDE`` for each try."""
    outwards = u + 1e-6
    return u + tries * BESIDE * outwards / np.linalg.norm(outwards, axis=1, keepdims=True)


def with_means(problem: Problem, x: Columns, count: int) -> dict[str, Array]:
    return {name: np.full(count, mean) for name, mean in problem.inputs.centre.items()} | {**x}
