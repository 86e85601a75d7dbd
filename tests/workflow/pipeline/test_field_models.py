"""Random fields in the tunnel, in templates and in a study file."""

import json
import sys

import numpy as np
import pytest

import surefem as sf
from surefem.workflow.cli.solve import solve_at_means
from surefem.workflow.pipeline.check import check_study
from surefem.workflow.pipeline.load import load_study

GROUND = {"radius": 1, "p0": 4, "nu": 0.3, "phi": 25, "round_length": 1, "mesh_density": 0.5}
BOX = [[0, 4], [0, 15]]


def test_the_tunnel_in_a_uniform_field_is_the_uniform_tunnel():
    field = sf.RandomField(sf.Lognormal(1, cov=0.2), length=1e5, covariance="gaussian", box=BOX)
    c, tunnel = field.realisation(-1), sf.Tunnel(E=500, **GROUND)
    assert tunnel.solve(c=c).outputs == pytest.approx(tunnel.solve(c=c.values[0]).outputs, rel=1e-4)
    with pytest.raises(sf.SurefemError, match="'p0' of Tunnel cannot be a random field"):
        sf.Inputs({"p0": field}).bind(sf.Tunnel(criterion="elastic", radius=1, E=500, nu=0.3))
    with pytest.raises(sf.RunFailed, match="c cannot be negative"):
        tunnel.solve(c=field.replace(sf.Normal(1, sd=1)).realisation(-2))


def test_the_tunnel_takes_each_elements_value_by_r_and_z():
    def E(points, sizes):
        return np.where(points[:, 0] < 2, 500.0, 1500.0)

    # Lamé's two-layer cylinder in plane strain: u = A r + B / r inside r = 2, and C / r outside.
    G, outer, lame = 500 / 2.6, 1500 / 2.6, 500 * 0.3 / (1.3 * 0.4)
    rows = [[2 * (lame + G), -2 * G, 0], [2, 0.5, -0.5], [2 * (lame + G), -G / 2, outer / 2]]
    A, B, _ = np.linalg.solve(rows, [4, 0, 0])
    tunnel = sf.Tunnel(criterion="elastic", radius=1, p0=4, nu=0.3, round_length=1)
    assert tunnel.solve(E=E).outputs["u_wall"] == pytest.approx(-(A + B), rel=0.04)


def external(tmp_path, text):
    (tmp_path / "deck").write_bytes(text.encode())
    script = "print(sum(float(x.split(',')[1]) for x in open('in') if ',' in x))"
    return sf.External(
        [sys.executable, "-c", script],
        templates={"in": tmp_path / "deck"},
        outputs={"total": sf.Pattern("stdout.log", r"(\S+)")},
    )


def test_a_template_writes_one_value_or_all(tmp_path):
    field = sf.RandomField(sf.Normal(5, sd=1), length=2, points=[0, 1, 2])
    inputs = sf.Inputs({"E": field, "k": 2})
    text = "{{ E[3] : .6f }}\r\n{{ for n in E }}\r\n{{ n }}, {{ k*E : .6f }}\r\n{{ end }}\r\nend"
    model, design = external(tmp_path, text), inputs.sample(1, seed=0)
    E = inputs.realise(design.iloc[0])["E"].values
    campaign = sf.Campaign(model, tmp_path / "runs")
    campaign.export_runs(design, tmp_path / "out")
    lines = [f"{E[2]:.6f}", *(f"{n}, {2 * e:.6f}" for n, e in enumerate(E, 1)), "end"]
    assert (tmp_path / "out/run-0000/in").read_bytes().decode() == "\r\n".join(lines)
    assert campaign.run(design).y["total"][0] == pytest.approx(2 * E.sum())
    for text, message in {
        "{{ E }}": "is a random field",
        "{{ E[0] }}": "count from 1",
        "{{ E[4] }}": "only 3 points",
        "{{ k[1] }}": "one number",
        "{{ for n in E }}{{ E }}": "'end'",
    }.items():
        with pytest.raises(sf.SurefemError, match=message):
            external(tmp_path, text).predict(design)


STUDY = """
[inputs]
E = { dist = "lognormal", mean = 500, cov = 0.1 }
c = { dist = "lognormal", mean = 1, cov = 0.1, field = { length = [20, 30], covariance = "gaussian", box = [[0, 4], [0, 15]] } }
spare = { dist = "normal", mean = 1, sd = 1, field = { length = 2, points = "points.csv" } }
[model]
kind = "tunnel"
radius = 1
p0 = 4
nu = 0.3
phi = 25
round_length = 1
mesh_density = 0.5
[campaign]
jobs = 1
[surrogate]
kind = "response_surface"
[limit_states]
wall = "0.024 - u_wall"
[reliability]
methods = ["form"]
"""  # noqa: E501


def test_a_study_shows_one_row_for_each_field(tmp_path, capsys, monkeypatch):
    (tmp_path / "points.csv").write_text("element,x\n1,0\n2,0.5\n")
    (path := tmp_path / "study.toml").write_text(STUDY)
    sf.run_study(path, out=tmp_path / "out")
    results = json.loads((tmp_path / "out/results.json").read_text())
    form = results["limit_states"]["wall"]["form"]
    assert list(results["inputs"]) == list(form["importance"]) == ["E", "c", "spare"]
    assert sum(form["importance"].values()) == pytest.approx(1)
    assert form["importance"]["c"] > 0.1
    assert any("uses spare." in text for text in results["warnings"])
    monkeypatch.setattr("surefem.workflow.cli.solve._write_files", lambda *_: None)
    assert solve_at_means(load_study(path), tmp_path / "out", mesh_study=False)
    assert "c[0]" not in capsys.readouterr().out
    path.write_text(STUDY + '[[sweep]]\nvalues = { "c.length" = [10, 20] }\n')
    with pytest.raises(sf.SurefemError, match="fitted with"):
        check_study(load_study(path))
