"""A fitted surrogate: a Model with one fit per output, and the evidence for each."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from surefem.errors import SurefemError, check_choice, listing
from surefem.model import Array, Columns, Model
from surefem.region import Region
from surefem.surrogates.response_surface import LeastSquares, Polynomial, term_name
from surefem.surrogates.training import Training
from surefem.surrogates.transforms import Transform

POOR_R2 = 0.95
"""Every result on an output warns if its cross-validated R² is below this."""


@dataclass(frozen=True)
class OutputFit:
    """The fit of one output."""

    method: str
    terms: str
    transform: Transform
    features: tuple[str, ...]
    predictor: Polynomial
    left_out: Array
    """The prediction at each run, in the output's units, from a fit that has not seen its point."""
    scores: Mapping[str, float]

    def predict(self, columns: Columns) -> Array:
        x = np.array([columns[name] for name in self.features])
        return self.transform.backward(self.predictor.predict(x))


class Surrogate(Model):
    """Made by ``fit``. It predicts in the units of the runs, whatever transform it uses inside."""

    def __init__(self, training: Training, fits: Mapping[str, OutputFit]) -> None:
        self._training = training
        self._fits = dict(fits)
        used = {name for fit in fits.values() for name in fit.features}
        self.input_names = tuple(name for name in training.x if name in used)
        self.output_names = tuple(fits)
        self.region = Region(training.x, training.failed)
        self.warnings = tuple(filter(None, (_doubt(name, fit) for name, fit in fits.items())))

    @property
    def features(self) -> tuple[str, ...]:
        """The inputs that the predictions depend on."""
        return self.input_names

    @property
    def x(self) -> pd.DataFrame:
        """The inputs of the runs that it was fitted to."""
        return pd.DataFrame(self._training.x)

    @property
    def y(self) -> pd.DataFrame:
        """The outputs of those runs."""
        return pd.DataFrame({name: self._training.y[name] for name in self.output_names})

    @property
    def scores(self) -> pd.DataFrame:
        """A row per output. ``cv_`` columns are cross-validated, in the output's own units."""
        rows = {
            name: {"method": fit.method, "transform": fit.transform.name, **fit.scores}
            for name, fit in self._fits.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("output")

    def residuals(self, output: str | None = None) -> pd.DataFrame:
        """For each run: the actual, fitted and left-out values, and the studentised residual."""
        name, fit = self._fit_of(output)
        actual, fitted = self._training.y[name], fit.predict(self._training.x)
        squares, z = self._least_squares(name)
        return pd.DataFrame(
            {
                "actual": actual,
                "fitted": fitted,
                "left_out": fit.left_out,
                "residual": actual - fitted,
                "studentised": squares.studentised(z),
            }
        )

    def coefficients(self, output: str | None = None) -> pd.DataFrame:
        """A response surface's coefficients: coded, with their t-tests, and in physical units."""
        squares, z = self._least_squares(self._fit_of(output)[0])
        return squares.coefficient_table(z)

    def equation(self, output: str | None = None) -> str:
        """A response surface in physical units. The right-hand side is a valid formula."""
        name, fit = self._fit_of(output)
        names = tuple(n if n.isidentifier() else f"`{n}`" for n in fit.features)
        (_, constant), *terms = fit.predictor.physical().items()
        rest = (f" {'-+'[int(b >= 0)]} {abs(b):.10g}*{term_name(pair, names)}" for pair, b in terms)
        return f"{fit.transform.label(name)} = {constant:.10g}{''.join(rest)}"

    def evaluate(self, columns: Columns) -> dict[str, Array]:
        return {name: fit.predict(columns) for name, fit in self._fits.items()}

    def only(self, outputs: Collection[str]) -> Surrogate:
        return Surrogate(self._training, {name: self._fits[name] for name in outputs})

    def signature(self) -> Any:
        return {name: [f.features, f.transform, f.predictor] for name, f in self._fits.items()}

    def __repr__(self) -> str:
        scores = self.scores.rename_axis(None).to_string(float_format="{:.4g}".format)
        return f"Surrogate of {len(self.x)} runs in {listing(self.features)}\n{scores}"

    def _fit_of(self, output: str | None) -> tuple[str, OutputFit]:
        if output is None and len(self._fits) > 1:
            raise SurefemError(f"Say which output: {listing(self._fits)}.")
        name = (
            self.output_names[0] if output is None else check_choice("output", output, self._fits)
        )
        return name, self._fits[name]

    def _least_squares(self, name: str) -> tuple[LeastSquares, Array]:
        fit = self._fits[name]
        squares = LeastSquares(self._training.matrix(fit.features), fit.features, fit.terms)
        return squares, fit.transform.forward(self._training.y[name])


def _doubt(name: str, fit: OutputFit) -> str | None:
    r2 = fit.scores["cv_r2"]
    if np.isnan(r2):
        return f"The surrogate of '{name}' has no runs to spare for checking it. Add runs."
    if r2 < POOR_R2:
        return (
            f"The surrogate of '{name}' predicts runs that it has not seen poorly (cross-validated "
            f"R² {r2:.3g}). Add runs, or try another kind of surrogate."
        )
    return None
