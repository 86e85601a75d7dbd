import meshio
import numpy as np
import pytest

from surefem.fe_adapters import fem


@pytest.fixture
def grid(tmp_path):
    """A grid with the group "all", and with ``lines`` and ``zones`` named by where they hold."""

    def build(x, y, *, lines, zones=None, triangles=False, **options):
        mesh = fem.grid(x, y, **options)
        if triangles:
            halves = mesh.cells[:, [[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]]].reshape(-1, 6)
            points = np.pad(mesh.points, ((0, 0), (0, 1)))
            meshio.write(tmp_path / "grid.vtu", meshio.Mesh(points, [("triangle6", halves)]))
            mesh = fem.read_mesh(tmp_path / "grid.vtu", axisymmetric=mesh.axisymmetric)
        for name, where in lines.items():
            mesh.add_group(name, edges=mesh.edges(where))
        for name, where in {"all": lambda x, y: True, **(zones or {})}.items():
            mesh.add_group(name, elements=mesh.elements(where))
        return mesh

    return build


@pytest.fixture
def column(grid):
    """The keys of a column of soil 10 m high between smooth walls. Its top 2 m are "fill"."""
    mesh = grid(
        [0, 1],
        np.arange(11.0),
        lines={
            "walls": lambda x, y: (x == 0) | (x == 1),
            "base": lambda x, y: y == 0,
            "top": lambda x, y: y == 10,
        },
        zones={"fill": lambda x, y: y > 8, "clay": lambda x, y: y < 8},
    )
    return {
        "mesh": mesh,
        "materials": {"all": {"criterion": "elastic", "E": 1e4, "nu": 0, "unit_weight": 20}},
        "supports": [{"group": "walls", "x": 0}, {"group": "base", "y": 0}],
        "outputs": {"u": {"quantity": "uy", "at": [0.3, 8]}},
    }
