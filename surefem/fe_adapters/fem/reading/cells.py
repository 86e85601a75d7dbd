"""Triangles and quadrilaterals of either order as anticlockwise nine-node cells.

A triangle keeps one corner three times. That leaves the six-node triangle with a bubble, which
with a linear pressure does not lock (Crouzeix and Raviart, 1973).
"""

import numpy as np

from surefem.core.columns import Array
from surefem.errors import SurefemError
from surefem.fe_adapters.fem.mesh import Indices, place
from surefem.fe_adapters.fem.shape import SIDES

ABSENT = -1
_SLOTS = {
    "triangle": [0, 1, 2],
    "triangle6": [0, 1, 2, 4, 5, 7],
    "quad": [0, 1, 2, 3],
    "quad8": [0, 1, 2, 3, 4, 5, 6, 7],
    "quad9": [0, 1, 2, 3, 4, 5, 6, 7, 8],
}
SURFACES = tuple(_SLOTS)
_TURN_TRIANGLE = [1, 2, 0, 0, 5, 7, 0, 4, 8]
_MIRROR_TRIANGLE = [1, 0, 2, 2, 4, 7, 2, 5, 8]
_MIRROR_QUAD = [1, 0, 3, 2, 4, 7, 6, 5, 8]
_CENTRE_OF_QUAD = np.array([-2, -2, -2, -2, 4, 4, 4, 4]) / 8
_CENTRE_OF_TRIANGLE = np.array([-1, -1, 0, 0, 2, 4, 0, 4]) / 8


def padded(kind: str, nodes: Indices, xy: Array) -> Indices:
    """Nine nodes a row, anticlockwise, with ``ABSENT`` for those that the file does not give."""
    repeats = (np.diff(np.sort(nodes), axis=1) == 0).any(axis=1)
    for row in nodes[repeats]:
        raise SurefemError(
            f"The element at {place(xy[row].mean(axis=0))} lists a node twice. Mesh it again, "
            "with triangles as triangles."
        )
    cells = np.full((len(nodes), 9), ABSENT)
    cells[:, _SLOTS[kind]] = nodes
    is_triangle = kind.startswith("triangle")
    if is_triangle:
        cells[:, 3] = cells[:, 6] = cells[:, 2]
    first, second = (xy[cells[:, k + 2]] - xy[cells[:, k]] for k in (0, 1))
    clockwise = first[:, 0] * second[:, 1] < first[:, 1] * second[:, 0]
    cells[clockwise] = cells[clockwise][:, _MIRROR_TRIANGLE if is_triangle else _MIRROR_QUAD]
    return _on_shortest_side(cells, xy) if is_triangle else cells


def _on_shortest_side(triangles: Indices, xy: Array) -> Indices:
    """The sharpest corner is the repeated one, so the file's order of corners does not matter."""
    turns = [triangles, triangles[:, _TURN_TRIANGLE]]
    turns.append(turns[1][:, _TURN_TRIANGLE])
    bases = np.array([xy[each[:, 1]] - xy[each[:, 0]] for each in turns])
    lengths = np.hypot(bases[..., 0], bases[..., 1]) + bases @ [1e-4, 0.7e-4]  # breaks ties
    return np.array(turns)[lengths.argmin(axis=0), np.arange(len(triangles))]


def completed(xy: Array, cells: Indices) -> tuple[Array, Indices]:
    """Adds the absent nodes. A straight side takes the middle node of a quadratic neighbour."""
    cells = cells.copy()
    pairs = np.sort(cells[:, SIDES[:, ::2]], axis=2).reshape(-1, 2)
    ends, side = np.unique(pairs, axis=0, return_inverse=True)
    side, given = side.reshape(-1, 4), cells[:, 4:8]
    middles = np.full(len(ends), ABSENT)
    np.maximum.at(middles, side, given)
    for node in given[(given != ABSENT) & (given != middles[side])]:
        raise SurefemError(
            f"Two elements have different middle nodes on their common side, at {place(xy[node])}. "
            "Merge the nodes."
        )
    new = middles == ABSENT
    middles[new] = len(xy) + np.arange(new.sum())
    xy = np.vstack([xy, xy[ends[new]].mean(axis=1)])
    cells[:, 4:8] = middles[side]
    hollow = cells[cells[:, 8] == ABSENT]
    weights = np.where(hollow[:, 2:3] == hollow[:, 3:4], _CENTRE_OF_TRIANGLE, _CENTRE_OF_QUAD)
    cells[cells[:, 8] == ABSENT, 8] = len(xy) + np.arange(len(hollow))
    return np.vstack([xy, np.einsum("en,end->ed", weights, xy[hollow[:, :8]])]), cells
