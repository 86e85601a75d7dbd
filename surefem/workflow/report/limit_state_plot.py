"""The limit state drawn in a slice, with the runs on either side and the design point."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from surefem.core.columns import Array, Columns
from surefem.support.plotting import BLUE, GREY, RED, axes_for, label, literal
from surefem.workflow.report.slices import Axis, Point, Slice

Margin = Callable[[Columns], Array]
MOST_NODES = 49
_FAILURE, _INK = "#f7dcd9", "#1d2733"
_DASHES = ("--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)))
MOST_CURVES = len(_DASHES)


@dataclass
class Scene:
    """What is drawn."""

    plane: Slice
    centre: Point
    unit: str
    """The name of g, with its unit."""
    g: Margin | None = None
    """None where each value would be a run of the solver."""
    nodes: int = MOST_NODES
    """The points along each axis at which g is worked out."""
    is_design_point: bool = False
    """Whether the slice goes through one."""
    others: dict[str, Margin] = field(default_factory=dict)
    """Further curves by name, such as the modes of a system."""
    runs: tuple[Columns, Array] | None = None
    """Their inputs, and their g, which is NaN for those without a result."""
    cloud: Columns | None = None
    """Samples of the inputs given the evidence."""


def plot_limit_state(scene: Scene) -> tuple[Any, list[str]]:
    """The figure, and remarks on what it does not show."""
    ax, axes = axes_for(size=(7.2, 3.7)), scene.plane.axes
    lines = [np.linspace(*_ends(axis, scene), scene.nodes) for axis in axes]
    remarks = []
    if scene.g is not None:
        is_seen = (_draw_plane if len(axes) == 2 else _draw_line)(ax, scene, scene.g, lines)
        remarks += [] if is_seen else ["g does not change sign in this picture."]
    if scene.cloud is not None and len(axes) == 2:
        places = [axis.of(scene.cloud) for axis in axes]
        ax.plot(*places, ".", color=GREY, markersize=2, label="inputs given the evidence")
    if scene.runs is not None and (beyond := _draw_runs(ax, scene, *scene.runs, lines)):
        remarks.append(f"{beyond:,} run(s) lie outside it.")
    if len(axes) == 2:
        places = [axis.of(scene.centre) for axis in axes]
        ax.plot(*places, "P", color="white", markeredgecolor=_INK, markersize=8, label="centre")
        ax.set_ylim(lines[1][[0, -1]])
    ax.set_xlim(lines[0][[0, -1]])
    if scene.is_design_point:
        _mark_design_point(ax, scene.plane, lines)
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return label(ax, axes[0].title, axes[1].title if len(axes) == 2 else scene.unit), remarks


def _ends(axis: Axis, scene: Scene) -> tuple[float, float]:
    """A run far out in a long tail would squeeze all the rest into a corner."""
    places = np.array([*axis.typical, axis.of(scene.plane.held)])
    span = np.ptp(places) or 1.0
    if scene.runs is not None:
        runs = axis.of(scene.runs[0])
        places = np.append(places, runs[np.abs(runs - places.mean()) < 1.5 * span])
    held = float(axis.of(scene.plane.held))
    low = min(places.min() - 0.05 * span, held - 0.25 * span)
    high = max(places.max() + 0.05 * span, held + 0.25 * span)
    return (max(low, places.min() / 2) if places.min() > 0 else low), high


def _draw_plane(ax: Any, scene: Scene, margin: Margin, lines: list[Array]) -> bool:
    x, y = np.meshgrid(*lines)
    points = scene.plane.points(x, y)

    def contour(of: Margin, name: str, **style: Any) -> Array:
        g = np.clip(of(points), -1e100, 1e100).reshape(x.shape)
        if (g > 0).any() and (g <= 0).any():
            dashes = style.pop("linestyle", "-")
            ax.contour(x, y, g, [0], colors=style["color"], linestyles=[dashes], linewidths=1.3)
            ax.plot([], [], linestyle=dashes, label=literal(name), linewidth=1.3, **style)
        return g

    g = contour(margin, "limit state, g = 0", color=RED)
    if (g <= 0).any():
        ax.contourf(x, y, g, [np.nanmin(g) - 1, 0], colors=_FAILURE, zorder=0)
        ax.fill([], [], color=_FAILURE, label="failure")
    if np.isnan(g).any():
        ax.contourf(x, y, np.isnan(g), [0.5, 1.5], colors="#e4e7ea", zorder=0)
        ax.fill([], [], color="#e4e7ea", label="g is undefined")
    for (name, other), dashes in zip(scene.others.items(), _DASHES, strict=False):
        contour(other, name, color=_INK, linestyle=dashes)
    return bool((g > 0).any() and (g <= 0).any())


def _draw_line(ax: Any, scene: Scene, margin: Margin, lines: list[Array]) -> bool:
    g = margin(scene.plane.points(lines[0]))
    ax.plot(lines[0], g, color=RED, linewidth=1.3, label="g")
    ax.axhline(0, color=GREY, linewidth=0.8)
    if (g <= 0).any():
        ax.fill_between(lines[0], g, 0, g <= 0, interpolate=True, color=_FAILURE, label="failure")
    return bool((g > 0).any() and (g <= 0).any())


def _draw_runs(ax: Any, scene: Scene, x: Columns, g: Array, lines: list[Array]) -> int:
    """Gives the number that lie beyond the axes. The shapes differ, for black and white."""
    places = [axis.of(x) for axis in scene.plane.axes]
    inside = [(at >= line[0]) & (at <= line[-1]) for at, line in zip(places, lines, strict=True)]
    heights = places[1] if len(places) == 2 else np.nan_to_num(g)
    kinds: Mapping[str, tuple[Any, str, dict[str, Any]]] = {
        "safe runs": (g > 0, "o", {"color": BLUE, "markerfacecolor": "none"}),
        "runs with g ≤ 0": (g <= 0, "v", {"color": RED}),
        "runs without a result": (np.isnan(g), "x", {"color": _INK}),
    }
    for name, (rows, marker, style) in kinds.items():
        if rows.any():
            counted = f"{name} ({rows.sum():,})"
            ax.plot(places[0][rows], heights[rows], marker, markersize=5, label=counted, **style)
    return int(np.sum(~np.all(inside, axis=0)))


def _mark_design_point(ax: Any, plane: Slice, lines: list[Array]) -> None:
    places = [float(axis.of(plane.held)) for axis in plane.axes]
    values = [literal(f"{a.name} = {x:.4g}") for a, x in zip(plane.axes, places, strict=True)]
    values = [text for text, a in zip(values, plane.axes, strict=True) if a.name in plane.held]
    point = (places[0], places[1] if len(places) == 2 else 0.0)
    ax.plot(*point, "*", color="gold", markeredgecolor=_INK, markersize=14, label="design point")
    is_left = point[0] < lines[0].mean()
    is_low = len(lines) == 1 or point[1] < lines[1].mean()
    ax.annotate(
        "\n".join(["design point", *values]),
        point,
        (0.02 if is_left else 0.98, 0.03 if is_low and len(lines) == 2 else 0.97),
        textcoords="axes fraction",
        ha="left" if is_left else "right",
        va="bottom" if is_low and len(lines) == 2 else "top",
        size="small",
        bbox={"facecolor": "white", "edgecolor": GREY, "linewidth": 0.5, "alpha": 0.85},
        arrowprops={"arrowstyle": "-", "color": _INK, "linewidth": 0.6, "shrinkB": 6},
    )
