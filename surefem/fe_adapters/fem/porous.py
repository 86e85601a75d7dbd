"""The porous element: nine-node displacement with a continuous bilinear pore pressure.

The solver keeps its unknowns in pairs. So each corner gets a second node, numbered after the
mesh's own, whose first unknown is the pressure and whose second is always held.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from surefem.core.columns import Array
from surefem.fe_adapters.fem.element import Elements, strains_from
from surefem.fe_adapters.fem.materials import not_negative, per_element, require
from surefem.fe_adapters.fem.mesh import Mask, Mesh
from surefem.fe_adapters.fem.shape import FROM_CORNERS, SAMPLER, VALUES
from surefem.fe_adapters.fem.solver.plasticity import LAME, SHEAR
from surefem.fe_adapters.fem.solver.stiffness import element_matrices

BILINEAR = VALUES @ FROM_CORNERS
"""The pressure's shape functions, by (point, corner)."""
_SOLID, _FLUID = np.r_[0:9, 13:22], slice(9, 13)
"""The places of displacement and pressure among an element's 26 unknowns."""


@dataclass(frozen=True, kw_only=True)
class Fluid:
    """The pore fluid of a ``Consolidation``.

    The flux is −``mobility`` ∇p, and the fluid content is α εv + p/M. Each property is a number, or
    an array with a value for each element.

    Parameters
    ----------
    mobility : float or array
        The intrinsic permeability over the viscosity. That is also the hydraulic conductivity over
        the unit weight of the fluid.
    biot : float or array, default 1
        Biot's coefficient α, above 0 and at most 1.
    biot_modulus : float or array, optional
        Biot's modulus M. By default the fluid and the grains are incompressible.

    Examples
    --------
    A fluid that is as stiff as the skeleton takes half of a sudden load:

    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1], [0, 1])
    >>> held = [
    ...     fem.Support(mesh.nodes(lambda x, y: True), x=0),
    ...     fem.Support(mesh.nodes(lambda x, y: y == 0), y=0),
    ... ]
    >>> fluid = fem.Fluid(mobility=1e-3, biot_modulus=1000)
    >>> clay = fem.Consolidation(mesh, fem.Elastic(E=1000, nu=0), fluid, supports=held)
    >>> state = clay.advance(0, loads=[fem.Pressure(mesh.edges(lambda x, y: y == 1), 100)])
    >>> print(state.pore_pressure.max().round(3))
    50.0
    """

    mobility: ArrayLike
    biot: ArrayLike = 1.0
    biot_modulus: ArrayLike | None = None

    def columns(self, count: int) -> tuple[Array, Array, Array]:
        """The checked properties, in the form that the solver reads.

        Parameters
        ----------
        count : int
            The number of elements of the mesh.

        Returns
        -------
        tuple of numpy.ndarray
            The mobility, α and 1/M of each element.
        """
        biot, storage = per_element("biot", self.biot, count), np.zeros(count)
        require((biot > 0) & (biot <= 1), "biot must be above 0 and at most 1", biot)
        if self.biot_modulus is not None:
            modulus = per_element("biot_modulus", self.biot_modulus, count)
            require(modulus > 0, "biot_modulus must be positive", modulus)
            storage = 1 / modulus
        return not_negative("mobility", self.mobility, count), biot, storage


def shortest_sides(mesh: Mesh) -> Array:
    """The length of each element's shortest side, not counting the collapsed side of a triangle."""
    corners = mesh.points[mesh.cells[:, :4]]
    lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    return np.asarray(lengths.min(axis=1, where=lengths > 0, initial=np.inf))


class PorousElements(Elements):
    """Elements whose strain includes the swelling from the pore pressure.

    That strain is ε + (1 − α) p I/(3 K), which the elastic tensor turns into σ + p I.
    The last row of the geometry is (1 − α)/(3 K).
    """

    @classmethod
    def around(cls, mesh: Mesh, solid: Elements, table: Array, biot: Array) -> PorousElements:
        corners, rank = np.unique(mesh.cells[:, :4], return_inverse=True)
        nodes = np.vstack([mesh.cells.T, len(mesh.points) + rank.reshape(-1, 4).T])
        swelling = (1 - biot) / (3 * table[:, LAME] + 2 * table[:, SHEAR])
        geometry = np.concatenate([solid.geometry, np.tile(swelling, (1, 9, 1))])
        dofs = np.ascontiguousarray([2 * nodes, 2 * nodes + 1])
        return cls(dofs, geometry, solid.size + 2 * len(corners))

    def strains(self, displacement: Array) -> Array:
        nodal = displacement.take(self.dofs)
        strain = strains_from(self.geometry, nodal[:, :9])
        strain[:3] += self.geometry[-1] * (BILINEAR @ nodal[0, 9:])
        return strain

    def forces(self, stress: Array) -> Array:
        forces = np.zeros(self.dofs.shape)
        forces[:, :9] = super().forces(stress)
        return forces


class PorousMatrices:
    """Each element's stiffness K, coupling Q = ∫ α ∇·N Np, storage S and conductance H.

    Q takes the divergence as it is: with its projection, which K uses, a chequered pressure would
    meet no resistance.
    """

    def __init__(
        self, mesh: Mesh, solid: Elements, table: Array, fluid: Fluid, springs: Array
    ) -> None:
        mobility, biot, storage = fluid.columns(len(table))
        g, volumes = solid.geometry.transpose(0, 2, 1)[..., None], solid.volumes.T[..., None]
        dx, dy = (g[k] * SAMPLER[:9] + g[k + 1] * SAMPLER[9:18] for k in (0, 2))
        divergence = np.concatenate([dx + g[4] * VALUES, dy], axis=2)
        self.coupling = (divergence * volumes).transpose(0, 2, 1) @ BILINEAR * biot[:, None, None]
        slopes = dx @ FROM_CORNERS, dy @ FROM_CORNERS
        laplacian = sum((d * volumes).transpose(0, 2, 1) @ d for d in slopes)
        self.conductance = laplacian * mobility[:, None, None]
        self._mass = (BILINEAR * volumes).transpose(0, 2, 1) @ BILINEAR
        self._storage = storage[:, None, None]
        self._capacity = storage + biot**2 / (table[:, LAME] + 2 * table[:, SHEAR])
        self._pace = 6 * mobility / (self._capacity * shortest_sides(mesh) ** 2)

        stiffness = element_matrices(solid, table)
        stiffness[:, range(18), range(18)] += springs.reshape(18, -1).T
        self._matrices = np.zeros((len(table), 26, 26))
        self._matrices[:, _SOLID[:, None], _SOLID] = stiffness
        self._matrices[:, _SOLID, _FLUID] = -self.coupling
        self._matrices[:, _FLUID, _SOLID] = -self.coupling.transpose(0, 2, 1)
        self.pivots = self._matrices.diagonal(axis1=1, axis2=2).copy()
        self.pivots[:, _FLUID] = self._capacity[:, None] * self._mass.sum(axis=2)

    def system(self, duration: float, drained: Mask) -> Array:
        """[[K, −Q], [−Qᵀ, −S − duration H]], valid until the next call.

        A step shorter than h²/(6 c) would make the pressure overshoot beside a drain. There, in
        the ``drained`` elements, just so much of the capacity is lumped that it does not.
        """
        share = drained * np.maximum(1 - duration * self._pace, 0) * self._capacity
        lumping = self._mass.sum(axis=2, keepdims=True) * np.eye(4) - self._mass
        storage = self._storage * self._mass + share[:, None, None] * lumping
        self._matrices[:, _FLUID, _FLUID] = -storage - duration * self.conductance
        return self._matrices
