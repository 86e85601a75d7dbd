"""The borehole against closed forms: Kirsch's stresses, plastic radius, fracture pressure."""

import numpy as np
import pytest
from scipy.optimize import brentq

import surefem as sf

ROCK = {"radius": 0.1, "E": 10e3, "nu": 0.25, "phi": 30, "tensile_strength": 3, "sigma_v": 45}
UNEQUAL = {"sigma_H": 50, "sigma_h": 40}
WATER = {"pore_pressure": 20, "permeability": 1e-18, "viscosity": 1e-9}


def kirsch_errors(density):
    model = sf.Borehole(mesh_density=density, c=500, mud_pressure=25, **ROCK, **UNEQUAL)
    solution = model.solve()
    x, y = np.moveaxis(solution.mesh.gauss_points, -1, 0)
    q, angle = 0.1**2 / (x**2 + y**2), 2 * np.arctan2(y, x)
    cos, sin = np.cos(angle), np.sin(angle)
    radial = -45 * (1 - q) - 5 * (1 - 4 * q + 3 * q**2) * cos - 25 * q
    hoop = -45 * (1 + q) + 5 * (1 + 3 * q**2) * cos + 25 * q
    shear = 5 * (1 + 2 * q - 3 * q**2) * sin
    mean, half = (radial + hoop) / 2, (radial - hoop) / 2
    along = half * cos - shear * sin
    exact = np.stack([mean + along, mean - along, half * sin + shear * cos], axis=-1)
    wall = solution.wall_profile
    on_wall = wall["hoop"] / (-65 + 20 * np.cos(2 * np.radians(wall["angle"]))) - 1
    closure = (20 + 5 * (3 - 4 * 0.25)) * 1.25 / 10e3
    assert solution.outputs["convergence"] == pytest.approx(closure, rel=2e-3)
    return np.abs(solution.fields.stress[..., [0, 1, 3]] - exact).max() / 50, on_wall.abs().max()


def test_kirsch_stresses_converge_at_second_order():
    coarse, fine = kirsch_errors(1), kirsch_errors(2)
    print(coarse, fine)
    assert max(coarse) < 0.01
    assert np.log2(coarse[0] / fine[0]) == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("psi", [0, 30])
def test_plastic_radius_and_area_follow_the_closed_form_smoothly(psi):
    model = sf.Borehole(sigma_H=45, sigma_h=45, c=4, psi=psi, **ROCK)
    pressures, a = np.linspace(1, 18, 18), 4 * np.sqrt(3)
    found = model.predict({"mud_pressure": pressures})
    exact = 0.1 * np.sqrt((45 + a) / (2 * (pressures + a)))
    print(np.abs(found["plastic_radius"] / exact - 1).max())
    assert found["plastic_radius"].to_numpy() == pytest.approx(exact, rel=0.02)
    area = np.pi * (exact**2 - 0.1**2)
    assert np.sqrt(found["plastic_area"].to_numpy() / np.pi + 0.01) == pytest.approx(
        exact, rel=0.02
    )
    print(np.diff(found["plastic_area"]) / np.diff(area))
    assert np.diff(found["plastic_area"]) == pytest.approx(np.diff(area), rel=0.5)
    assert model.solve(mud_pressure=19.2).outputs["plastic_area"] == 0


@pytest.mark.parametrize(
    ("wall", "biot", "time"),
    [("sealed", 1, 1e5), ("sealed", 0.7, 1e5), ("permeable", 1, 1e5), ("permeable", 0.7, 1e9)],
)
def test_fracture_pressure(wall, biot, time):
    """Hubbert and Willis for a sealed wall, Haimson and Fairhurst for a permeable one."""
    model = sf.Borehole(wall=wall, c=30, biot=biot, time=time, **ROCK, **UNEQUAL, **WATER)
    eta = biot * (1 - 2 * 0.25) / (2 * (1 - 0.25))
    exact = 73 - 20 if wall == "sealed" else (73 - 2 * eta * 20) / (2 * (1 - eta))

    def overstress(pressure):
        return model.solve(mud_pressure=pressure).outputs["largest_stress"] - 3

    found = brentq(overstress, 35, 60, xtol=0.01)
    print(found, exact)
    assert found == pytest.approx(exact, rel=0.02)
    assert 0 < overstress(exact + 1) < overstress(exact + 4)


def test_a_crack_is_not_hidden_by_shear_yield_at_a_higher_pressure():
    model = sf.Borehole(c=22, **ROCK | {"sigma_v": 20}, sigma_H=30, sigma_h=25)
    found = model.predict({"mud_pressure": [47.5, 48.5, 60, 75]})
    assert list(found["largest_stress"] > 3) == [False, True, True, True]
    assert found["plastic_area"].iloc[-1] > 0


def test_the_undrained_pore_pressure_is_skemptons():
    model = sf.Borehole(c=500, mud_pressure=40, time=0, **ROCK, **UNEQUAL, **WATER)
    solution = model.solve()
    x, y = solution.mesh.points.T
    exact = 20 - 10 * 0.1**2 * (x**2 - y**2) / (x**2 + y**2) ** 2
    assert solution.fields.pore_pressure == pytest.approx(exact, abs=0.2)


def test_a_uniform_field_on_the_whole_section_equals_the_quarter(tmp_path):
    given = {"psi": 10, "mud_pressure": 30, "time": 100, **ROCK, **UNEQUAL, **WATER}
    model = sf.Borehole(wall="permeable", mesh_density=0.5, **given)
    quarter, whole = model.solve(c=9), model.solve(c=lambda x, sizes: np.full(len(x), 9))
    assert len(whole.mesh.cells) == 4 * len(quarter.mesh.cells)
    assert whole.outputs == pytest.approx(quarter.outputs, rel=1e-3, abs=1e-6)
    assert quarter.history["plastic_area"].is_monotonic_increasing
    weak_above = model.solve(c=lambda x, sizes: np.where(x[:, 1] > 0, 9, 90))
    assert (whole.mesh.gauss_points[weak_above.yielded[-1]][:, 1] > 0).all()
    assert 0.4 < weak_above.outputs["plastic_area"] / whole.outputs["plastic_area"] < 0.6

    import meshio

    written = meshio.read(whole.to_vtu(tmp_path / "hole.vtu")).point_data["pore_pressure"]
    assert written == pytest.approx(whole.fields.pore_pressure)


def test_collapse_and_bad_input_give_no_number():
    model = sf.Borehole(mesh_density=0.5, sigma_H=45, sigma_h=45, **ROCK)
    with pytest.raises(sf.RunFailed):
        model.solve(c=0, mud_pressure=0)
    with pytest.raises(sf.RunFailed, match="c cannot be negative"):
        model.solve(c=-1, mud_pressure=0)
    with pytest.raises(sf.SurefemError, match="needs 'permeability'"):
        model.solve(c=5, mud_pressure=30, pore_pressure=20)
    with pytest.raises(sf.SurefemError, match="permeable"):
        sf.Borehole(wall="permeabel")
