"""The outputs, profiles and warnings of a finished tunnel."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surefem.errors import RunFailed
from surefem.fe_adapters.fem import Mesh, State
from surefem.fe_adapters.fem.export import write_vtu
from surefem.fe_adapters.fem.mesh import Mask
from surefem.fe_adapters.tunnel import plots
from surefem.fe_adapters.tunnel.excavation import Excavation, wall_means
from surefem.fe_adapters.tunnel.layout import OUTER, Layout


@dataclass(frozen=True, eq=False, repr=False)
class TunnelSolution:
    """One run of a tunnel. Displacements ``u`` are positive towards the opening."""

    outputs: dict[str, float]
    wall_profile: pd.DataFrame
    """``u`` at the excavated radius, by ``distance`` behind the face (negative ahead of it)."""
    face_profile: pd.DataFrame
    """``u`` of the face along the axis, by radius ``r``."""
    warnings: tuple[str, ...]
    mesh: Mesh
    """x is the radius and y the distance along the axis, in the direction of advance."""
    fields: State
    """Displacement, stress (tension positive) and strength used, after the last round."""
    _layout: Layout

    def plot(self) -> Any:
        """One figure with the mesh, the plastic zone, the displacement and both profiles."""
        return plots.plot_overview(self)

    def plot_mesh(self, ax: Any = None) -> Any:
        """The whole mesh after the last round, with the lining in black."""
        return plots.plot_mesh(self, ax)

    def plot_plastic_zone(self, ax: Any = None) -> Any:
        """The ground that has yielded at any time, and the share of its strength the rest used."""
        return plots.plot_plastic_zone(self, ax)

    def plot_displacement(self, ax: Any = None) -> Any:
        """Contours of the size of the displacement near the tunnel."""
        return plots.plot_displacement(self, ax)

    def plot_profile(self, ax: Any = None) -> Any:
        """The displacement along the wall, with ``u_wall`` over the window that it averages."""
        return plots.plot_profile(self, ax)

    def plot_face(self, ax: Any = None) -> Any:
        """The displacement of the face, from the axis to the wall."""
        return plots.plot_face(self, ax)

    def to_vtu(self, path: str | os.PathLike[str]) -> Path:
        """Writes the mesh and fields for ParaView. x is the radius, y the axis and z the hoop."""
        return write_vtu(path, self.mesh, self.fields)

    def __repr__(self) -> str:
        lines = [f"  {name:<17}{value:.5g}" for name, value in self.outputs.items()]
        lines += [f"  warning: {text}" for text in self.warnings]
        return "\n".join([f"TunnelSolution on {len(self.mesh.cells):,} elements", *lines])

    @property
    def _lining(self) -> Mask:
        layout, lining = self._layout, np.zeros_like(self.fields.active)
        lining[layout.block(range(layout.faces[-1]), range(layout.wall))] = True
        return lining & self.fields.active


def summarise(layout: Layout, result: Excavation, notes: list[str]) -> TunnelSolution:
    """The solution, with ``notes`` as its first warnings."""
    state, mesh = result.state, layout.mesh
    radius, face = layout.r[layout.wall], layout.faces[-1]
    lengths = np.diff(layout.z)[layout.window]
    wall_nodes = layout.nodes[::-1, 2 * layout.wall]
    face_nodes = layout.nodes[2 * face, : 2 * layout.wall + 1]
    rings = layout.block(layout.window, range(layout.core, layout.wall))
    areas = result.volumes[rings] / mesh.gauss_points[rings, :, 0]
    hoop_force = 0.0 - np.sum(state.stress[rings, :, 2] * areas) / lengths.sum()
    outputs = {
        "u_wall": np.average(wall_means(layout, state)[layout.window], weights=lengths),
        "u_install": np.average(result.installed[layout.window], weights=lengths),
        "u_face": -state.displacement[face_nodes[0], 1],
        "plastic_radius": _plastic_radius(layout, result),
        "lining_pressure": hoop_force / radius,
        "lining_stress": hoop_force / (radius - layout.r[layout.core]),
    }
    if outputs["u_wall"] >= radius:
        raise RunFailed(
            f"The tunnel closes: the wall moves {outputs['u_wall'] / radius:.3g} times the radius. "
            "Check that E, c and p0 are in the same unit."
        )
    return TunnelSolution(
        outputs={name: float(value) for name, value in outputs.items()},
        wall_profile=pd.DataFrame(
            {
                "distance": layout.z[face] - mesh.points[wall_nodes, 1],
                "u": -state.displacement[wall_nodes, 0],
            }
        ),
        face_profile=pd.DataFrame(
            {"r": mesh.points[face_nodes, 0], "u": -state.displacement[face_nodes, 1]}
        ),
        warnings=(*notes, *_warnings(outputs, radius, result)),
        mesh=mesh,
        fields=state,
        _layout=layout,
    )


def _plastic_radius(layout: Layout, result: Excavation) -> float:
    """The radius out to which the ground in the window has yielded at any time.

    Outside the plastic zone the share m of the strength used falls as 1/r², so every elastic point
    gives the estimate r √m. Their mean has weights (1 − m)² m⁶, which favour the nearest points and
    vanish as a point yields: the result moves smoothly, not from one Gauss point to the next.

    A stiff lining near the face leaves a yielded lobe at each ring, which that field does not show.
    So the mean reach of the lobes past it is added, taking the reach on each radial line of Gauss
    points as the largest r m². Lobes under 0.03 R are no more than the steps between Gauss points,
    and are faded out.
    """
    ground = layout.block(layout.window, range(layout.wall, len(layout.r) - 1))
    r, used = layout.mesh.gauss_points[ground, :, 0], result.state.usage[ground]
    radius = layout.r[layout.wall]
    weights = (1 - used) ** 2 * used**6 * result.volumes[ground] / r**2
    if not weights.any():
        return layout.r[-1] if used.max() >= 1 else radius
    smooth = max(radius, np.average(r * np.sqrt(used), weights=weights))
    z = layout.mesh.gauss_points[ground, :, 1] / radius
    line = np.unique(z.round(7), return_inverse=True)[1].ravel()
    reach = np.zeros(line.max() + 1)
    np.maximum.at(reach, line, (r * used**2).ravel())
    lobes = np.maximum(reach - max(smooth, reach.min()), 0)
    mean = np.average(lobes[line], weights=result.volumes[ground].ravel())
    return smooth + mean**5 / (mean**4 + (0.03 * radius) ** 4)


def _warnings(outputs: dict[str, float], radius: float, result: Excavation) -> list[str]:
    """Worded without the run's own figures, so that a campaign can count them."""
    found = []
    if outputs["plastic_radius"] > OUTER / 5 * radius:
        found.append(
            f"The plastic zone reaches beyond {OUTER / 5:g} radii, too near the outer boundary at "
            f"{OUTER:g} radii and too wide for the length of the model: the outputs are inaccurate."
        )
    if max(outputs["u_wall"], outputs["u_face"]) > radius / 10:
        found.append(
            "The wall or the face moves more than a tenth of the radius, which is beyond the "
            "small strains that the model assumes."
        )
    if result.cut_stages:
        found.append(
            "Some stages converged only in smaller load steps, so the outputs are less smooth in "
            "the parameters than usual."
        )
    return found
