"""The yield map and the mud window against closed forms on the same realisations."""

import json

import numpy as np
import pytest

import surefem as sf
from surefem.workflow.cli.solve import solve_at_means
from surefem.workflow.pipeline.load import load_study

DRY = {"radius": 1, "E": 1e4, "nu": 0.25, "phi": 30, "sigma_H": 20, "sigma_h": 20, "sigma_v": 20}
INPUTS = sf.Inputs(
    {"c": sf.Lognormal(5, cov=0.2), "tensile_strength": sf.Uniform(0.5, 2), "mud_pressure": 3}
)
AREA = np.pi * (1.15**2 - 1)


def plastic_radius(c, pressure):
    return np.sqrt((20 + c * np.sqrt(3)) / (2 * (pressure + c * np.sqrt(3))))


def test_the_map_is_the_share_of_plastic_radii_beyond_each_point():
    chart = sf.yield_map(INPUTS, sf.Borehole(**DRY), plastic_area=AREA, n=30, seed=1, jobs=1)
    reach = plastic_radius(INPUTS.sample(30, seed=1)["c"].to_numpy(), 3)
    r = np.linalg.norm(chart.mesh.gauss_points, axis=2)[..., None]
    assert (chart.probability[0] >= (reach > r * 1.02).mean(axis=2)).all()
    assert (chart.probability[0] <= (reach > r / 1.02).mean(axis=2)).all()
    assert 0 < (reach > 1.16).mean() <= chart.modes["yield"].pf <= (reach > 1.14).mean()
    fracture = chart.modes["fracture"]
    assert fracture.pf is None and fracture.interval == pytest.approx((0, 1 - 0.05 ** (1 / 30)))


def test_a_run_without_a_result_counts_as_a_failure():
    inputs = INPUTS.replace({"c": sf.Normal(30, sd=100), "mud_pressure": 20})
    model, failing = sf.Borehole(mesh_density=0.5, **DRY), (inputs.sample(8, seed=1).c < 0).mean()
    options = {"plastic_area": AREA, "n": 8, "seed": 1, "jobs": 1}
    chart = sf.yield_map(inputs, model, **options)
    assert 0 < failing == chart.modes["fracture"].pf == chart.probability.min()
    window = sf.mud_window(inputs, model, pf=0.9, **options)
    assert window.curve([20])["pf"][0] == failing
    assert "fail at every pressure" in repr(window)


def test_the_window_has_each_realisations_limits_and_resumes(tmp_path, monkeypatch):
    inputs = sf.Inputs({"c": sf.Lognormal(5, cov=0.1), "tensile_strength": sf.Uniform(0.5, 2)})
    options = {"plastic_area": AREA, "n": 12, "seed": 2, "jobs": 1, "folder": tmp_path}
    model = sf.Borehole(mud_pressure=3, **DRY)
    found = sf.mud_window(inputs, model, pf=0.25, **options)

    def low(c):
        return (20 + c * np.sqrt(3)) / (2 * 1.15**2) - c * np.sqrt(3)

    exact = low(inputs.sample(12, seed=2)["c"].to_numpy())
    assert found.limits["low"].to_numpy() == pytest.approx(exact, abs=0.25)
    assert found.deterministic[0] == pytest.approx(low(5), abs=0.25)
    assert found.window == (np.sort(found.limits["low"])[-4], np.sort(found.limits["high"])[3])
    assert found.assured == (found.limits["low"].max(), found.limits["high"].min())
    assert found.possible[0] < found.window[0] and found.possible[1] > found.window[1]
    pressure = found.window[1] + 0.1
    direct = sf.Borehole(mud_pressure=pressure, **DRY).predict(x := inputs.sample(12, seed=2))
    fails = (direct["plastic_area"] >= AREA) | (direct["largest_stress"] >= x["tensile_strength"])
    assert found.curve(pressure)["pf"][0] == fails.mean() > 0.25

    calls, solve = [], sf.Borehole.solve
    monkeypatch.setattr(sf.Borehole, "solve", lambda *a, **k: calls.append(k) or solve(*a, **k))
    rare = sf.mud_window(inputs, model, pf=0.01, **options)
    assert {call["c"] for call in calls} == {inputs.means["c"]}
    assert rare.window is None and rare.assured is None and "n = 299" in rare.warnings[0]


@pytest.mark.filterwarnings("error:The model has changed")
def test_a_map_and_a_window_share_a_store_and_only_a_real_change_is_told(tmp_path):
    options = {"plastic_area": AREA, "n": 2, "seed": 1, "jobs": 1, "folder": tmp_path}
    sf.yield_map(INPUTS, sf.Borehole(mesh_density=0.5, **DRY), **options)
    sf.mud_window(INPUTS, sf.Borehole(mesh_density=0.5, **DRY), pf=0.5, **options)
    with pytest.warns(UserWarning, match="parameter nu"):
        sf.yield_map(INPUTS, sf.Borehole(mesh_density=0.5, **DRY | {"nu": 0.3}), **options)


def test_strong_rock_is_bounded_by_the_fracture_pressure_and_weak_rock_has_no_window():
    model = sf.Borehole(tensile_strength=2, **DRY | {"sigma_H": 25})
    found = sf.mud_window(sf.Inputs({"c": 50}), model, plastic_area=AREA)
    assert found.deterministic == pytest.approx((0, 3 * 20 - 25 + 2), rel=0.005)
    assert found.causes == ("end of range", "fracture") and "end of the range" in repr(found)
    model = sf.Borehole(tensile_strength=2, mesh_density=0.5, **DRY | {"sigma_H": 40})
    weak = sf.mud_window(sf.Inputs({"c": 2}), model, plastic_area=0.01, between=(15, 30))
    assert weak.deterministic is None and "No mud pressure is safe" in weak.warnings[0]
    with pytest.raises(sf.SurefemError, match="Make it a constant"):
        sf.mud_window(sf.Inputs({"mud_pressure": sf.Uniform(1, 2)}), model, plastic_area=1)


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_the_example_with_few_realisations(root, tmp_path):
    text = (root / "examples/borehole.toml").read_text(encoding="utf-8")
    text = text.replace("0.75\nsteps = 4", "0.5\nsteps = 2").replace("n = 100", "n = 2")
    (path := tmp_path / "well.toml").write_text(text.replace("pf = 0.1", "pf = 0.8"), "utf-8")
    found = sf.run_study(path, jobs=1)
    assert (np.diff(found.yield_map.probability, axis=0) >= 0).all()
    assert found.yield_map.probability[-1].sum() > found.yield_map.probability[0].sum()
    stored = json.loads((found.folder / "results.json").read_text(encoding="utf-8"))
    assert tuple(stored["mud_window"]["window"]) == found.mud_window.window
    assert "Pf against mud pressure" in (found.folder / "report.html").read_text(encoding="utf-8")
    assert solve_at_means(load_study(path), None, mesh_study=False)
    assert (found.folder / "solve/overview.png").stat().st_size > 10_000
