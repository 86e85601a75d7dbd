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
    """One run of a borehole. Stresses are effective, and tension is positive."""

    history: pd.DataFrame
    """The outputs up to each ``time``."""
    wall_profile: pd.DataFrame
    """The last ``radial``, ``hoop`` and ``axial`` stress at the wall, without the cut-off, by
    ``angle`` in degrees from sigma_H."""
    mesh: Mesh
    """x is along sigma_H. It covers a quarter, or with a random field the whole section."""
    fields: PorousState
    states: tuple[PorousState, ...]
    """The fields at each time."""
    yielded: Mask
    """Where the rock has yielded in shear so far, by (time, element, Gauss point)."""
    _section: Section
    _shear_to_spare: float
    """The least distance to shear yield, as a stress; 0 once there is a plastic area."""

    tables = ("wall_profile", "history")
    figures: ClassVar[Mapping[str, str]] = {"overview": "plot", "mesh": "plot_mesh"}
    _warning_label = "Warning"

    def plot(self) -> Any:
        """One figure with the plastic zone, the pore pressure, the wall and the history.

        With two phases it has the saturation and the depth of invasion too.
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
        """The mesh near the hole."""
        return field_plots.draw_mesh(self.mesh, self._shown(), ax=ax)

    def plot_plastic_zone(self, ax: Any = None) -> Any:
        """The rock that has yielded or cracked, and the share of its strength the rest used."""
        near = replace(self.fields, active=self._shown())
        return field_plots.draw_plastic_zone(self.mesh, near, ax=ax)

    def plot_pore_pressure(self, ax: Any = None) -> Any:
        """Contours of the last pore pressure."""
        ax, mesh, shown = axes_for(ax), self.mesh, self._shown()
        field_plots.draw_contours(mesh, shown, self.fields.pore_pressure, "pore pressure", ax=ax)
        points = mesh.points[mesh.cells[shown]]
        ax.set(xlim=(points.min(), points.max()), ylim=(points.min(), points.max()))
        return ax.figure

    def plot_saturation(self, ax: Any = None) -> Any:
        """The last water saturation of each element, on ``ax`` or in a new figure."""
        if not isinstance(self.fields, TwoPhaseState):
            raise SurefemError("A saturation needs a Borehole with two phases.")
        values, depth = (
            np.array([self.fields.saturation.mean(axis=1)]),
            self.outputs["invasion_depth"],
        )
        return draw_map(self._section, values, 0, MAPS["saturation"], depth, ax)

    def plot_profile(self, ax: Any = None) -> Any:
        """The last stresses around the wall."""
        ax, wall = axes_for(ax), self.wall_profile
        for name, colour in (("hoop", RED), ("axial", GREY), ("radial", BLUE)):
            ax.plot(wall["angle"], wall[name], color=colour, label=name)
        ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
        return label(ax, "angle from sigma_H (deg)", "effective stress at the wall (tension +)")

    def plot_history(self, ax: Any = None) -> Any:
        """The plastic area against time."""
        ax = axes_for(ax)
        ax.plot(self.history["time"], self.history["plastic_area"], "o-", color=BLUE)
        ax.axhline(0, color=GREY, lw=0.5)
        return label(ax, "time", "plastic area")

    def _shown(self) -> Mask:
        section = self._section
        return section.within(max(2.5, 1.5 * self.outputs["plastic_radius"] / section.radii[0]))
