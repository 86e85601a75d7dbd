"""A closed elastic ring under uniform ground pressure, in plane strain."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from surefem.core.parametric import ParametricModel, Rule, positive
from surefem.errors import check_choice

SHELLS = ("auto", "thin", "thick")
RING = {
    "radius": "excavated radius, which is the outer radius of the lining",
    "lining_thickness": "thickness of the lining",
    "lining_E": "Young's modulus of the lining",
    "lining_nu": "Poisson's ratio of the lining",
}


class Lining(ParametricModel):
    """The stiffness and the capacity of a closed elastic ring under uniform ground pressure.

    The output ``lining_stiffness`` is Kc in p = Kc u/R. ``lining_capacity`` is the pressure at
    which the largest hoop stress reaches the strength. The ring is in plane strain. Use any
    consistent units. Each numeric parameter is either fixed here, or read from the input of the
    same name.

    Parameters
    ----------
    shell : {"auto", "thin", "thick"}, default "auto"
        The formula for the ring. ``"auto"`` is thin while t/R < 0.1. The outputs jump there, so fix
        the choice if a random thickness can cross that value.
    radius : float
        The excavated radius R, which is the outer radius of the lining.
    lining_thickness : float
        The thickness t of the lining, less than the radius.
    lining_E, lining_nu : float
        Young's modulus and Poisson's ratio of the lining.
    lining_strength : float
        The compressive strength f of the lining.

    Notes
    -----
    A thin ring has Kc = E t/((1 − ν²) R) and the capacity f t/R. With ρ = 1 − t/R, a thick one has
    Kc = E (1 − ρ²)/((1 + ν)(1 − 2ν + ρ²)) and the capacity f (1 − ρ²)/2.

    Examples
    --------
    >>> import surefem as sf
    >>> ring = sf.Lining(radius=5, lining_E=24000, lining_nu=0.2, lining_strength=30)
    >>> ring.predict({"lining_thickness": 0.2}).round(1)
       lining_stiffness  lining_capacity
    0            1000.0              1.2
    """

    parameters: ClassVar[Mapping[str, str]] = {
        **RING,
        "lining_strength": "compressive strength of the lining",
    }
    output_names = ("lining_stiffness", "lining_capacity")

    def __init__(self, *, shell: str = "auto", **parameters: float) -> None:
        super().__init__({"shell": check_choice("shell", shell, SHELLS)}, parameters)

    def _rules(self, p: Mapping[str, Any]) -> Iterator[Rule]:
        yield from ring_rules(p)
        yield from positive(p, "lining_strength")

    def _compute(self, p: Mapping[str, Any]) -> dict[str, Any]:
        stiffness, bearing = ring(p, self.options["shell"])
        return {"lining_stiffness": stiffness, "lining_capacity": bearing * p["lining_strength"]}


def ring_rules(p: Mapping[str, Any]) -> Iterator[Rule]:
    yield from positive(p, "radius", "lining_thickness", "lining_E")
    nu, names = p["lining_nu"], ("lining_thickness", "radius")
    yield (nu > -1) & (nu <= 0.5), ("lining_nu",), "lining_nu must be above -1 and at most 0.5"
    yield (
        p["lining_thickness"] < p["radius"],
        names,
        "lining_thickness must be less than the radius",
    )


def ring(p: Mapping[str, Any], shell: str) -> tuple[Any, Any]:
    """Kc, and the ground pressure per unit of the largest hoop stress.

    Thin: Kc = E t/((1−ν²) R), and t/R. Thick, with ρ = 1 − t/R: Kc = E (1−ρ²)/((1+ν)(1−2ν+ρ²)),
    and (1−ρ²)/2.
    """
    ratio, modulus, nu = p["lining_thickness"] / p["radius"], p["lining_E"], p["lining_nu"]
    thin = ratio < 0.1 - 1e-12 if shell == "auto" else shell == "thin"  # 0.3/3 is under 0.1
    inner = (1 - ratio) ** 2
    thick = (1 - inner) / ((1 + nu) * (1 - 2 * nu + inner))
    return (
        modulus * np.where(thin, ratio / (1 - nu**2), thick),
        np.where(thin, ratio, (1 - inner) / 2),
    )
