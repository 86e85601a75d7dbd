"""Pictures of a section, before it is solved and after."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from surefem.fe_adapters import fem, field_plots
from surefem.fe_adapters.fem.shape import SIDES
from surefem.fe_adapters.section.keys import Value, regions
from surefem.fe_adapters.section.outputs import Output
from surefem.fe_adapters.section.plan import Plan
from surefem.support.plotting import BLUE, RED, label, literal, new_figure

_FILLS = ("#e8d9b5", "#c5d5c0", "#d9c2b8", "#c3cfe0", "#e3e0a8", "#d7c4dd", "#b9dcd9", "#d0d0d0")
_STRONG = ("#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#8c6bb1", "#a6a600")
_HELD = {("x", "y"): ("s", "held"), ("x",): (">", "held in x"), ("y",): ("^", "held in y")}


def figure_for(mesh: fem.Mesh, panels: int) -> Any:
    """With axes in the shape of the mesh, one above the other if it is wide."""
    width, height = np.ptp(mesh.points, axis=0)
    ratio = float(np.clip(height / width, 0.15, 2))
    if ratio < 0.6:
        figure = new_figure((9, panels * (7.5 * ratio + 0.9)))
        figure.subplots(panels, 1)
    else:
        figure = new_figure((panels * (5.5 / ratio + 1.7), 6.4))
        figure.subplots(1, panels)
    return figure


def draw_section(plan: Plan, outputs: Mapping[str, Output], ax: Any) -> Any:
    """The materials at the start, with what the stages bring and take in stronger colours."""
    mesh, ax = plan.mesh, ax or figure_for(plan.mesh, 1).axes[0]
    patches = [
        (f"material {material.name}", material.start, _FILLS[number % len(_FILLS)])
        for number, material in enumerate(plan.materials)
    ]
    changes = [(f"{phase.name}: removed", phase.removed) for phase in plan.phases]
    changes += [(f"{p.name}: placed", p.activated | p.changed) for p in plan.phases[1:]]
    changes = [(name, chosen) for name, chosen in changes if chosen.any()]
    patches += [(*change, _STRONG[k % len(_STRONG)]) for k, change in enumerate(changes)]
    for name, chosen, colour in patches:
        if chosen.any():
            field_plots.draw_mesh(mesh, chosen, colour=colour, ax=ax)
            ax.plot([], [], "s", color=colour, markersize=9, label=literal(name))
    field_plots.draw_mesh(mesh, np.ones(len(mesh.cells), dtype=bool), ax=ax)
    _name_groups(mesh, ax)
    _draw_supports(plan, ax)
    _draw_loads(plan, ax)
    _draw_fixed_water(plan, ax)
    for name, output in outputs.items():
        if output.at is not None:
            ax.plot(*output.at, "o", color=RED, markersize=4)
            ax.annotate(
                literal(name), output.at, (4, 4), textcoords="offset points", color=RED, size=8
            )
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=8)
    return ax.figure


def draw_stage(plan: Plan, number: int, state: fem.State) -> Any:
    """The displacement, and the plastic zone with the elastic materials in black."""
    mesh, phase = plan.mesh, plan.phases[number]
    figure = figure_for(mesh, 2)
    moved, plastic = figure.axes
    field_plots.draw_displacement(mesh, state, ax=moved)
    yields = np.array([each.can_yield for each in plan.materials])[phase.materials] & phase.active
    if yields.any():
        field_plots.draw_plastic_zone(mesh, state, ax=plastic)
        field_plots.draw_mesh(mesh, phase.active & ~yields, colour="black", ax=plastic)
    else:
        field_plots.draw_mesh(mesh, phase.active, ax=plastic)
    (left, bottom), (right, top) = mesh.points.min(axis=0), mesh.points.max(axis=0)
    for ax in (moved, plastic):
        ax.set(xlim=(left, right), ylim=(bottom, top))
    figure.suptitle(f"After the stage '{literal(phase.name)}'")
    return figure


def draw_lining(forces: pd.DataFrame) -> Any:
    """Thrust, moment and shear at the middle of each cut."""
    figure = new_figure((12, 4.5))
    titles = {"thrust": "Thrust (compression +)", "moment": "Size of the moment", "shear": "Shear"}
    for ax, (name, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
        dots = ax.scatter(forces["x"], forces["y"], c=forces[name], s=22, cmap="viridis")
        peak = forces.loc[forces[name].abs().idxmax()]
        ax.plot(peak["x"], peak["y"], "o", color=RED, fillstyle="none", markersize=12)
        ax.set_title(f"{title}: up to {peak[name]:.4g}", size=10)
        ax.set_aspect("equal", adjustable="datalim")
        figure.colorbar(dots, ax=ax)
        label(ax, "x", "y")
    return figure


def _name_groups(mesh: fem.Mesh, ax: Any) -> None:
    """Each name goes to the place in its group that is central, and clear of the other names."""
    size = np.ptp(mesh.points, axis=0).max()
    taken: list[Any] = []
    surfaces = regions(mesh)
    for name, group in sorted(mesh.groups.items(), key=lambda item: len(item[1].nodes)):
        places = mesh.centres[group.elements] if name in surfaces else mesh.points[group.nodes]
        middle = (places.min(axis=0) + places.max(axis=0)) / 2
        cost = np.hypot(*(places - middle).T)
        for other in taken:
            cost += size * (np.abs(places - other) < [0.09 * size, 0.035 * size]).all(axis=1)
        taken.append(places[cost.argmin()])
        box = {"facecolor": "white", "alpha": 0.7, "edgecolor": "none", "pad": 1}
        style = "normal" if name in surfaces else "italic"
        ax.text(*taken[-1], literal(name), size=8, ha="center", va="center", style=style, bbox=box)


def _draw_supports(plan: Plan, ax: Any) -> None:
    corners = plan.mesh.cells[:, :4]
    for axes, (marker, name) in _HELD.items():
        held = [s.nodes for p in plan.phases for s in p.supports if tuple(s.values) == axes]
        if held:
            places = plan.mesh.points[np.intersect1d(np.concatenate(held), corners)]
            ax.plot(*places.T, marker, color="#333333", markersize=3, label=name)


def _draw_loads(plan: Plan, ax: Any) -> None:
    from matplotlib.collections import LineCollection

    drawn = set()
    for phase in plan.phases:
        for action in phase.loads:
            sizes = ", ".join(f"{key} {each.formula.text}" for key, each in action.values.items())
            name = literal(f"load on {action.group}: {sizes}")
            if name in drawn:
                continue
            drawn.add(name)
            ax.plot([], [], color="none" if action.sides is None else RED, lw=2.5, label=name)
            if action.sides is not None:
                nodes = plan.mesh.cells[action.elements[:, None], SIDES[action.sides]]
                ax.add_collection(LineCollection(list(plan.mesh.points[nodes]), color=RED, lw=2.5))


def _draw_fixed_water(plan: Plan, ax: Any) -> None:
    """The initial table, unless it depends on an input."""
    level = plan.phases[0].level
    if level is None or level.table is None:
        return
    x = np.linspace(plan.mesh.points[:, 0].min(), plan.mesh.points[:, 0].max(), 200)
    if isinstance(level.table, Value):
        if set(level.table.formula.names) <= {"x"}:
            ax.plot(x, level.table.of_position({})(x, x), "--", color=BLUE, label="water table")
    elif not any(each.formula.names for row in level.table for each in row):
        points = np.array([[each.number({}) for each in row] for row in level.table])
        ax.plot(x, np.interp(x, *points.T), "--", color=BLUE, label="water table")
