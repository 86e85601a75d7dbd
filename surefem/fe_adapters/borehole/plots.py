"""The plots of one borehole."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

from surefem.fe_adapters import field_plots
from surefem.fe_adapters.fem.mesh import Mask
from surefem.support.plotting import BLUE, GREY, RED, axes_for, label, new_figure

if TYPE_CHECKING:
    from surefem.fe_adapters.borehole.solution import BoreholeSolution


def plot_overview(solution: BoreholeSolution) -> Any:
    figure = new_figure((10, 7.5))
    parts = plot_plastic_zone, plot_pore_pressure, plot_profile, plot_history
    for plot, ax in zip(parts, figure.subplots(2, 2).flat, strict=True):
        plot(solution, ax)
    return figure


def plot_mesh(solution: BoreholeSolution, ax: Any) -> Any:
    return field_plots.draw_mesh(solution.mesh, _shown(solution), ax=ax)


def plot_plastic_zone(solution: BoreholeSolution, ax: Any) -> Any:
    near = dataclasses.replace(solution.fields, active=_shown(solution))
    return field_plots.draw_plastic_zone(solution.mesh, near, ax=ax)


def plot_pore_pressure(solution: BoreholeSolution, ax: Any) -> Any:
    ax, mesh, shown = axes_for(ax), solution.mesh, _shown(solution)
    field_plots.draw_contours(mesh, shown, solution.fields.pore_pressure, "pore pressure", ax=ax)
    points = mesh.points[mesh.cells[shown]]
    ax.set(xlim=(points.min(), points.max()), ylim=(points.min(), points.max()))
    return ax.figure


def plot_profile(solution: BoreholeSolution, ax: Any) -> Any:
    ax, wall = axes_for(ax), solution.wall_profile
    for name, colour in (("hoop", RED), ("axial", GREY), ("radial", BLUE)):
        ax.plot(wall["angle"], wall[name], color=colour, label=name)
    ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return label(ax, "angle from sigma_H (deg)", "effective stress at the wall (tension +)")


def plot_history(solution: BoreholeSolution, ax: Any) -> Any:
    ax = axes_for(ax)
    ax.plot(solution.history["time"], solution.history["plastic_area"], "o-", color=BLUE)
    ax.axhline(0, color=GREY, lw=0.5)
    return label(ax, "time", "plastic area")


def _shown(solution: BoreholeSolution) -> Mask:
    section = solution._section
    return section.within(max(2.5, 1.5 * solution.outputs["plastic_radius"] / section.radii[0]))
