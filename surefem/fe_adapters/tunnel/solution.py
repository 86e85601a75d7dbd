"""A solved tunnel. Its pictures show half of a section along the axis, advancing to the right."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from surefem.fe_adapters.built_in import Solution
from surefem.fe_adapters.fem import Mesh
from surefem.fe_adapters.fem.mesh import Mask
from surefem.fe_adapters.field_plots import draw_displacement, draw_mesh, draw_plastic_zone
from surefem.fe_adapters.tunnel.layout import Layout
from surefem.support.plotting import BLUE, GREY, RED, axes_for, label, new_figure

_SECTION = (9.0, 3.2)


@dataclass(frozen=True, eq=False, repr=False)
class TunnelSolution(Solution):
    """One run of a tunnel in full, as ``Tunnel.solve`` returns it.

    The displacements ``u`` of the profiles are positive towards the opening.

    Attributes
    ----------
    outputs : dict
        The outputs of the model.
    warnings : tuple of str
        Doubts about the run.
    mesh : fem.Mesh
        The mesh. x is the radius, y runs along the axis in the direction of advance, and z is the
        hoop direction.
    fields : fem.State
        The displacement, the stress (tension positive) and the strength used, after the last round.
    wall_profile : pandas.DataFrame
        ``u`` at the excavated radius, by ``distance`` behind the face. Ahead of the face the
        distance is negative.
    face_profile : pandas.DataFrame
        ``u`` of the face along the axis, by radius ``r``.

    Examples
    --------
    >>> import surefem as sf
    >>> tunnel = sf.Tunnel(criterion="elastic", mesh_density=0.5, radius=5, nu=0.2)
    >>> solution = tunnel.solve(p0=4, E=500)
    >>> print(solution.wall_profile["u"].max().round(3))
    0.048
    """

    wall_profile: pd.DataFrame
    face_profile: pd.DataFrame
    mesh: Mesh
    _layout: Layout

    tables = ("wall_profile", "face_profile")
    figures: ClassVar[Mapping[str, str]] = {
        "overview": "plot",
        "mesh": "plot_mesh",
        "plastic_zone": "plot_plastic_zone",
        "displacement": "plot_displacement",
        "wall_profile": "plot_profile",
        "face_profile": "plot_face",
    }

    def plot(self) -> Any:
        """Draws the mesh, the plastic zone, the displacement and both profiles in one figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        figure = new_figure((13, 8.5))
        rows: Any = [
            [self.plot_mesh, self.plot_plastic_zone, self.plot_plastic_zone],
            [self.plot_mesh, self.plot_displacement, self.plot_displacement],
            [self.plot_face, self.plot_profile, self.plot_profile],
        ]
        for plot, ax in figure.subplot_mosaic(rows).items():
            plot(ax)
        return figure

    def plot_mesh(self, ax: Any = None) -> Any:
        """Draws the whole mesh after the last round, with the lining in black.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        ax = axes_for(ax, (7.0, 5.5))
        draw_mesh(self.mesh, self.fields.active, ax=ax, turned=True)
        ax.set_title(f"Mesh of {len(self.mesh.cells):,} elements, after the last round")
        layout = self._layout
        return self._finish_section(ax, layout.z[-1], layout.r[-1])

    def plot_plastic_zone(self, ax: Any = None) -> Any:
        """Draws the ground that has yielded at any time, and elsewhere the share of strength used.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        ax, layout = axes_for(ax, _SECTION), self._layout
        draw_plastic_zone(self.mesh, self.fields, ax=ax, turned=True)
        reach = self.outputs["plastic_radius"]
        ends = layout.z[[layout.window.start, layout.window.stop]]
        ax.plot(ends, [reach, reach], color="gold", lw=2, label=f"plastic_radius = {reach:.4g}")
        ax.legend(loc="upper right")
        ax.set_title("Plastic zone")
        return self._finish_section(ax, *self._near_field())

    def plot_displacement(self, ax: Any = None) -> Any:
        """Draws contours of the size of the displacement near the tunnel.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        ax = axes_for(ax, _SECTION)
        draw_displacement(self.mesh, self.fields, ax=ax, turned=True)
        ax.set_title("Displacement")
        return self._finish_section(ax, *self._near_field())

    def plot_profile(self, ax: Any = None) -> Any:
        """Draws the displacement along the wall, and ``u_wall`` over the window that it averages.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        ax, layout, wall = axes_for(ax), self._layout, self.wall_profile
        face, mean = layout.z[layout.faces[-1]], self.outputs["u_wall"]
        window = face - layout.z[[layout.window.start, layout.window.stop]]
        ax.axvline(0, color=GREY, lw=0.8, ls=":")
        ax.plot(wall["distance"], wall["u"], color=BLUE, lw=1)
        ax.plot(window, [mean, mean], color=RED, lw=2, label=f"u_wall = {mean:.4g}")
        ax.set_xlim(face, face - self._near_field()[0])
        ax.legend(loc="lower left")
        ax.set_title("Wall")
        return label(ax, "distance behind the face", "inward displacement")

    def plot_face(self, ax: Any = None) -> Any:
        """Draws the displacement of the face, from the axis to the wall.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        ax, face, centre = axes_for(ax), self.face_profile, self.outputs["u_face"]
        ax.axhline(0, color=GREY, lw=0.8, ls=":")
        ax.plot(face["r"], face["u"], color=BLUE)
        ax.plot(0, centre, "o", color=RED, label=f"u_face = {centre:.4g}")
        ax.legend(loc="lower left")
        ax.set_title("Face")
        return label(ax, "radius", "displacement towards the opening")

    @property
    def _lining(self) -> Mask:
        layout, lining = self._layout, np.zeros_like(self.fields.active)
        lining[layout.block(range(layout.faces[-1]), range(layout.wall))] = True
        return lining & self.fields.active

    def _near_field(self) -> tuple[float, float]:
        """How far to show along the axis and outwards: all that yielded, and ground round it."""
        layout = self._layout
        radius, face = layout.r[layout.wall], layout.z[layout.faces[-1]]
        r, z = self.mesh.gauss_points[self.fields.usage >= 1].T
        along = max(face + 3 * radius, z.max(initial=0) + radius)
        outwards = max(4 * radius, r.max(initial=0) + radius)
        return min(along, layout.z[-1]), min(outwards, layout.r[-1])

    def _finish_section(self, ax: Any, along: float, outwards: float) -> Any:
        """Draws the lining in black, and frames the view."""
        draw_mesh(self.mesh, self._lining, colour="black", ax=ax, turned=True)
        ax.set(xlim=(0, along), ylim=(0, outwards))
        return label(ax, "distance along the axis", "radius")
