"""The fields of a two-phase borehole as one value for each element, and a picture of one."""

from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.fe_adapters.borehole.section import Section
from surefem.fe_adapters.fem import Mesh, TwoPhaseState
from surefem.fe_adapters.fem.shape import WEIGHTS
from surefem.fe_adapters.field_plots import draw_values

MAPS = {
    "pore_pressure": "pore pressure",
    "saturation": "water saturation",
    "radial_stress": "radial effective stress",
    "hoop_stress": "hoop effective stress",
}
"""The words for each field."""


def element_values(mesh: Mesh, state: TwoPhaseState) -> Array:
    """The mean of each of ``MAPS`` over each element. Tension is positive."""
    xx, yy, _, xy = np.moveaxis(state.stress, -1, 0)
    angle = 2 * np.arctan2(mesh.gauss_points[..., 1], mesh.gauss_points[..., 0])
    centre, half = (xx + yy) / 2, (xx - yy) / 2 * np.cos(angle) + xy * np.sin(angle)
    stresses = np.average([centre + half, centre - half], axis=2, weights=WEIGHTS)
    return np.array([state.mean_pressure.mean(axis=1), state.saturation.mean(axis=1), *stresses])


def draw_map(
    section: Section, values: Array, k: int, name: str, depth: float, ax: Any = None
) -> Any:
    """Draws row ``k`` of ``values``, which are by (time, element).

    All times share one colour scale. The view reaches a little beyond ``depth`` from the wall.
    """
    shown = section.within(max(2.5, 1.3 * (1 + depth / section.radii[0])))
    low, high = values[:, shown].min(), values[:, shown].max()
    least = 1e-4 * max(abs(low), abs(high), 0.01)  # or rounding errors would fill the scale
    limits = low, max(high, low + least)
    return draw_values(section.mesh, shown, values[k], name, limits, ax=ax)
