"""Draws the mesh and fields of any model on the built-in solver. Inactive elements stay blank.

With ``turned``, y runs to the right and x upwards, which suits a long axisymmetric model.
"""

from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.fe_adapters.fem import Mesh, State
from surefem.fe_adapters.fem.mesh import Mask
from surefem.fe_adapters.fem.shape import LATTICE, LINE_WEIGHTS, SIDES, line_functions
from surefem.support.plotting import GREY, RED, axes_for, label

_OUTLINE = SIDES[:, :2].ravel()
_FAN = np.column_stack([_OUTLINE, np.roll(_OUTLINE, -1), np.full(8, 8)])


def draw_mesh(
    mesh: Mesh, elements: Mask, *, colour: str = "none", ax: Any = None, turned: bool = False
) -> Any:
    """The outlines of some elements, filled with ``colour``."""
    from matplotlib.collections import PolyCollection

    ax = axes_for(ax)
    outlines = _points(mesh, turned)[mesh.cells[elements][:, _OUTLINE]]
    edge = GREY if colour == "none" else colour
    ax.add_collection(PolyCollection(list(outlines), facecolor=colour, edgecolor=edge, lw=0.3))
    return _frame(ax, turned)


def draw_plastic_zone(mesh: Mesh, state: State, *, ax: Any = None, turned: bool = False) -> Any:
    """The largest share of the strength used so far at each Gauss point; red where it yielded."""
    from matplotlib import colormaps
    from matplotlib.collections import PolyCollection

    ax = axes_for(ax)
    patches = _gauss_patches(_points(mesh, turned)[mesh.cells[state.active]])
    used = state.usage[state.active].ravel()
    shades = colormaps["Blues"].with_extremes(over=RED)
    drawn = PolyCollection(list(patches), cmap=shades, edgecolor="face", lw=0.2)
    drawn.set(array=np.where(used >= 1, 2, used), clim=(0, 1))
    ax.add_collection(drawn)
    _key(ax, drawn, "strength used (red: yielded)", extend="max")
    return _frame(ax, turned)


def draw_displacement(mesh: Mesh, state: State, *, ax: Any = None, turned: bool = False) -> Any:
    """Contours of the length of the displacement vector, on the undeformed mesh."""
    size = np.hypot(*state.displacement.T)
    return draw_contours(mesh, state.active, size, "displacement", ax=ax, turned=turned)


def draw_contours(
    mesh: Mesh, elements: Mask, values: Array, name: str, *, ax: Any = None, turned: bool = False
) -> Any:
    """Contours over some elements of a value that is given at every node."""
    ax = axes_for(ax)
    triangles = mesh.cells[elements][:, _FAN].reshape(-1, 3)
    triangles = triangles[triangles[:, 0] != triangles[:, 1]]
    drawn = ax.tricontourf(*_points(mesh, turned).T, triangles, values, levels=12, cmap="viridis")
    _key(ax, drawn, name)
    return _frame(ax, turned)


def draw_shares(mesh: Mesh, elements: Mask, shares: Array, name: str, *, ax: Any = None) -> Any:
    """A value from 0 to 1 by (element, Gauss point), over some elements."""
    from matplotlib.collections import PolyCollection

    ax = axes_for(ax)
    patches = _gauss_patches(mesh.points[mesh.cells[elements]])
    drawn = PolyCollection(list(patches), cmap="YlOrRd", edgecolor="face", lw=0.2)
    drawn.set(array=shares[elements].ravel(), clim=(0, 1))
    ax.add_collection(drawn)
    _key(ax, drawn, name)
    return _frame(ax, False)


def draw_values(
    mesh: Mesh,
    elements: Mask,
    values: Array,
    name: str,
    limits: tuple[float, float],
    *,
    ax: Any = None,
) -> Any:
    """One value for each element, over some elements, with colours between ``limits``."""
    from matplotlib.collections import PolyCollection

    ax = axes_for(ax)
    outlines = mesh.points[mesh.cells[elements][:, _OUTLINE]]
    drawn = PolyCollection(list(outlines), cmap="viridis", edgecolor="face", lw=0.2)
    drawn.set(array=values[elements], clim=limits)
    ax.add_collection(drawn)
    _key(ax, drawn, name, format="%.5g")
    return _frame(ax, False)


def _points(mesh: Mesh, turned: bool) -> Array:
    return mesh.points[:, ::-1] if turned else mesh.points


def _gauss_patches(nodes: Array) -> Array:
    """The corners of the part of each element that each Gauss point stands for."""
    line = line_functions(np.append(0, np.cumsum(LINE_WEIGHTS)) - 1)[0]
    lattice = np.kron(line, line)[:, LATTICE] @ nodes
    first = np.arange(16).reshape(4, 4)[:3, :3].reshape(9, 1)
    return lattice[:, first + np.array([0, 1, 5, 4])].reshape(-1, 4, 2)


def _key(ax: Any, drawn: Any, text: str, **options: Any) -> None:
    """A colour bar that keeps the height of the axes when their aspect shrinks them."""
    ax.figure.colorbar(drawn, cax=ax.inset_axes((1.02, 0, 0.02, 1)), label=text, **options)


def _frame(ax: Any, turned: bool) -> Any:
    ax.autoscale_view()
    ax.set_aspect("equal")
    return label(ax, "y", "x") if turned else label(ax, "x", "y")
