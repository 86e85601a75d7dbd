"""Drills the hole at once, undrained, and lets the pore pressure settle."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.fe_adapters import fem
from surefem.fe_adapters.borehole.invasion import MUDS, fluids
from surefem.fe_adapters.borehole.section import Section
from surefem.fe_adapters.fem.loads import Load
from surefem.fe_adapters.fem.mesh import Mask

PARTS = 3
"""With two phases each time step is solved in so many parts, since a front needs short steps."""


def rock(p: Mapping[str, Any], *, cut_off: bool = True) -> fem.MohrCoulomb:
    cap = p["tensile_strength"] if cut_off else None
    return fem.MohrCoulomb(
        **{n: p[n] for n in ("E", "nu", "c", "phi", "psi")}, tensile_strength=cap
    )


def far_field(p: Mapping[str, Any]) -> list[float]:
    """The effective stress (xx, yy, zz, xy) before drilling, tension positive."""
    return [*(p["pore_pressure"] - p[name] for name in ("sigma_H", "sigma_h", "sigma_v")), 0.0]


def times_of(p: Mapping[str, Any], steps: int) -> Array:
    """0, and then ``time`` (k/steps)³ for k = 1 to ``steps``."""
    return p["time"] * np.linspace(0, 1, steps + 1) ** 3 if p.get("time") else np.zeros(1)


def drill(section: Section, p: Mapping[str, Any], wall: str, steps: int) -> list[fem.PorousState]:
    """The state at each time, of which the first is just after drilling.

    In dry rock there is one state, with every pore pressure held at zero.
    """
    mesh, wet, unloading = section.mesh, "time" in p, _unloading(section, p)
    mobility = p["permeability"] / p["viscosity"] if wet else 0
    fluid = fem.Fluid(mobility=mobility, biot=p["biot"], biot_modulus=p.get("biot_modulus"))
    analysis = fem.Consolidation(mesh, rock(p), fluid, **_setting(section, p))
    if not wet:
        return [analysis.advance(0, loads=unloading, drains=[fem.Drain(mesh.cells[:, :4].ravel())])]
    states = [analysis.advance(0, loads=unloading)]
    inner, outer = _rims(section)
    drains = [fem.Drain(outer, p["pore_pressure"])]
    if wall == "permeable":
        drains.append(fem.Drain(inner, p["mud_pressure"]))
    for k, time in enumerate(times_of(p, steps)[1:]):
        states.append(analysis.advance(time, drains=None if k else drains))
    return states


def drill_two_phase(
    section: Section, p: Mapping[str, Any], wall: str, steps: int
) -> list[fem.TwoPhaseState]:
    """The state before drilling, that just after, and then ``PARTS`` states to each step."""
    analysis = fem.TwoPhaseFlow(
        section.mesh,
        rock(p),
        fluids(p),
        initial_saturation=p.get("initial_saturation"),
        **_setting(section, p),
    )
    states = [analysis.advance(0), analysis.advance(0, loads=_unloading(section, p))]
    inner, outer = _rims(section)
    drains: list[fem.Drain | fem.Bath] = [fem.Drain(outer, p["pore_pressure"])]
    if wall in MUDS:
        drains.append(fem.Bath(inner, p["mud_pressure"], phase=MUDS[wall]))
    for k, time in enumerate(times_of(p, PARTS * steps)[1:]):
        states.append(analysis.advance(time, drains=None if k else drains))
        if np.abs(states[-1].displacement).max() >= section.radii[0]:
            break  # the outputs call this a collapse, and to follow it further is slow
    return states


def _setting(section: Section, p: Mapping[str, Any]) -> dict[str, Any]:
    """Springs of 2G/r stand for the rock beyond the mesh. They are exact for the part of the
    displacement that falls as 1/r, which is all that a pore pressure sends that far."""
    mesh, radius, outer = section.mesh, section.radii[0], section.radii[-1]
    rim = np.column_stack([section.wall + section.rings - 1, np.full(section.sectors, 1)])
    bedding = float(np.ravel(p["E"])[-1]) / (1 + p["nu"]) / outer
    symmetry = [
        fem.Support(mesh.nodes(lambda x, y: x < 1e-9 * radius), x=0),
        fem.Support(mesh.nodes(lambda x, y: y < 1e-9 * radius), y=0),
    ]
    return {
        "supports": [] if section.whole else symmetry,
        "springs": [fem.Spring(rim, x=bedding, y=bedding)],
        "initial_stress": far_field(p),
        "initial_pressure": p["pore_pressure"],
        "tolerance": 1e-5,
    }


def _unloading(section: Section, p: Mapping[str, Any]) -> list[Load]:
    wall, radius = np.column_stack([section.wall, np.full(section.sectors, 3)]), section.radii[0]
    return [
        fem.Pressure(wall, p["mud_pressure"] - p["sigma_h"]),
        fem.Traction(wall, x=lambda x, y: (p["sigma_h"] - p["sigma_H"]) * x / radius),
    ]


def _rims(section: Section) -> tuple[Mask, Mask]:
    """The nodes of the wall, and of the outer edge."""
    distance = np.hypot(*section.mesh.points.T)
    return distance < section.radii[0] * (1 + 1e-9), distance > section.radii[-1] * (1 - 1e-9)
