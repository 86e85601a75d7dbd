"""One output of the model as a Gaussian process, with its sd checked against later runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from surefem.core.columns import Array, Columns
from surefem.sampling import Inputs
from surefem.surrogates.gaussian_process.composite import (
    CompositeProcess,
    Kernel,
    first_kernel,
    fit_composite,
    with_another_ridge,
)
from surefem.surrogates.transforms import Transform, transforms_for
from surefem.workflow.learning.rounding import Rounding, find_rounding

_MEMORY = 0.9
"""The weight of an error, relative to that of the next run."""
_WORST = 8.0
"""An error of more sds counts as this many. The refit takes up the rest."""
_MOST_RIDGES = 2


@dataclass(frozen=True)
class Asinh:
    """z = asinh(y / size), which tames an output of both signs that grows fast."""

    size: float
    name: str = "asinh"

    def forward(self, y: Array) -> Array:
        return np.arcsinh(y / self.size)

    def backward(self, z: Array) -> Array:
        return np.asarray(self.size * np.sinh(np.clip(z, -200, 200)))


class Coding:
    """The inputs, centred and scaled. One with an entry in ``floors`` enters as ln(x − floor)."""

    def __init__(self, inputs: Inputs, floors: Mapping[str, float]) -> None:
        self._names, self.floors = inputs.random_names, floors
        marks = np.array([-1.0, 0.0, 1.0])
        low, middle, high = self._rows(
            {n: d.from_standard(marks) for n, d in inputs.distributions.items()}
        )
        self._centre, self._scale = middle, (high - low) / 2

    def __call__(self, x: Columns) -> Array:
        return (self._rows(x) - self._centre) / self._scale

    def _rows(self, x: Columns) -> Array:
        columns = {name: x[name] for name in self._names}
        for name, floor in self.floors.items():
            columns[name] = np.log(np.maximum(x[name] - floor, 1e-300))
        return np.array(list(columns.values())).T


@dataclass(frozen=True, eq=False)
class OutputProcess:
    """Means and sds are those of the transformed output, before noise and rounding."""

    coding: Coding
    transform: Transform | Asinh
    rounding: Rounding | None
    process: CompositeProcess
    errors: tuple[float, ...] = ()
    """(actual − predicted) / the process's own sd at each added run, before it was known."""

    @cached_property
    def inflation(self) -> float:
        """The factor on the sd: the rms of the recent errors, from a prior of 2, and at least 1."""
        squares = np.minimum([2, 2, *np.abs(self.errors)], _WORST) ** 2
        weights = _MEMORY ** np.arange(len(squares))[::-1]
        return max(1.0, float(np.sqrt(np.average(squares, weights=weights))))

    def mean(self, x: Columns) -> Array:
        return self.process.mean(self.coding(x))

    def sd(self, x: Columns) -> Array:
        """The process's own, times ``inflation`` or the rms left-out error of the nearest runs.

        One factor for the whole process is too small beside a kink or a jump.
        """
        process, coded = self.process, self.coding(x)
        nearness = (
            1
            / (cdist(self._metric(coded), self._metric(process.points), "sqeuclidean") + 1e-30) ** 2
        )
        mean, sd = process.left_out
        squares = np.minimum(np.abs(process.values - mean) / sd, _WORST) ** 2
        local = np.sqrt(nearness @ squares / nearness.sum(axis=1))
        return np.maximum(self.inflation, local) * process.sd(coded)

    def correlation(self, x: Columns) -> Array:
        """Of the errors at the points."""
        coded = self.coding(x)
        return unit_diagonal(self.process.covariance(coded), self.process.sd(coded))

    @property
    def run_sd(self) -> float:
        """How far a single run strays from the response, by noise and rounding."""
        return float(np.sqrt(self.process.noise_sd**2 + np.median(self.process.rounding)))

    def tested(self, x: Columns, y: Array) -> OutputProcess:
        """With the errors at new runs on record."""
        with np.errstate(all="ignore"):
            miss = self.transform.forward(y) - self.mean(x)
            errors = miss / np.hypot(self.process.sd(self.coding(x)), self.run_sd)
        return replace(self, errors=(*self.errors, *np.nan_to_num(errors, nan=_WORST).tolist()))

    def refitted(self, x: Columns, y: Array) -> OutputProcess | None:
        """From the present kernel. None if the transform cannot take the new runs."""
        with np.errstate(all="ignore"):
            z = self.transform.forward(y)
        if not np.isfinite(z).all() or not np.allclose(self.transform.backward(z), y, atol=0):
            return None
        new = _fit(self.coding, self.transform, x, y, self.process.kernel, 25)
        return replace(new, errors=self.errors)

    @property
    def cost(self) -> float:
        """−ln(likelihood × prior) of the runs in the output's own units: the less, the better."""
        z, back = self.process.values, self.transform.backward
        step = 1e-7 * (np.ptp(z) or 1) * np.ones(len(z))
        if self.transform.name == "inverse":
            step = 1e-7 * z
        stretch = np.log(np.abs(back(z + step) - back(z)) / step + 1e-300)
        # A ridge's direction is fitted to the runs, which flatters it by about one for each input.
        return (
            self.process.cost
            + stretch.sum()
            - stretch.mean()
            + 1.5 * self.process.kernel.ridges.size
        )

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


def choose_process(
    inputs: Inputs, x: Columns, y: Array, *, one_signed: bool, old: OutputProcess | None
) -> OutputProcess:
    """The transform, coding and kernel under which the runs are most probable.

    ``one_signed`` allows the transforms under which the output can never change its sign.
    """
    codings, transforms = _codings(inputs, x), _transforms(y, one_signed)
    tried = [
        _fit(coding, transform, x, y, None, 25) for coding in codings for transform in transforms
    ]
    rough = min(tried, key=lambda each: each.cost)
    coding, transform, kernel = rough.coding, rough.transform, rough.process.kernel
    kernels = [replace(kernel, matern=matern) for matern in (True, False)]
    found = [_fit(coding, transform, x, y, kernel, 60) for kernel in kernels]
    kept = (
        old.refitted(x, y) if old and old.transform.name in [t.name for t in transforms] else None
    )
    starts = [min(found, key=lambda each: each.cost)]
    if kept is not None:
        found.append(kept)
        starts += [kept] if kept.process.kernel.ridges.size else []
    for base in starts if inputs.dimension > 1 else ():
        while (count := base.process.kernel.ridges.shape[1]) < _MOST_RIDGES:
            if len(y) < (3 + 2 * count) * inputs.dimension + 8:
                break
            richer = _fit(base.coding, base.transform, x, y, with_another_ridge(base.process), 100)
            found.append(richer)
            if richer.cost > base.cost:
                break
            base = richer
    return replace(min(found, key=lambda each: each.cost), errors=old.errors if old else ())


def _fit(
    coding: Coding,
    transform: Transform | Asinh,
    x: Columns,
    y: Array,
    start: Kernel | None,
    evaluations: int,
) -> OutputProcess:
    coded, z, rounding = coding(x), transform.forward(y), find_rounding(y)
    variance = np.zeros(len(y))
    if rounding is not None:
        nudge = 1e-3 * np.where(y < 0, -1, 1) * rounding.step_at(y)
        variance = (1e3 * (transform.forward(y + nudge) - z)) ** 2 / 12
    start = start or first_kernel(coded, z, matern=True)
    process = fit_composite(coded, z, variance, start, evaluations=evaluations)
    return OutputProcess(coding, transform, rounding, process)


def _transforms(y: Array, one_signed: bool) -> list[Transform | Asinh]:
    allowed = transforms_for("auto", "", y) if one_signed else []
    options: list[Transform | Asinh] = [t for t in allowed if t.name in ("log", "inverse")]
    size = float(np.quantile(np.abs(y), 0.25))
    if not options and np.abs(y).max() > 10 * size > 0:
        options = [Asinh(size)]
    return [Transform("none"), *options]


def _codings(inputs: Inputs, x: Columns) -> list[Coding]:
    """The inputs as they are, and with logarithms of those that have a lower bound only."""
    floors = {
        name: each.lower
        for name, each in inputs.distributions.items()
        if each.upper == np.inf and each.mean - 50 * each.sd < each.lower < x[name].min()
    }
    return [Coding(inputs, {}), Coding(inputs, floors)] if floors else [Coding(inputs, {})]
