"""A campaign's model, evaluated through the campaign."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from surefem.core.model import Array, Columns, Model, count_rows, to_columns
from surefem.errors import RunFailed
from surefem.workflow.campaign.runs import Runs

if TYPE_CHECKING:
    from surefem.workflow.campaign.campaign import Campaign


class StoredModel(Model):
    vectorised = False
    concurrent = False

    def __init__(self, inner: Model, campaign: Campaign) -> None:
        self.inner, self.campaign = inner, campaign
        self.input_names, self.output_names = inner.input_names, inner.output_names
        self.noise, self.region, self.warnings = inner.noise, inner.region, inner.warnings

    def reads(self, available: Collection[str]) -> tuple[str, ...]:
        return self.inner.reads(available)

    def bound(self, fields: Any, available: Collection[str], *, again: bool) -> Model:
        inner = self.inner.bound(fields, available, again=again)
        return self if inner is self.inner else self.campaign._of(inner).model

    def evaluate(self, columns: Columns) -> dict[str, Array]:
        runs = self._runs(columns)
        return to_columns(runs.table, runs.output_names)

    def run(self, point: Mapping[str, float], folder: Path | None = None) -> dict[str, float]:
        return {name: float(y[0]) for name, y in self._evaluate_or_raise(to_columns(point)).items()}

    def signature(self) -> Any:
        return self.inner

    def __repr__(self) -> str:
        return repr(self.inner)

    def _runs(self, columns: Columns) -> Runs:
        runs = self.campaign.run(columns)
        self.output_names = runs.output_names
        if len(self.warnings) < 4:
            self.warnings = tuple(dict.fromkeys([*self.warnings, *runs.doubts]))
        return runs

    def _evaluate_or_raise(self, columns: Columns) -> dict[str, Array]:
        if not count_rows(columns):
            return {name: np.empty(0) for name in self.output_names}
        runs = self._runs(columns)
        for row, reason in runs.failed["reason"].items():
            raise RunFailed(f"Row {row}: {reason}")
        return to_columns(runs.y)
