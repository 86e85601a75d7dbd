"""The fit of one output, with the evidence for it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from surefem.core.columns import Array, Columns
from surefem.errors import Notice, listing
from surefem.surrogates.regressors.regressor import Predictor
from surefem.surrogates.transforms import Transform
from surefem.surrogates.validation.selection import Selection

POOR_R2 = 0.95
"""Every result on an output warns if its cross-validated R² is below this."""


@dataclass(frozen=True, eq=False)
class OutputFit:
    method: str
    terms: str
    transform: Transform
    features: tuple[str, ...]
    predictor: Predictor
    left_out: Array
    """The prediction at each run, in the output's units, from a fit that has not seen its point."""
    scores: dict[str, float]
    leaderboard: list[dict[str, Any]]
    """Every recipe that was tried, best first."""
    selection: Selection | None
    tuned: dict[str, Any]
    reach: tuple[float, float] | None
    """For a predictor that is a staircase, the least and the greatest value that it gives."""

    def __post_init__(self) -> None:
        if self.predictor.dimension != len(self.features):
            raise ValueError("the predictor does not match its inputs")

    def matrix(self, columns: Columns) -> Array:
        return np.array([columns[name] for name in self.features], dtype=float)

    def predict(self, columns: Columns) -> Array:
        return self.transform.backward(self.predictor.predict(self.matrix(columns)))

    def doubts(self, output: str) -> Iterator[str]:
        r2 = self.scores["cv_r2"]
        if np.isnan(r2):
            text = f"The surrogate of '{output}' has no runs to spare for checking it. Add runs."
            yield Notice("unchecked_fit", text)
        elif r2 < POOR_R2:
            text = (
                f"The surrogate of '{output}' predicts runs that it has not seen poorly "
                f"(cross-validated R² {r2:.3g}). Add runs, or try another kind of surrogate."
            )
            yield Notice("poor_fit", text)
        if self.selection and len(dropped := self.selection.table.query("not kept")):
            names = dropped.sort_values("variance_share", ascending=False).index
            carried = self.selection.dropped_variance
            share = f"about {carried:.1%}" if carried >= 1e-3 else "under 0.1%"
            text = (
                f"The surrogate of '{output}' drops {len(dropped)} input(s) ({listing(names, 4)}). "
                f"They carry {share} of its variance over the "
                f"runs, and at most the {np.clip(1 - r2, 0, 1):.1%} that it does not explain. "
                "Leaving variance out lowers a small Pf."
            )
            yield Notice("dropped_inputs", text)
