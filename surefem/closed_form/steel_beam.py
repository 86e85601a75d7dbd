"""Elastic lateral-torsional buckling of a steel I-beam in fire."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from surefem.closed_form.fire import Fire, modulus_ratio
from surefem.core.columns import to_columns
from surefem.core.parametric import ParametricModel, Rule, positive
from surefem.errors import Notice, SurefemError, check_choice

_SECTION = {
    "b1": "width of the top flange, which is in compression, mm",
    "t1": "thickness of the top flange, mm",
    "b2": "width of the bottom flange, mm",
    "t2": "thickness of the bottom flange, mm",
    "hw": "height of the web between the flanges, mm",
    "tw": "thickness of the web, mm",
    "L": "span between lateral supports, mm",
    "E0": "Young's modulus at room temperature, MPa",
}
_PARTS = {"T": "section", "T_top": "top flange", "T_bottom": "bottom flange", "T_web": "web"}
_FLANGES = {"b1", "t1", "b2", "t2"}
_TEMPERATURES = {"nbr": ("T",), "nunes": ("T_top", "T_bottom", "T_web")}


class SteelBeam(ParametricModel):
    """The elastic lateral-torsional buckling moment of a steel I-beam in fire.

    The output ``Mr`` is the critical moment under uniform bending. Yielding, which governs a short
    beam, is not checked. The units are fixed: mm, MPa and °C in, and kN·m out. Each numeric
    parameter is either fixed here, or read from the input of the same name.

    Parameters
    ----------
    method : {"nbr", "nunes"}, default "nbr"
        ``"nbr"`` is for equal flanges at one temperature. It warns if the flanges differ, at the
        inputs' means. ``"nunes"`` takes any flanges, and a temperature for each plate.
    fire : dict or DataFrame, optional
        A table of at least four rising ``minutes``, and of each temperature that the method takes.
        A cubic in time is fitted to each. ``Mr`` is then the least during the fire, and the output
        ``critical_time`` is its minute.
    b1, t1 : float
        The width and thickness of the top flange, which is in compression, in mm.
    b2, t2 : float
        The width and thickness of the bottom flange, in mm.
    hw, tw : float
        The height of the web between the flanges, and its thickness, in mm.
    L : float
        The span between lateral supports, in mm.
    E0 : float
        Young's modulus at room temperature, in MPa.
    nu : float, default 0.3
        Poisson's ratio. Only ``"nunes"`` uses it.
    T : float
        For ``"nbr"`` without ``fire``: the temperature of the section, in °C.
    T_top, T_bottom, T_web : float
        For ``"nunes"`` without ``fire``: the temperature of each plate, in °C.
    T_factor, T_top_factor, T_bottom_factor, T_web_factor : float, default 1
        With ``fire``: factors on the fitted temperatures. Make them random inputs for an uncertain
        fire.

    References
    ----------
    NBR 14323, for the method ``"nbr"`` and for the fall of the modulus with temperature.

    Examples
    --------
    >>> import surefem as sf
    >>> beam = sf.SteelBeam(b1=120, t1=9.5, b2=120, t2=9.5, hw=181, tw=4.75, L=7000, E0=205_000)
    >>> beam.predict({"T": [20, 600]})["Mr"].round().tolist()
    [28.0, 9.0]
    """

    parameters: ClassVar[Mapping[str, str]] = {
        **_SECTION,
        "nu": "Poisson's ratio, for the method of Nunes; 0.3 unless given",
        **{name: f"temperature of the {part}, °C" for name, part in _PARTS.items()},
        **{f"{name}_factor": f"factor on the fire's {name}; 1 unless given" for name in _PARTS},
    }

    def __init__(self, *, method: str = "nbr", fire: Any = None, **parameters: float) -> None:
        self._heated = _TEMPERATURES[check_choice("method", method, _TEMPERATURES)]
        self._fire = None if fire is None else Fire(fire, self._heated)
        self.output_names = ("Mr", "critical_time") if self._fire else ("Mr",)
        self.warnings = self._fire.warnings if self._fire else ()
        super().__init__({"method": method, "fire": self._fire and self._fire.table}, parameters)
        if method == "nbr":
            self.warnings += _flange_warnings(self.fixed)

    def _warnings_at(self, centre: Mapping[str, float]) -> tuple[str, ...]:
        is_checked = self.options["method"] != "nbr" or self.fixed.keys() >= _FLANGES
        return () if is_checked else _flange_warnings({**centre, **self.fixed})

    def temperatures(self, minutes: Any) -> pd.DataFrame:
        """Return the fitted temperatures of the fire, without their factors.

        Parameters
        ----------
        minutes : float or list of float
            Times within the fire's table.

        Returns
        -------
        DataFrame
            A row for each time and a column for each temperature, in °C.
        """
        if self._fire is None:
            raise SurefemError("This beam has no fire. Give it one with fire=.")
        times = to_columns({"minutes": minutes})["minutes"]
        if not np.all((times >= self._fire.start) & (times <= self._fire.end)):
            raise SurefemError(f"The fire lasts from {self._fire.start:g} to {self._fire.end:g}.")
        return pd.DataFrame(self._fire.at(times), index=pd.Index(times, name="minutes"))

    def _required(self, given: Collection[str]) -> Collection[str]:
        heat = [f"{name}_factor" if self._fire else name for name in self._heated]
        for name in given:
            if name not in (*_SECTION, "nu", *heat):
                raise SurefemError(
                    f"'{name}' has no effect with method = \"{self.options['method']}\" and "
                    f"{'a' if self._fire else 'no'} fire. The model reads {', '.join(heat)}."
                )
        return list(_SECTION) if self._fire else [*_SECTION, *heat]

    def _with_defaults(self, values: dict[str, Any]) -> dict[str, Any]:
        return {"nu": 0.3, **{f"{name}_factor": 1.0 for name in self._heated}, **values}

    def _rules(self, p: Mapping[str, Any]) -> Iterator[Rule]:
        yield from positive(p, *_SECTION, *(f"{name}_factor" for name in _PARTS))
        yield p["L"] > p["hw"], ("L", "hw"), "L must be in mm, and so more than hw"
        yield (p["nu"] > -1) & (p["nu"] <= 0.5), ("nu",), "nu must be above -1 and at most 0.5"

    def _compute(self, p: Mapping[str, Any]) -> dict[str, Any]:
        moment = (_nbr if self.options["method"] == "nbr" else _nunes)(p)
        if (fire := self._fire) is None:
            return {"Mr": moment(*(modulus_ratio(p[name]) for name in self._heated))}

        def resistance(minutes: Any) -> Any:
            heat = fire.at(minutes)
            return moment(*(modulus_ratio(heat[name] * p[f"{name}_factor"]) for name in heat))

        time = fire.worst_time(resistance)
        return {"Mr": resistance(time), "critical_time": time}


def _flange_warnings(fixed: Mapping[str, float]) -> tuple[str, ...]:
    """The formula of NBR 14323 holds for equal flanges, and overstates Mr for a smaller top one."""
    if not fixed.keys() >= _FLANGES:
        return ()
    ratio = fixed["b1"] ** 3 * fixed["t1"] / (fixed["b2"] ** 3 * fixed["t2"])
    if 0.9 <= ratio <= 1.1:
        return ()
    text = (
        f'method = "nbr" holds for equal flanges, but the top flange has {ratio:.2g} times the '
        f"lateral stiffness of the bottom one, so Mr is too {'high' if ratio < 1 else 'low'}. Use "
        'method = "nunes".'
    )
    return (Notice("unequal_flanges", text),)


def _plates(p: Mapping[str, Any]) -> tuple[Any, list[Any], list[Any]]:
    """The distance h between the flanges' centres; Iy and J of the top, the bottom and the web."""
    b1, t1, b2, t2, hw, tw = (p[name] for name in ("b1", "t1", "b2", "t2", "hw", "tw"))
    bending = [b1**3 * t1 / 12, b2**3 * t2 / 12, hw * tw**3 / 12]
    return hw + (t1 + t2) / 2, bending, [b1 * t1**3 / 3, b2 * t2**3 / 3, hw * tw**3 / 3]


def _nbr(p: Mapping[str, Any]) -> Any:
    """Mr of kE: π² E Iy/L² √(Cw/Iy (1 + 0.039 J L²/Cw)), with Cw = Iy h²/4."""
    h, bending, torsion = _plates(p)
    inertia, span = sum(bending), p["L"]
    arm = np.sqrt(h**2 / 4 + 0.039 * sum(torsion) * span**2 / inertia)
    cold = np.pi**2 * p["E0"] * inertia / span**2 * arm / 1e6
    return lambda ratio: ratio * cold


def _nunes(p: Mapping[str, Any]) -> Any:
    """Mr of each plate's kE: π² h/(2L²) [B1 − B2 + √((B1 + B2)² + 4 L² (B1 + B2) C/(π² h²))].

    Bi = Ei Iyi for the flanges, and C = Σ Ei Ji/(2 (1 + ν)).
    """
    h, bending, torsion = _plates(p)
    front = np.pi**2 * h * p["E0"] / (2e6 * p["L"] ** 2)
    slenderness = 2 * (p["L"] / (np.pi * h)) ** 2 / (1 + p["nu"])

    def moment(*ratios: Any) -> Any:
        top, bottom = ratios[0] * bending[0], ratios[1] * bending[1]
        twist = slenderness * sum(k * j for k, j in zip(ratios, torsion, strict=True))
        return front * (top - bottom + np.sqrt((top + bottom) * (top + bottom + twist)))

    return moment
