"""The stress on the wall itself, which no Gauss point reaches.

There the radial stress is known, the shear stress is zero and the hoop strain follows from the
wall's displacement. So the rock's law is followed at points of the wall, without the cut-off:
that is the true stress until the rock cracks, and goes on rising after.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.fe_adapters.borehole.drilling import far_field, rock
from surefem.fe_adapters.borehole.section import Section
from surefem.fe_adapters.fem import PorousState, TwoPhaseState
from surefem.fe_adapters.fem.materials import elastic_stress, plastic_relief
from surefem.fe_adapters.fem.solver.plasticity import LAME, SHEAR

_AT = np.array([-1, 1]) / np.sqrt(3)  # where the slope of a quadratic is most accurate
_VALUES = np.array([_AT * (_AT - 1) / 2, 1 - _AT**2, _AT * (_AT + 1) / 2])
_SLOPES = np.array([_AT - 0.5, -2 * _AT, _AT + 0.5])
_MOST_TRIES = 12


def wall_angles(section: Section) -> Array:
    """Of the points of the wall, two to an element, in radians from the x axis."""
    return section.angle * (np.arange(section.sectors)[:, None] + (1 + _AT) / 2).ravel()


def follow_wall(
    section: Section, p: Mapping[str, Any], states: Sequence[PorousState], rest: PorousState | None
) -> Iterator[tuple[Array, Array]]:
    """For each state the effective (radial, hoop, axial) stress by point, tension positive, and
    the same for a wall that takes its strain elastically. Shear yield could otherwise hide, at a
    higher mud pressure, a crack that opens at a lower one. ``rest`` is the state before drilling,
    if its pore pressure may not be uniform."""
    mesh, angle = section.mesh, wall_angles(section)
    nodes = mesh.cells[section.wall][:, [0, 7, 3]]
    table = rock(p, cut_off=False).table(len(mesh.cells))[section.wall.repeat(2)]
    x, y = mesh.points[nodes].transpose(2, 0, 1) / section.radii[0]
    xx, yy, zz, _ = far_field(p)
    radial = xx * np.cos(angle) ** 2 + yy * np.sin(angle) ** 2
    stress = np.array([radial, xx + yy - radial, zz + 0 * angle, 0 * angle])
    first = p["pore_pressure"] if rest is None else _pore_pressure(section, rest)
    stress[:3] += first - p["pore_pressure"]
    swelling = (1 - p["biot"]) / (3 * table[:, LAME] + 2 * table[:, SHEAR])
    before, elastic = np.zeros_like(stress), stress
    for state in states:
        u, v = state.displacement[nodes].transpose(2, 0, 1)
        hoop = (u * x + v * y) @ _VALUES + (v * x - u * y) @ _SLOPES * 2 / section.angle
        pressure = _pore_pressure(section, state)
        strain = np.outer([0, 1, 1, 0], swelling * (pressure - first))
        strain[1] += hoop.ravel() / section.radii[0]
        trial, new = _load(table, stress, strain - before, pressure - p["mud_pressure"])
        stress, elastic, before = new, elastic + trial - stress, strain
        yield stress[:3], elastic[:3]


def _pore_pressure(section: Section, state: PorousState) -> Array:
    if isinstance(state, TwoPhaseState):  # each element has its own
        nodal = state.mean_pressure[section.wall][:, [0, 3]] @ [[1, 0.5, 0], [0, 0.5, 1]]
    else:
        nodal = state.pore_pressure[section.mesh.cells[section.wall][:, [0, 7, 3]]]
    return np.asarray(nodal @ _VALUES).ravel()


def _load(table: Array, start: Array, strain: Array, radial: Array) -> tuple[Array, Array]:
    """The elastic and the plastic stress after ``strain``, whose radial part is sought so that
    the radial stress is ``radial``. The return is piecewise linear, so Newton's method ends."""
    modulus = table[:, LAME] + 2 * table[:, SHEAR]
    twice, strains = (np.stack([each, each], axis=1) for each in (start, strain))
    size = np.abs(start).max() + np.abs(radial).max()
    strains[0] = (radial - start[0] - elastic_stress(table, strains)[0]) / modulus
    strains[0, 1] += 1e-6 * size / modulus
    elastic = start + elastic_stress(table, strains)[:, 0]
    for _ in range(_MOST_TRIES):
        stress = twice + elastic_stress(table, strains) - plastic_relief(table, twice, strains)[0]
        gap = radial - stress[0, 0]
        if np.abs(gap).max() <= 1e-8 * size:
            break
        slope = (stress[0, 1] - stress[0, 0]) / (1e-6 * size)
        strains[0] += gap / (modulus * np.maximum(slope, 1e-3))
    return elastic, stress[:, 0]
