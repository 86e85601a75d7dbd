"""From the cells and groups of a file to a checked Mesh."""

from collections import defaultdict

import numpy as np

from surefem.core.columns import Array
from surefem.errors import SurefemError
from surefem.fe_adapters.fem.mesh import Indices, Mesh, place
from surefem.fe_adapters.fem.reading.cells import ABSENT, SURFACES, completed, padded
from surefem.fe_adapters.fem.reading.checks import check_joined, check_shapes, in_plane
from surefem.fe_adapters.fem.reading.contents import Block, Contents
from surefem.fe_adapters.fem.shape import SIDES

_KNOWN = (*SURFACES, "vertex", "line", "line3")


def build_mesh(contents: Contents, *, axisymmetric: bool) -> Mesh:
    points = np.asarray(contents.points, dtype=float)
    surfaces = _surfaces(contents.blocks, len(points))
    given = np.unique(np.concatenate([block.nodes.ravel() for block in surfaces]))
    xy = in_plane(points, given)
    rows = np.vstack([padded(block.kind, block.nodes, xy) for block in surfaces])
    # Gmsh's format 2.2 lists an element once for each of its groups.
    _, first, twin = np.unique(np.sort(rows), axis=0, return_index=True, return_inverse=True)
    element_of_row = first.argsort().argsort()[twin.ravel()]
    xy, cells = completed(xy, rows[np.sort(first)])
    check_shapes(xy, cells)
    used = np.unique(cells)
    renumbered = np.full(len(xy), ABSENT)
    renumbered[used] = np.arange(len(used))
    mesh = Mesh(xy[used], renumbered[cells], axisymmetric=axisymmetric)
    check_joined(mesh)

    parts: dict[str, dict[str, list[Indices]]] = defaultdict(lambda: defaultdict(list))
    start = 0
    for block in surfaces:
        for name, members in block.groups:
            parts[name]["elements"].append(element_of_row[start + members])
        start += len(block.nodes)
    finder = _Finder(mesh, xy, renumbered, len(given))
    for block in contents.blocks:
        for name, members in block.groups:
            if block.dimension == 1:
                parts[name]["edges"].append(finder.edges(name, block.nodes[members]))
            elif block.dimension == 0:
                parts[name]["nodes"].append(finder.nodes(name, block.nodes[members].ravel()))
    sets: dict[str, list[Indices]] = defaultdict(list)
    for name, members in contents.node_sets:
        sets[name].append(renumbered[members.astype(np.int64)])
    for name, pieces in sets.items():
        nodes = np.setdiff1d(np.concatenate(pieces), ABSENT)
        if nodes.size and "edges" not in parts[name] and "elements" not in parts[name]:
            parts[name]["nodes"].append(nodes)
            parts[name]["edges"].append(finder.edges_between(nodes))
    for name, found in parts.items():
        mesh.add_group(name, **{kind: np.concatenate(each) for kind, each in found.items()})
    return mesh


def _surfaces(blocks: list[Block], node_count: int) -> list[Block]:
    for block in sorted(blocks, key=lambda block: -block.dimension):
        if block.kind not in _KNOWN:
            remedy = "Mesh a section in 2D" if block.dimension == 3 else "Mesh it again"
            raise SurefemError(
                f"It has cells of the type '{block.kind}', which the solver does not take. "
                f"{remedy}, with triangles or quadrilaterals of the first or second order."
            )
        if ((block.nodes < 0) | (block.nodes >= node_count)).any():
            raise SurefemError("An element lists a node that the file does not have.")
    surfaces = [block for block in blocks if block.dimension == 2 and len(block.nodes)]
    if not surfaces:
        raise SurefemError(
            "It has no triangles or quadrilaterals. Mesh it in 2D and, in Gmsh, put every surface "
            "in a physical group."
        )
    return surfaces


class _Finder:
    """Finds the file's lines and points in the mesh."""

    def __init__(self, mesh: Mesh, xy: Array, renumbered: Indices, given: int) -> None:
        """The first ``given`` nodes of the mesh are the file's, and the rest were added."""
        self._mesh, self._xy, self._renumbered, self._given = mesh, xy, renumbered, given
        self._sides = mesh.cells[:, SIDES]
        self._corners = set(mesh.cells[:, :4].ravel().tolist())
        self._by_ends: dict[frozenset[int], list[tuple[int, int]]] = defaultdict(list)
        for number, ends in enumerate(self._sides[:, :, ::2].reshape(-1, 2).tolist()):
            if ends[0] != ends[1]:
                self._by_ends[frozenset(ends)].append(divmod(number, 4))

    def edges(self, name: str, lines: Indices) -> Indices:
        found: list[tuple[int, int]] = []
        for line in lines:
            ends = frozenset(self._corners.intersection(self._renumbered[line].tolist()))
            if ends not in self._by_ends:
                raise SurefemError(
                    f"The line '{name}' is not a side of any element at "
                    f"{place(self._xy[line].mean(axis=0))}. In Gmsh, put the surface beside it in "
                    "a physical group, or embed the curve: Curve{1} In Surface{1}."
                )
            found += self._by_ends[ends]
        return np.array(found, dtype=np.int64).reshape(-1, 2)

    def nodes(self, name: str, points: Indices) -> Indices:
        for loose in points[self._renumbered[points] == ABSENT]:
            raise SurefemError(
                f"The point '{name}' at {place(self._xy[loose])} is not a node of any element. "
                "In Gmsh, embed it: Point{1} In Surface{1}."
            )
        return self._renumbered[points]

    def edges_between(self, nodes: Indices) -> Indices:
        """The sides along a set of nodes, so that a support also holds the added middle nodes.

        A side that cuts across a corner of the mesh is not one of them.
        """
        start, middle, end = np.moveaxis(self._sides, 2, 0)
        is_outer = np.bincount(middle.ravel())[middle] == 1
        is_outer &= start != end
        rim = self._sides[is_outer]
        cuts_across = ~is_outer & np.isin(start, rim) & np.isin(end, rim)
        has_middle = np.where(middle < self._given, np.isin(middle, nodes), ~cuts_across)
        return np.argwhere(
            np.isin(start, nodes) & np.isin(end, nodes) & has_middle & (start != end)
        )
