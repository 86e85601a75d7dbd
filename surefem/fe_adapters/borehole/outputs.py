"""The outputs, history and warnings of a finished borehole."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from surefem.core.columns import Array
from surefem.errors import Notice, RunFailed
from surefem.fe_adapters.borehole import invasion
from surefem.fe_adapters.borehole.drilling import PARTS, rock
from surefem.fe_adapters.borehole.section import NEAR, Section
from surefem.fe_adapters.borehole.solution import BoreholeSolution
from surefem.fe_adapters.borehole.wall import follow_wall, wall_angles
from surefem.fe_adapters.fem import PorousState, TwoPhaseState
from surefem.fe_adapters.fem.shape import LINE_WEIGHTS
from surefem.fe_adapters.fem.solver.plasticity import DILATION, FRICTION, LAME, SHEAR, STRENGTH

OUTPUTS = ("plastic_area", "plastic_radius", "largest_stress", "convergence")
_WIDE_ZONE = Notice(
    "wide_plastic_zone",
    f"The plastic zone reaches beyond {NEAR:g} radii, where the mesh is coarse: the outputs "
    "are inaccurate.",
)
_LARGE_STRAIN = Notice(
    "large_strain",
    "The wall moves more than a tenth of the radius, which is beyond the small strains that "
    "the model assumes.",
)
_DEEP = 10  # radii
_DEEP_INVASION = Notice(
    "deep_invasion",
    f"The mud invades beyond {_DEEP} radii, where the mesh is coarse: invasion_depth is "
    "inaccurate. The model has no mud cake, so end the time when one would seal the wall.",
)
_THIN_INVASION = Notice(
    "coarse_mesh",
    "The water has entered less than two rings of the mesh, so largest_stress and plastic_area "
    "can be too low. Raise mesh_density until this warning goes.",
)


def summarise_two_phase(
    section: Section, p: Mapping[str, Any], states: list[TwoPhaseState], wall: str
) -> BoreholeSolution:
    """The outputs follow every part of a step, and the solution keeps the end of each step."""
    rest, *drilled = states
    whole = summarise(section, p, drilled, wall == "water-based", rest)
    measured = [invasion.measure(section, wall, rest, state) for state in drilled]
    history = whole.history.copy()
    history[list(invasion.OUTPUTS)] = np.maximum.accumulate(measured)
    outputs = {name: float(history[name].iloc[-1]) for name in (*OUTPUTS, *invasion.OUTPUTS)}
    doubts = whole.warnings
    if outputs["invasion_depth"] > (_DEEP - 1) * section.radii[0]:
        doubts += (_DEEP_INVASION,)
    two_rings = section.radii[2] - section.radii[0]
    if wall == "water-based" and 0 < outputs["invasion_depth"] < two_rings:
        doubts += (_THIN_INVASION,)
    return replace(
        whole,
        outputs=outputs,
        warnings=doubts,
        history=history.iloc[::PARTS].reset_index(drop=True),
        states=whole.states[::PARTS],
        yielded=whole.yielded[::PARTS],
    )


def summarise(
    section: Section,
    p: Mapping[str, Any],
    states: Sequence[PorousState],
    permeable: bool,
    rest: PorousState | None = None,
) -> BoreholeSolution:
    """The solution of a borehole from its states in time.

    The stress can never exceed the shear or the tensile strength, so it cannot show how far a point
    is past yield. The stress that yielding took off is therefore added up. In shear, that gives
    each Gauss point a level that passes smoothly through zero at yield. In tension, its mean lifts
    ``largest_stress`` above the tensile strength.
    """
    table, tension = rock(p).table(len(section.mesh.cells))[..., None], p["tensile_strength"]
    small = 1e-9 * p["sigma_H"]

    def measures(stress: Array) -> Array:
        s1, s3 = _extremes(stress)
        shear = s1 - s3 + (s1 + s3) * table[:, FRICTION] - 2 * table[:, STRENGTH]
        return np.array([shear, s1 - tension])

    excess = np.zeros((2, *states[0].usage.shape))
    smoothing, near = _smoothing(table), section.within(NEAR)
    level, largest, closure, rows, yielded = excess[0] - np.inf, -np.inf, -np.inf, [], []
    walls = list(follow_wall(section, p, states, rest))
    for state, (wall, elastic) in zip(states, walls, strict=True):
        reached = measures(state.stress)
        excess += np.maximum(measures(state.stress + state.relief), 0) * (reached > -small)
        level = np.maximum(level, reached[0] + smoothing * excess[0])
        first = int(permeable and state.time > 0)  # an open wall has no radial effective stress
        on_wall = max(wall[first:].max(), elastic[1:].max())
        inside = tension + reached[1].max() + excess[1, near].mean()
        largest = max(largest, on_wall, inside)
        closure = max(closure, _convergence(section, state))
        area, reach, spare = _plastic_zone(section, level)
        rows.append((state.time, area, reach, largest, closure))
        yielded.append(level > small)
    history = pd.DataFrame(rows, columns=["time", *OUTPUTS])
    outputs = dict(zip(OUTPUTS, map(float, rows[-1][1:]), strict=True))
    moved = np.abs(states[-1].displacement).max() / section.radii[0]
    if moved >= 1:
        raise RunFailed(
            "The wall moves more than the radius: it collapses, or the units differ.",
            code="collapse",
        )
    doubts = []
    if reach > NEAR * section.radii[0]:
        doubts.append(_WIDE_ZONE)
    if moved > 0.1:
        doubts.append(_LARGE_STRAIN)
    profile = dict(zip(("radial", "hoop", "axial"), walls[-1][0], strict=True))
    return BoreholeSolution(
        outputs=outputs,
        history=history,
        wall_profile=pd.DataFrame({"angle": np.degrees(wall_angles(section)), **profile}),
        warnings=tuple(doubts),
        mesh=section.mesh,
        fields=states[-1],
        states=tuple(states),
        yielded=np.array(yielded),
        _section=section,
        _shear_to_spare=spare,
    )


def _smoothing(table: Array) -> Array:
    """Turns the yield function of a trial stress into that of elastic rock with the same radial
    stress and hoop strain, whose slope is continuous at the edge of the plastic zone.

    Per unit of plastic flow the two are 4 λ sin φ sin ψ + 4 G (1 + sin φ sin ψ) and
    (1 − sin φ)(1 − sin ψ) E/(1 − ν²).
    """
    lame, shear, friction, dilation = (table[:, k] for k in (LAME, SHEAR, FRICTION, DILATION))
    held = (1 - friction) * (1 - dilation) * shear * (lame + shear) / (lame + 2 * shear)
    return held / (shear + (lame + shear) * friction * dilation)


def _extremes(stress: Array) -> tuple[Array, Array]:
    xx, yy, zz, xy = np.moveaxis(stress, -1, 0)
    centre, radius = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    return np.maximum(centre + radius, zz), np.minimum(centre - radius, zz)


def _plastic_zone(section: Section, level: Array) -> tuple[float, float, float]:
    """The area and reach of ``level`` > 0, and the least −level, down to 0.

    The level is taken as linear between the Gauss points of each radial line, and on to the wall.
    """
    f = section.rays(level)
    r = section.rays(np.hypot(*np.moveaxis(section.mesh.gauss_points, -1, 0)))[1]
    radius = section.radii[0]
    at_wall = f[:, 0] + (f[:, 0] - f[:, 1]) * (r[0] - radius) / (r[1] - r[0])
    f, r = np.column_stack([at_wall, f]), np.append(radius, r)
    a, b = f[:, :-1], f[:, 1:]
    share = np.divide(a, a - b, out=np.zeros_like(a), where=(a > 0) != (b > 0))
    front = r[:-1] + share * np.diff(r)
    inner, outer = np.where(a > 0, r[:-1], front), np.where(b > 0, r[1:], front)
    weights = np.tile(LINE_WEIGHTS, section.sectors)
    area = np.pi * np.average((outer**2 - inner**2).sum(axis=1), weights=weights)
    return area, outer[outer > inner].max(initial=radius), max(-float(f.max()), 0.0)


def _convergence(section: Section, state: PorousState) -> float:
    """The greatest shortening of a diameter, as a share of it."""
    nodes = section.mesh.cells[section.wall][:, [0, 7, 3]].ravel()
    inward = -(state.displacement[nodes] * section.mesh.points[nodes]).sum(axis=1)
    if section.whole:
        inward = inward.reshape(2, -1).mean(axis=0)
    return float(inward.max() / section.radii[0] ** 2)
