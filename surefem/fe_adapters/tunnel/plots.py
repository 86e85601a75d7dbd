"""Pictures of a solved tunnel: half of a section along the axis, advancing to the right."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from surefem.fe_adapters.field_plots import draw_displacement, draw_mesh, draw_plastic_zone
from surefem.support.plotting import BLUE, GREY, RED, axes_for, label, new_figure

if TYPE_CHECKING:
    from surefem.fe_adapters.tunnel.solution import TunnelSolution

_SECTION = (9.0, 3.2)


def plot_mesh(solution: TunnelSolution, ax: Any) -> Any:
    ax = axes_for(ax, (7.0, 5.5))
    draw_mesh(solution.mesh, solution.fields.active, ax=ax, turned=True)
    ax.set_title(f"Mesh of {len(solution.mesh.cells):,} elements, after the last round")
    layout = solution._layout
    return _finish_section(solution, ax, layout.z[-1], layout.r[-1])


def plot_plastic_zone(solution: TunnelSolution, ax: Any) -> Any:
    ax, layout = axes_for(ax, _SECTION), solution._layout
    draw_plastic_zone(solution.mesh, solution.fields, ax=ax, turned=True)
    reach = solution.outputs["plastic_radius"]
    ends = layout.z[[layout.window.start, layout.window.stop]]
    ax.plot(ends, [reach, reach], color="gold", lw=2, label=f"plastic_radius = {reach:.4g}")
    ax.legend(loc="upper right")
    ax.set_title("Plastic zone")
    return _finish_section(solution, ax, *_near_field(solution))


def plot_displacement(solution: TunnelSolution, ax: Any) -> Any:
    ax = axes_for(ax, _SECTION)
    draw_displacement(solution.mesh, solution.fields, ax=ax, turned=True)
    ax.set_title("Displacement")
    return _finish_section(solution, ax, *_near_field(solution))


def plot_profile(solution: TunnelSolution, ax: Any) -> Any:
    ax, layout, wall = axes_for(ax), solution._layout, solution.wall_profile
    face, mean = layout.z[layout.faces[-1]], solution.outputs["u_wall"]
    window = face - layout.z[[layout.window.start, layout.window.stop]]
    ax.axvline(0, color=GREY, lw=0.8, ls=":")
    ax.plot(wall["distance"], wall["u"], color=BLUE, lw=1)
    ax.plot(window, [mean, mean], color=RED, lw=2, label=f"u_wall = {mean:.4g}")
    ax.set_xlim(face, face - _near_field(solution)[0])
    ax.legend(loc="lower left")
    ax.set_title("Wall")
    return label(ax, "distance behind the face", "inward displacement")


def plot_face(solution: TunnelSolution, ax: Any) -> Any:
    ax, face, centre = axes_for(ax), solution.face_profile, solution.outputs["u_face"]
    ax.axhline(0, color=GREY, lw=0.8, ls=":")
    ax.plot(face["r"], face["u"], color=BLUE)
    ax.plot(0, centre, "o", color=RED, label=f"u_face = {centre:.4g}")
    ax.legend(loc="lower left")
    ax.set_title("Face")
    return label(ax, "radius", "displacement towards the opening")


def plot_overview(solution: TunnelSolution) -> Any:
    figure = new_figure((13, 8.5))
    rows: Any = [
        [plot_mesh, plot_plastic_zone, plot_plastic_zone],
        [plot_mesh, plot_displacement, plot_displacement],
        [plot_face, plot_profile, plot_profile],
    ]
    for plot, ax in figure.subplot_mosaic(rows).items():
        plot(solution, ax)
    return figure


def _near_field(solution: TunnelSolution) -> tuple[float, float]:
    """How far to show along the axis and outwards: all that yielded, and some ground round it."""
    layout = solution._layout
    radius, face = layout.r[layout.wall], layout.z[layout.faces[-1]]
    r, z = solution.mesh.gauss_points[solution.fields.usage >= 1].T
    along = max(face + 3 * radius, z.max(initial=0) + radius)
    outwards = max(4 * radius, r.max(initial=0) + radius)
    return min(along, layout.z[-1]), min(outwards, layout.r[-1])


def _finish_section(solution: TunnelSolution, ax: Any, along: float, outwards: float) -> Any:
    """Draws the lining in black, and frames the view."""
    draw_mesh(solution.mesh, solution._lining, colour="black", ax=ax, turned=True)
    ax.set(xlim=(0, along), ylim=(0, outwards))
    return label(ax, "distance along the axis", "radius")
