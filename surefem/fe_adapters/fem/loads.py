"""Loads and supports. A value is a number or a function of the arrays (x, y)."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surefem.core.columns import Array
from surefem.errors import SurefemError
from surefem.fe_adapters.fem.mesh import Indices, Mesh, OfPosition, pick
from surefem.fe_adapters.fem.shape import LINE_SLOPES, LINE_VALUES, LINE_WEIGHTS, SIDES, VALUES

Value = float | OfPosition


@dataclass(frozen=True)
class Support:
    """Holds nodes, or moves them by a given displacement.

    Where two supports hold the same node and direction, the later one counts. In axisymmetry the
    nodes on the axis are held radially without a support.

    Parameters
    ----------
    nodes : array of int, or mask
        The nodes, as from ``Mesh.nodes``.
    x, y : float or callable, optional
        The total displacement, as a number or a function of the arrays (x, y). A direction that is
        not given is free.

    Examples
    --------
    A block that is shortened by 1% widens by ν/(1 − ν) times that, in plane strain:

    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1], [0, 1])
    >>> held = [fem.Support(mesh.nodes(lambda x, y: y == 0), y=0), fem.Support([0], x=0)]
    >>> pushed = fem.Support(mesh.nodes(lambda x, y: y == 1), y=-0.01)
    >>> block = fem.Analysis(mesh, fem.Elastic(E=1000, nu=0.2), supports=[*held, pushed])
    >>> print(block.advance(fem.Stage()).displacement[-1].round(4).tolist())
    [0.0025, -0.01]
    """

    nodes: ArrayLike
    _: KW_ONLY
    x: Value | None = None
    y: Value | None = None


@dataclass(frozen=True)
class Pressure:
    """A load normal to some edges. It acts only while the element of the edge is active.

    Parameters
    ----------
    edges : array of int
        Rows of (element, side), as from ``Mesh.edges``.
    value : float or callable
        The force per area, positive into the element: a number, or a function of the arrays (x, y).

    Examples
    --------
    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1], [0, 1])
    >>> held = [fem.Support(mesh.nodes(lambda x, y: y == 0), y=0), fem.Support([0], x=0)]
    >>> top = mesh.edges(lambda x, y: y == 1)
    >>> block = fem.Analysis(mesh, fem.Elastic(E=1000, nu=0), supports=held)
    >>> state = block.advance(fem.Stage(loads=[fem.Pressure(top, 10)]))
    >>> print(state.displacement[-1, 1].round(6))
    -0.01
    """

    edges: Indices
    value: Value


@dataclass(frozen=True)
class Traction:
    """A load on some edges, along x and y. It acts only while the element of the edge is active.

    Parameters
    ----------
    edges : array of int
        Rows of (element, side), as from ``Mesh.edges``.
    x, y : float or callable, default 0
        The force per area along each axis: a number, or a function of the arrays (x, y).

    Examples
    --------
    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1], [0, 1])
    >>> held = [fem.Support(mesh.nodes(lambda x, y: y == 0), y=0), fem.Support([0], x=0)]
    >>> top = mesh.edges(lambda x, y: y == 1)
    >>> block = fem.Analysis(mesh, fem.Elastic(E=1000, nu=0), supports=held)
    >>> state = block.advance(fem.Stage(loads=[fem.Traction(top, y=lambda x, y: -10 * x)]))
    >>> print(state.reactions[:, 1].sum().round(6))
    5.0
    """

    edges: Indices
    _: KW_ONLY
    x: Value = 0.0
    y: Value = 0.0


@dataclass(frozen=True, kw_only=True)
class BodyForce:
    """A force per volume, such as weight. It acts only on elements that are active.

    Parameters
    ----------
    x, y : float or callable, default 0
        The force per volume along each axis: a number, or a function of the arrays (x, y). Weight
        is a negative ``y``.
    elements : array of int, or mask, optional
        The elements on which it acts. By default all.

    Examples
    --------
    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1], [0, 1])
    >>> held = [fem.Support(mesh.nodes(lambda x, y: y == 0), y=0), fem.Support([0], x=0)]
    >>> block = fem.Analysis(mesh, fem.Elastic(E=1000, nu=0), supports=held)
    >>> state = block.advance(fem.Stage(loads=[fem.BodyForce(y=-19)]))
    >>> print(state.reactions[:, 1].sum().round(6))
    19.0
    """

    x: Value = 0.0
    y: Value = 0.0
    elements: ArrayLike | None = None


@dataclass(frozen=True)
class Drain:
    """Holds the pore pressure at some nodes. Every boundary without a drain is sealed.

    Parameters
    ----------
    nodes : array of int, or mask
        The nodes, as from ``Mesh.nodes``. At least one must be the corner of an element.
    pressure : float or callable, default 0
        The pore pressure, compression positive: a number, or a function of the arrays (x, y).

    Examples
    --------
    After a long time the whole layer has the pressure of its drain:

    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1], [0, 1])
    >>> held = [
    ...     fem.Support(mesh.nodes(lambda x, y: True), x=0),
    ...     fem.Support(mesh.nodes(lambda x, y: y == 0), y=0),
    ... ]
    >>> clay = fem.Consolidation(
    ...     mesh, fem.Elastic(E=1000, nu=0), fem.Fluid(mobility=1e-3), supports=held
    ... )
    >>> drain = fem.Drain(mesh.nodes(lambda x, y: y == 1), 20)
    >>> print(clay.advance(1e6, drains=[drain]).pore_pressure.min().round(2))
    20.0
    """

    nodes: ArrayLike
    pressure: Value = 0.0


@dataclass(frozen=True)
class Spring:
    """An elastic support of some edges, for ``Consolidation`` and ``TwoPhaseFlow``.

    Parameters
    ----------
    edges : array of int
        Rows of (element, side), as from ``Mesh.edges``.
    x, y : float or callable, default 0
        The stiffness along each axis, as force per area and per displacement: a number, or a
        function of the arrays (x, y).

    Examples
    --------
    A block on a bed of springs sinks by the pressure over their stiffness:

    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1], [0, 1])
    >>> bed = fem.Spring(mesh.edges(lambda x, y: y == 0), x=500, y=500)
    >>> clay = fem.Consolidation(
    ...     mesh, fem.Elastic(E=1e7, nu=0.3), fem.Fluid(mobility=1e-3), springs=[bed]
    ... )
    >>> state = clay.advance(0, loads=[fem.Pressure(mesh.edges(lambda x, y: y == 1), 100)])
    >>> print(state.displacement[0, 1].round(3))
    -0.2
    """

    edges: Indices
    _: KW_ONLY
    x: Value = 0.0
    y: Value = 0.0


Load = Pressure | Traction | BodyForce


def sample(name: str, value: Any, points: Array) -> Array:
    """A number or a function of position, at points whose last axis is (x, y)."""
    given = value(points[..., 0], points[..., 1]) if callable(value) else value
    try:
        values = np.broadcast_to(np.asarray(given, dtype=float), points.shape[:-1])
    except (TypeError, ValueError):
        raise SurefemError(f"{name} must be a number, or a function of arrays (x, y).") from None
    if not np.isfinite(values).all():
        raise SurefemError(f"{name} must be finite everywhere.")
    return values


def prescribed(mesh: Mesh, supports: Iterable[Support]) -> Array:
    """The displacement of each unknown, or NaN if it is free. A later support overrides."""
    values = np.full(mesh.points.shape, np.nan)
    for support in supports:
        nodes = pick(support.nodes, len(mesh.points), "node")
        if not nodes.size or (support.x is None and support.y is None):
            raise SurefemError("A Support holds nothing: give it at least one node, and x or y.")
        for axis, value in enumerate((support.x, support.y)):
            if value is not None:
                values[nodes, axis] = sample("A displacement", value, mesh.points[nodes])
    if mesh.axisymmetric:
        radius = mesh.points[:, 0]
        values[radius <= 1e-12 * radius.max(), 0] = 0.0
    return values.ravel()


def element_loads(mesh: Mesh, volumes: Array, loads: Iterable[Load]) -> Array:
    """Consistent nodal forces by (direction, node, element), so that they go with their element."""
    count = len(mesh.cells)
    forces = np.zeros((2, 9, count))
    for load in loads:
        if isinstance(load, BodyForce):
            every = np.arange(count)
            chosen = every if load.elements is None else pick(load.elements, count, "element")
            for axis, value in enumerate((load.x, load.y)):
                density = sample("A body force", value, mesh.gauss_points[chosen])
                forces[axis][:, chosen] += VALUES.T @ (density.T * volumes[:, chosen])
        elif isinstance(load, Pressure | Traction):
            _add_edge_load(mesh, load, forces)
        else:
            raise SurefemError(f"A load is a Pressure, Traction or BodyForce, not {load!r}.")
    return forces


def _add_edge_load(mesh: Mesh, load: Pressure | Traction, forces: Array) -> None:
    edges = np.asarray(load.edges)
    if edges.ndim != 2 or edges.shape[1] != 2 or not len(edges):
        raise SurefemError(f"A {type(load).__name__} needs at least one edge from Mesh.edges.")
    elements = pick(edges[:, 0], len(mesh.cells), "element")[:, None]
    local = SIDES[pick(edges[:, 1], 4, "side")]
    ends = mesh.points[mesh.cells[elements, local]]
    points, tangent = LINE_VALUES @ ends, LINE_SLOPES @ ends
    if isinstance(load, Pressure):
        pressure = sample("A pressure", load.value, points)
        density = [-pressure * tangent[..., 1], pressure * tangent[..., 0]]
    else:
        length = np.linalg.norm(tangent, axis=2)
        density = [sample("A traction", value, points) * length for value in (load.x, load.y)]
    weights = LINE_WEIGHTS * (points[..., 0] if mesh.axisymmetric else 1)
    for axis in range(2):
        np.add.at(forces[axis], (local, elements), (density[axis] * weights) @ LINE_VALUES)
