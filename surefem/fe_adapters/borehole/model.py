"""The borehole as a Model."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from surefem.core.parametric import Rule, not_negative, positive
from surefem.errors import SurefemError, check_choice, check_count
from surefem.fe_adapters.borehole import invasion
from surefem.fe_adapters.borehole.drilling import drill, drill_two_phase
from surefem.fe_adapters.borehole.outputs import OUTPUTS, summarise, summarise_two_phase
from surefem.fe_adapters.borehole.section import NEAR, Section, cut_section
from surefem.fe_adapters.borehole.solution import BoreholeSolution
from surefem.fe_adapters.built_in import MeshedModel, check_mesh_density

_FLOW = ("pore_pressure", "permeability", "viscosity", "time")
_OPTIONAL = ("psi", "biot", "biot_modulus")
_TWO_PHASE_REVISION = 2  # counted apart, so that the stored runs with one phase stay valid


class Borehole(MeshedModel):
    """A section across a well in porous Mohr-Coulomb rock, as a plane-strain model.

    The hole is drilled at once, undrained. The pore pressure then changes with time. Give each
    numeric parameter here, to fix it, or as an input of the same name. Any consistent units will
    do. Without ``pore_pressure``, ``permeability``, ``viscosity`` and ``time`` the rock is dry.
    ``E``, ``c``, ``phi`` and ``permeability`` can be random fields over (x, y).

    Each output is the greatest value up to ``time``. They are ``plastic_area`` and
    ``plastic_radius`` of the zone that has yielded in shear, ``largest_stress`` (the largest
    principal effective stress, tension positive) and ``convergence`` (the shortening of a diameter,
    as a share of it). With two phases there are also ``invasion_depth`` and ``filtrate``.

    Parameters
    ----------
    wall : {"sealed", "permeable", "water-based", "oil-based"}, default "sealed"
        A sealed wall lets no fluid through, as with a mud cake. A permeable wall takes the mud
        pressure as its pore pressure. The last two are open to that kind of mud, and the pores then
        hold two phases, water and oil.
    mesh_density : float, default 1
        Scales the number of elements in each direction, from 0.5 to 4.
    steps : int, default 6
        The number of time steps.
    phases : {1, 2}, optional
        Give 2 for water and oil behind a sealed wall. By default ``wall`` decides.
    radius : float
        The radius of the hole.
    sigma_H, sigma_h, sigma_v : float
        The far-field total stresses, compression positive: the larger and the smaller one across
        the hole, and the one along it.
    mud_pressure : float
        The pressure in the hole.
    E, nu : float
        The drained Young's modulus and Poisson's ratio.
    c, phi : float
        The effective cohesion, and the friction angle in degrees.
    psi : float, optional
        The dilation angle in degrees. By default it is ``phi``.
    tensile_strength : float
        The cap on the principal effective stresses.
    pore_pressure : float, optional
        The pore pressure before drilling. With two phases it is the mean, Sw pw + Sn pn.
    permeability : float, optional
        The intrinsic permeability, an area.
    viscosity : float, optional
        The viscosity of the pore fluid, or with two phases of the water, as stress times time.
    time : float, optional
        How long the hole stays open.
    biot : float, default 1
        Biot's coefficient.
    biot_modulus : float, optional
        Biot's modulus, for one phase only. By default fluid and grains are incompressible.
    porosity, oil_viscosity : float
        For two phases: the porosity, and the viscosity of the oil.
    entry_pressure, pore_index : float
        For two phases: the capillary pressure at which oil enters rock of the reference
        permeability, and Brooks and Corey's index of the pore sizes.
    reference_permeability : float, optional
        For two phases. By default it is the permeability, or the mean of its field.
    residual_water, residual_oil : float, default 0
        For two phases: the saturations that cannot flow.
    initial_saturation : float, optional
        For two phases: the water saturation before drilling. By default 1 − ``residual_oil``.
    water_modulus, oil_modulus, grain_modulus : float, optional
        For two phases: the bulk moduli. By default each is incompressible.

    Examples
    --------
    The closed form for this plastic radius is 0.111:

    >>> import surefem as sf
    >>> hole = sf.Borehole(
    ...     mesh_density=0.5, radius=0.1, sigma_H=20, sigma_h=20, sigma_v=20,
    ...     E=1e4, nu=0.25, phi=30, tensile_strength=2,
    ... )
    >>> round(hole.run({"c": 5, "mud_pressure": 3})["plastic_radius"], 2)
    0.11
    """

    parameters: ClassVar[Mapping[str, str]] = {
        "radius": "radius of the hole",
        "sigma_H": "larger far-field total stress across the hole, compression positive",
        "sigma_h": "smaller far-field total stress across the hole",
        "sigma_v": "far-field total stress along the hole",
        "mud_pressure": "pressure in the hole",
        "E": "drained Young's modulus",
        "nu": "drained Poisson's ratio",
        "c": "effective cohesion",
        "phi": "effective friction angle in degrees",
        "psi": "dilation angle in degrees; phi by default",
        "tensile_strength": "cap on the principal effective stresses",
        "pore_pressure": "pore pressure before drilling",
        "permeability": "intrinsic permeability, an area",
        "viscosity": "viscosity of the pore fluid, as stress times time",
        "time": "how long the hole stays open",
        "biot": "Biot's coefficient; 1 by default",
        "biot_modulus": "Biot's modulus; by default fluid and grains are incompressible",
    }
    fields = ("E", "c", "phi", "permeability")
    output_names: tuple[str, ...] = OUTPUTS
    noise = 1e-4

    def __init__(
        self,
        *,
        wall: str = "sealed",
        mesh_density: float = 1.0,
        steps: int = 6,
        phases: int | None = None,
        **parameters: float,
    ) -> None:
        density = check_mesh_density(mesh_density)
        options = {
            "wall": check_choice("wall", wall, ("sealed", "permeable", *invasion.MUDS)),
            "mesh_density": density,
            "steps": check_count("steps", steps, most=100),
        }
        if _count_phases(wall, phases) == 2:  # one phase keeps the signature that it was stored by
            options["phases"] = 2
            names = {**self.parameters, **invasion.NEEDED, **invasion.OPTIONAL}
            del names["biot_modulus"]
            self.parameters = names  # type: ignore[misc]
            self.output_names = (*OUTPUTS, *invasion.OUTPUTS)
            self.revision = _TWO_PHASE_REVISION  # type: ignore[misc]
        super().__init__(options, parameters)

    def solve(self, **parameters: Any) -> BoreholeSolution:
        """Solves one run, and keeps its fields.

        Parameters
        ----------
        **parameters
            A number, or a realisation of a random field, for each parameter that the constructor
            left open.

        Returns
        -------
        BoreholeSolution
            The outputs, fields and plots.

        Raises
        ------
        RunFailed
            If the hole collapses, or the solver stalls.
        """
        return self._solve(self._resolve(self._numbers(parameters)))

    def _solve(self, p: Mapping[str, Any]) -> BoreholeSolution:
        varying = any(map(callable, p.values()))
        section = cut_section(p["radius"], self.options["mesh_density"], whole=varying)
        wall, steps = self.options["wall"], self.options["steps"]
        values = self._on(section, p) if varying else p
        if not self._has_two_phases:
            return summarise(
                section, values, drill(section, values, wall, steps), wall == "permeable"
            )
        if hasattr(p["permeability"], "field"):
            values = {"reference_permeability": p["permeability"].field._average(), **values}
        return summarise_two_phase(
            section, values, drill_two_phase(section, values, wall, steps), wall
        )

    @property
    def _has_two_phases(self) -> bool:
        return "phases" in self.options

    def _numbers(self, given: Mapping[str, Any]) -> dict[str, Any]:
        for name in [name for name in given if name not in self.parameters]:
            if name in invasion.NEEDED | invasion.OPTIONAL:
                raise SurefemError(
                    f'\'{name}\' is for two phases. Set wall to "water-based" or "oil-based", or '
                    "phases to 2."
                )
            if name == "biot_modulus":
                raise SurefemError(
                    "With two phases, give water_modulus, oil_modulus and grain_modulus in place "
                    "of biot_modulus."
                )
        return super()._numbers(given)

    def _on(self, section: Section, p: Mapping[str, Any]) -> dict[str, Any]:
        """Each field by element. Far elements are too large to resolve it, so get its mean."""
        near = section.within(NEAR)
        sizes = section.sizes()[near]
        values = self._at(p, section.mesh.centres[near], sizes)
        for name in [name for name in p if callable(p[name])]:
            spread = np.full(len(near), np.average(values[name], weights=sizes**2))
            spread[near] = values[name]
            values[name] = spread
        return values

    def _required(self, given: Collection[str]) -> Collection[str]:
        if self._has_two_phases:
            return [
                name for name in self.parameters if name not in (*_OPTIONAL, *invasion.OPTIONAL)
            ]
        wet = any(name in given for name in (*_FLOW, "biot", "biot_modulus"))
        optional = _OPTIONAL if wet or self.options["wall"] == "permeable" else _OPTIONAL + _FLOW
        return [name for name in self.parameters if name not in optional]

    def _with_defaults(self, values: dict[str, Any]) -> dict[str, Any]:
        if self._has_two_phases:
            values = {"residual_water": 0.0, "residual_oil": 0.0, **values}
        return {"psi": values["phi"], "pore_pressure": 0.0, "biot": 1.0, **values}

    def _rules(self, p: Mapping[str, Any]) -> Iterator[Rule]:
        yield from positive(p, "radius", "sigma_H", "sigma_h", "sigma_v", "E", "biot")
        yield from positive(p, "permeability", "viscosity", "biot_modulus")
        yield from not_negative(p, "mud_pressure", "pore_pressure", "time")
        yield from not_negative(p, "c", "phi", "psi", "tensile_strength")
        yield (p["nu"] > -1) & (p["nu"] < 0.5), ("nu",), "nu must lie between -1 and 0.5"
        yield p["phi"] < 90, ("phi",), "phi must be below 90 degrees"
        yield p["psi"] <= p["phi"], ("psi", "phi"), "psi cannot exceed phi"
        yield p["biot"] <= 1, ("biot",), "biot cannot exceed 1"
        yield from invasion.rules(p)


def _count_phases(wall: str, phases: int | None) -> int:
    implied = 2 if wall in invasion.MUDS else 1
    if phases is None:
        return implied
    count = check_count("phases", phases, most=2)
    if count != implied and wall != "sealed":
        raise SurefemError(
            'An open wall is "permeable" with one phase, and "water-based" or "oil-based" with '
            f'two, but wall = "{wall}" and phases = {count}.'
        )
    return count
