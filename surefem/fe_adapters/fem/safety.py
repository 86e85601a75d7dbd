"""The result of a strength reduction."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from surefem.core.columns import Array
from surefem.fe_adapters.fem.mesh import Mesh
from surefem.support.plotting import axes_for

if TYPE_CHECKING:
    from surefem.fe_adapters.fem.stages import State


@dataclass(frozen=True, eq=False, repr=False)
class FactorOfSafety:
    """What ``Analysis.factor_of_safety`` returns: the factor, and the mechanism that it frees."""

    value: float
    """The number by which the strength can be divided before the model collapses."""
    mechanism: Array
    """The movement of the mechanism, by (node, direction). The longest is 1."""
    shear: Array
    """Its shear strain, by (element, Gauss point). The largest is 1."""
    state: State
    """The fields during the collapse. How far the mechanism has moved means nothing."""
    mesh: Mesh

    @property
    def iterations(self) -> int:
        """The sweeps that the search took."""
        return self.state.iterations

    def plot(self, ax: Any = None) -> Any:
        """Draws the mechanism's shear strain and movement, on ``ax`` or on a new figure."""
        from surefem.fe_adapters.field_plots import draw_shares

        ax, active = axes_for(ax, (9.0, 4.5)), self.state.active
        figure = draw_shares(self.mesh, active, self.shear, "shear strain, of the largest", ax=ax)
        nodes = self.mesh.cells[active, 8]
        nodes = nodes[np.hypot(*self.mechanism[nodes].T) > 0.05]
        nodes = np.random.default_rng(0).permutation(nodes)[:150]
        length = np.ptp(self.mesh.points, axis=0).max() / 30
        arrows = (*self.mesh.points[nodes].T, *(length * self.mechanism[nodes]).T)
        ax.quiver(*arrows, angles="xy", scale_units="xy", scale=1, width=0.002)
        ax.set_title(f"Factor of safety {self.value:.3f}")
        return figure

    def __repr__(self) -> str:
        return f"FactorOfSafety({self.value:.4g})"
