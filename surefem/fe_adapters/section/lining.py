"""Thrust, shear and moment in a thin group of elements, by virtual work on cuts across it.

The part ahead of a cut is given a small rigid movement. The work of the stress in the elements
that this strains is the force on the cut. It balances the loads, which the stress along a line
does not: in triangles, that would be wrong by tens of percent.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from surefem.core.columns import Array
from surefem.errors import SurefemError
from surefem.fe_adapters.fem import Mesh, State
from surefem.fe_adapters.fem.element import Elements
from surefem.fe_adapters.fem.mesh import Indices, place
from surefem.fe_adapters.fem.shape import SAMPLER, SIDES, line_functions

FORCES = ("thrust", "moment", "shear", "fibre_compression", "fibre_tension")
_END = 0.999  # a cut starts this near the end of a side, so that it does not run along another
_PIECES = 16  # straight pieces for each curved side
_FACING = 0.7  # the least cosine between a cut and the normal of a face
_SHIFTS = (0, 0.5, -0.5, 1, -1)  # of the ramp, in its widths, to keep it clear of an end


class _Cut(NamedTuple):
    middle: Array
    thickness: float
    elements: Indices
    strains: Array
    """Times volume, by (thrust, moment or shear; element; Gauss point; component)."""


@dataclass(frozen=True)
class Cuts:
    """Straight cuts, each from one face of the lining to the other."""

    middles: Array
    thickness: Array
    work: Any
    """The matrix that takes the stresses to the thrust, moment and shear of each cut in turn."""

    def forces(self, state: State) -> dict[str, Array]:
        """Of the total stress, and per unit length out of the plane.

        Thrust is compression. A positive moment stretches the face at which the cut starts.
        """
        stress = state.stress
        if state.water_pressure is not None:
            stress = stress - state.water_pressure[:, :, None] * [1, 1, 1, 0]
        thrust, moment, shear = (self.work @ stress.ravel()).reshape(-1, 3).T
        mean, bending = thrust / self.thickness, 6 * np.abs(moment) / self.thickness**2
        found = thrust, moment, np.abs(shear), mean + bending, bending - mean
        return dict(zip(FORCES, found, strict=True))


class Lining:
    """Some elements of a mesh, as a thin member to cut."""

    def __init__(self, mesh: Mesh, elements: Indices) -> None:
        self._mesh, self._elements = mesh, elements
        self._geometry = Elements.of(mesh).geometry
        self._owners, sides = mesh.edges(lambda x, y: True, of=elements).T
        self._sides = mesh.points[mesh.cells[self._owners[:, None], SIDES[sides]]]
        corners = line_functions(np.linspace(-1, 1, _PIECES + 1))[0] @ self._sides
        self._pieces = corners[:, :-1].reshape(-1, 2), np.diff(corners, axis=1).reshape(-1, 2)

    def cuts_along(self) -> Cuts:
        """From the ends and the middle of every element's side, on either face."""
        trials = (self._cut(side, s) for side in range(len(self._sides)) for s in (-_END, 0, _END))
        cuts = [cut for cut in trials if cut]
        if not cuts:
            raise SurefemError(
                "The group is not a lining: it has no two faces opposite each other."
            )
        return self._joined(cuts)

    def cut_at(self, point: Array, *, on_a_face: bool) -> Cuts:
        """The cut through ``point``, from the nearer face."""
        trials = np.linspace(-_END, _END, 1001)
        distances = np.linalg.norm(line_functions(trials)[0] @ self._sides - point, axis=2)
        for side in distances.min(axis=1).argsort(kind="stable")[:8]:
            cut, distance = self._cut(side, trials[distances[side].argmin()]), distances[side].min()
            if cut and distance <= 0.505 * cut.thickness:
                if on_a_face and distance > 0.4 * cut.thickness:
                    raise SurefemError(
                        f"{place(point)} lies midway between the faces. Give a point on the face "
                        "that a positive moment stretches."
                    )
                return self._joined([cut])
        raise SurefemError(
            f"No cut across the group passes through {place(point)}. Give a point on one of its "
            "faces, away from a sharp corner."
        )

    def _cut(self, side: int, where: float) -> _Cut | None:
        """Square to a side, from a place on it. None unless that leads across the lining."""
        nodes = self._sides[side]
        start, along = (each[0] @ nodes for each in line_functions(np.array([where])))
        along = along / np.hypot(*along)
        across = along[::-1] * [-1, 1]
        thickness, facing = self._way_out(start, across)
        middle = start + across * thickness / 2
        length = self._way_out(middle, along)[0] + self._way_out(middle, -along)[0]
        if facing < _FACING or length <= thickness:
            return None
        width = np.hypot(*(nodes[2] - nodes[0])) / 2
        for shift in _SHIFTS:
            centre = middle + shift * width * along
            if band := self._band(self._owners[side], centre, along / width):
                elements, moved = band
                strains = self._strains(elements, moved, middle, along, across)
                return _Cut(middle, thickness, elements, strains)
        return None

    def _way_out(self, origin: Array, ray: Array) -> tuple[float, float]:
        """How far the ray runs to the boundary, and the cosine of its angle to the normal there."""
        (x, y), (dx, dy) = (self._pieces[0] - origin).T, self._pieces[1].T
        outwards = ray[0] * dy - ray[1] * dx
        with np.errstate(all="ignore"):
            distance, share = (x * dy - y * dx) / outwards, (x * ray[1] - y * ray[0]) / outwards
        hits = np.flatnonzero((outwards > 0) & (distance > 0) & (np.abs(share - 0.5) < 0.500001))
        if not hits.size:
            return 0.0, 0.0
        first = hits[distance[hits].argmin()]
        return float(distance[first]), float(outwards[first] / np.hypot(dx[first], dy[first]))

    def _band(self, seed: int, centre: Array, slope: Array) -> tuple[Indices, Array] | None:
        """The elements over which the movement rises from 0 to 1, with its value at their nodes.

        None if it would strain an end of the lining, where supports or other members act.
        """

        def ramp(points: Array) -> Array:
            return np.clip(0.5 + (points - centre) @ slope, 0, 1)

        cells = self._mesh.cells[self._elements]
        moved = ramp(self._mesh.points[cells])
        strained = np.ptp(moved, axis=1) > 0
        band, size = strained & (self._elements == seed), 0
        while band.sum() > size:
            size = band.sum()
            band = strained & np.isin(cells, cells[band]).any(axis=1)
        outer = self._sides[np.isin(self._owners, self._elements[band])]
        chords = outer[:, 2] - outer[:, 0]
        is_end = np.abs(chords @ slope) < _FACING * np.hypot(*slope) * np.hypot(*chords.T)
        at_ends = ramp(outer[is_end])
        is_clear = (at_ends == 0).all(axis=1) | (at_ends == 1).all(axis=1)
        if not size or not is_clear.all() or np.ptp(moved[band]) < 1:
            return None
        return self._elements[band], moved[band]

    def _strains(
        self, elements: Indices, moved: Array, middle: Array, along: Array, across: Array
    ) -> Array:
        mesh = self._mesh
        arms = mesh.points[mesh.cells[elements]] - middle
        movements = np.array(np.broadcast_arrays(-along, arms[:, :, ::-1] * [-1, 1], across))
        local = SAMPLER @ (movements * moved[:, :, None])
        by_xi, by_eta = local[:, :, :9], local[:, :, 9:18]
        xi_x, eta_x, xi_y, eta_y, _, volumes = self._geometry[:6, :, elements, None].swapaxes(1, 2)
        by_x, by_y = xi_x * by_xi + eta_x * by_eta, xi_y * by_xi + eta_y * by_eta
        parts = [by_x[..., 0], by_y[..., 1], 0 * by_x[..., 0], by_y[..., 0] + by_x[..., 1]]
        radius = self._radius(elements, middle) if mesh.axisymmetric else 1
        return np.asarray(np.stack(parts, axis=-1) * volumes / radius)

    def _radius(self, elements: Indices, middle: Array) -> Array | float:
        """That of the cut. Beside the axis, where it vanishes, each Gauss point has its own."""
        radii = self._mesh.gauss_points[elements, :, :1]
        return radii if middle[0] < np.ptp(radii) else float(middle[0])

    def _joined(self, cuts: list[_Cut]) -> Cuts:
        from scipy.sparse import csr_array

        columns = [np.tile(36 * cut.elements[:, None] + np.arange(36), (3, 1)) for cut in cuts]
        starts = np.append(0, np.cumsum(np.repeat([36 * len(cut.elements) for cut in cuts], 3)))
        values = np.concatenate([cut.strains.ravel() for cut in cuts])
        shape = 3 * len(cuts), 36 * len(self._mesh.cells)
        work = csr_array((values, np.concatenate(columns).ravel(), starts), shape=shape)
        return Cuts(np.array([c.middle for c in cuts]), np.array([c.thickness for c in cuts]), work)
