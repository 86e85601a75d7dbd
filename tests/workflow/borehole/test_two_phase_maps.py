"""The yield map, the maps of mean and sd, and the mud window of a borehole with two phases."""

import numpy as np
import pytest

import surefem as sf
from surefem.workflow.cli.solve import solve_at_means
from surefem.workflow.pipeline.load import load_study

WELL = {"radius": 0.1, "sigma_H": 45, "sigma_h": 45, "sigma_v": 45, "pore_pressure": 20}
WELL |= {"E": 10e3, "nu": 0.25, "c": 100, "phi": 30, "tensile_strength": 2, "time": 86_400}
WELL |= {"permeability": 1e-18, "viscosity": 1e-9, "mesh_density": 0.5, "steps": 2}
OIL = {"wall": "oil-based", "porosity": 0.1, "pore_index": 2, "oil_viscosity": 3e-9}


def test_the_maps_are_the_moments_of_the_runs_with_a_result(tmp_path, monkeypatch):
    inputs = sf.Inputs({"entry_pressure": sf.Normal(1, sd=3), "mud_pressure": sf.Uniform(28, 32)})
    model, options = sf.Borehole(**WELL, **OIL), {"n": 6, "seed": 1, "jobs": 1, "folder": tmp_path}
    chart = sf.yield_map(inputs, model, plastic_area=0.01, **options)
    points = inputs.sample(6, seed=1).query("entry_pressure >= 0")
    assert 2 < len(points) < 6
    runs = [model.solve(**point) for point in points.to_dict("records")]
    for name, kept in (("saturation", "saturation"), ("pore_pressure", "mean_pressure")):
        values = np.array([[getattr(s, kept).mean(axis=1) for s in run.states] for run in runs])
        assert chart.mean[name] == pytest.approx(values.mean(axis=0), abs=1e-5)
        assert chart.sd[name] == pytest.approx(values.std(axis=0, ddof=1), abs=1e-5)

    share = (0.1 / np.hypot(*chart.mesh.centres.T)) ** 2  # Lamé's stresses, just after drilling
    mud = points["mud_pressure"]
    assert chart.mean["hoop_stress"][0] == pytest.approx(-25 - (45 - mud.mean()) * share, abs=0.2)
    assert chart.mean["radial_stress"][0] == pytest.approx(-25 + (45 - mud.mean()) * share, abs=0.2)
    assert chart.sd["hoop_stress"][0] == pytest.approx(mud.std() * share, abs=0.02)

    monkeypatch.setattr(sf.Borehole, "solve", None)
    again = sf.yield_map(inputs, model, plastic_area=0.01, **options)
    assert np.array_equal(again.sd["saturation"], chart.sd["saturation"])
    with pytest.raises(sf.SurefemError, match="saturation"):
        chart.plot_field("saturatoin")


def test_oil_that_cannot_enter_fractures_the_hole_as_behind_a_sealed_wall():
    """At Hubbert and Willis's pressure. Oil that enters raises the pore pressure, and lowers it."""
    model = sf.Borehole(**WELL | {"mesh_density": 1}, **OIL)
    tight, coarse = (
        sf.mud_window(sf.Inputs({"entry_pressure": entry}), model, plastic_area=1, between=between)
        for entry, between in ((100, (67, 75)), (0.1, (54, 62)))
    )
    assert tight.deterministic[1] == pytest.approx(2 * 45 - 20 + 2, rel=0.01)
    eta = (1 - 2 * 0.25) / (2 * (1 - 0.25))  # Haimson and Fairhurst's, for an open wall
    assert coarse.deterministic[1] == pytest.approx((92 - 40 * eta) / (2 - 2 * eta), rel=0.02)


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
@pytest.mark.long
def test_the_example_with_few_realisations(root, tmp_path):
    text = (root / "examples/borehole_two_phase.toml").read_text(encoding="utf-8")
    text = text.replace("0.75\nsteps = 4", "0.5\nsteps = 1").replace("n = 60", "n = 2")
    (path := tmp_path / "well.toml").write_text(text.replace("pf = 0.25", ""), "utf-8")
    found = sf.run_study(path, jobs=1)
    assert (found.yield_map.table["invasion_depth"] > 0).all()
    assert found.mud_window.causes == ("yield", "fracture")
    report = (found.folder / "report.html").read_text(encoding="utf-8")
    assert "The water saturation at time 8.64e+04" in report
    assert solve_at_means(load_study(path), None, mesh_study=False)
    assert "invasion_depth" in (found.folder / "solve/history.csv").read_text(encoding="utf-8")
