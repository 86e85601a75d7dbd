"""The lowest and the highest safe mud pressure of one realisation of a borehole."""

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from surefem.errors import Notice, RunFailed, warn_of_run
from surefem.fe_adapters import Borehole
from surefem.workflow.borehole.realisations import OnBorehole

CAUSES = ("yield", "fracture", "no result", "end of range")
_COLLAPSE, _END = 2, 3
_PRECISION, _STRIDE = 0.002, 0.04  # as shares of the largest far-field stress
_SCANNED, _REFINEMENTS = 13, 6


class Limits(OnBorehole):
    """Gives ``low`` and ``high``, and the place in ``CAUSES`` of what happens beyond each.

    The safe pressures are taken to form one stretch. ``expected`` is where it probably lies.
    """

    output_names = ("low", "high", "low_cause", "high_cause", "solves")

    def __init__(
        self,
        borehole: Borehole,
        area: float,
        between: tuple[float, float],
        expected: tuple[float, float] | None = None,
    ) -> None:
        fixed = {name: value for name, value in borehole.fixed.items() if name != "mud_pressure"}
        super().__init__(Borehole(**borehole.options, **fixed), area, between, expected)
        self._area, self._between, self._expected = area, between, expected

    def reads(self, available: Collection[str]) -> tuple[str, ...]:
        names = self.borehole.reads([*available, "mud_pressure"])
        return tuple(name for name in names if name != "mud_pressure")

    def run(self, point: Mapping[str, float], folder: Path | None = None) -> dict[str, float]:
        search = _Search(self.borehole, point, self._area)
        safe = search.find_safe(self._between, self._expected)
        (low, below), (high, above) = (
            search.find_limit(safe, end, guess)
            for end, guess in zip(self._between, self._expected or (safe, safe), strict=True)
        )
        found = low, high, below, above, len(search.tried)
        return dict(zip(self.output_names, map(float, found), strict=True))


class _Search:
    def __init__(self, borehole: Borehole, point: Mapping[str, float], area: float) -> None:
        self._borehole, self._point, self._area = borehole, point, area
        self._p = {**borehole.fixed, **point}
        self._scale = max(self._p["sigma_H"], self._p["sigma_h"])
        self.tried: dict[float, tuple[float, float]] = {}
        self._failures: dict[float, Notice] = {}
        self._doubts: dict[float, tuple[str, ...]] = {}

    def margins(self, pressure: float) -> tuple[float, float]:
        """The margins against yield and fracture, as stresses roughly linear in the pressure."""
        if pressure not in self.tried:
            try:
                solution = self._borehole.solve(**self._point, mud_pressure=pressure)
            except RunFailed as error:
                self._failures[pressure] = Notice(error.code, str(error))
                self.tried[pressure] = -self._scale, -self._scale
            else:
                hole, outputs = np.pi * self._p["radius"] ** 2, solution.outputs
                allowed, used = (np.sqrt(a / hole) for a in (self._area, outputs["plastic_area"]))
                self._doubts[pressure] = solution.warnings
                self.tried[pressure] = (
                    self._scale * (allowed - used) + solution._shear_to_spare,
                    self._p["tensile_strength"] - outputs["largest_stress"],
                )
        return self.tried[pressure]

    def find_safe(
        self, between: tuple[float, float], expected: tuple[float, float] | None
    ) -> float:
        """Scans outwards from the likeliest place, and then closes in on the best pressure."""
        middle = float(np.mean(expected or between))
        scan = np.linspace(*between, _SCANNED).tolist()
        pressures = [middle, *sorted(scan, key=lambda pressure: abs(pressure - middle))]
        gap = scan[1] - scan[0]
        for _ in range(_REFINEMENTS + 1):
            for pressure in pressures:
                if between[0] <= pressure <= between[1] and min(self.margins(pressure)) > 0:
                    return pressure
            if len(self._failures) == len(self.tried):
                raise RunFailed(self._failures[middle], code=self._failures[middle].code)
            solved = (each for each in self.tried if each not in self._failures)
            best, gap = max(solved, key=lambda each: min(self.tried[each])), gap / 2
            pressures = [best - gap, best + gap]
        raise RunFailed("No mud pressure is safe.", code="no_safe_pressure")

    def find_limit(self, safe: float, end: float, guess: float) -> tuple[float, int]:
        """Strides from ``safe`` towards ``end`` until the hole fails, and finds the crossing."""
        stride = np.sign(end - safe) * _STRIDE * self._scale
        trial = guess if (guess - safe) * stride > 0 else safe + stride
        while True:
            trial = sorted((safe, trial, end))[1]  # no farther than the end
            if not min(self.margins(trial)) > 0:
                break
            if trial == end:
                return end, _END
            safe, trial, stride = trial, trial + stride, 1.5 * stride
        mode = int(np.argmin(self.tried[trial]))

        def margin(pressure: float) -> float:
            both = self.margins(pressure)
            return both[mode] if both[1 - mode] > 0 else min(both) or -1e-12 * self._scale

        from scipy.optimize import brentq

        limit = brentq(margin, safe, trial, xtol=_PRECISION * self._scale)
        nearest = sorted(self.tried, key=lambda each: abs(each - limit))
        inside = next(each for each in nearest if min(self.tried[each]) > 0)
        beyond = next(each for each in nearest if min(self.tried[each]) <= 0)
        for text in self._doubts[inside]:
            warn_of_run(text)
        if beyond in self._failures:
            return inside, _COLLAPSE
        mode = int(np.argmin(self.tried[beyond]))
        a, b = self.tried[inside][mode], self.tried[beyond][mode]
        return inside + (beyond - inside) * a / (a - b), mode
