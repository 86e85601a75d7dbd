"""The fields of a stage as a file for ParaView and other viewers."""

import os
from pathlib import Path

import numpy as np

from surefem.errors import SurefemError
from surefem.fe_adapters.fem.consolidation import PorousState
from surefem.fe_adapters.fem.mesh import Mesh
from surefem.fe_adapters.fem.shape import WEIGHTS
from surefem.fe_adapters.fem.stages import State
from surefem.fe_adapters.fem.two_phase import TwoPhaseState
from surefem.tables.writing import replacing


def write_vtu(path: str | os.PathLike[str], mesh: Mesh, state: State) -> Path:
    """Writes the active elements, in the plane z = 0.

    Nodes carry ``displacement``. Elements carry their number in the mesh (``element``), the Gauss
    mean of ``stress`` (xx, yy, zz, xy, yz, xz; tension positive), the largest ``strength_used``
    and the share that has ``yielded``. After a consolidation, nodes carry ``pore_pressure`` too,
    and with ``Water`` elements carry ``water_pressure``. The stress is then the effective one.
    With two fluids, elements carry the wetting ``saturation``.
    """
    import meshio

    file = Path(path)
    if file.suffix.lower() != ".vtu":
        raise SurefemError(f"Viewers know a VTU file by its name: end '{file.name}' in .vtu.")
    active = np.flatnonzero(state.active)
    nodes, cells = np.unique(mesh.cells[active], return_inverse=True)
    cells, is_triangle = cells.reshape(-1, 9), mesh.triangles[active]
    kinds = [("quad9", ~is_triangle, [*range(9)]), ("triangle6", is_triangle, [0, 1, 2, 4, 5, 7])]
    kinds = [kind for kind in kinds if kind[1].any()]
    by_element = {
        "element": active,
        "stress": np.pad(np.average(state.stress[active], 1, WEIGHTS), ((0, 0), (0, 2))),
        "strength_used": state.usage[active].max(axis=1),
        "yielded": np.average(state.usage[active] >= 1, 1, WEIGHTS),
    }
    if state.water_pressure is not None:
        by_element["water_pressure"] = np.average(state.water_pressure[active], 1, WEIGHTS)
    if isinstance(state, TwoPhaseState):
        by_element["saturation"] = state.saturation[active].mean(axis=1)
    third = ((0, 0), (0, 1))
    by_node = {"displacement": np.pad(state.displacement[nodes], third)}
    if isinstance(state, PorousState):
        by_node["pore_pressure"] = state.pore_pressure[nodes]
    grid = meshio.Mesh(
        np.pad(mesh.points[nodes], third),
        [(kind, cells[rows][:, columns]) for kind, rows, columns in kinds],
        point_data=by_node,
        cell_data={name: [each[rows] for _, rows, _ in kinds] for name, each in by_element.items()},
    )
    with replacing(file) as draft:
        grid.write(draft, file_format="vtu")
    return file
