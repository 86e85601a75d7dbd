"""What a mesh file holds arrives whole and solves rightly, or is refused with a reason."""

import meshio
import numpy as np
import pytest

from surefem import SurefemError
from surefem.fe_adapters import fem
from surefem.fe_adapters.fem.export import write_vtu

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
SAME_MESH = ["mixed_22.msh", "mixed_22_binary.msh", "mixed_41_binary.msh", "mixed.inp"]


@pytest.fixture
def meshes(root):
    return root / "fixtures/meshes"


@pytest.fixture
def read(tmp_path):
    """Writes points and blocks of cells to a file, and reads that."""

    def through_file(points, *blocks, name="mesh.vtu", axisymmetric=False, **data):
        xyz = np.array([[*point, 0][:3] for point in points], dtype=float)
        meshio.write(tmp_path / name, meshio.Mesh(xyz, list(blocks), **data))
        return fem.read_mesh(tmp_path / name, axisymmetric=axisymmetric)

    return through_file


def areas(mesh):
    return fem.Analysis(mesh, fem.Elastic(E=1, nu=0)).volumes.sum(axis=1)


def length(mesh, name):
    nodes = mesh.points[mesh.groups[name].nodes]
    return np.hypot(*np.ptp(nodes, axis=0))


@pytest.mark.parametrize("name", [*SAME_MESH, "triangles_41.msh"])
def test_every_format_gives_the_groups_that_were_drawn(meshes, name):
    mesh = fem.read_mesh(meshes / name)
    groups = mesh.groups
    assert len(groups["soil"].elements) == len(mesh.cells)
    assert areas(mesh).sum() == pytest.approx(220)
    assert areas(mesh)[groups["upper"].elements].sum() == pytest.approx(85)
    assert length(mesh, "back") == pytest.approx(10)  # one of its curves is reversed
    assert np.array_equal(groups["base"].nodes, mesh.nodes(lambda x, y: y == 0))
    assert np.array_equal(groups["base"].edges, mesh.edges(lambda x, y: y == 0))
    assert len(groups["middle"].edges) == len(groups["middle"].nodes) - 1  # both sides of each
    assert mesh.points[groups["toe"].nodes].tolist() == [[32, 0]]
    assert mesh.triangles.any() and mesh.triangles.all() == name.startswith("triangles")


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", " \n\n").encode("utf-16"),
        lambda text: text.replace(" ", "\t").rstrip().encode("cp1252"),
    ],
)
@pytest.mark.parametrize("name", ["triangles_41.msh", "mixed_22.msh", "mixed.inp"])
def test_a_file_that_an_editor_has_saved(meshes, tmp_path, name, save):
    (tmp_path / name).write_bytes(save((meshes / name).read_text().replace("upper", "aterro_é")))
    mesh, original = fem.read_mesh(tmp_path / name), fem.read_mesh(meshes / name)
    assert np.array_equal(mesh.points, original.points)
    assert np.array_equal(mesh.groups["aterro_é"].elements, original.groups["upper"].elements)


@pytest.mark.parametrize("name", ["triangles_41.msh", "mixed_22.msh"])
def test_griffiths_and_lanes_slope_on_linear_elements(meshes, name):
    mesh = fem.read_mesh(meshes / name)
    slope = fem.Analysis(
        mesh,
        fem.MohrCoulomb(E=1e5, nu=0.3, c=10, phi=20, psi=0),
        supports=[
            fem.Support(mesh.groups["base"].nodes, x=0, y=0),
            fem.Support(mesh.groups["back"].nodes, x=0),
        ],
        loads=[fem.BodyForce(y=-20)],
    )
    assert 1.35 < slope.factor_of_safety().value < 1.42


def test_three_node_triangles_give_prandtls_load(read):
    """All the diagonals run one way, which is the pattern in which such triangles lock."""
    x = 1 + np.sinh(np.linspace(np.arcsinh(-20), np.arcsinh(60), 24)) / 20
    x[np.abs(x - 1).argmin()], x[0] = 1, 0
    quads = fem.grid(x, -np.sinh(np.linspace(np.arcsinh(40), 0, 12)) / 20)
    corners = np.vstack([quads.cells[:, :3], quads.cells[:, [0, 2, 3]]])
    mesh = read(quads.points, ("triangle", corners))
    ground = fem.Analysis(
        mesh,
        fem.Tresca(E=1e4, nu=0.499, c=1),
        supports=[
            fem.Support(mesh.nodes(lambda x, y: (x == 0) | (x > 3.999)), x=0),
            fem.Support(mesh.nodes(lambda x, y: y < -1.999), x=0, y=0),
        ],
        loads=[fem.Pressure(mesh.edges(lambda x, y: (y == 0) & (x <= 1)), 2 + np.pi)],
    )
    assert ground.factor_of_safety().value == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("axisymmetric", [False, True])
def test_patch_of_every_kind_of_element(read, axisymmetric):
    corners = [(1, 0), (2.1, 0), (3, 0), (1, 1), (1.9, 1.2), (3, 1), (1, 2), (2, 2), (3, 2)]
    middles = [(2.5, 1.05), (3, 1.5), (2.5, 2), (1.9, 1.6), (1.5, 1.55), (1.5, 2), (1, 1.5)]
    mesh = read(
        [*corners, *middles, (9, 9)],
        ("quad", [[0, 3, 4, 1]]),
        ("triangle", [[1, 2, 5], [1, 4, 5], [3, 4, 7]]),
        ("quad8", [[4, 5, 8, 7, 9, 10, 11, 12]]),
        ("triangle6", [[3, 6, 7, 15, 14, 13]]),
        axisymmetric=axisymmetric,
    )
    assert len(mesh.cells) == 6 and mesh.points.max() == 3
    rim = mesh.nodes(lambda x, y: np.isin(x, (1, 3)) | np.isin(y, (0, 2)))
    shear = 0 if axisymmetric else 0.003
    moved = fem.Support(rim, x=lambda x, y: 0.001 * x + shear * y, y=lambda x, y: 0.002 * y)
    state = fem.Analysis(mesh, fem.Elastic(E=1000, nu=0.25), supports=[moved]).advance(fem.Stage())
    strain = np.array([0.001, 0.002, 0.001 * axisymmetric])
    expected = [*(400 * strain.sum() + 800 * strain), 400 * shear]
    assert np.abs(state.stress - expected).max() < 1e-9


def test_a_triangle_is_the_same_in_any_order_of_its_corners(read):
    orders = [(0, 1, 2), (1, 2, 0), (2, 1, 0)]
    first, *others = (read(SQUARE, ("triangle", [order])) for order in orders)
    for other in others:
        assert np.array_equal(other.gauss_points, first.gauss_points)
    assert first.centres[0] == pytest.approx([2 / 3, 1 / 3])
    assert len(first.edges(lambda x, y: True)) == 3


def test_the_sets_of_a_calculix_deck(tmp_path):
    nodes = "".join(f"{k + 1}, {k % 3}, {k // 3}\n" for k in range(6))
    (tmp_path / "deck.inp").write_text(
        f"*NODE, NSET=all\n{nodes}*ELEMENT, TYPE=CPE4R\n1, 1, 2, 5, 4\n** the clay\n"
        "*Element, type=CPE3, elset=clay\n2, 2, 3, 6\n*ELEMENT, TYPE=CAX3, ELSET=clay\n3, 2, 6, 5\n"
        "*ELSET, ELSET=CPE4\n1\n*NSET, NSET=rim\n1, 2, 3,\n*NSET, NSET=rim\n6\n*NODE PRINT\nU\n"
    )
    mesh = fem.read_mesh(tmp_path / "deck.inp")
    assert mesh.groups["clay"].elements.tolist() == [1, 2]
    assert mesh.groups["CPE4"].elements.tolist() == [0]
    assert np.array_equal(mesh.groups["rim"].nodes, mesh.nodes(lambda x, y: (y == 0) | (x == 2)))
    for more, reason in [
        ("*ELSET, ELSET=b\nclay\n", "other sets"),
        ("*NODE\n7,3,0\n", "one .NODE"),
    ]:
        (tmp_path / "more.inp").write_text((tmp_path / "deck.inp").read_text() + more)
        with pytest.raises(SurefemError, match=reason):
            fem.read_mesh(tmp_path / "more.inp")


def test_numbered_materials_become_groups(read):
    cells = "triangle", [[0, 1, 2], [0, 2, 3]]
    mesh = read(SQUARE, cells, cell_data={"MaterialIDs": [[4, 0]]})
    found = {name: group.elements.tolist() for name, group in mesh.groups.items()}
    assert found == {"surface 0": [1], "surface 4": [0]}


FAN = [(0, 0), (2, 0), (2, 2), (0, 2), (2.5, 1)]
STEP = [(0, 0), (1, 0), (1, 2), (0, 2), (1, 1), (2, 0), (2, 1), (2, 2), (0, 3), (1, 3), (2, 3)]
ROUND_A_HANGING_NODE = [[0, 1, 2, 3], [1, 5, 6, 4], [4, 6, 7, 2], [3, 2, 9, 8], [2, 7, 10, 9]]
BROKEN = {
    "type 'tetra'": ([*SQUARE, (0, 0, 1)], [("quad", [[0, 1, 2, 3]]), ("tetra", [[0, 1, 3, 4]])]),
    "type 'polygon'": (FAN, [("triangle", [[0, 1, 2]]), ("polygon", [[0, 1, 4, 2, 3]])]),
    "no triangles": (SQUARE, [("line", [[0, 1]])]),
    "xy plane": ([(0, 0, 0), (1, 0, 0), (0, 0, 1)], [("triangle", [[0, 1, 2]])]),
    "flat, concave": ([(0, 0), (1, 0), (2, 0)], [("triangle", [[0, 1, 2]])]),
    "concave or turned": (SQUARE, [("quad", [[0, 1, 3, 2]])]),
    "a node twice": (SQUARE, [("quad", [[0, 1, 2, 2]])]),
    "overlap at": (FAN, [("triangle", [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]])]),
    r"one place, the first at \(1, 1\)": (
        [*SQUARE, (1, 1)],
        [("triangle", [[0, 1, 2], [0, 4, 3]])],
    ),
    "2 parts": (FAN, [("triangle", [[0, 1, 3], [1, 4, 2]])]),
    "without sharing a side": (STEP, [("quad", ROUND_A_HANGING_NODE)]),
}


@pytest.mark.parametrize("reason", BROKEN)
def test_a_broken_mesh_is_refused(read, reason):
    points, blocks = BROKEN[reason]
    with pytest.raises(SurefemError, match=reason):
        read(points, *blocks)


def test_a_line_that_is_no_side_is_refused(read):
    blocks = ("quad", [[0, 1, 2, 3]]), ("line", [[0, 2]])
    with pytest.raises(SurefemError, match=r"'curve 2' is not a side .* \(0.5, 0.5\)"):
        read(SQUARE, *blocks, cell_data={"MaterialIDs": [[1], [2]]})


def test_a_surface_that_gmsh_did_not_save_is_noticed(meshes, tmp_path):
    text = (meshes / "triangles_41.msh").read_text().replace("\n6 7 2 0\n", "\n6 7 3 0\n")
    (tmp_path / "a.msh").write_text(text.replace("$EndEntities", "9 0 0 0 1 1 0 0 0\n$EndEntities"))
    with pytest.raises(SurefemError, match="Surface 9 has no elements"):
        fem.read_mesh(tmp_path / "a.msh")


@pytest.mark.parametrize("name", ["a.msh", "a.vtu", "a.geo", "a.txt", "a.inp"])
def test_a_file_that_is_no_mesh_is_refused(meshes, tmp_path, name):
    with pytest.raises(SurefemError, match="Cannot read"):
        fem.read_mesh(tmp_path / name)
    for data in (b"", (meshes / "mixed_22.msh").read_bytes()[:9000]):
        (tmp_path / name).write_bytes(data)
        with pytest.raises(SurefemError, match=name):
            fem.read_mesh(tmp_path / name)


def test_triangles_are_exported_as_triangles(meshes, tmp_path):
    mesh = fem.read_mesh(meshes / "mixed_22.msh")
    held = [fem.Support(mesh.groups["base"].nodes, x=0, y=0)]
    body = fem.Analysis(mesh, fem.Elastic(E=1, nu=0), supports=held)
    path = write_vtu(tmp_path / "a.vtu", mesh, body.advance(fem.Stage()))
    numbers = np.concatenate(meshio.read(path).cell_data["element"])
    assert fem.read_mesh(path).gauss_points == pytest.approx(mesh.gauss_points[numbers])
