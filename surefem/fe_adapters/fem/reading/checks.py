"""Refuses a mesh that would be solved as another body than the one that was drawn."""

import numpy as np

from surefem.core.columns import Array
from surefem.errors import SurefemError
from surefem.fe_adapters.fem.mesh import Indices, Mesh, distorted, place
from surefem.fe_adapters.fem.shape import SIDES

_JOIN = (
    "Surfaces that touch must share their curves: in Gmsh, use the same curves in both, or "
    "BooleanFragments, or Coherence."
)
_GAP = 0.01  # a gap narrower than this share of a side is taken for surfaces that should be joined


def in_plane(points: Array, used: Indices) -> Array:
    """x and y, if z is the same at all the ``used`` points."""
    if points.ndim != 2 or points.shape[1] < 2 or not np.isfinite(points[used]).all():
        raise SurefemError("Its nodes must have finite coordinates x and y.")
    spans = np.ptp(points[used], axis=0)
    if spans[2:].sum() > 1e-6 * spans.max():
        raise SurefemError(
            f"It does not lie in the xy plane: z spans {spans[2]:g}. Draw the section with x to "
            "the right, y upwards and z = 0."
        )
    return np.array(points[:, :2], dtype=float)


def check_shapes(xy: Array, cells: Indices) -> None:
    bad = distorted(xy[cells])
    if bad.size:
        raise SurefemError(
            f"{len(bad):,} element(s) are flat, concave or turned inside out, the first at "
            f"{place(xy[cells[bad[0], 8]])}. Mesh it again, with smaller elements there."
        )


def check_joined(mesh: Mesh) -> None:
    """The elements must cover one body once, and meet side to side."""
    _refuse_twin_nodes(mesh)
    sides = mesh.cells[:, SIDES]
    real = sides[:, :, 0] != sides[:, :, 2]
    directed, uses = np.unique(sides[real], axis=0, return_counts=True)
    for middle in directed[uses > 1, 1]:
        raise SurefemError(
            f"Elements overlap at {place(mesh.points[middle])}. One is turned inside out, or one "
            "surface lies on another: cut the inner one out of the outer one."
        )
    _refuse_parts(mesh, np.nonzero(real)[0], sides[real][:, 1])
    _refuse_cracks(mesh)


def _refuse_twin_nodes(mesh: Mesh) -> None:
    from scipy.spatial import KDTree

    corners = mesh.points[np.unique(mesh.cells[:, :4])]
    twins = KDTree(corners).query_pairs(1e-9 * np.ptp(corners, axis=0).max())
    if twins:
        raise SurefemError(
            f"{len(twins):,} pair(s) of nodes lie at one place, the first at "
            f"{place(corners[min(twins)[0]])}, so the elements there are not joined. {_JOIN}"
        )


def _refuse_parts(mesh: Mesh, elements: Indices, middles: Indices) -> None:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    has_side = coo_array((np.ones(len(elements)), (elements, middles))).tocsr()
    count, part = connected_components(has_side @ has_side.T, directed=False)
    if count > 1:
        smallest = mesh.centres[part == np.bincount(part).argmin()]
        raise SurefemError(
            f"It falls into {count:,} parts that share no side. The smallest has "
            f"{len(smallest):,} element(s), one at {place(smallest[0])}. {_JOIN}"
        )


def _refuse_cracks(mesh: Mesh) -> None:
    """Just outside each free side there must be no element."""
    element, side = mesh.edges(lambda x, y: True).T
    start, middle, end = mesh.points[mesh.cells[element[:, None], SIDES[side]].T]
    probes = middle + _GAP * (end - start)[:, ::-1] * [1, -1]
    (xa, ya), (xb, yb) = np.vstack([start, middle]).T, np.vstack([middle, end]).T
    for x, y in probes:
        upwards = (yb > y).astype(int) - (ya > y)
        is_to_the_right = upwards * ((xb - xa) * (y - ya) - (yb - ya) * (x - xa)) > 0
        if upwards[is_to_the_right].sum():
            raise SurefemError(
                f"Elements touch or overlap at {place((x, y))} without sharing a side. {_JOIN}"
            )
