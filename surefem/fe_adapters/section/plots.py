"""Pictures of a section, before it is solved and after."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from surefem.core.columns import Array
from surefem.fe_adapters import fem, field_plots
from surefem.fe_adapters.fem.mesh import Mask
from surefem.fe_adapters.fem.shape import SIDES
from surefem.fe_adapters.section.keys import Value, regions
from surefem.fe_adapters.section.outputs import Output
from surefem.fe_adapters.section.plan import Plan
from surefem.support.plotting import BLUE, RED, label, literal, new_figure

_FILLS = ("#e8d9b5", "#c5d5c0", "#d9c2b8", "#c3cfe0", "#e3e0a8", "#d7c4dd", "#b9dcd9", "#d0d0d0")
_STRONG = ("#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#8c6bb1", "#a6a600")
_HELD = {("x", "y"): ("s", "held"), ("x",): (">", "held in x"), ("y",): ("^", "held in y")}


def figure_for(mesh: fem.Mesh, panels: int, views: int = 1) -> Any:
    """With axes in the shape of the mesh, one above the other if it is wide."""
    width, height = np.ptp(mesh.points, axis=0)
    ratio = float(np.clip(height / width, 0.15, 2))
    if ratio < 0.6 and views == 1:
        figure = new_figure((9, panels * (7.5 * ratio + 0.9)))
        figure.subplots(panels, 1)
    else:
        side = 5.5 / max(ratio, 1)
        figure = new_figure((panels * (side + 1.7), views * (side * ratio + 0.9)))
        figure.subplots(views, panels)
    return figure


def draw_section(plan: Plan, outputs: Mapping[str, Output], ax: Any) -> Any:
    """The whole mesh and, in a figure of its own, a closer view of what the stages change."""
    views = _views(plan)
    axes = figure_for(plan.mesh, len(views)).axes if ax is None else [ax]
    for each, view in zip(axes, views, strict=False):
        _draw_materials(plan, each)
        _draw_supports(plan, each)
        _draw_loads(plan, each)
        _draw_fixed_water(plan, each)
        _draw_points(outputs, each)
        _name_groups(plan.mesh, each, view, views[1] if each is not axes[-1] else None)
        _frame(each, view, margin=0.03)
    axes[-1].legend(frameon=False, loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=8)
    return axes[0].figure


def draw_stage(plan: Plan, number: int, state: fem.State) -> Any:
    """The displacement, and the plastic zone with the elastic materials in black."""
    mesh, phase, views = plan.mesh, plan.phases[number], _views(plan)
    figure = figure_for(mesh, 2, len(views))
    yields = np.array([each.can_yield for each in plan.materials])[phase.materials] & phase.active
    for moved, plastic, view in zip(figure.axes[::2], figure.axes[1::2], views, strict=True):
        field_plots.draw_displacement(mesh, state, ax=moved)
        if yields.any():
            field_plots.draw_plastic_zone(mesh, state, ax=plastic)
            field_plots.draw_mesh(mesh, phase.active & ~yields, colour="black", ax=plastic)
        else:
            field_plots.draw_mesh(mesh, phase.active, ax=plastic)
        _frame(moved, view)
        _frame(plastic, view)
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


def _views(plan: Plan) -> list[Array]:
    """The two corners of the mesh, and those of a window on the works if they are small."""
    mesh = plan.mesh
    whole = np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)])
    works = [phase.removed | phase.activated | phase.changed for phase in plan.phases[1:]]
    if not np.any(works):
        return [whole]
    points = mesh.points[mesh.cells[np.any(works, axis=0)].ravel()]
    share = 1.8 * (np.ptp(points, axis=0) / np.ptp(whole, axis=0)).max()
    if share > 0.6:
        return [whole]
    size = share * np.ptp(whole, axis=0)
    low = np.clip((points.min(axis=0) + points.max(axis=0) - size) / 2, whole[0], whole[1] - size)
    return [whole, np.array([low, low + size])]


def _frame(ax: Any, view: Array, margin: float = 0) -> None:
    room = margin * np.ptp(view, axis=0).max()
    ax.set(xlim=view[:, 0] + [-room, room], ylim=view[:, 1] + [-room, room])


def _draw_materials(plan: Plan, ax: Any) -> None:
    """Those at the start, with what the stages take and bring in stronger colours."""
    patches = [
        (f"material {material.name}", material.start, _FILLS[number % len(_FILLS)])
        for number, material in enumerate(plan.materials)
    ]
    changes = [(f"{p.name}: removed", p.removed & ~p.activated) for p in plan.phases]
    changes += [(f"{p.name}: placed", p.activated | p.changed) for p in plan.phases[1:]]
    changes = [(name, chosen) for name, chosen in changes if chosen.any()]
    patches += [(*change, _STRONG[k % len(_STRONG)]) for k, change in enumerate(changes)]
    for name, chosen, colour in patches:
        if chosen.any():
            field_plots.draw_mesh(plan.mesh, chosen, colour=colour, ax=ax)
            ax.plot([], [], "s", color=colour, markersize=9, label=literal(name))
    field_plots.draw_mesh(plan.mesh, np.ones(len(plan.mesh.cells), dtype=bool), ax=ax)


def _draw_points(outputs: Mapping[str, Output], ax: Any) -> None:
    names = defaultdict(list)
    for name, output in outputs.items():
        if output.at is not None:
            names[tuple(output.at)].append(name)
    for point, here in names.items():
        ax.plot(*point, "o", color=RED, markersize=4, zorder=5)
        text = literal(", ".join(here))
        ax.annotate(text, point, (4, 4), textcoords="offset points", color=RED, size=8, zorder=5)


def _name_groups(mesh: fem.Mesh, ax: Any, view: Array, closer: Array | None) -> None:
    """Each name goes to a central place in its group, clear of the others and of a closer view."""
    size = np.ptp(view, axis=0).max()
    taken: list[Array] = []
    surfaces = regions(mesh)
    for name, group in sorted(mesh.groups.items(), key=lambda item: len(item[1].nodes)):
        places = mesh.centres[group.elements] if name in surfaces else mesh.points[group.nodes]
        places = places[_within(view, places)]
        if closer is not None:
            places = places[~_within(closer, places)]
        if not len(places):
            continue
        cost = np.hypot(*(places - (places.min(axis=0) + places.max(axis=0)) / 2).T)
        for other in taken:
            cost += size * (np.abs(places - other) < [0.1 * size, 0.04 * size]).all(axis=1)
        taken.append(places[cost.argmin()])
        box = {"facecolor": "white", "alpha": 0.7, "edgecolor": "none", "pad": 1}
        style = "normal" if name in surfaces else "italic"
        ax.text(*taken[-1], literal(name), size=8, ha="center", va="center", style=style, bbox=box)


def _within(view: Array, places: Array) -> Mask:
    return np.asarray(((places >= view[0]) & (places <= view[1])).all(axis=1))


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
