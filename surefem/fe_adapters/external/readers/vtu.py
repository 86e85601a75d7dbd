"""Fields on a mesh, in VTU or another format that meshio reads."""

import io
import re
import threading
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from surefem.errors import RunFailed, SurefemError, check_count, suggest
from surefem.fe_adapters.external.calculix_deck import same_time
from surefem.fe_adapters.external.readers import series
from surefem.fe_adapters.external.readers.basic import Reader, check_time, pick

if TYPE_CHECKING:
    import meshio

Array = NDArray[np.float64]
_TOLERANCE = 1e-6  # of the mesh's size: files often hold single precision
_GMSH_VIEW = re.compile(rb'^\$(?:Node|Element)Data\s+\d+\s+"(.*)"', re.M)
_LISTENING = threading.Lock()


@dataclass(frozen=True)
class Vtu(Reader):
    """Reads a field at the nodes or in the cells of a VTU file, or of another mesh file.

    It takes any format that meshio reads. Nothing is interpolated.

    Parameters
    ----------
    file : str
        The file in the run's folder, a pattern such as "clay_ts_*.vtu", or a .pvd collection.
    array : str
        The name of the field.
    component : int or "magnitude", optional
        The number of the component, from 1; or the length of a vector. A scalar needs none.
    at : sequence of float, optional
        The coordinates of a node.
    box : pair of points, optional
        The lower and the upper corner of a region. A cell counts if its centre is inside. Without
        ``at`` or ``box``, the whole mesh counts.
    time : float or {"last", "all"}, optional
        Chooses among several files: a time that a .pvd lists, the last file, or all files together
        with ``take``.
    take : {"first", "last", "min", "max", "absmax", "mean", "sum"}, optional
        How to get one number from several. Without it, values that differ fail the run. "mean" is
        not weighted by size.

    Examples
    --------
    >>> from pathlib import Path
    >>> import meshio
    >>> import surefem as sf
    >>> points, cells = [[0, 0, 0], [5, 0, 0]], [("line", [[0, 1]])]
    >>> meshio.Mesh(points, cells, point_data={"pressure": [0.0, 49.0]}).write("clay.vtu")
    >>> sf.Vtu("clay.vtu", "pressure", at=(5, 0, 0)).read(Path("clay.vtu"))
    49.0
    """

    file: str
    array: str
    component: int | str | None = None
    _: KW_ONLY
    at: Sequence[float] | None = None
    box: Sequence[Sequence[float]] | None = None
    time: float | str | None = None
    take: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.component not in (None, "magnitude"):
            check_count("component", self.component)
        if self.at is not None and self.box is not None:
            raise SurefemError("Give at or box, not both.")
        check_time(self.time, self.take)
        if not isinstance(self.time, str | None) and not _is_collection(self.file):
            raise SurefemError('Only a .pvd file tells times. Give time="last" or time="all".')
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
        if not _is_collection(path.name):
            return self._read_files([path])
        listed = series.collected(path)
        if isinstance(self.time, str | None):
            return self._read_files([file for _, file in listed])
        wanted = float(self.time)
        time, file = min(listed, key=lambda entry: abs(entry[0] - wanted))
        if not same_time(time, wanted):
            raise RunFailed(f"It has no time {wanted:g}. The nearest is {time:g}.")
        return self._read_files([file])

    def _needs(self, name: str) -> bool:
        is_member = _is_collection(self.file) and name.lower().endswith(".vtu")
        return is_member or super()._needs(name)

    def _read_series(self, folder: Path, names: list[str]) -> float:
        if _is_collection(self.file):
            return super()._read_series(folder, names)
        if self.time != "all" or self.take in ("first", "last"):
            series.check_one_series(names)
        return self._read_files([folder / name for name in names])

    def _read_files(self, paths: list[Path]) -> float:
        """``paths`` are in the order of time."""
        if len(paths) > 1 and self.time is None:
            raise RunFailed('It stands for several files. Give time="last", or "all" with take.')
        chosen = paths if self.time == "all" else paths[-1:]
        return pick([value for path in chosen for value in self._values(path)], self.take)

    def _values(self, path: Path) -> list[float]:
        places, values = self._field(load_mesh(path))
        corners = self._corners()
        if path.suffix.lower() == ".msh":
            _check_gmsh(path, self.array, is_placed=corners is not None)
        if corners is not None:
            values = values[_inside(places, corners)]
        return list(self._scalars(values.reshape(len(values), -1)).tolist())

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


def _is_collection(name: str) -> bool:
    return name.lower().endswith(".pvd")


def load_mesh(path: Path) -> "meshio.Mesh":
    import meshio

    if not path.is_file():
        raise RunFailed(f"There is no {path.name}.")
    if path.suffix.lower() == ".vtu" and path.read_bytes().count(b"<Piece") > 1:
        raise RunFailed("It has several pieces. Merge them into one.")
    printed = io.StringIO()
    try:
        with _LISTENING, redirect_stdout(printed), redirect_stderr(printed):
            mesh = meshio.read(path)
    except SystemExit:  # no format fits
        raise RunFailed(f"meshio cannot read it: {_one_line(printed):.160}") from None
    except Exception as error:
        raise RunFailed(f"meshio cannot read it: {error!r:.120}") from None
    # meshio only prints that it has left out cells, arrays or times.
    if re.search(r"cannot handle|Skipping", _one_line(printed)):
        raise RunFailed(f"meshio reads only a part of it: {_one_line(printed):.160}")
    return mesh


def _one_line(printed: io.StringIO) -> str:
    return " ".join(printed.getvalue().split())


def _check_gmsh(path: Path, array: str, is_placed: bool) -> None:
    """meshio keeps only a view's last block, and ignores the numbers of its nodes and elements."""
    if _GMSH_VIEW.findall(path.read_bytes()).count(array.encode()) > 1:
        raise RunFailed(f"It has '{array}' for several times or parts. Write VTU files instead.")
    if is_placed:
        raise RunFailed("meshio may misplace the values of a Gmsh file. For at or box, write VTU.")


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
