"""Fields on a mesh, in VTU or another format that meshio reads."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from surefem.errors import RunFailed, SurefemError, check_count, suggest
from surefem.fe_adapters.external.readers.basic import Reader, pick

if TYPE_CHECKING:
    import meshio

Array = NDArray[np.float64]
_TOLERANCE = 1e-6  # of the mesh's size: files often hold single precision


@dataclass(frozen=True)
class Vtu(Reader):
    """A field at the nodes or in the cells of a mesh file that meshio reads.

    Parameters
    ----------
    file
        The file in the run's folder.
    array
        The name of the field.
    component
        Its number, from 1, or "magnitude" for a vector. A scalar needs none.
    at
        The coordinates of a node. Nothing is interpolated.
    box
        The lower and upper corner of a region. A cell counts if its centre is inside.
    take
        Chooses among values that differ, such as "max". "mean" is not weighted by size.
    """

    file: str
    array: str
    component: int | str | None = None
    _: KW_ONLY
    at: Sequence[float] | None = None
    box: Sequence[Sequence[float]] | None = None
    take: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.component not in (None, "magnitude"):
            check_count("component", self.component)
        if self.at is not None and self.box is not None:
            raise SurefemError("Give at or box, not both.")
        self._corners()

    def _corners(self) -> Array | None:
        given = self.box if self.at is None else [self.at, self.at]
        if given is None:
            return None
        try:
            corners = np.array(given, dtype=float)
        except (TypeError, ValueError):
            corners = np.empty(0)
        if corners.shape not in ((2, 2), (2, 3)) or not (corners[0] <= corners[1]).all():
            raise SurefemError("at needs 2 or 3 coordinates, and box a lower and an upper corner.")
        return corners

    def read(self, path: Path) -> float:
        import meshio

        if path.suffix.lower() == ".vtu" and path.read_bytes().count(b"<Piece") > 1:
            raise RunFailed("It has several pieces. Merge them into one.")
        try:
            mesh = meshio.read(path)
        except (Exception, SystemExit) as error:  # meshio exits if no format fits
            raise RunFailed(f"meshio cannot read it: {error!r:.120}") from None
        places, values = self._field(mesh)
        corners = self._corners()
        if corners is not None:
            values = values[_inside(places, corners)]
        return pick(self._scalars(values.reshape(len(values), -1)).tolist(), self.take)

    def _field(self, mesh: "meshio.Mesh") -> tuple[Array, Array]:
        """Where the values are, and the values."""
        if self.array in mesh.point_data and self.array in mesh.cell_data:
            raise RunFailed(f"It has '{self.array}' both at the nodes and in the cells.")
        if self.array in mesh.point_data:
            return mesh.points, np.asarray(mesh.point_data[self.array], dtype=float)
        if self.array not in mesh.cell_data:
            hint = suggest(self.array, [*mesh.point_data, *mesh.cell_data])
            raise RunFailed(f"It has no array '{self.array}'. {hint}")
        if self.at is not None:
            raise RunFailed(f"'{self.array}' is given in the cells. Choose them with box.")
        centres = [mesh.points[block.data].mean(axis=1) for block in mesh.cells]
        return np.concatenate(centres), np.concatenate(mesh.cell_data[self.array], dtype=float)

    def _scalars(self, values: Array) -> Array:
        count = values.shape[1]
        if self.component == "magnitude" and count <= 3:
            return np.asarray(np.linalg.norm(values, axis=1))
        if self.component is None and count == 1:
            return values[:, 0]
        if isinstance(self.component, str | None) or self.component > count:
            raise RunFailed(f"Choose a component of '{self.array}', from 1 to {count}.")
        return values[:, self.component - 1]


def _inside(places: Array, corners: Array) -> NDArray[np.bool_]:
    tolerance = _TOLERANCE * float(np.ptp(places, axis=0).max())
    places = np.pad(places, ((0, 0), (0, 3 - places.shape[1])))
    if corners.shape[1] == 2 and np.ptp(places[:, 2]) > tolerance:
        raise RunFailed("The mesh does not lie in the x-y plane. Give three coordinates.")
    places = places[:, : corners.shape[1]]
    distances = np.linalg.norm(places - np.clip(places, corners[0], corners[1]), axis=1)
    if distances.min() > tolerance:
        nearest = places[distances.argmin()].tolist()
        raise RunFailed(f"It has no value there. The nearest is at {nearest}.")
    return np.asarray(distances <= tolerance)
