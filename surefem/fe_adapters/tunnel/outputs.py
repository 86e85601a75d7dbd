"""The outputs, profiles and warnings of a finished tunnel."""

import numpy as np
import pandas as pd

from surefem.errors import Notice, RunFailed
from surefem.fe_adapters.tunnel.excavation import Excavation, wall_means
from surefem.fe_adapters.tunnel.layout import OUTER, Layout
from surefem.fe_adapters.tunnel.solution import TunnelSolution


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
            "Check that E, c and p0 are in the same unit.",
            code="collapse",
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
    found: list[str] = []
    if outputs["plastic_radius"] > OUTER / 5 * radius:
        found.append(
            Notice(
                "wide_plastic_zone",
                f"The plastic zone reaches beyond {OUTER / 5:g} radii, too near the outer "
                f"boundary at {OUTER:g} radii and too wide for the length of the model: the "
                "outputs are inaccurate.",
            )
        )
    if max(outputs["u_wall"], outputs["u_face"]) > radius / 10:
        found.append(
            Notice(
                "large_strain",
                "The wall or the face moves more than a tenth of the radius, which is beyond the "
                "small strains that the model assumes.",
            )
        )
    if result.state.relaxed:
        found.append(
            Notice(
                "unstable_yield",
                "Yielding was unstable in some stages, as it is in very weak ground or with psi "
                "far below the friction. The tunnel stands, but the outputs can jump with the "
                "parameters and the mesh. Compare a finer mesh, and a larger psi.",
            )
        )
    elif result.cut_stages:
        found.append(
            Notice(
                "cut_steps",
                "Some stages converged only in smaller load steps, so the outputs are less smooth "
                "in the parameters than usual.",
            )
        )
    return found
