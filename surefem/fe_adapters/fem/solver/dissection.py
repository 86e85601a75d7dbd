"""The order of elimination for any mesh: nested dissection into a tree of substructures."""

import functools
from typing import NamedTuple

import numpy as np

from surefem.fe_adapters.fem.mesh import Indices, Mesh

_LEAF = 4


class Tree(NamedTuple):
    """Substructures, children before parents. Each eliminates the unknowns that only it touches."""

    children: Indices
    """Two for each substructure; −1 for a leaf."""
    elements: Indices
    """Up to four for a leaf, padded with −1."""
    inner: Indices
    """How many unknowns it eliminates."""
    start: Indices
    """Where its unknowns begin in ``dofs``, with one more entry for the end."""
    dofs: Indices
    """The unknowns of each in turn: the inner ones, then those on its border."""
    covers: Indices
    """The range of ``order`` that holds its elements."""
    order: Indices


def dissect(mesh: Mesh, cells: Indices | None = None) -> Tree:
    """Halve the elements again and again, by the cut along x or y through the fewest sides.

    The tree depends only on the cells and on the order of their centres, so the runs of a study,
    whose meshes differ at most by a stretch, share one. Do not write to it. ``cells`` may add nodes
    to the mesh's own, in more columns; a substructure eliminates those last.
    """
    ranks = mesh.layout.argsort(axis=0, kind="stable").argsort(axis=0)
    nodes = mesh.cells if cells is None else cells
    return _dissect(nodes.astype(np.int64).tobytes(), ranks.astype(np.int64).tobytes())


@functools.lru_cache(maxsize=4)
def _dissect(packed_cells: bytes, packed_ranks: bytes) -> Tree:
    ranks = np.frombuffer(packed_ranks, dtype=np.int64).reshape(-1, 2)
    nodes = np.frombuffer(packed_cells, dtype=np.int64).reshape(len(ranks), -1)
    last = int(nodes[:, :9].max())
    cells = nodes.tolist()
    users = np.bincount(nodes.ravel()).tolist()
    order: list[int] = []
    fronts: list[int] = []
    rows: list[list[int]] = []

    def visit(elements: Indices, pairs: Indices) -> tuple[int, dict[int, int]]:
        """Add a substructure. Returns its number, and how often it uses each border node."""
        first = len(order)
        children, own = [-1, -1], []
        uses: dict[int, int] = {}
        if len(elements) <= _LEAF:
            own = elements.tolist()
            order.extend(own)
            for element in own:
                for node in cells[element]:
                    uses[node] = uses.get(node, 0) + 1
        else:
            for side, half in enumerate(_halve(ranks, elements, pairs)):
                children[side], border = visit(*half)
                for node, count in border.items():
                    uses[node] = uses.get(node, 0) + count
        border = {node: count for node, count in uses.items() if count < users[node]}
        fronts.extend(sorted((node for node in uses if node not in border), key=last.__lt__))
        fronts.extend(border)
        padded = own + [-1] * (_LEAF - len(own))
        rows.append([len(uses) - len(border), len(fronts), first, len(order), *children, *padded])
        return len(rows) - 1, border

    visit(np.arange(len(cells)), _neighbours(nodes))
    table = np.array(rows, dtype=np.int64)
    return Tree(
        children=table[:, 4:6].copy(),
        elements=table[:, 6:].copy(),
        inner=2 * table[:, 0],
        start=2 * np.append(0, table[:, 1]),
        dofs=(2 * np.array(fronts)[:, None] + np.arange(2)).ravel(),
        covers=table[:, 2:4].copy(),
        order=np.array(order),
    )


def _neighbours(cells: Indices) -> Indices:
    """The pairs of elements that share a side, as two rows."""
    middles = cells[:, 4:8].ravel()
    order = np.argsort(middles, kind="stable")
    shared = np.flatnonzero(np.diff(middles[order]) == 0)
    return np.array([order[shared], order[shared + 1]]) // 4


def _halve(ranks: Indices, elements: Indices, pairs: Indices) -> list[tuple[Indices, Indices]]:
    """Both halves, each with its neighbouring pairs as places in its list of elements."""
    count = len(elements)
    sizes = np.arange((count + 2) // 3, 2 * count // 3 + 1)
    cuts = []
    for axis in range(2):
        order = ranks[elements, axis].argsort()
        ranked = np.sort(order.argsort()[pairs], axis=0)
        opened = np.bincount(ranked[0], minlength=count) - np.bincount(ranked[1], minlength=count)
        cost = (opened.cumsum()[sizes - 1] + 0.5) / (sizes * (count - sizes))
        best = cost.argmin()
        cuts.append((cost[best], sizes[best], elements[order], ranked))
    _, size, elements, ranked = min(cuts, key=lambda cut: cut[0])
    return [
        (elements[:size], ranked[:, ranked[1] < size]),
        (elements[size:], ranked[:, ranked[0] >= size] - size),
    ]
