"""One output of the model as a Gaussian process, with its sd checked against later runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy.spatial.distance import cdist

from surefem.core.columns import Array, Columns
from surefem.sampling import Inputs
from surefem.surrogates.gaussian_process.composite import (
    CompositeProcess,
)
from surefem.surrogates.transforms import Transform
from surefem.workflow.learning.processes.rounding import Rounding

_MEMORY = 0.9
"""The weight of an error, relative to that of the next run."""
_WORST = 8.0
"""An error of more sds counts as this many. The refit takes up the rest."""
_FARTHEST = 1e60
"""An input with a very heavy tail is cut off here, so that its fourth power does not overflow."""


@dataclass(frozen=True)
class Asinh:
    """z = asinh(y / size), which tames an output of both signs that grows fast."""

    size: float
    name: str = "asinh"

    def forward(self, y: Array) -> Array:
        return np.arcsinh(y / self.size)

    def backward(self, z: Array) -> Array:
        return np.asarray(self.size * np.sinh(np.clip(z, -200, 200)))


class Coder(Protocol):
    """Turns points into the rows that a process sees."""

    floors: Mapping[str, float]

    def __call__(self, x: Columns) -> Array: ...


class Coding:
    """The inputs, centred and scaled. One with an entry in ``floors`` enters as ln(x − floor)."""

    def __init__(self, inputs: Inputs, floors: Mapping[str, float]) -> None:
        self._names, self.floors = inputs.random_names, floors
        marks = np.array([-1.0, 0.0, 1.0, -6.0, 6.0])
        rows = self._rows({n: d.from_standard(marks) for n, d in inputs.distributions.items()})
        (low, middle, high), far = rows[:3], rows[3:]
        self._centre, self._scale = middle, (high - low) / 2
        for j, each in enumerate(inputs.distributions.values()):
            if each._steps:  # a rare value may lie far from the others
                self._scale[j] = max(self._scale[j], np.ptp(far[:, j]) / 4)

    def __call__(self, x: Columns) -> Array:
        return np.clip((self._rows(x) - self._centre) / self._scale, -_FARTHEST, _FARTHEST)

    def _rows(self, x: Columns) -> Array:
        columns = {name: x[name] for name in self._names}
        for name, floor in self.floors.items():
            columns[name] = np.log(np.maximum(x[name] - floor, 1e-300))
        return np.array(list(columns.values())).T


@dataclass(frozen=True, eq=False)
class OutputProcess:
    """Means and sds are those of the transformed output, before noise and rounding."""

    coding: Coder
    transform: Transform | Asinh
    rounding: Rounding | None
    process: CompositeProcess
    half_step: float = 0.0
    """Half a step of the rounding, after the transform, in the latest runs."""
    errors: tuple[float, ...] = ()
    """|actual − predicted| / the process's own sd at each added run, before it was known."""

    @cached_property
    def inflation(self) -> float:
        """The factor on the sd: the rms of the recent errors, from a prior of 2, and at least 1."""
        squares = np.minimum([2, 2, *self.errors], _WORST) ** 2
        weights = _MEMORY ** np.arange(len(squares))[::-1]
        return max(1.0, float(np.sqrt(np.average(squares, weights=weights))))

    def mean(self, x: Columns) -> Array:
        return self.process.mean(self.coding(x))

    def sd(self, x: Columns) -> Array:
        """The process's own, times ``inflation`` or the rms left-out error of the nearest runs.

        One factor for the whole process is too small beside a kink or a jump.
        """
        process, coded = self.process, self.coding(x)
        squared_gaps = cdist(self._metric(coded), self._metric(process.points), "sqeuclidean")
        nearness = 1 / (squared_gaps + 1e-30) ** 2
        mean, sd = process.left_out
        squares = np.minimum(np.abs(process.values - mean) / sd, _WORST) ** 2
        local = np.sqrt(nearness @ squares / nearness.sum(axis=1))
        return np.maximum(self.inflation, local) * process.sd(coded)

    def correlation(self, x: Columns) -> Array:
        """Of the errors at the points."""
        coded = self.coding(x)
        return unit_diagonal(self.process.covariance(coded), self.process.sd(coded))

    @property
    def noise_doubt(self) -> float:
        """The sd of the logarithm of the noise's size, which runs at the limit state narrow."""
        return float(np.clip(1 / np.sqrt(1 + len(self.errors)), 0.1, 0.3))

    @property
    def run_sd(self) -> float:
        """How far a single run strays from the response, by noise and rounding."""
        return float(np.hypot(self.process.noise_sd, self.half_step))

    def tested(self, x: Columns, y: Array) -> OutputProcess:
        """With the errors at new runs on record. Rounding itself is no error."""
        with np.errstate(all="ignore"):
            miss = np.abs(self.transform.forward(y) - self.mean(x))
            sd = np.hypot(self.process.sd(self.coding(x)), self.process.noise_sd)
            errors = np.maximum(miss - self.half_step, 0) / sd
        return replace(self, errors=(*self.errors, *np.nan_to_num(errors, nan=_WORST).tolist()))

    def describe(self) -> dict[str, Any]:
        """As ``details["surrogates"]`` shows it."""
        kernel = self.process.kernel
        return {
            "transform": self.transform.name,
            "kernel": "matern52" if kernel.matern else "gaussian",
            "sd_factor": self.inflation,
            "ridges": kernel.ridges.shape[1],
            "noise": self.process.noise_sd / self.process.size,
            "rounded": self.rounding is not None,
            **({} if isinstance(self.coding, Coding) else {"uses_cheap_model": True}),
        }

    def _metric(self, coded: Array) -> Array:
        """The coordinates that matter most for nearness."""
        kernel = self.process.kernel
        leading = np.argsort(-kernel.rates)[:10]
        return np.hstack([coded[:, leading] * kernel.rates[leading], coded @ kernel.ridges])


def unit_diagonal(covariance: Array, sd: Array) -> Array:
    matrix = np.clip(covariance / sd / sd[:, None], -1, 1)
    np.fill_diagonal(matrix, 1)
    return np.asarray(matrix)
