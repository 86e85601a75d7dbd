"""Plots, VTU export and the mesh study."""

import io

import meshio
import numpy as np
import pytest
from matplotlib.figure import Figure

import surefem as sf
from surefem.errors import RunWarning
from surefem.fe_adapters import fem, field_plots

GROUND = {"radius": 5, "nu": 0.2, "psi": 10, "phi": 15, "c": 1.5, "E": 500, "p0": 4}
LINING = {"lining_thickness": 0.15, "lining_E": 16000, "lining_nu": 0.25}
ELASTIC = sf.Tunnel(criterion="elastic", radius=5, p0=4, nu=0.2, mesh_density=0.5)


@pytest.fixture(scope="module")
def lined():
    return sf.Tunnel(mesh_density=0.5).solve(**GROUND, **LINING)


def area(corners):
    x, y = np.asarray(corners).T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


@pytest.mark.parametrize("name", ["mesh", "plastic_zone", "displacement", "profile", "face"])
def test_each_plot_draws_on_the_given_axes(lined, name):
    ax = Figure().add_subplot()
    assert getattr(lined, f"plot_{name}")(ax=ax) is ax.figure
    assert ax.has_data() and ax.get_xlabel() and ax.get_ylabel()


def test_the_overview_of_a_tunnel_without_lining_or_yielding():
    figure = ELASTIC.solve(E=500).plot()
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert len(figure.axes) == 5


def test_the_red_zone_reaches_the_plastic_radius_of_plane_strain():
    ground = sf.Tunnel().solve(**GROUND).plot_plastic_zone().axes[0].collections[0]
    red = [p.vertices for p, v in zip(ground.get_paths(), ground.get_array(), strict=True) if v > 1]
    window = [corners for corners in red if 70 / 3 < corners[:, 0].mean() < 100 / 3]
    reach = 5 + sum(map(area, window)) / 10
    assert reach == pytest.approx(7.05, abs=0.15)  # half the spacing of the Gauss points there


@pytest.mark.parametrize("c", [1.5, 2.2])
def test_plastic_radius_includes_the_lobes_behind_a_stiff_lining(c):
    tunnel = sf.Tunnel(lining_thickness=0.15, lining_E=30000, lining_nu=0.25)
    solution = tunnel.solve(**GROUND | {"c": c})
    ground = solution.plot_plastic_zone().axes[0].collections[0]
    red = [p.vertices for p, v in zip(ground.get_paths(), ground.get_array(), strict=True) if v > 1]
    reach = 5 + sum(area(cell) for cell in red if 70 / 3 < cell[:, 0].mean() < 100 / 3) / 10
    assert solution.outputs["plastic_radius"] == pytest.approx(reach, abs=0.15)  # as above


def test_the_lining_is_drawn_up_to_one_span_behind_the_face(lined):
    lining = lined.plot_mesh().axes[0].collections[1]
    length = 190 / 3 - 5 / 3
    assert sum(area(path.vertices) for path in lining.get_paths()) == pytest.approx(0.15 * length)


def test_fields_of_a_plane_strain_block():
    mesh = fem.grid([0, 1, 3], [0, 2])
    analysis = fem.Analysis(
        mesh,
        fem.Elastic(E=100, nu=0),
        supports=[fem.Support(mesh.nodes(lambda x, y: y == 0), x=0, y=0)],
        loads=[fem.Pressure(mesh.edges(lambda x, y: y == 2), 1)],
    )
    state = analysis.advance(fem.Stage(remove=[0]))
    patches = field_plots.draw_plastic_zone(mesh, state).axes[0].collections[0].get_paths()
    assert sum(area(path.vertices) for path in patches) == pytest.approx(4)
    contours = field_plots.draw_displacement(mesh, state).axes[0].collections[0]
    assert contours.zmax == pytest.approx(0.02)


def test_vtu_reads_back(lined, tmp_path):
    grid = meshio.read(lined.to_vtu(tmp_path / "new" / "tunnel.vtu"))
    data = {name: values[0] for name, values in grid.cell_data.items()}
    cells, active = grid.cells_dict["quad9"], lined.fields.active
    original = lined.mesh.cells[active]
    assert data["element"].tolist() == np.flatnonzero(active).tolist()
    assert np.array_equal(grid.points[cells, :2], lined.mesh.points[original])
    moved = grid.point_data["displacement"][cells, :2]
    assert np.array_equal(moved, lined.fields.displacement[original])
    r, z, _ = grid.points[cells[:, 8]].T
    rings = (r < 5) & (z > 70 / 3) & (z < 100 / 3)
    assert -data["stress"][rings, 2].mean() == pytest.approx(lined.outputs["lining_stress"])
    assert data["stress"][-1] == pytest.approx([-4, -4, -4, 0, 0, 0], abs=0.01)
    assert np.array_equal(data["yielded"] > 0, data["strength_used"] >= 1)
    with pytest.raises(sf.SurefemError, match=r"\.vtu"):
        lined.to_vtu(tmp_path / "tunnel.csv")


def test_repr_lists_outputs_and_warnings():
    solution = ELASTIC.solve(E=5)
    text = repr(solution)
    assert all(name in text for name in solution.outputs) and solution.warnings[0] in text


def test_mesh_study_nears_the_exact_answer():
    table = ELASTIC.mesh_study(densities=(1, 0.5), E=500)
    assert table.index.tolist() == [0.5, 1] and table["elements"].is_monotonic_increasing
    coarse, fine = table["u_wall"]
    assert coarse == ELASTIC.solve(E=500).outputs["u_wall"]
    assert abs(fine - 0.048) < abs(coarse - 0.048)
    assert table.loc[0.5, "u_wall_change"] == pytest.approx(coarse / fine - 1)
    assert table.loc[0.5, "lining_stress_change"] == 0
    assert table.filter(like="_change").loc[1].isna().all() and (table["seconds"] > 0).all()


def test_mesh_study_names_its_doubts_and_failures():
    with pytest.warns(RunWarning, match="same mesh"):
        ELASTIC.mesh_study(densities=(0.5, 0.501), E=500)
    with pytest.raises(sf.RunFailed, match=r"At mesh_density 0\.5: .*closes"):
        ELASTIC.mesh_study(E=0.5)
    for densities in (1, (1, 1), "12", (1, 50)):
        with pytest.raises(sf.SurefemError, match="densit"):
            ELASTIC.mesh_study(densities=densities, E=500)


@pytest.mark.long
def test_plastic_radius_has_small_second_differences_in_c():
    # Over this range the front passes several Gauss points; a jump would be as large as a step.
    tunnel = sf.Tunnel(**{name: value for name, value in GROUND.items() if name != "c"})
    radii = tunnel.predict({"c": np.linspace(1.3, 1.7, 9)})["plastic_radius"]
    assert np.abs(np.diff(radii, 2)).max() < 0.2 * np.abs(np.diff(radii)).mean()
