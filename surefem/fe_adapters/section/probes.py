"""The displacement and the stress at any point of a mesh, as matrices that every run reuses."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.fe_adapters.fem import Mesh
from surefem.fe_adapters.fem.mesh import Indices
from surefem.fe_adapters.fem.shape import GAUSS_PLACES, WEIGHTS, shape_functions

_REACH = 0.03  # a point this far outside, as a share of an element, is moved onto its side


@dataclass(frozen=True)
class Probes:
    """Each of ``count`` points with every element that holds it, and its (ξ, η) there."""

    count: int
    points: Indices
    elements: Indices
    local: Array

    @property
    def all_found(self) -> bool:
        return len(np.unique(self.points)) == self.count

    def of_nodes(self, mesh: Mesh) -> Any:
        """Takes values by node to values by point."""
        weights = shape_functions(self.local)[0]
        return self._matrix(weights, mesh.cells[self.elements], len(mesh.points))

    def of_gauss_points(self, mesh: Mesh) -> Any:
        """Takes values by (element, Gauss point), flattened, to values by point.

        It fits a bilinear field in a quadrilateral and a linear one in a triangle. That drops the
        waves which quadratic elements have in their stress.
        """
        weights = np.empty((len(self.points), 9))
        for is_triangle in (False, True):
            rows = mesh.triangles[self.elements] == is_triangle
            root = np.sqrt(WEIGHTS * (1 - GAUSS_PLACES[:, 1] * is_triangle))
            fit = np.linalg.pinv(root[:, None] * _basis(GAUSS_PLACES, is_triangle)) * root
            weights[rows] = _basis(self.local[rows], is_triangle) @ fit
        return self._matrix(weights, 9 * self.elements[:, None] + np.arange(9), 9 * len(mesh.cells))

    def _matrix(self, weights: Array, columns: Indices, size: int) -> Any:
        from scipy.sparse import csr_array

        shared = weights / np.bincount(self.points)[self.points, None]
        where = self.points.repeat(9), columns.ravel()
        return csr_array((shared.ravel(), where), shape=(self.count, size))


def locate(mesh: Mesh, among: Indices, places: Array) -> Probes:
    """Finds ``places`` of shape (n, 2) in the elements ``among``."""
    from scipy.spatial import KDTree

    offsets = mesh.points[mesh.cells[among]] - mesh.centres[among, None]
    radii = np.linalg.norm(offsets, axis=2).max(axis=1)
    near = KDTree(places).query_ball_point(mesh.centres[among], 1.2 * radii)
    rows = np.repeat(np.arange(len(among)), [len(each) for each in near])
    points = np.concatenate(near).astype(np.int64)
    local, miss = _nearest(offsets[rows], places[points] - mesh.centres[among[rows]])
    least = np.full(len(places), np.inf)
    np.minimum.at(least, points, miss)
    holds = (miss <= least[points] + 1e-6 * radii[rows]) & (miss <= 2 * _REACH * radii[rows])
    return Probes(len(places), points[holds], among[rows[holds]], local[holds])


def _nearest(nodes: Array, targets: Array) -> tuple[Array, Array]:
    """(ξ, η) by Newton's method, kept within each element, and the distance that is left."""
    local = np.zeros_like(targets)
    for _ in range(25):
        values, slopes = shape_functions(local)
        gap = targets - np.einsum("pn,pnd->pd", values, nodes)
        tangents = slopes @ nodes
        metric = tangents @ tangents.transpose(0, 2, 1)
        metric += 1e-12 * np.eye(2) * np.trace(metric, axis1=1, axis2=2)[:, None, None]
        step = np.linalg.solve(metric, tangents @ gap[:, :, None])[:, :, 0]
        local = np.clip(local + np.clip(step, -0.5, 0.5), -1, 1)
    return local, np.hypot(*gap.T)


def _basis(local: Array, is_triangle: bool) -> Array:
    xi, eta = local.T
    others = [xi * (1 - eta)] if is_triangle else [xi, xi * eta]
    return np.column_stack([np.ones_like(xi), eta, *others])
