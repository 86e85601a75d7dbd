"""Outputs that come in steps, because the solver rounds them or finds them by bisection."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from surefem.core.columns import Array

_FINEST = 1e-4
"""A step below this share of the output's range does not matter."""


@dataclass(frozen=True)
class Rounding:
    """The output is origin + k·step for a whole k or, with ``digits``, has so many of them."""

    origin: float = 0.0
    step: float = 0.0
    digits: int = 0

    def step_at(self, y: Array) -> Array:
        if not self.digits:
            return np.full(len(y), self.step)
        size = np.clip(np.abs(y), 1e-100, 1e100)
        return 10.0 ** (np.floor(np.log10(size)) + 1 - self.digits)

    def neighbours(self, y: Array) -> tuple[Array, Array, Array]:
        """The nearest value that can occur, the next nearest, and how far y is towards that."""
        step = self.step_at(y)
        position = (np.clip(y, -1e100, 1e100) - self.origin) / step
        nearest = np.round(position)
        other = nearest + np.where(position < nearest, -1, 1)
        values = (_as_printed(self.origin + k * step, step) for k in (nearest, other))
        return next(values), next(values), np.abs(position - nearest)


def find_rounding(y: Array) -> Rounding | None:
    """The steps that all the values keep to, if there are enough values to rule out chance."""
    distinct = np.unique(y)
    if len(distinct) < 5:
        return None
    finest = _FINEST * float(np.subtract(*np.quantile(distinct, [0.75, 0.25])))
    found = []
    step = _common_step(np.diff(distinct), finest)
    if step is not None:
        found.append(Rounding(float(distinct[np.abs(distinct).argmin()]), step))
    for digits in range(1, 6):
        if all(float(f"{value:.{digits}g}") == _tidy(value) for value in distinct):
            found.append(Rounding(digits=digits))
            break
    return max(found, key=lambda each: np.log(each.step_at(y)).mean().round(6), default=None)


def _common_step(gaps: Array, finest: float) -> float | None:
    """The largest step of which every gap is a whole multiple."""
    gaps = np.sort(gaps[gaps > finest / 10])
    if len(gaps) < 4:
        return None
    steps = gaps[0] / np.arange(1, min(gaps[0] / finest, 2000) + 1)
    multiples = gaps[None, :] / steps[:, None]
    fits = np.abs(multiples - np.round(multiples)).max(axis=1) < 0.005
    if not fits.any():
        return None
    return float(gaps.sum() / np.round(multiples[np.argmax(fits)]).sum())


def _as_printed(values: Array, step: Array) -> Array:
    """Without the last bits that arithmetic adds: a limit of 1.1 must meet an output of 1.1."""
    decimals = np.clip(6 - np.floor(np.log10(step)), -22, 22)
    scale = 10.0 ** np.abs(decimals)
    return np.where(
        decimals > 0, np.round(values * scale) / scale, np.round(values / scale) * scale
    )


def _tidy(value: float) -> float:
    return float(f"{value:.13g}")
