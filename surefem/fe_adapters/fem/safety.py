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
    """The factor of safety and its mechanism, as ``Analysis.factor_of_safety`` returns them.

    Parameters
    ----------
    value : float
        The number by which the strength can be divided before the model collapses.
    mechanism : numpy.ndarray
        The movement of the mechanism, by (node, direction), scaled so that the longest is 1.
    shear : numpy.ndarray
        Its shear strain, by (element, Gauss point), scaled so that the largest is 1.
    state : State
        The fields during the collapse. The size of their displacements has no meaning.
    mesh : Mesh
        The mesh of the analysis.

    Examples
    --------
    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1], [0, 1])
    >>> held = [fem.Support(mesh.nodes(lambda x, y: y == 0), y=0), fem.Support([0], x=0)]
    >>> top = mesh.edges(lambda x, y: y == 1)
    >>> block = fem.Analysis(mesh, fem.Tresca(E=1e4, nu=0.3, c=50), supports=held)
    >>> safety = block.factor_of_safety(fem.Stage(loads=[fem.Pressure(top, 80)]))
    >>> round(safety.value, 2)
    1.25
    """

    value: float
    mechanism: Array
    shear: Array
    state: State
    mesh: Mesh

    @property
    def iterations(self) -> int:
        """The sweeps that the search took."""
        return self.state.iterations

    def plot(self, ax: Any = None) -> Any:
        """Draws the shear strain and the movement of the mechanism.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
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
