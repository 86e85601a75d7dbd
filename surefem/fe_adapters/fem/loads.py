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
    """The total displacement of some nodes. A direction left as None is free."""

    nodes: ArrayLike
    _: KW_ONLY
    x: Value | None = None
    y: Value | None = None


@dataclass(frozen=True)
class Pressure:
    """A pressure on ``edges`` (from ``Mesh.edges``), positive into the element."""

    edges: Indices
    value: Value


@dataclass(frozen=True)
class Traction:
    """A force per unit area on ``edges`` (from ``Mesh.edges``)."""

    edges: Indices
    _: KW_ONLY
    x: Value = 0.0
    y: Value = 0.0


@dataclass(frozen=True, kw_only=True)
class BodyForce:
    """A force per unit volume on ``elements``, or on all. Weight is a negative ``y``."""

    x: Value = 0.0
    y: Value = 0.0
    elements: ArrayLike | None = None


@dataclass(frozen=True)
class Drain:
    """Holds the pore pressure at some nodes. Every other boundary is sealed."""

    nodes: ArrayLike
    pressure: Value = 0.0


@dataclass(frozen=True)
class Spring:
    """An elastic support of ``edges``: force per unit area and unit displacement."""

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
