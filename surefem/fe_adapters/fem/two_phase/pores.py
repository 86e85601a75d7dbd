"""The pore space as control volumes around the corners of the elements.

Pressures are continuous, but saturation jumps where the permeability does. So a node's unknown is
its ``wetness``: the Se of the coarsest rock that touches it. At one capillary pressure the Se of
finer rock is a fixed multiple of that, until it is full.
"""

from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from surefem.core.columns import Array
from surefem.fe_adapters.fem.element import Elements
from surefem.fe_adapters.fem.materials import per_element, require
from surefem.fe_adapters.fem.mesh import Mesh
from surefem.fe_adapters.fem.porous import BILINEAR, shortest_sides
from surefem.fe_adapters.fem.two_phase.fluids import (
    TwoFluids,
    capillary_pressure,
    effective_saturation,
)

LINKS = np.array(list(combinations(range(4), 2)))
"""The pairs of corners between which fluid flows: the sides and the diagonals."""
DIFFERENCE = np.eye(4)[LINKS[:, 0]] - np.eye(4)[LINKS[:, 1]]
"""By (link, corner)."""


class Pores:
    """The control volumes. Arrays are by (element, corner) or by node; only corners are nodes."""

    def __init__(self, mesh: Mesh, solid: Elements, fluids: TwoFluids) -> None:
        permeability = per_element("permeability", fluids.permeability, len(mesh.cells))
        require(permeability > 0, "permeability must be positive", permeability)
        self.fluids = fluids
        self.nodes, rank = np.unique(mesh.cells[:, :4], return_inverse=True)
        self.corners = rank.reshape(-1, 4)
        self.mass = (BILINEAR * solid.volumes.T[..., None]).transpose(0, 2, 1) @ BILINEAR
        self.volumes = self.mass.sum(axis=2)
        self.permeability = permeability
        self.transmissibility = permeability[:, None] * _link_weights(mesh)
        self.shortest = shortest_sides(mesh)

        mean = np.average(permeability, weights=self.volumes.sum(axis=1))
        reference = fluids.reference_permeability or mean
        fineness = (reference / permeability[:, None]) ** (fluids.pore_index / 2)
        self.coarsest = np.full(len(self.nodes), np.inf)
        """The wetness of each node over the Se of the reference rock."""
        np.minimum.at(self.coarsest, self.corners, fineness)
        self._multiple = fineness / self.coarsest[self.corners]

    def gather(self, values: Array) -> Array:
        """The sum at each node."""
        return np.asarray(np.bincount(self.corners.ravel(), values.ravel()), dtype=float)

    def average(self, values: Array) -> Array:
        """The mean by volume at each node."""
        return self.gather(values * self.volumes) / self.gather(self.volumes)

    def effective(self, wetness: Array) -> tuple[Array, Array]:
        """Se, and its slope in the wetness. It passes 1 only as trapped fluid is compressed."""
        s = wetness[self.corners]
        scaled = s * self._multiple
        slope = np.where(scaled < 1, self._multiple, s >= 1)
        return np.minimum(scaled, np.maximum(s, 1)), slope

    def capillary(self, wetness: Array) -> tuple[Array, Array]:
        """pc by node, and its slope in the wetness."""
        pressure, slope = capillary_pressure(self.fluids, wetness / self.coarsest)
        return pressure, slope / self.coarsest

    def wetness_at(self, name: str, saturation: float | None) -> Array:
        """The wetness at the capillary pressure that gives the reference rock this saturation.

        If that is None, or fills the reference rock, all rock is full.
        """
        effective = 1 if saturation is None else effective_saturation(self.fluids, name, saturation)
        if effective == 1:
            return np.ones(len(self.nodes))
        return np.minimum(effective * self.coarsest, 1)

    def wetness_holding(self, name: str, saturation: ArrayLike) -> Array:
        """The wetness at which each node holds the fluid of this saturation by element."""
        given = per_element(name, saturation, len(self.corners))
        wanted = self.average(effective_saturation(self.fluids, name, given)[:, None])
        low, high = np.zeros(len(self.nodes)), np.ones(len(self.nodes))
        for _ in range(60):
            middle = (low + high) / 2
            is_short = self.average(self.effective(middle)[0]) < wanted
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return high


def _link_weights(mesh: Mesh) -> Array:
    """Area over length of each link, from linear triangles on both ways of halving an element.

    This is exact for a linear pressure, and no weight is negative in a long rectangle, as some of
    a bilinear element's are.
    """
    corners = mesh.points[mesh.cells[:, :4]]
    weights = np.zeros((len(corners), len(LINKS)))
    for link, (i, j) in enumerate(LINKS):
        for k in {0, 1, 2, 3} - {i, j}:
            a, b = corners[:, i] - corners[:, k], corners[:, j] - corners[:, k]
            cross = np.abs(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])
            cotangent = np.divide((a * b).sum(axis=1), cross, out=0 * cross, where=cross > 0)
            depth = corners[:, [i, j, k], 0].mean(axis=1) if mesh.axisymmetric else 1
            weights[:, link] += depth * cotangent / 4
    rounding = np.abs(weights) < 1e-10 * np.abs(weights).max(axis=1, keepdims=True)
    return np.where(rounding, 0, weights)
