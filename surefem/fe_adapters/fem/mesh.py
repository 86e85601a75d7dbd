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
    """A named part of a mesh: a surface, a line or some points.

    ``read_mesh`` and ``Mesh.add_group`` make groups, and ``Mesh.groups`` holds them.

    Parameters
    ----------
    elements : array of int
        The elements of a surface.
    edges : array of int
        Rows of (element, side) along a line. Inside the mesh each side has two rows, one for the
        element on either side.
    nodes : array of int
        The nodes of its lines and points or, if it has none, of its elements.

    Examples
    --------
    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1], [0, 1])
    >>> mesh.add_group("base", edges=mesh.edges(lambda x, y: y == 0))
    >>> mesh.groups["base"].nodes.tolist()
    [0, 1, 2]
    """

    elements: Indices
    edges: Indices
    nodes: Indices


class Mesh:
    """A mesh of nine-node quadrilaterals in the (x, y) plane.

    ``grid`` and ``read_mesh`` are the usual ways to make one. Inverted, flat and concave elements
    are refused.

    Parameters
    ----------
    points : array of shape (n, 2)
        The coordinates of the nodes.
    cells : array of int
        Four or nine nodes a row, counted from 0. The corners come first, anticlockwise; then the
        middles of the sides, and the centre. Four-node cells get five more nodes, which are
        numbered after the given ones.
    axisymmetric : bool, default False
        Whether x is the radius and y the axis. Otherwise the mesh is in plane strain.
    midpoint : callable, optional
        Curves the sides of four-node cells. ``midpoint(a, b)`` gets the two ends of all sides, as
        arrays of shape (n, 2), and returns their middles.

    Attributes
    ----------
    points, cells : numpy.ndarray
        The nodes and elements, with nine nodes to an element.
    centres : numpy.ndarray
        The centre of each element.
    gauss_points : numpy.ndarray
        The places of the stresses, by (element, Gauss point, coordinate).
    groups : dict
        The named parts, each a ``Group``.

    Examples
    --------
    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.Mesh([(0, 0), (2, 0), (2, 1), (0, 1)], [(0, 1, 2, 3)])
    >>> len(mesh.points), mesh.centres.tolist()
    (9, [[1.0, 0.5]])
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
        """A mask of the elements that are triangles."""
        return np.asarray(self.cells[:, 2] == self.cells[:, 3])

    def add_group(
        self, name: str, *, elements: ArrayLike = (), edges: ArrayLike = (), nodes: ArrayLike = ()
    ) -> None:
        """Names a part of the mesh, for a ``Section``.

        Parameters
        ----------
        name : str
            A name that no group has yet.
        elements, edges, nodes : array of int, optional
            What belongs to it, as ``Mesh.elements``, ``Mesh.edges`` and ``Mesh.nodes`` give them.

        Examples
        --------
        >>> from surefem.fe_adapters import fem
        >>> mesh = fem.grid([0, 1, 2], [0, 1])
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
        """The nodes at which a condition holds.

        Parameters
        ----------
        where : callable
            Takes the arrays x and y, and returns a mask, as ``lambda x, y: y == 0`` does.

        Returns
        -------
        numpy.ndarray
            The numbers of the nodes.
        """
        return np.flatnonzero(np.broadcast_to(where(*self.points.T), len(self.points)))

    def elements(self, where: OfPosition) -> Indices:
        """The elements at whose centre a condition holds.

        Parameters
        ----------
        where : callable
            Takes the arrays x and y, and returns a mask, as ``lambda x, y: y == 0`` does.

        Returns
        -------
        numpy.ndarray
            The numbers of the elements.
        """
        return np.flatnonzero(np.broadcast_to(where(*self.centres.T), len(self.cells)))

    def edges(self, where: OfPosition, *, of: ArrayLike | None = None) -> Indices:
        """The sides on the boundary at whose three nodes a condition holds.

        Parameters
        ----------
        where : callable
            Takes the arrays x and y, and returns a mask, as ``lambda x, y: y == 0`` does.
        of : array of int, or mask, optional
            Takes the boundary of these elements, in place of that of the whole mesh.

        Returns
        -------
        numpy.ndarray
            Rows of (element, side), as the loads take them.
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
    """A mesh of the rectangles between grid lines.

    Nodes and elements are numbered along x first.

    Parameters
    ----------
    x, y : array of float
        The grid lines, in rising order.
    axisymmetric : bool, default False
        Whether x is the radius and y the axis. Otherwise the mesh is in plane strain.
    mapping : callable, optional
        Takes the arrays (x, y) of all nodes, and returns their new coordinates. It can so make a
        slope or a ring, with curved sides.

    Returns
    -------
    Mesh
        The mesh, with nine nodes to an element.

    Examples
    --------
    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1, 3], [0, 2])
    >>> mesh.centres.tolist()
    [[0.5, 1.0], [2.0, 1.0]]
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
