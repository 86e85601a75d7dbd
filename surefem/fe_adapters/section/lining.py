"""Thrust, shear and moment in a thin group of elements, from the stress on cuts across it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.errors import SurefemError
from surefem.fe_adapters.fem import Mesh
from surefem.fe_adapters.fem.mesh import Indices, place
from surefem.fe_adapters.fem.shape import SIDES, line_functions
from surefem.fe_adapters.section.probes import locate

FORCES = ("thrust", "moment", "shear", "fibre_compression", "fibre_tension")
_END = 0.999  # a cut starts this near the end of a side, so that it does not run along another
_PIECES = 16  # straight pieces for each curved side
_STRIPS = 24  # across the thickness, each with two Gauss points
_DEPTHS = ((np.arange(_STRIPS)[:, None] + 0.5 + np.array([-1, 1]) / 12**0.5) / _STRIPS).ravel()


@dataclass(frozen=True)
class Cuts:
    """Straight cuts, each from one face of the lining to the other."""

    start: Array
    direction: Array
    thickness: Array
    sampler: Any
    weights: Array
    """By (cut, depth). In axisymmetry they give forces per length of the middle circle."""

    @property
    def middles(self) -> Array:
        return self.start + self.direction * self.thickness[:, None] / 2

    def forces(self, stress: Array) -> dict[str, Array]:
        """Thrust is compression. A positive moment stretches the face at which the cut starts."""
        xx, yy, _, xy = (self.sampler @ stress.reshape(-1, 4)).T.reshape(4, *self.weights.shape)
        a, b = self.direction.T[:, :, None]
        normal = (xx * b * b + yy * a * a - 2 * xy * a * b) * self.weights
        shear = ((yy - xx) * a * b + xy * (a * a - b * b)) * self.weights
        thrust, moment = -normal.sum(axis=1), normal @ (0.5 - _DEPTHS) * self.thickness
        mean, bending = thrust / self.thickness, 6 * np.abs(moment) / self.thickness**2
        found = thrust, moment, np.abs(shear.sum(axis=1)), mean + bending, bending - mean
        return dict(zip(FORCES, found, strict=True))


def cuts_along(mesh: Mesh, elements: Indices) -> Cuts:
    """Cuts from the ends and the middle of every element's side on either face."""
    sides = _boundary(mesh, elements)
    places = np.tile([-_END, 0, _END], len(sides))
    start, direction, thickness = _shoot(sides, sides.repeat(3, axis=0), places)
    across = np.isfinite(thickness)
    if not across.any():
        raise SurefemError("The group is not a lining: it has no two faces that face each other.")
    return _cuts(mesh, elements, start[across], direction[across], thickness[across])


def cut_at(mesh: Mesh, elements: Indices, point: Array, *, on_a_face: bool) -> Cuts:
    """The cut through ``point``, from the nearer face."""
    sides = _boundary(mesh, elements)
    trials = np.linspace(-_END, _END, 1001)
    distances = np.linalg.norm(line_functions(trials)[0] @ sides - point, axis=2)
    start, direction, thickness = _shoot(sides, sides, trials[distances.argmin(axis=1)])
    distance = distances.min(axis=1)
    distance[~(distance <= thickness / 2 * 1.01)] = np.inf
    best = [int(distance.argmin())]
    if np.isinf(distance[best]):
        raise SurefemError(
            f"No cut across the group passes through {place(point)}. Give a point on one of its "
            "faces, away from a sharp corner."
        )
    if on_a_face and distance[best] > 0.4 * thickness[best]:
        raise SurefemError(
            f"{place(point)} lies midway between the faces. Give a point on the face that a "
            "positive moment stretches."
        )
    return _cuts(mesh, elements, start[best], direction[best], thickness[best])


def _boundary(mesh: Mesh, elements: Indices) -> Array:
    """By (side, node, coordinate), with the group on the left."""
    element, side = mesh.edges(lambda x, y: True, of=elements).T
    return mesh.points[mesh.cells[element[:, None], SIDES[side]]]


def _shoot(boundary: Array, sides: Array, places: Array) -> tuple[Array, Array, Array]:
    """From a place on each side, square to it. The thickness is NaN unless that is across."""
    values, slopes = line_functions(places)
    start, along = np.einsum("sn,snd->sd", values, sides), np.einsum("sn,snd->sd", slopes, sides)
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    inwards = along[:, ::-1] * [-1, 1]
    corners = line_functions(np.linspace(-1, 1, _PIECES + 1))[0] @ boundary
    pieces = corners[:, :-1].reshape(-1, 2), np.diff(corners, axis=1).reshape(-1, 2)
    thickness = np.full(len(start), np.nan)
    for k, (origin, normal, tangent) in enumerate(zip(start, inwards, along, strict=True)):
        depth, facing = _way_out(pieces, origin, normal)
        if facing > 0.7:
            middle = origin + normal * depth / 2
            length = _way_out(pieces, middle, tangent)[0] + _way_out(pieces, middle, -tangent)[0]
            thickness[k] = depth if length > depth else np.nan
    return start, inwards, thickness


def _way_out(pieces: tuple[Array, Array], origin: Array, ray: Array) -> tuple[float, float]:
    """How far the ray runs to the boundary, and the cosine of its angle to the normal there."""
    (x, y), (dx, dy) = (pieces[0] - origin).T, pieces[1].T
    outwards = ray[0] * dy - ray[1] * dx
    with np.errstate(all="ignore"):
        distance, share = (x * dy - y * dx) / outwards, (x * ray[1] - y * ray[0]) / outwards
    hits = np.flatnonzero((outwards > 0) & (distance > 0) & (np.abs(share - 0.5) <= 0.5 + 1e-9))
    if not hits.size:
        return 0.0, 0.0
    first = hits[distance[hits].argmin()]
    return float(distance[first]), float(outwards[first] / np.hypot(dx[first], dy[first]))


def _cuts(mesh: Mesh, elements: Indices, start: Array, direction: Array, thickness: Array) -> Cuts:
    places = start[:, None] + (thickness[:, None] * _DEPTHS)[:, :, None] * direction[:, None]
    probes = locate(mesh, elements, places.reshape(-1, 2))
    if not probes.all_found:
        raise SurefemError("The group's elements are too distorted to cut across. Mesh it again.")
    weights = np.repeat(thickness[:, None] / len(_DEPTHS), len(_DEPTHS), axis=1)
    if mesh.axisymmetric:
        radii = np.maximum(places[:, :, 0], 1e-9 * thickness[:, None])
        weights *= radii / radii.mean(axis=1, keepdims=True)
    return Cuts(start, direction, thickness, probes.of_gauss_points(mesh), weights)
