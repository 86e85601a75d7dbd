"""The mesh around the hole: rings and sectors, over a quarter or the whole section."""

from dataclasses import dataclass

import numpy as np

from surefem.core.columns import Array
from surefem.fe_adapters.fem import Mesh, grid
from surefem.fe_adapters.fem.mesh import Indices, Mask

OUTER = 100.0
"""The outer radius, in radii."""
NEAR = 4.0
"""The reach of random fields, and of a well-resolved plastic zone, in radii."""
_GRADING = 3.2


@dataclass(frozen=True, eq=False)
class Section:
    """Elements are numbered outwards first, then anticlockwise from the x axis."""

    mesh: Mesh
    radii: Array
    """The edges of the rings."""
    sectors: int
    whole: bool

    @property
    def rings(self) -> int:
        return len(self.radii) - 1

    @property
    def wall(self) -> Indices:
        """The elements at the wall. Their side 3 lies on it."""
        return np.arange(self.sectors) * self.rings

    @property
    def angle(self) -> float:
        """Of one sector."""
        return (2 if self.whole else 0.5) * np.pi / self.sectors

    def within(self, radii: float) -> Mask:
        """The elements whose centres lie within so many radii."""
        return np.hypot(*self.mesh.centres.T) < radii * self.radii[0]

    def sizes(self) -> Array:
        """The longer side of each element."""
        middles = (self.radii[1:] + self.radii[:-1]) / 2
        return np.tile(np.maximum(np.diff(self.radii), self.angle * middles), self.sectors)

    def rays(self, values: Array) -> Array:
        """Values by (element, Gauss point), as (radial line of Gauss points, place along it)."""
        by_ring = values.reshape(self.sectors, self.rings, 3, 3)
        return by_ring.transpose(0, 2, 1, 3).reshape(3 * self.sectors, -1)


def cut_section(radius: float, density: float, whole: bool) -> Section:
    rings, sectors = round(16 * density), round(8 * density) * (4 if whole else 1)
    growth = np.expm1(_GRADING * np.linspace(0, 1, rings + 1)) / np.expm1(_GRADING)
    angles = np.linspace(0, (2 if whole else 0.5) * np.pi, sectors + 1)
    radii = radius * OUTER**growth
    mesh = grid(radii, angles, mapping=lambda r, a: (r * np.cos(a), r * np.sin(a)))
    if whole:  # the last line of nodes is the first again
        count = 2 * sectors * (2 * rings + 1)
        mesh = Mesh(mesh.points[:count], mesh.cells % count)
    mesh.layout = np.column_stack(np.divmod(np.arange(len(mesh.cells), dtype=float), rings))
    return Section(mesh, radii, sectors, whole)
