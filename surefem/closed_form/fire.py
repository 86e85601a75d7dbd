"""Steel in fire: its modulus, its temperature in time, and the worst moment."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from surefem.core.columns import Array
from surefem.errors import Notice, SurefemError, check_choice, check_number, listing
from surefem.support.jit import kernel
from surefem.support.simd import cosine

_SINES = (
    (1.039, 2.294e-3, 0.2119),
    (0.8382, 3.378e-3, 2.1),
    (0.06195, 1.339e-2, 1.556),
    (0.02131, 2.12e-2, -2.713),
)
_MISFIT = 50
"""°C by which a cubic may miss the table without a warning."""


def modulus_ratio(temperature: Any) -> Any:
    """kE = E/E0 at °C: a sum of sines fitted to the table of NBR 14323, and zero from 1200 °C."""
    values = np.array(temperature, dtype=float, order="C")
    _to_modulus_ratios(values.reshape(-1))
    return values


@kernel()
def _to_modulus_ratios(values: Array) -> None:
    """In place. The search for the worst moment takes a hundred of these for each sample."""
    for i in range(len(values)):
        hot, fitted = max(values[i], 20.0), 0.0
        for height, rate, phase in _SINES:
            fitted += height * cosine((rate * hot + phase) * (0.5 / np.pi) - 0.25)
        values[i] = max(fitted, 0.0) if values[i] < 1200 else 0.0


class Fire:
    """Least-squares cubics through a table of ``minutes`` and of the temperatures ``names``."""

    def __init__(self, table: Any, names: Sequence[str]) -> None:
        keys = ["minutes", *names]
        if not hasattr(table, "keys") or len(table.keys()) < len(keys):
            raise SurefemError(f"fire is a table with the columns {listing(keys)}.")
        self.table = {check_choice("column of fire", k, keys): _column(k, table[k]) for k in table}
        minutes = self.table["minutes"]
        if len(minutes) < 4 or any(len(column) != len(minutes) for column in self.table.values()):
            raise SurefemError("The columns of fire need the same length, of at least four.")
        if not np.all(np.diff(minutes) > 0):
            raise SurefemError("The minutes of fire must increase.")
        self.start, self.end = minutes[0], minutes[-1]
        self.cubics = {name: Polynomial.fit(minutes, self.table[name], 3) for name in names}

    @property
    def warnings(self) -> tuple[str, ...]:
        fitted = self.at(np.array(self.table["minutes"]))
        misses = {name: np.abs(fitted[name] - self.table[name]).max() for name in fitted}
        return tuple(
            Notice(
                "fire_misfit",
                f"The cubic for {name} misses the fire's table by up to {miss:.0f} °C. Give only "
                "the part of the fire around its peak.",
            )
            for name, miss in misses.items()
            if miss > _MISFIT
        )

    def at(self, minutes: Any) -> Mapping[str, Any]:
        return {name: cubic(minutes) for name, cubic in self.cubics.items()}

    def worst_time(self, resistance: Callable[[Any], Any]) -> Any:
        """For each row, the minute of least ``resistance``: by a grid, then three parabolas."""
        grid = np.linspace(self.start, self.end, 24)
        time: Any = self.start
        least: Any = np.inf
        for minute in grid:
            value = resistance(minute)
            time, least = np.where(value < least, minute, time), np.minimum(value, least)
        for step in (grid[1] - grid[0]) / np.array([1, 4, 16]):
            before, here, after = (resistance(time + k * step) for k in (-1, 0, 1))
            bend, fall = before - 2 * here + after, before - after
            move = np.where(bend > 0, np.clip(fall / (2 * bend), -1, 1), np.sign(fall))
            time = np.clip(time + np.where(here > 0, step * move, 0), self.start, self.end)
        return time


def _column(name: str, values: Any) -> list[float]:
    if isinstance(values, str) or not np.iterable(values):
        raise SurefemError(f"'{name}' in fire must be a list of numbers.")
    return [check_number(f"Each value of '{name}' in fire", value) for value in values]
