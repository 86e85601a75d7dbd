"""A borehole with water and oil in its pores: their parameters, and how far the mud gets in."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.core.parametric import Rule, not_negative, positive
from surefem.fe_adapters import fem
from surefem.fe_adapters.borehole.section import Section

MUDS = {"water-based": "wetting", "oil-based": "non-wetting"}
"""The phase of each mud's filtrate."""
NEEDED = {
    "porosity": "porosity, from 0 to 1",
    "entry_pressure": "capillary pressure at which oil enters rock of the reference permeability",
    "pore_index": "Brooks and Corey's index of the pore sizes",
    "oil_viscosity": "viscosity of the oil; viscosity is that of the water",
}
OPTIONAL = {
    "initial_saturation": "water saturation before drilling; by default the rock is full",
    "residual_water": "water saturation that cannot flow; 0 by default",
    "residual_oil": "oil saturation that cannot flow; 0 by default",
    "water_modulus": "bulk modulus of the water; incompressible by default",
    "oil_modulus": "bulk modulus of the oil; incompressible by default",
    "grain_modulus": "bulk modulus of the grains; incompressible by default",
    "reference_permeability": "of Leverett's scaling; by default the permeability, or its mean",
}
OUTPUTS = ("invasion_depth", "filtrate")
INVADED = 0.05
"""The least rise in the saturation of the mud's fluid at which rock counts as invaded."""


def rules(p: Mapping[str, Any]) -> Iterator[Rule]:
    yield from positive(p, "pore_index", "oil_viscosity", "reference_permeability")
    yield from positive(p, "water_modulus", "oil_modulus", "grain_modulus")
    yield from not_negative(p, "entry_pressure", "residual_water", "residual_oil")
    porosity, saturation = p["porosity"], p["initial_saturation"]
    yield (porosity > 0) & (porosity < 1), ("porosity",), "porosity must lie between 0 and 1"
    yield (
        (p["biot"] >= porosity),
        ("biot", "porosity", "grain_modulus"),
        "With a grain_modulus, biot cannot be below the porosity",
    )
    yield (
        p["residual_water"] + p["residual_oil"] < 1,
        ("residual_water", "residual_oil"),
        "The residual saturations must sum to below 1",
    )
    yield (
        (saturation >= 0) & (saturation <= 1),
        ("initial_saturation",),
        "initial_saturation must be from 0 to 1",
    )
    yield (
        saturation >= p["residual_water"],
        ("initial_saturation", "residual_water"),
        "initial_saturation cannot be below residual_water",
    )
    yield (
        saturation <= 1 - p["residual_oil"] + 1e-13,
        ("initial_saturation", "residual_oil"),
        "initial_saturation cannot exceed 1 - residual_oil (rock without oil has residual_oil = 0)",
    )


def fluids(p: Mapping[str, Any]) -> fem.TwoFluids:
    return fem.TwoFluids(
        **{name: p[name] for name in ("permeability", "porosity", "entry_pressure", "pore_index")},
        viscosities=(p["viscosity"], p["oil_viscosity"]),
        residual_saturations=(p["residual_water"], p["residual_oil"]),
        bulk_moduli=(p.get("water_modulus"), p.get("oil_modulus")),
        biot=p["biot"],
        grain_modulus=p.get("grain_modulus"),
        reference_permeability=p.get("reference_permeability"),
    )


def measure(
    section: Section, wall: str, rest: fem.TwoPhaseState, state: fem.TwoPhaseState
) -> Array:
    """The depth of invasion, and the volume of filtrate for the whole hole and a unit length."""
    if wall not in MUDS:
        return np.zeros(2)
    phase = int(MUDS[wall] == "non-wetting")
    rise = (state.saturation - rest.saturation) * (-1 if phase else 1)
    nodes = np.unique(section.mesh.cells[section.wall][:, [0, 3]])
    volume = state.inflow[nodes, phase].sum() * (1 if section.whole else 4)
    return np.array([_depth(section, rise), volume])


def _depth(section: Section, rise: Array) -> float:
    """The depth of the front, from the rise of saturation by (element, corner).

    The mesh smears a front to both sides. So it is placed at half its height: half the mean rise
    in the invaded rock, where each place counts by how far its rise exceeds ``INVADED``.
    """
    ring = np.tile(np.arange(section.rings), section.sectors)[:, None]
    weights = np.diff(section.radii**2)[ring] * np.maximum(rise - INVADED, 0)
    if not weights.any():
        return 0.0
    rise = rise - max(np.average(rise, weights=weights) / 2, INVADED)
    inner, outer = rise[:, [0, 3]], rise[:, [1, 2]]
    is_front = (inner > 0) & (outer <= 0)
    share = np.divide(inner, inner - outer, out=np.ones_like(inner), where=is_front)
    reach = section.radii[ring] + share * np.diff(section.radii)[ring]
    return float(reach[(inner > 0) | (outer > 0)].max() - section.radii[0])
