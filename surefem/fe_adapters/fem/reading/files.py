"""From a mesh file of any format to a Mesh."""

import os
import re
import tempfile
import unicodedata
import warnings
from pathlib import Path

from surefem.errors import SurefemError
from surefem.fe_adapters.fem.mesh import Mesh
from surefem.fe_adapters.fem.reading.abaqus import read_abaqus
from surefem.fe_adapters.fem.reading.building import build_mesh
from surefem.fe_adapters.fem.reading.contents import Contents, with_sets
from surefem.fe_adapters.fem.reading.gmsh import read_gmsh
from surefem.tables.decoding import decode


def read_mesh(path: str | os.PathLike[str], *, axisymmetric: bool = False) -> Mesh:
    r"""Reads a mesh in the xy plane from a file, with its named groups.

    The file may mix triangles and quadrilaterals, linear or quadratic, in either orientation. Each
    becomes one quadratic element, which does not lock in plastic flow. Nodes that no element uses
    are left out.

    Parameters
    ----------
    path : str or path
        A Gmsh file of format 4.1 or 2.2, text or binary; an Abaqus or CalculiX ``.inp``; or any
        other file that meshio reads.
    axisymmetric : bool, default False
        Whether x is the radius and y the axis. Otherwise the mesh is in plane strain.

    Returns
    -------
    Mesh
        Its ``groups`` are the physical groups or the sets of the file. An element may be in several
        groups, or in none.

    Raises
    ------
    SurefemError
        If the mesh cannot be used, as when its surfaces are not joined. The message gives the
        position of the fault.

    Examples
    --------
    >>> from pathlib import Path
    >>> from surefem.fe_adapters import fem
    >>> nodes = ["*NODE", "1, 0, 0", "2, 1, 0", "3, 1, 1", "4, 0, 1"]
    >>> elements = ["*ELEMENT, TYPE=CPE3, ELSET=clay", "1, 1, 2, 3", "2, 1, 3, 4"]
    >>> _ = Path("block.inp").write_text("\n".join(nodes + elements))
    >>> fem.read_mesh("block.inp").groups["clay"].elements.tolist()
    [0, 1]
    """
    file = Path(path)
    try:
        data = file.read_bytes()
    except OSError as error:
        raise SurefemError(f"Cannot read the mesh {file}: {error.strerror}.") from None
    try:
        return build_mesh(_contents(file, data), axisymmetric=axisymmetric)
    except SurefemError as error:
        raise SurefemError(f"{file.name}: {error}") from None


def _contents(file: Path, data: bytes) -> Contents:
    suffix = file.suffix.lower()
    if not data.strip():
        raise SurefemError("The file is empty. Save the mesh again.")
    if suffix == ".geo":
        raise SurefemError(f"This is a geometry. Mesh it first: gmsh -2 {file.name}")
    try:
        with warnings.catch_warnings(), tempfile.TemporaryDirectory(prefix="surefem-") as folder:
            warnings.filterwarnings("error", "string or file could not be read")
            if re.search(rb"\$MeshFormat\s+\S+\s+1\s", data[:10_000]):
                return read_gmsh(data, Path(folder, "mesh.msh"))
            if b"$MeshFormat" in data[:10_000].replace(b"\0", b""):
                return read_gmsh(_tidy(data).encode(), Path(folder, "mesh.msh"))
            return read_abaqus(_tidy(data)) if suffix == ".inp" else _through_meshio(file)
    except SurefemError:
        raise
    except ImportError as error:
        raise SurefemError(f"This format needs a package: pip install {error.name}") from None
    except Exception as error:  # meshio's readers raise whatever a damaged file leads them to
        detail = f" ({type(error).__name__}: {error!s:.100})" if str(error) else ""
        raise SurefemError(
            f"It cannot be read as a mesh{detail}. Save it again, best as a Gmsh .msh file."
        ) from None


def _tidy(data: bytes) -> str:
    """The text without blank lines, and with plain line ends and spaces."""
    text = unicodedata.normalize("NFC", decode(data))
    lines = (" ".join(line.split()) for line in text.splitlines())
    return "\n".join(filter(None, lines)) + "\n"


def _through_meshio(file: Path) -> Contents:
    """``meshio.read`` would print its complaint and end the process, so its readers are called."""
    from meshio._helpers import _filetypes_from_path, reader_map

    return with_sets(reader_map[_filetypes_from_path(file)[0]](str(file)))
