"""What the models on the built-in solver share, and what their solutions share."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from surefem.core.parametric import ParametricModel
from surefem.errors import SurefemError, check_number, warn_of_run
from surefem.fe_adapters.fem import Mesh, State
from surefem.fe_adapters.fem.export import write_vtu


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """One run in full. ``surefem solve`` writes its ``tables``, ``figures`` and fields."""

    outputs: dict[str, float]
    warnings: tuple[str, ...]
    mesh: Mesh
    fields: State
    """Displacement, stress (tension positive) and strength used, at the end."""

    tables: ClassVar[tuple[str, ...]]
    """The attributes that are tables, each for a CSV file of its name."""
    figures: ClassVar[Mapping[str, str]]
    """The methods that draw figures, by the name of the PNG file."""
    _warning_label: ClassVar[str] = "warning"

    def to_vtu(self, path: str | os.PathLike[str]) -> Path:
        """Writes the mesh and the last fields for ParaView, in the axes of ``mesh``.

        Parameters
        ----------
        path : str or path
            The file to write. Its name must end in ``.vtu``.

        Returns
        -------
        pathlib.Path
            The file.
        """
        return write_vtu(path, self.mesh, self.fields)

    def __repr__(self) -> str:
        width = max(map(len, self.outputs)) + 2
        lines = [f"  {name:<{width}}{value:.5g}" for name, value in self.outputs.items()]
        lines += [f"  {self._warning_label}: {text}" for text in self.warnings]
        return "\n".join([f"{type(self).__name__} on {len(self.mesh.cells):,} elements", *lines])


class MeshedModel(ParametricModel):
    """A model that meshes and solves itself. ``solve`` gives the solution behind a ``run``."""

    vectorised = False

    def run(self, point: Mapping[str, float], folder: Path | None = None) -> dict[str, float]:
        solution = self._solve(self._resolve(point))
        for text in solution.warnings:
            warn_of_run(text)
        return solution.outputs

    def solve(self, **parameters: Any) -> Solution:
        raise NotImplementedError

    def _solve(self, p: Mapping[str, Any]) -> Solution:
        raise NotImplementedError


def check_mesh_density(value: float) -> float:
    density = check_number("mesh_density", value)
    if not 0.5 <= density <= 4:
        raise SurefemError(f"mesh_density must be from 0.5 to 4, not {density:g}.")
    return density
