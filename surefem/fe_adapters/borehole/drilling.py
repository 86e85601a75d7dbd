"""Drills the hole at once, undrained, and lets the pore pressure settle."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.fe_adapters import fem
from surefem.fe_adapters.borehole.section import Section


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


def drill(
    section: Section, p: Mapping[str, Any], permeable: bool, steps: int
) -> list[fem.PorousState]:
    """The state at each time, of which the first is just after drilling.

    Springs of 2G/r stand for the rock beyond the mesh. They are exact for the part of the
    displacement that falls as 1/r, which is all that a pore pressure sends that far. In dry rock
    there is one state, with every pore pressure held at zero.
    """
    mesh, radius, outer = section.mesh, section.radii[0], section.radii[-1]
    wall, rim = (
        np.column_stack([section.wall + ring, np.full(section.sectors, side)])
        for ring, side in ((0, 3), (section.rings - 1, 1))
    )
    bedding = float(np.ravel(p["E"])[-1]) / (1 + p["nu"]) / outer
    symmetry = [
        fem.Support(mesh.nodes(lambda x, y: x < 1e-9 * radius), x=0),
        fem.Support(mesh.nodes(lambda x, y: y < 1e-9 * radius), y=0),
    ]
    wet = "time" in p
    mobility = p["permeability"] / p["viscosity"] if wet else 0
    analysis = fem.Consolidation(
        mesh,
        rock(p),
        fem.Fluid(mobility=mobility, biot=p["biot"], biot_modulus=p.get("biot_modulus")),
        supports=[] if section.whole else symmetry,
        springs=[fem.Spring(rim, x=bedding, y=bedding)],
        initial_stress=far_field(p),
        initial_pressure=p["pore_pressure"],
        tolerance=1e-5,
    )
    unloading: list[Any] = [
        fem.Pressure(wall, p["mud_pressure"] - p["sigma_h"]),
        fem.Traction(wall, x=lambda x, y: (p["sigma_h"] - p["sigma_H"]) * x / radius),
    ]
    if not wet:
        return [analysis.advance(0, loads=unloading, drains=[fem.Drain(mesh.cells[:, :4].ravel())])]
    states = [analysis.advance(0, loads=unloading)]
    distance = np.hypot(*mesh.points.T)
    drains = [fem.Drain(distance > outer * (1 - 1e-9), p["pore_pressure"])]
    if permeable:
        drains.append(fem.Drain(distance < radius * (1 + 1e-9), p["mud_pressure"]))
    for k, time in enumerate(times_of(p, steps)[1:]):
        states.append(analysis.advance(time, drains=None if k else drains))
    return states
