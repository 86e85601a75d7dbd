"""Pictures of the built-in models, which need no solve."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from surefem.closed_form import BoltedTunnel, ConcreteBeam, Lining, SteelBeam
from surefem.core.parametric import ParametricModel
from surefem.fe_adapters import Borehole, Tunnel
from surefem.fe_adapters.borehole.section import OUTER, cut_section
from surefem.support.plotting import BLUE, GREY, RED, axes_for, label, new_figure

Values = Mapping[str, Any]
_GROUND, _SOLID, _INK = "#efe6d5", "#aab4bd", "#1d2733"


def sketch(model: ParametricModel, p: Values, *, has_fields: bool) -> dict[str, Any]:
    """The figure under its caption, for the values ``p``. Empty for a model without a sketch."""
    if isinstance(model, Tunnel):
        return _tunnel(model, p)
    if isinstance(model, Borehole):
        return _borehole(model, p, has_fields)
    if isinstance(model, ConcreteBeam):
        return {"The web in section, in mm": _concrete_beam(p)}
    if isinstance(model, SteelBeam):
        return {f"The section, in mm. The span is L = {p['L']:.4g}": _steel_beam(p)}
    if isinstance(model, Lining) or {"radius", "p0"} <= p.keys():
        return {"The tunnel in section": _ring(p, bolted=isinstance(model, BoltedTunnel))}
    return {}


def _tunnel(model: Tunnel, p: Values) -> dict[str, Any]:
    layout, _ = model._lay_out(p)
    radius, r = p["radius"], layout.r
    face = layout.z[layout.faces[-1]]
    z, lined_to = layout.z - face, layout.z[layout.faces[-1] - layout.span_rows] - face
    ax = axes_for(size=(7.2, 3.1))
    ax.fill_between([z[0], 0, 0, z[-1]], [radius, radius, 0, 0], r[-1], color=_GROUND, linewidth=0)
    mesh = {"color": GREY, "linewidth": 0.3}
    ax.vlines(z, np.where(z < 0, radius, 0), r[-1], **mesh)
    ax.hlines(r, np.where(r < radius, 0, z[0]), z[-1], **mesh)
    ax.plot([z[0], 0, 0], [radius, radius, 0], color=_INK, linewidth=1)
    if thickness := p.get("lining_thickness"):
        name = f"lining, {thickness:.4g} thick, to {-lined_to:.4g} behind the face"
        ax.fill_between([z[0], lined_to], radius - thickness, radius, color=BLUE, label=name)
    if p.get("radial_density"):
        places, ends = np.arange(z[0], 0, radius / 2), (radius, radius + p["radial_length"])
        ax.vlines(places, *ends, color=RED, linewidth=1, label="radial bolts (smeared)")
    if p.get("face_density"):
        heights = radius * np.array([0.2, 0.5, 0.8])
        ax.hlines(heights, 0, p["face_length"], color=RED, label="face bolts", linestyle="--")
    ends = layout.z[[layout.window.start, layout.window.stop]] - face
    _dimension(ax, (ends[0], radius / 3), (ends[1], radius / 3), "outputs")
    _dimension(ax, (-radius * 2, 0), (-radius * 2, radius), f"radius {radius:.4g}")
    left = min(ends[0] - radius / 2, -4 * radius)
    ax.set(xlim=(left, 3 * radius), ylim=(0, 4.2 * radius), aspect="equal")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", fontsize="small", framealpha=1)
    caption = (
        f"The tunnel after its last round, with the mesh near it: {len(layout.mesh.cells):,} "
        f"axisymmetric elements out to r = {r[-1]:.4g}, dug in {len(layout.faces):,} stages with "
        f"rounds of {p['round_length']:.4g}, under the stress p0 = {p['p0']:.4g}"
    )
    return {caption: label(ax, "distance ahead of the face", "r")}


def _borehole(model: Borehole, p: Values, whole: bool) -> dict[str, Any]:
    radius = p["radius"]
    section = cut_section(radius, model.options["mesh_density"], whole=whole)
    ax = _opening(radius)
    angles = section.angle * np.arange(section.sectors + 1)
    rings = section.radii[section.radii <= 3 * radius]
    x, y = np.outer(rings, np.cos(angles)), np.outer(rings, np.sin(angles))
    ax.plot(x, y, x.T, y.T, color=GREY, linewidth=0.3)
    _far_stresses(ax, radius, f"sigma_H = {p['sigma_H']:.4g}", f"sigma_h = {p['sigma_h']:.4g}")
    ax.text(0, 0, f"mud\n{p['mud_pressure']:.4g}", ha="center", va="center", size="small")
    caption = (
        f"The hole of radius {radius:.4g}, with the mesh near it: {len(section.mesh.cells):,} "
        f"elements in plane strain, out to {OUTER:g} radii"
    )
    return {caption: ax.figure}


def _ring(p: Values, *, bolted: bool) -> Any:
    from matplotlib.patches import Wedge

    radius = p["radius"]
    ax = _opening(radius)
    stress = f"p0 = {p['p0']:.4g}" if "p0" in p else "ground pressure"
    _far_stresses(ax, radius, stress, stress)
    if thickness := p.get("lining_thickness"):
        ax.add_patch(Wedge((0, 0), radius, 0, 360, width=thickness, color=BLUE))
        ax.text(0, -1.4 * radius, f"lining, {thickness:.4g} thick", ha="center", size="small")
    if bolted:
        angles, ends = np.linspace(0, 2 * np.pi, 17), [radius, 2.5 * radius]
        ax.plot(np.outer(ends, np.cos(angles)), np.outer(ends, np.sin(angles)), color=RED, lw=1)
        ax.text(0, -2.85 * radius, "radial bolts (smeared)", ha="center", size="small")
    _dimension(ax, (-radius, 0), (radius, 0), f"Ø {2 * radius:.4g}")
    return ax.figure


def _concrete_beam(p: Values) -> Any:
    ax, width, depth = _canvas(), p["bw"], p["d"]
    cover = width / 8
    _plate(ax, width, -cover, depth)
    x, top = width / 2 - cover / 2, depth - cover / 2
    ax.plot([-x, x, x, -x, -x], [0, 0, top, top, 0], color=_INK, linewidth=1, label="stirrups")
    if p.get("rho_f"):
        ax.vlines([-width / 2, width / 2], -cover, depth, color=RED, linewidth=3, label="CFRP")
    _dimension(ax, (-width / 2, 1.08 * depth), (width / 2, 1.08 * depth), f"bw = {width:.4g}")
    _dimension(ax, (0.7 * width, 0), (0.7 * width, depth), f"d = {depth:.4g}")
    ax.set(xlim=(-depth - width, depth + width), ylim=(-2 * cover, 1.2 * depth))
    ax.legend(frameon=False, loc="center left", fontsize="small")
    return ax.figure


def _steel_beam(p: Values) -> Any:
    ax, height = _canvas(), p["hw"]
    plates = {
        ("b1", "t1"): (p["b1"], height, height + p["t1"]),
        ("hw", "tw"): (p["tw"], 0, height),
        ("b2", "t2"): (p["b2"], -p["t2"], 0),
    }
    edge = 0.6 * max(p["b1"], p["b2"])
    for (a, b), (width, bottom, top) in plates.items():
        _plate(ax, width, bottom, top)
        ax.text(edge, (bottom + top) / 2, f"{a} × {b} = {p[a]:.4g} × {p[b]:.4g}", va="center")
    ax.set_xlim(-edge, edge + 1.5 * height)
    return ax.figure


def _canvas() -> Any:
    ax = new_figure((7.2, 3.0)).add_subplot(aspect="equal")
    ax.set_axis_off()
    return ax


def _opening(radius: float) -> Any:
    from matplotlib.patches import Circle

    ax = _canvas()
    ax.fill_between([-3 * radius, 3 * radius], -3 * radius, 3 * radius, color=_GROUND)
    ax.add_patch(Circle((0, 0), radius, facecolor="white", edgecolor=_INK))
    ax.set(xlim=(-7 * radius, 7 * radius), ylim=(-3.1 * radius, 4.4 * radius))
    return ax


def _far_stresses(ax: Any, radius: float, along_x: str, along_y: str) -> None:
    arrow = {"arrowstyle": "->", "color": _INK}
    for place in radius * np.linspace(-2.5, 2.5, 5):
        ax.annotate("", (3 * radius, place), (3.8 * radius, place), arrowprops=arrow)
        ax.annotate("", (place, 3 * radius), (place, 3.8 * radius), arrowprops=arrow)
    ax.text(3.9 * radius, 0, along_x, va="center")
    ax.text(0, 3.9 * radius, along_y, ha="center")


def _plate(ax: Any, width: float, bottom: float, top: float) -> None:
    ax.fill_between([-width / 2, width / 2], bottom, top, facecolor=_SOLID, edgecolor=_INK)


def _dimension(ax: Any, start: tuple[float, float], end: tuple[float, float], text: str) -> None:
    arrow = {"arrowstyle": "<->", "color": _INK, "shrinkA": 0, "shrinkB": 0, "linewidth": 0.8}
    ax.annotate("", start, end, arrowprops=arrow)
    is_upright = start[0] == end[0]
    offset, side = ((3, -3), "left") if is_upright else ((0, 3), "center")
    middle = np.mean([start, end], axis=0)
    ax.annotate(text, middle, offset, textcoords="offset points", ha=side, size="small")
