"""The borehole with two phases against the one with one, and against Buckley and Leverett."""

import numpy as np
import pytest

import surefem as sf

WELL = {"radius": 0.1, "sigma_H": 50, "sigma_h": 40, "sigma_v": 45, "pore_pressure": 20}
WELL |= {"E": 10e3, "nu": 0.25, "c": 12, "phi": 30, "psi": 10, "tensile_strength": 2}
WELL |= {"viscosity": 1e-9, "time": 86_400, "mesh_density": 0.5}
SHALE = {"porosity": 0.1, "entry_pressure": 5, "pore_index": 1, "oil_viscosity": 3e-9}


@pytest.mark.parametrize(
    ("two", "one", "entry"),
    [("water-based", "permeable", 5), ("sealed", "sealed", 5), ("oil-based", "sealed", 50)],
)
def test_full_rock_that_no_oil_enters_is_the_borehole_with_one_phase(two, one, entry):
    given = {"permeability": 1e-19, "mud_pressure": 24, "biot": 0.8, **WELL, "mesh_density": 1}
    fluids = SHALE | {"entry_pressure": entry, "water_modulus": 2200, "grain_modulus": 33e3}
    found = sf.Borehole(wall=two, phases=2, steps=3, **given, **fluids).solve()
    modulus = 1 / (0.1 / 2200 + 0.7 / 33e3)
    exact = sf.Borehole(wall=one, steps=9, biot_modulus=modulus, **given).solve()
    assert found.outputs.pop("invasion_depth") == 0 < exact.outputs["plastic_area"]
    assert (found.outputs.pop("filtrate") > 1e-12) == (two == "water-based")
    print(found.outputs, exact.outputs)
    stress = exact.outputs.pop("largest_stress")
    assert found.outputs.pop("largest_stress") == pytest.approx(stress, abs=0.01 * 2)
    assert found.outputs == pytest.approx(exact.outputs, rel=0.01)
    assert found.fields.pore_pressure == pytest.approx(exact.fields.pore_pressure, abs=0.01 * 4)
    assert list(found.history["time"]) == pytest.approx(list(exact.history["time"][::3]))


def test_the_depth_of_invasion_is_at_buckley_and_leveretts_front():
    sand = {"permeability": 1e-15, "porosity": 0.15, "entry_pressure": 0, "pore_index": 3}
    sand |= {"oil_viscosity": 5e-9, "residual_water": 0.02, "residual_oil": 0.001}
    sand |= {"initial_saturation": 0.02, "mud_pressure": 30, "c": 50, "time": 3600}
    found = sf.Borehole(wall="water-based", **WELL | sand | {"mesh_density": 1}).solve().outputs
    front = np.sqrt(0.1**2 + found["filtrate"] * 1.52466 / (np.pi * 0.15))
    print(found["invasion_depth"] / (front - 0.1) - 1)
    assert found["invasion_depth"] == pytest.approx(front - 0.1, rel=0.03)


def test_the_undrained_pressure_has_the_storage_of_both_fluids():
    """Without capillarity they share one pressure, so they act as one fluid of the mean storage."""
    given = WELL | {"c": 500, "time": 0, "mud_pressure": 40, "permeability": 1e-19}
    fluids = SHALE | {"entry_pressure": 0, "initial_saturation": 0.3}
    fluids |= {"water_modulus": 2200, "oil_modulus": 700, "residual_water": 0.2}
    two = sf.Borehole(phases=2, **given, **fluids).solve()
    one = sf.Borehole(biot_modulus=1 / (0.1 * (0.3 / 2200 + 0.7 / 700)), **given).solve()
    assert two.fields.pore_pressure == pytest.approx(one.fields.pore_pressure, abs=0.02)


def test_the_residual_saturations_keep_their_fluids():
    given = WELL | SHALE | {"time": 0, "mud_pressure": 40, "permeability": 1e-19}
    full = sf.Borehole(phases=2, residual_water=0.3, residual_oil=0.1, **given).solve()
    assert full.fields.saturation == pytest.approx(0.9, abs=1e-3)


def test_oil_goes_where_the_rock_is_coarse_and_the_whole_section_equals_the_quarter():
    model = sf.Borehole(wall="oil-based", steps=2, mud_pressure=30, **WELL | {"c": 50}, **SHALE)
    quarter = model.solve(permeability=1e-18)
    whole = model.solve(permeability=lambda x, sizes: np.full(len(x), 1e-18))
    assert whole.outputs == pytest.approx(quarter.outputs, rel=1e-3)
    layered = model.solve(
        permeability=lambda x, sizes: np.where(x[:, 1] > 0, 1e-18, 1e-20),
        reference_permeability=1e-18,
    )
    near = np.hypot(*layered.mesh.centres.T) < 0.2
    above, saturation = layered.mesh.centres[:, 1] > 0, layered.fields.saturation
    assert saturation[near & ~above] == pytest.approx(1) and saturation[near & above].min() < 0.7


def test_leverett_scales_from_the_mean_of_the_field_and_the_hole_starts_at_rest():
    """The mud and the stresses are equal, and the wall is sealed, so nothing may happen."""
    box = [[-0.4, 0.4], [-0.4, 0.4]]
    field = sf.RandomField(sf.Lognormal(1e-18, cov=1), length=2, covariance="gaussian", box=box)
    realisation = field.realisation(seed=1)
    even = {"sigma_H": 45, "sigma_h": 45, "mud_pressure": 45, "initial_saturation": 0.2}
    found = sf.Borehole(phases=2, steps=2, **WELL | SHALE | even).solve(permeability=realisation)
    near = np.hypot(*found.mesh.centres.T) < 0.3
    saturation = 0.2 * np.sqrt(1e-18 / realisation(found.mesh.centres[near]))
    assert found.fields.saturation[near, 0] == pytest.approx(saturation, rel=1e-6)
    total = found.fields.stress[..., 0] - found.fields.mean_pressure[:, :1]
    assert total == pytest.approx(-45) and np.abs(found.fields.displacement).max() < 1e-12
    wall = found.fields.mean_pressure[found._section.wall, 0].repeat(2)
    assert found.wall_profile["hoop"].to_numpy() == pytest.approx(wall - 45)


def test_pascals_give_the_same_as_megapascals(tmp_path):
    import meshio

    given = {"permeability": 1e-19, "mud_pressure": 30, "initial_saturation": 0.7, **WELL, **SHALE}
    stresses = [name for name in given if name.startswith("sigma") or name.endswith("pressure")]
    stresses += ["E", "c", "tensile_strength", "viscosity", "oil_viscosity"]
    mega = sf.Borehole(wall="oil-based", **given).solve()
    plain = sf.Borehole(wall="oil-based", **given | {n: 1e6 * given[n] for n in stresses}).solve()
    plain.outputs["largest_stress"] /= 1e6
    assert plain.outputs == pytest.approx(mega.outputs, rel=1e-4)
    written = meshio.read(plain.to_vtu(tmp_path / "hole.vtu")).cell_data["saturation"][0]
    assert written == pytest.approx(mega.fields.saturation.mean(axis=1), abs=1e-5)


def test_a_flood_beyond_the_fine_mesh_warns():
    sand = SHALE | {"permeability": 1e-13, "entry_pressure": 0.02, "mud_pressure": 25}
    found = sf.Borehole(wall="oil-based", steps=2, **WELL, **sand).solve()
    assert [text.code for text in found.warnings] == ["deep_invasion"]


def test_one_phase_leaves_inputs_with_the_new_names_alone():
    model = sf.Borehole(permeability=1e-19, **WELL)
    assert model.reads(["mud_pressure", "porosity"]) == ("mud_pressure",)
    assert set(model.options) == {"wall", "mesh_density", "steps"}


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"porosity": 0.1}, "is for two phases"),
        ({"wall": "permeable", "phases": 2}, "water-based"),
        ({"wall": "oil-based", "biot_modulus": 1e4}, "water_modulus"),
        ({"wall": "oil-based", "porosity": 15}, "between 0 and 1"),
        ({"phases": 2, "initial_saturation": 1, "residual_oil": 0.1}, "residual_oil = 0"),
        ({"phases": 2, "initial_saturation": 0.1, "residual_water": 0.2}, "below residual_water"),
    ],
)
def test_bad_input(given, words):
    with pytest.raises(sf.SurefemError, match=words):
        sf.Borehole(**given)


@pytest.mark.parametrize(("permeability", "warns"), [(1e-19, True), (1e-16, False)])
def test_water_that_fills_less_than_two_rings_is_warned_of(permeability, warns):
    stresses = {"sigma_H": 50, "sigma_h": 40, "sigma_v": 45, "pore_pressure": 20}
    rock = {"E": 10e3, "nu": 0.25, "c": 30, "phi": 30, "psi": 10, "tensile_strength": 5}
    pores = {"porosity": 0.12, "entry_pressure": 5, "pore_index": 2, "initial_saturation": 0.6}
    flow = {"viscosity": 1e-9, "oil_viscosity": 3e-9, "time": 86_400, "radius": 0.1}
    hole = sf.Borehole(
        wall="water-based", mesh_density=0.5, steps=2, **stresses, **rock, **pores, **flow
    )
    solution = hole.solve(permeability=permeability, mud_pressure=30)
    assert ("coarse_mesh" in [text.code for text in solution.warnings]) == warns
