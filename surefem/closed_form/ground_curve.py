"""The ground reaction curve of a deep circular tunnel in plane strain."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from surefem.closed_form.rock_curve import rock_reaction
from surefem.core import hoek_brown
from surefem.core.parametric import ParametricModel, Rule, not_negative, positive
from surefem.errors import SurefemError, check_choice

_STRENGTH = {
    "elastic": (),
    "tresca": ("c",),
    "mohr-coulomb": ("c", "phi", "psi"),
    hoek_brown.CRITERION: ("psi",),
}


class Ground(ParametricModel):
    """The parameters of the ground round a tunnel, for the models that use its reaction curve."""

    parameters: ClassVar[Mapping[str, str]] = {
        "radius": "excavated radius",
        "p0": "initial isotropic stress, compression positive",
        "E": "Young's modulus of the ground",
        "nu": "Poisson's ratio of the ground; 0.5 by default for Tresca",
        "c": "cohesion",
        "phi": "friction angle in degrees",
        "psi": "dilation angle in degrees; phi by default, or 0 for Hoek-Brown",
        **hoek_brown.PARAMETERS,
    }

    def __init__(self, options: Mapping[str, Any], fixed: Mapping[str, Any]) -> None:
        self._criterion = check_choice("criterion", options["criterion"], _STRENGTH)
        super().__init__(options, fixed)

    def reads(self, available: Collection[str]) -> tuple[str, ...]:
        return super().reads(hoek_brown.readable(self._criterion, available))

    def _required(self, given: Collection[str]) -> Collection[str]:
        strength = _STRENGTH[self._criterion]
        for name in _STRENGTH["mohr-coulomb"]:
            if name in given and name not in strength:
                raise SurefemError(
                    f"The {self._criterion} criterion would ignore '{name}'. Leave it out, or "
                    "choose another criterion."
                )
        hoek_brown.refuse_unused(self._criterion, given)
        if self._criterion == hoek_brown.CRITERION:
            return ["radius", "p0", "E", "nu", *hoek_brown.required(given)]
        elastic = ("E",) if self._criterion == "tresca" else ("E", "nu")
        return ["radius", "p0", *elastic, *strength[:2]]

    def _with_defaults(self, values: dict[str, Any]) -> dict[str, Any]:
        if self._criterion == hoek_brown.CRITERION:
            return {"psi": 0.0, **values}
        return {"nu": 0.5, "phi": 0.0, "psi": values.get("phi", 0.0), **values}

    def _rules(self, p: Mapping[str, Any]) -> Iterator[Rule]:
        yield from positive(p, "radius", "p0", "E")
        yield from not_negative(p, "c", "phi", "psi")
        yield (p["nu"] > -1) & (p["nu"] <= 0.5), ("nu",), "nu must be above -1 and at most 0.5"
        yield p["phi"] < 90, ("phi",), "phi must be below 90 degrees"
        yield p["psi"] <= p["phi"], ("psi", "phi"), "psi cannot exceed phi"
        yield (p["c"] > 0) | (p["phi"] > 0), ("c", "phi"), "c and phi cannot both be zero"
        yield from hoek_brown.rules(p)


class GroundCurve(Ground):
    """The ground reaction curve of a deep circular tunnel, in plane strain.

    The outputs are ``u_wall``, the inward displacement of the wall, and ``plastic_radius``, which
    equals ``radius`` while the ground is elastic. The stress along the tunnel is taken to be the
    intermediate one. Use any consistent units. Each numeric parameter is either fixed here, or read
    from the input of the same name.

    Parameters
    ----------
    criterion : {"mohr-coulomb", "tresca", "hoek-brown", "elastic"}, default "mohr-coulomb"
        The ground's yield criterion. It is perfectly plastic.
    radius : float
        The excavated radius.
    p0 : float
        The initial isotropic stress, positive in compression.
    E, nu : float
        Young's modulus and Poisson's ratio of the ground. For Tresca, ``nu`` is 0.5 by default.
    c : float
        The cohesion, for Mohr-Coulomb and Tresca.
    phi : float
        The friction angle in degrees, for Mohr-Coulomb.
    psi : float, optional
        The dilation angle in degrees. By default it is ``phi`` for Mohr-Coulomb, and 0 for
        Hoek-Brown.
    sigma_ci : float
        For Hoek-Brown: the compressive strength of the intact rock.
    mb, s, a : float
        For Hoek-Brown: the constants of the rock mass. ``a`` is 0.5 by default.
    GSI, mi, D : float
        For Hoek-Brown, in place of ``mb``, ``s`` and ``a``: the geological strength index, the
        constant of the intact rock, and the disturbance factor, which is 0 by default.
    pi : float, default 0
        The support pressure on the wall, from 0 to ``p0``.

    Notes
    -----
    For Mohr-Coulomb, let Kp and Kψ be (1 + sin)/(1 − sin) of φ and ψ, and let σc = 2c √Kp, S = (Kp
    − 1) p0 + σc and q = (Kp − 1) pi + σc. The ground yields below pcr = p0 − S/(Kp + 1). Then, with
    ρ = Rp/R,

        ρ^(Kp − 1) = 1 + (Kp − 1)(pcr − pi)/q
        u/R = (1+ν)/E · [(1−ν)(2 S ρ^(Kψ+1) + (Kψ−1) q)/(Kp + Kψ) − (1−2ν)(p0 − pi)].

    Examples
    --------
    >>> import surefem as sf
    >>> ground = sf.GroundCurve(criterion="tresca", radius=5, p0=4, E=500, c=2)
    >>> ground.predict({"pi": [2, 0]}).round(3)
       u_wall  plastic_radius
    0   0.030           5.000
    1   0.082           8.244
    """

    parameters: ClassVar[Mapping[str, str]] = {
        **Ground.parameters,
        "pi": "support pressure; 0 by default",
    }
    output_names = ("u_wall", "plastic_radius")

    def __init__(self, *, criterion: str = "mohr-coulomb", **parameters: float) -> None:
        super().__init__({"criterion": criterion}, parameters)

    def _with_defaults(self, values: dict[str, Any]) -> dict[str, Any]:
        return {"pi": 0.0, **super()._with_defaults(values)}

    def _rules(self, p: Mapping[str, Any]) -> Iterator[Rule]:
        yield from super()._rules(p)
        yield from not_negative(p, "pi")
        yield p["pi"] <= p["p0"], ("pi", "p0"), "pi cannot exceed p0"

    def _compute(self, p: Mapping[str, Any]) -> dict[str, Any]:
        return dict(zip(self.output_names, reaction(p, p["pi"]), strict=True))


def reaction(p: Mapping[str, Any], pi: Any) -> tuple[Any, Any]:
    """The wall displacement and plastic radius; without a strength the ground is elastic.

    With k = Kp − 1, the compressive strength σc = 2c √Kp and S = k p0 + σc, the ground yields below
    pcr = p0 − S/(Kp + 1). Then, with q = k pi + σc and ρ = Rp/R,

        ln ρ = ln(1 + k (pcr − pi)/q)/k
        u/R = (1+ν)/E · [(1−ν)(2 S ρ^(Kψ+1) + (Kψ−1) q)/(Kp + Kψ) − (1−2ν)(p0 − pi)].

    This is the usual solution without c/tan φ in it, so it holds down to φ = 0, where it is
    Tresca's. It takes the stress along the tunnel to be the intermediate one.
    """
    if "sigma_ci" in p:
        return rock_reaction(p, pi)
    radius, p0, nu = p["radius"], p["p0"], p["nu"]
    scale = radius * (1 + nu) / p["E"]
    if "c" not in p:
        return scale * (p0 - pi), radius
    k, k_psi = _excess(p["phi"]), _excess(p["psi"])
    strength = 2 * p["c"] * np.sqrt(1 + k)
    s, q = k * p0 + strength, k * pi + strength
    overload = np.maximum(p0 - s / (k + 2) - pi, 0) / q
    log_ratio = np.where(k > 0, np.log1p(k * overload) / k, overload)
    flow = (2 * s * np.exp((k_psi + 2) * log_ratio) + k_psi * q) / (k + k_psi + 2)
    plastic = (1 - nu) * flow - (1 - 2 * nu) * (p0 - pi)
    return scale * np.where(overload > 0, plastic, p0 - pi), radius * np.exp(log_ratio)


def _excess(degrees: Any) -> Any:
    """(1 + sin)/(1 − sin) − 1."""
    sine = np.sin(np.radians(degrees))
    return 2 * sine / (1 - sine)
