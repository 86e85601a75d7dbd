"""Ground water at rest or in steady flow, as a load on the skeleton."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surefem.core.columns import Array
from surefem.errors import SurefemError, check_number
from surefem.fe_adapters.fem.element import Elements
from surefem.fe_adapters.fem.loads import Pressure, Value, element_loads, sample
from surefem.fe_adapters.fem.mesh import Indices, Mask, Mesh, pick
from surefem.fe_adapters.fem.shape import LINE_VALUES, SIDES


@dataclass(frozen=True, kw_only=True)
class Water:
    """The pore pressure in a staged analysis, whose stresses are then effective ones.

    The pressure is what you give: no flow is computed. The water also presses on every free face
    that it reaches, so a lake needs no load of its own. A ``BodyForce`` is the total unit weight.
    ``Water()`` means no water.

    Parameters
    ----------
    table : float, callable or list of points, optional
        The height of the water table: a number, a function of x, or points ``[(x, y), ...]``.
        Beyond the first and last point it is level. The pressure is hydrostatic below the table and
        zero above it.
    unit_weight : float, optional
        The unit weight of the water. A ``table`` needs it.
    pressure : float or callable, optional
        In place of a table: the pore pressure, compression positive, as a number or a function of
        the arrays (x, y).
    dry : array of int, or mask, optional
        Elements without water pressure, such as a tight lining and the opening inside it.
    flooded : array of int, or mask, optional
        Elements that are full of water while they are inactive. An opening that the water reaches
        must be in ``dry`` or in ``flooded``.

    Examples
    --------
    The vertical effective stress at a depth of 1, with the table at the surface:

    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1], [-2, 0])
    >>> held = [fem.Support(mesh.nodes(lambda x, y: True), x=0), fem.Support([0, 1, 2], y=0)]
    >>> ground = fem.Analysis(
    ...     mesh, fem.Elastic(E=1e4, nu=0.3), supports=held, loads=[fem.BodyForce(y=-20)],
    ...     water=fem.Water(table=0, unit_weight=9.81),
    ... )
    >>> print(ground.advance(fem.Stage()).stress[0, 4, 1].round(2))
    -10.19
    """

    table: ArrayLike | Callable[[Array], Any] | None = None
    unit_weight: float | None = None
    pressure: Value | None = None
    dry: ArrayLike = ()
    flooded: ArrayLike = ()

    def __post_init__(self) -> None:
        if self.table is not None and self.pressure is not None:
            raise SurefemError("Give Water a table or a pressure, not both.")
        if (self.table is None) != (self.unit_weight is None):
            raise SurefemError(
                "A water table and the water's unit_weight go together: give both, or neither."
            )
        if self.unit_weight is not None:
            check_number("The water's unit_weight", self.unit_weight, above=0)

    def _pressure_at(self, x: Array, y: Array) -> Array:
        points = np.stack([x, y], axis=-1)
        if self.unit_weight is None:
            return sample("A pore pressure", 0 if self.pressure is None else self.pressure, points)
        level = sample("The water table", lambda x, y: self._level(x), points)
        return self.unit_weight * np.maximum(level - y, 0)

    def _level(self, x: Array) -> Any:
        if callable(self.table):
            return self.table(x)
        try:
            line = np.asarray(self.table, dtype=float)
        except (TypeError, ValueError):
            line = np.empty(0)
        if line.ndim == 0:
            return line
        if line.shape[1:] != (2,) or not len(line) or not (np.diff(line[:, 0]) > 0).all():
            raise SurefemError(
                "The water table must be a number, a function of x, or points (x, y) with x rising."
            )
        return np.interp(x, *line.T)


class Wetting:
    """Where some water stands in a mesh, and the forces that it exerts."""

    def __init__(self, mesh: Mesh, elements: Elements, water: Water) -> None:
        if not isinstance(water, Water):
            raise SurefemError(f"water must be a Water(...), not {water!r:.60}.")
        count = len(mesh.cells)
        self._mesh, self.pressure_at = mesh, water._pressure_at
        self._volumes = elements.volumes
        self._dry, self._flooded = np.zeros((2, count), dtype=bool)
        self._dry[pick(water.dry, count, "element")] = True
        self._flooded[pick(water.flooded, count, "element")] = True
        both = self._dry & self._flooded
        if both.any():
            raise SurefemError(f"Element {both.argmax()} cannot be both dry and flooded.")
        self.pressure = self.pressure_at(*mesh.gauss_points.T) * ~self._dry
        """By (Gauss point, element)."""
        isotropic = np.array([1.0, 1.0, 1.0, 0.0])[:, None, None]
        self.pore_forces = elements.forces(np.ascontiguousarray(isotropic * self.pressure))
        self._across = neighbours(mesh)
        ends = mesh.points[mesh.cells[:, SIDES]]
        self._wet = self.pressure_at(*(LINE_VALUES @ ends).T).any(axis=0).T
        self._wet &= (ends[:, :, 0] != ends[:, :, 2]).any(axis=2)

    def check_openings(self, active: Mask) -> None:
        """Refuses to guess whether an opening below the water is dry."""
        unknown = np.append(~(active | self._dry | self._flooded), False)
        doubtful = self._across[active[:, None] & self._wet & unknown[self._across]]
        if doubtful.size:
            raise SurefemError(
                f"Element {doubtful[0]} is in an opening below the water. Say whether the opening "
                "is kept dry or is full of water: give its elements to Water as dry or as flooded."
            )

    def faces(self, active: Mask) -> Mask:
        """The sides on which free water presses, by (element, side)."""
        open_water = np.append(self._flooded & ~active, True)
        return np.asarray(active[:, None] & self._wet & open_water[self._across])

    def face_forces(self, active: Mask, held: Mask) -> Array:
        """The forces of the free water. A side that is ``held`` leaves them to its supports."""
        mesh, forces = self._mesh, np.zeros_like(self.pore_forces)
        supported = np.asarray(held.reshape(-1, 2)[mesh.cells[:, SIDES]].all(axis=2))
        for axis in range(2):
            edges = np.argwhere(self.faces(active) & ~supported[..., axis])
            if len(edges):
                load = Pressure(edges, self.pressure_at)
                forces[axis] = element_loads(mesh, self._volumes, [load])[axis]
        return forces


def neighbours(mesh: Mesh) -> Indices:
    """The element across each side, by (element, side); −1 on the boundary."""
    middles = mesh.cells[:, SIDES[:, 1]].ravel()
    order = np.argsort(middles, kind="stable")
    shared = np.flatnonzero(np.diff(middles[order]) == 0)
    first, second = order[shared], order[shared + 1]
    across = np.full(len(middles), -1)
    across[first], across[second] = second // 4, first // 4
    return across.reshape(-1, 4)
