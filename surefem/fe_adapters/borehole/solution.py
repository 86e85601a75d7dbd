"""A solved borehole, and its plots."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from surefem.errors import SurefemError
from surefem.fe_adapters import field_plots
from surefem.fe_adapters.borehole.maps import MAPS, draw_map
from surefem.fe_adapters.borehole.section import Section
from surefem.fe_adapters.built_in import Solution
from surefem.fe_adapters.fem import Mesh, PorousState, TwoPhaseState
from surefem.fe_adapters.fem.mesh import Mask
from surefem.support.plotting import BLUE, GREY, RED, axes_for, label, new_figure


@dataclass(frozen=True, eq=False, repr=False)
class BoreholeSolution(Solution):
    """One run of a borehole in full, as ``Borehole.solve`` returns it.

    Stresses are effective, and tension is positive.

    Attributes
    ----------
    outputs : dict
        The outputs of the model.
    warnings : tuple of str
        Doubts about the run.
    mesh : fem.Mesh
        The mesh, with x along ``sigma_H``. It covers a quarter or, with a random field, the whole
        section.
    fields : fem.PorousState
        The fields at the end.
    history : pandas.DataFrame
        The outputs up to each ``time``.
    wall_profile : pandas.DataFrame
        The last ``radial``, ``hoop`` and ``axial`` stress at the wall, without the tension cut-off,
        by ``angle`` in degrees from ``sigma_H``.
    states : tuple of fem.PorousState
        The fields at each time. With two phases they are ``fem.TwoPhaseState``.
    yielded : numpy.ndarray
        Where the rock has yielded in shear so far, by (time, element, Gauss point).

    Examples
    --------
    In elastic rock the hoop stress at the wall is the mud pressure less twice the far-field stress:

    >>> import surefem as sf
    >>> hole = sf.Borehole(
    ...     mesh_density=0.5, radius=0.1, sigma_H=20, sigma_h=20, sigma_v=20,
    ...     E=1e4, nu=0.25, phi=30, tensile_strength=2,
    ... )
    >>> solution = hole.solve(c=50, mud_pressure=10)
    >>> round(solution.wall_profile["hoop"].mean())
    -30
    """

    history: pd.DataFrame
    wall_profile: pd.DataFrame
    mesh: Mesh
    fields: PorousState
    states: tuple[PorousState, ...]
    yielded: Mask
    _section: Section
    _shear_to_spare: float
    """The least distance to shear yield, as a stress; 0 once there is a plastic area."""

    tables = ("wall_profile", "history")
    figures: ClassVar[Mapping[str, str]] = {"overview": "plot", "mesh": "plot_mesh"}
    _warning_label = "Warning"

    def plot(self) -> Any:
        """Draws the plastic zone, the pore pressure, the stress at the wall and the history.

        With two phases it also draws the saturation and the depth of invasion.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        rows = 3 if isinstance(self.fields, TwoPhaseState) else 2
        figure = new_figure((10, 3.75 * rows))
        zone, pressure, wall, history, *more = figure.subplots(rows, 2).flat
        if more:
            self.plot_saturation(more[0])
            more[1].plot(self.history["time"], self.history["invasion_depth"], "o-", color=BLUE)
            label(more[1], "time", "depth of invasion")
        self.plot_plastic_zone(zone)
        self.plot_pore_pressure(pressure)
        self.plot_profile(wall)
        self.plot_history(history)
        return figure

    def plot_mesh(self, ax: Any = None) -> Any:
        """Draws the mesh near the hole.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        return field_plots.draw_mesh(self.mesh, self._shown(), ax=ax)

    def plot_plastic_zone(self, ax: Any = None) -> Any:
        """Draws the rock that has yielded or cracked, and elsewhere the share of strength used.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        near = replace(self.fields, active=self._shown())
        return field_plots.draw_plastic_zone(self.mesh, near, ax=ax)

    def plot_pore_pressure(self, ax: Any = None) -> Any:
        """Draws contours of the pore pressure at the end.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        ax, mesh, shown = axes_for(ax), self.mesh, self._shown()
        field_plots.draw_contours(mesh, shown, self.fields.pore_pressure, "pore pressure", ax=ax)
        points = mesh.points[mesh.cells[shown]]
        ax.set(xlim=(points.min(), points.max()), ylim=(points.min(), points.max()))
        return ax.figure

    def plot_saturation(self, ax: Any = None) -> Any:
        """Draws the water saturation of each element at the end. It needs two phases.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        if not isinstance(self.fields, TwoPhaseState):
            raise SurefemError("A saturation needs a Borehole with two phases.")
        values = np.array([self.fields.saturation.mean(axis=1)])
        depth = self.outputs["invasion_depth"]
        return draw_map(self._section, values, 0, MAPS["saturation"], depth, ax)

    def plot_profile(self, ax: Any = None) -> Any:
        """Draws the stresses around the wall at the end.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        ax, wall = axes_for(ax), self.wall_profile
        for name, colour in (("hoop", RED), ("axial", GREY), ("radial", BLUE)):
            ax.plot(wall["angle"], wall[name], color=colour, label=name)
        ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
        return label(ax, "angle from sigma_H (deg)", "effective stress at the wall (tension +)")

    def plot_history(self, ax: Any = None) -> Any:
        """Draws the plastic area against time.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        ax = axes_for(ax)
        ax.plot(self.history["time"], self.history["plastic_area"], "o-", color=BLUE)
        ax.axhline(0, color=GREY, lw=0.5)
        return label(ax, "time", "plastic area")

    def _shown(self) -> Mask:
        section = self._section
        return section.within(max(2.5, 1.5 * self.outputs["plastic_radius"] / section.radii[0]))
