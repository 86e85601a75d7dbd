"""Meshes of nine-node quadrilaterals. A triangle is one whose third side has shrunk to a node."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surefem.core.columns import Array
from surefem.errors import SurefemError, listing
from surefem.fe_adapters.fem.shape import LATTICE, NODE_SAMPLER, SAMPLER, SIDES, VALUES

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
OfPosition = Callable[[Array, Array], Any]


@dataclass(frozen=True, eq=False)
class Group:
    """A named part of a mesh: a region, a line or some points."""

    elements: Indices
    """Those of a region."""
    edges: Indices
    """Rows of (element, side) along a line. Inside the mesh there are two for each side."""
    nodes: Indices
    """Those of its lines and points or, if it has none, of its elements."""


class Mesh:
    """Quadrilaterals in the (x, y) plane. If ``axisymmetric``, x is the radius and y the axis.

    ``cells`` has four or nine nodes a row, corners first and anticlockwise. Four-node cells get
    five more nodes, numbered after the given ones; ``midpoint(a, b)`` may curve their sides, by
    returning the middle of each side from the (n, 2) arrays of its two ends.
    """

    groups: Mapping[str, Group] = MappingProxyType({})
    """The named parts, from ``read_mesh`` or ``add_group``."""

    def __init__(
        self,
        points: ArrayLike,
        cells: ArrayLike,
        *,
        axisymmetric: bool = False,
        midpoint: Callable[[Array, Array], Array] | None = None,
    ) -> None:
        xy, nodes = np.array(points, dtype=float), np.array(cells)
        if xy.ndim != 2 or xy.shape[1] != 2 or not np.isfinite(xy).all():
            raise SurefemError("points must be finite (x, y) pairs, one a row.")
        if nodes.ndim != 2 or nodes.shape[1] not in (4, 9) or not len(nodes):
            raise SurefemError("cells must list four or nine nodes a row, for one element or more.")
        nodes = pick(nodes.ravel(), len(xy), "node").reshape(nodes.shape)
        if len(nodes[0]) == 4:
            xy, nodes = _raise_order(xy, nodes, midpoint)
        elif midpoint is not None:
            raise SurefemError("midpoint is for four-node cells; these have their middle nodes.")
        if axisymmetric and xy[:, 0].min() < -1e-12 * np.ptp(xy[:, 0]):
            raise SurefemError("x is the radius of an axisymmetric mesh and cannot be negative.")
        _refuse_inverted(xy[nodes])
        self.points: Array = xy
        self.cells: Indices = nodes
        self.axisymmetric = bool(axisymmetric)
        self.gauss_points: Array = VALUES @ xy[nodes]
        """Positions, by (element, point, coordinate)."""
        self.centres: Array = xy[nodes[:, 8]]
        self.centres[self.triangles] = xy[nodes[self.triangles][:, [4, 5, 7]]].mean(axis=1)
        self.layout: Array = self.centres
        """Two coordinates of each element, along which the solver cuts the mesh into parts.
        A curved mesh is solved faster with coordinates that follow its lines."""

    @property
    def triangles(self) -> Mask:
        """Which elements are triangles."""
        return np.asarray(self.cells[:, 2] == self.cells[:, 3])

    def add_group(
        self, name: str, *, elements: ArrayLike = (), edges: ArrayLike = (), nodes: ArrayLike = ()
    ) -> None:
        """Names a part of the mesh, for a ``Section``.

        Parameters
        ----------
        name
            A name that no group has yet.
        elements, edges, nodes
            What belongs to it, as the methods of these names give them.

        Examples
        --------
        >>> mesh = grid([0, 1, 2], [0, 1])
        >>> mesh.add_group("base", edges=mesh.edges(lambda x, y: y == 0))
        >>> len(mesh.groups["base"].nodes)
        5
        """
        if name in self.groups:
            raise SurefemError(f"The mesh already has a group '{name}'.")
        region = np.unique(pick(elements, len(self.cells), "element"))
        rows = np.asarray(edges) if np.size(edges) else np.empty((0, 2), dtype=np.int64)
        if rows.ndim != 2 or rows.shape[1] != 2:
            raise SurefemError("Give edges as rows of (element, side), as Mesh.edges does.")
        owners, sides = pick(rows[:, 0], len(self.cells), "element"), pick(rows[:, 1], 4, "side")
        on_lines = self.cells[owners[:, None], SIDES[sides]]
        members = np.union1d(pick(nodes, len(self.points), "node"), on_lines)
        if not members.size:
            members = np.unique(self.cells[region])
        if not members.size:
            raise SurefemError(f"The group '{name}' is empty.")
        line = np.unique(np.column_stack([owners, sides]), axis=0)
        self.groups = {**self.groups, name: Group(region, line, members)}

    def nodes(self, where: OfPosition) -> Indices:
        """The nodes at which ``where(x, y)`` holds."""
        return np.flatnonzero(np.broadcast_to(where(*self.points.T), len(self.points)))

    def elements(self, where: OfPosition) -> Indices:
        """The elements at whose centre ``where(x, y)`` holds."""
        return np.flatnonzero(np.broadcast_to(where(*self.centres.T), len(self.cells)))

    def edges(self, where: OfPosition, *, of: ArrayLike | None = None) -> Indices:
        """Rows of (element, side) on the boundary, with ``where(x, y)`` true at all three nodes.

        The boundary is that of the whole mesh, or of the elements ``of``.
        """
        count = len(self.cells)
        elements = np.arange(count) if of is None else np.unique(pick(of, count, "element"))
        sides = self.cells[elements][:, SIDES]
        middles = sides[:, :, 1]
        outer = (np.bincount(middles.ravel())[middles] == 1) & (sides[:, :, 0] != sides[:, :, 2])
        row, side = np.nonzero(outer & np.isin(sides, self.nodes(where)).all(axis=2))
        return np.column_stack([elements[row], side])


def grid(
    x: ArrayLike, y: ArrayLike, *, axisymmetric: bool = False, mapping: OfPosition | None = None
) -> Mesh:
    """The mesh between rising grid lines, with nodes and elements numbered along x first.

    ``mapping(x, y)`` returns new coordinates for every node, so it curves the sides too.
    """
    xs, ys = np.meshgrid(_with_middles("x", x), _with_middles("y", y))
    first = np.arange(xs.size).reshape(xs.shape)[:-1:2, :-1:2].ravel()
    cells = first[:, None] + LATTICE // 3 * xs.shape[1] + LATTICE % 3
    flat = xs.ravel(), ys.ravel()
    points = np.column_stack(mapping(*flat) if mapping else flat)
    return Mesh(points, cells, axisymmetric=axisymmetric)


def pick(chosen: ArrayLike, count: int, kind: str) -> Indices:
    """Node or element numbers, from numbers or from a mask over all ``count`` of them."""
    given = np.atleast_1d(chosen)
    if given.dtype == bool and given.shape == (count,):
        return np.flatnonzero(given)
    if given.ndim != 1 or (given.size and given.dtype.kind not in "iu"):
        raise SurefemError(f"Give {kind}s as whole numbers, or as a mask of length {count}.")
    outside = given[(given < 0) | (given >= count)]
    if outside.size:
        raise SurefemError(f"There is no {kind} {outside[0]}: they run from 0 to {count - 1}.")
    return given.astype(np.int64)


def place(point: ArrayLike) -> str:
    """A position, for a message."""
    x, y = np.round(np.asarray(point)[:2], 9) + 0.0
    return f"({x:.7g}, {y:.7g})"


def _with_middles(name: str, lines: ArrayLike) -> Array:
    ends = np.asarray(lines, dtype=float)
    if ends.ndim != 1 or len(ends) < 2 or not (np.diff(ends) > 0).all():
        raise SurefemError(f"The grid lines {name} must be two or more rising numbers.")
    return np.interp(np.arange(2 * len(ends) - 1) / 2, np.arange(len(ends)), ends)


def _raise_order(
    xy: Array, corners: Indices, midpoint: Callable[[Array, Array], Array] | None
) -> tuple[Array, Indices]:
    pairs = np.sort(corners[:, SIDES[:, ::2]], axis=2).reshape(-1, 2)
    ends, side = np.unique(pairs, axis=0, return_inverse=True)
    side = side.reshape(-1, 4)
    a, b = xy[ends[:, 0]], xy[ends[:, 1]]
    middles = (a + b) / 2 if midpoint is None else np.asarray(midpoint(a, b), dtype=float)
    if middles.shape != a.shape:
        raise SurefemError(f"midpoint must return shape {a.shape}, not {middles.shape}.")
    centres = middles[side].sum(axis=1) / 2 - xy[corners].sum(axis=1) / 4
    inner = len(xy) + len(middles) + np.arange(len(corners))
    return np.vstack([xy, middles, centres]), np.column_stack([corners, len(xy) + side, inner])


def distorted(xy: Array) -> Indices:
    """The elements whose Jacobian is not positive at a Gauss point, or is negative at a node."""

    def jacobian(sampler: Array) -> Array:
        d = sampler @ (xy - xy[:, 8:])
        return d[:, :9, 0] * d[:, 9:18, 1] - d[:, :9, 1] * d[:, 9:18, 0]

    inside, at_nodes = jacobian(SAMPLER), jacobian(NODE_SAMPLER)
    slack = 1e-9 * np.abs(inside).max(axis=1, keepdims=True)
    return np.flatnonzero(~((inside > slack) & (at_nodes >= -slack)).all(axis=1))


def _refuse_inverted(xy: Array) -> None:
    bad = distorted(xy)
    if bad.size:
        raise SurefemError(
            f"Inverted, flat or concave elements: {listing(bad)}. "
            "List the corners of each convex quadrilateral anticlockwise."
        )
