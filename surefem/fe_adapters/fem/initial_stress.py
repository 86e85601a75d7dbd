"""The stress that a model starts with."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surefem.core.columns import Array
from surefem.core.parametric import BadParameter
from surefem.errors import SurefemError
from surefem.fe_adapters.fem.loads import BodyForce, Load, element_loads, sample
from surefem.fe_adapters.fem.materials import not_negative, plastic_relief
from surefem.fe_adapters.fem.mesh import Mask, Mesh
from surefem.fe_adapters.fem.shape import SIDES
from surefem.fe_adapters.fem.water import Wetting, neighbours


@dataclass(frozen=True, kw_only=True)
class AtRest:
    """An initial stress from the weight of the ground and the water above each point.

    The weight is that of the ``BodyForce`` loads. This stress is in equilibrium if the surface and
    the layers are level. Under a slope, start without stress and let the first stage apply the
    weight.

    Parameters
    ----------
    k0 : float or array
        The horizontal effective stress over the vertical one: a number, or one for each element.

    Examples
    --------
    The stress (xx, yy, zz) at a depth of 1:

    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1], [-2, 0])
    >>> held = [fem.Support(mesh.nodes(lambda x, y: True), x=0), fem.Support([0, 1, 2], y=0)]
    >>> ground = fem.Analysis(
    ...     mesh, fem.Elastic(E=1e4, nu=0.3),
    ...     supports=held,
    ...     loads=[fem.BodyForce(y=-20)],
    ...     initial_stress=fem.AtRest(k0=0.5),
    ... )
    >>> ground.advance(fem.Stage()).stress[0, 4, :3].round(3).tolist()
    [-10.0, -20.0, -10.0]
    """

    k0: ArrayLike


def stress_at_rest(
    mesh: Mesh,
    volumes: Array,
    active: Mask,
    loads: Sequence[Load],
    wetting: Wetting | None,
    k0: ArrayLike,
) -> Array:
    """The effective stress, by (component, Gauss point, element)."""
    ratio = not_negative("k0", k0, len(active))
    body = element_loads(mesh, volumes, [load for load in loads if isinstance(load, BodyForce)])
    weights = -body[1].sum(axis=0) / volumes.sum(axis=0) * active
    if not (weights > 0).any():
        raise SurefemError("AtRest needs the ground's weight: add BodyForce(y=-γ) to the loads.")
    vertical = -_overburden(mesh, weights, active, wetting)
    if wetting:
        vertical += wetting.pressure
    return np.array([ratio * vertical, vertical, ratio * vertical, 0 * vertical])


def _overburden(mesh: Mesh, weights: Array, active: Mask, wetting: Wetting | None) -> Array:
    """The total vertical stress, compression positive, by (Gauss point, element).

    The top of an element adds its unit weight times the depth below it, and the bottom takes that
    off again. So only the sides at which the weight changes count, and those under free water.
    """
    flooded = wetting.faces(active) if wetting else np.zeros((len(active), 4), dtype=bool)
    beyond = np.append(weights, 0)[neighbours(mesh)]
    changes = active[:, None] & ~np.isclose(weights[:, None], beyond, rtol=1e-10, atol=0)
    points = mesh.gauss_points.reshape(-1, 2)
    order = points[:, 0].argsort()
    x, y = points[order].T
    total = np.zeros(len(points))
    for element, side in np.argwhere(changes | flooded):
        line = mesh.points[mesh.cells[element, SIDES[side]]]
        for (xa, ya), (xb, yb) in (line[:2], line[1:]):
            span = slice(*np.searchsorted(x, sorted((xa, xb))))
            height = ya + (yb - ya) * (x[span] - xa) / (xb - xa)
            load = weights[element] * (height - y[span])
            if wetting and flooded[element, side]:
                load += wetting.pressure_at(x[span], height)
            total[order[span]] += np.sign(xa - xb) * load * (height > y[span])
    return np.ascontiguousarray(total.reshape(-1, 9).T)


def stress_at_points(mesh: Mesh, given: Any) -> Array:
    """Four components, or a function of (x, y) that gives them, at the Gauss points."""
    points = mesh.gauss_points
    parts = given(points[..., 0], points[..., 1]) if callable(given) else given
    if not isinstance(parts, Sequence | np.ndarray) or len(parts) != 4:
        raise SurefemError("initial_stress must give the four components (xx, yy, zz, xy).")
    return np.ascontiguousarray([sample("initial_stress", part, points).T for part in parts])


def overstressed(table: Array, stress: Array) -> Mask:
    relief = plastic_relief(table, stress, 0 * stress)[0]
    return np.abs(relief).max(axis=(0, 1)) > 1e-9 * np.abs(stress).max(initial=0)


def check_initial_stress(table: Array, stress: Array) -> None:
    weak = overstressed(table, stress)
    if weak.any():
        raise BadParameter(
            f"The initial stress exceeds the strength of element {weak.argmax()}. Bring the "
            "horizontal stress nearer to the vertical one, as with a k0 nearer to 1."
        )
