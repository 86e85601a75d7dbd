"""Strains and nodal forces of many elements at once, without stored strain matrices.

Components are xx, yy, zz (out of plane, or hoop) and xy; tension is positive and the shear strain
is the engineering one. The volumetric strain is replaced by its projection on {1, x, y} in each
element, which prevents locking. Axisymmetric volumes and forces are per radian. The element is the
last axis of every array, so that the loops run in vector registers.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from surefem.core.columns import Array
from surefem.fe_adapters.fem.mesh import Indices, Mesh
from surefem.fe_adapters.fem.shape import SAMPLER, WEIGHTS
from surefem.support.jit import kernel

# Rows of the geometry: ∂ξ/∂x, ∂η/∂x, ∂ξ/∂y, ∂η/∂y, 1/r, volume, three orthonormal linear fields.
_HOOP, _VOLUME, _LINEAR = 4, 5, 6
_SPREADER = np.ascontiguousarray(SAMPLER.T)


@dataclass(frozen=True)
class Elements:
    """A set of elements with their geometry."""

    dofs: Indices
    """Places in the displacement vector, by (direction, node, element)."""
    geometry: Array
    size: int
    """The length of the displacement vector."""

    @classmethod
    def of(cls, mesh: Mesh) -> Elements:
        """All elements of a mesh. Unknown ``2 n + d`` is direction d of node n."""
        x, y = SAMPLER @ (mesh.points[mesh.cells] - mesh.centres[:, None]).T
        det = x[:9] * y[9:18] - x[9:18] * y[:9]
        radius = mesh.gauss_points[:, :, 0].T
        hoop = 1 / radius if mesh.axisymmetric else np.zeros_like(det)
        volume = WEIGHTS[:, None] * det * (radius if mesh.axisymmetric else 1)
        linear: list[Array] = []
        for field in (np.ones_like(det), x[18:], y[18:]):
            for other in linear:
                field = field - other * (volume * other * field).sum(axis=0)
            linear.append(field / np.sqrt((volume * field**2).sum(axis=0)))
        inverse = [y[9:18] / det, -y[:9] / det, -x[9:18] / det, x[:9] / det]
        dofs = np.ascontiguousarray([2 * mesh.cells.T, 2 * mesh.cells.T + 1])
        return cls(dofs, np.array([*inverse, hoop, volume, *linear]), mesh.points.size)

    @property
    def volumes(self) -> Array:
        """The volume that each Gauss point stands for, by (point, element)."""
        return self.geometry[_VOLUME]

    def subset(self, elements: Indices) -> tuple[Elements, Indices]:
        """Some of the elements with their unknowns renumbered, and the old numbers of those."""
        dofs = self.dofs.take(elements, axis=2)
        used = np.zeros(self.size, dtype=bool)
        used[dofs] = True
        old = np.flatnonzero(used)
        renumbered = (np.cumsum(used) - 1)[dofs]
        return type(self)(renumbered, self.geometry.take(elements, axis=2), len(old)), old

    def strains(self, displacement: Array) -> Array:
        """Strains by (component, point, element)."""
        return strains_from(self.geometry, displacement.take(self.dofs))

    def forces(self, stress: Array) -> Array:
        """∫ Bᵀσ dV of each element, by (direction, node, element)."""
        count = stress.shape[2]
        sampled = np.empty((2, 27, count))
        _weigh_stresses(self.geometry, stress, np.zeros((3, count)), sampled)
        return _SPREADER @ sampled

    def assemble(self, forces: Array) -> Array:
        """The forces of the elements, summed at the unknowns."""
        return np.asarray(np.bincount(self.dofs.ravel(), forces.ravel(), self.size), dtype=float)

    def unit_strains(self) -> Array:
        """The strains from each unknown of an element, by (unknown, component, point, element)."""
        count = self.dofs.shape[2]
        units = np.eye(18).reshape(2, 9, 18).repeat(count, axis=2)
        strain = strains_from(np.tile(self.geometry, 18), units)
        return strain.reshape(4, 9, 18, count).transpose(2, 0, 1, 3)


def strains_from(geometry: Array, nodal: Array) -> Array:
    count = nodal.shape[2]
    strain = np.empty((4, 9, count))
    _form_strains(geometry, SAMPLER @ nodal, np.zeros((3, count)), strain)
    return strain


@kernel(fastmath={"contract"})
def _form_strains(g: Array, u: Array, moments: Array, strain: Array) -> None:
    count = g.shape[2]
    for q in range(9):
        for e in range(count):
            strain[0, q, e] = g[0, q, e] * u[0, q, e] + g[1, q, e] * u[0, 9 + q, e]
        for e in range(count):
            strain[1, q, e] = g[2, q, e] * u[1, q, e] + g[3, q, e] * u[1, 9 + q, e]
        for e in range(count):
            strain[2, q, e] = g[_HOOP, q, e] * u[0, 18 + q, e]
        for e in range(count):
            strain[3, q, e] = (g[2, q, e] * u[0, q, e] + g[3, q, e] * u[0, 9 + q, e]) + (
                g[0, q, e] * u[1, q, e] + g[1, q, e] * u[1, 9 + q, e]
            )
        for e in range(count):  # u is scratch: a spent row keeps the volumetric strain
            u[1, 18 + q, e] = strain[0, q, e] + strain[1, q, e] + strain[2, q, e]
        for k in range(3):
            for e in range(count):
                moments[k, e] += g[_VOLUME, q, e] * g[_LINEAR + k, q, e] * u[1, 18 + q, e]
    for q in range(9):
        for k in range(3):
            for e in range(count):
                u[1, 18 + q, e] -= moments[k, e] * g[_LINEAR + k, q, e]
        for k in range(3):
            for e in range(count):
                strain[k, q, e] -= u[1, 18 + q, e] * (1 / 3)


@kernel(fastmath={"contract"})
def _weigh_stresses(g: Array, stress: Array, moments: Array, out: Array) -> None:
    """The transpose of ``_form_strains``, weighted by volume."""
    count = g.shape[2]
    for q in range(9):
        for e in range(count):  # this row keeps the mean stress, then its unprojected part
            out[1, 18 + q, e] = (stress[0, q, e] + stress[1, q, e] + stress[2, q, e]) * (1 / 3)
        for k in range(3):
            for e in range(count):
                moments[k, e] += g[_VOLUME, q, e] * g[_LINEAR + k, q, e] * out[1, 18 + q, e]
    for q in range(9):
        for k in range(3):
            for e in range(count):
                out[1, 18 + q, e] -= moments[k, e] * g[_LINEAR + k, q, e]
        for d in range(2):
            for k in range(2):
                along, across, row = 2 * d + k, 2 - 2 * d + k, 9 * k + q
                for e in range(count):
                    out[d, row, e] = g[_VOLUME, q, e] * (
                        g[along, q, e] * (stress[d, q, e] - out[1, 18 + q, e])
                        + g[across, q, e] * stress[3, q, e]
                    )
        for e in range(count):
            hoop = stress[2, q, e] - out[1, 18 + q, e]
            out[0, 18 + q, e] = g[_VOLUME, q, e] * g[_HOOP, q, e] * hoop
        for e in range(count):
            out[1, 18 + q, e] = 0.0
