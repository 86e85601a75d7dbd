"""The shortest 3-D urban tunnel on real Kratos, against hand calculations.

KRATOS_PYTHON names a Python that has Kratos, if this one has not. CI does not need it.
"""

import importlib.util
import json
import os
import subprocess
import sys
import tomllib

import numpy as np
import pytest

import surefem as sf
from surefem.workflow.cli.init import write_starter
from surefem.workflow.pipeline.load import load_study

PYTHON = os.environ.get("KRATOS_PYTHON", sys.executable)
IS_ABSENT = sys.executable == PYTHON and not importlib.util.find_spec("KratosMultiphysics")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(IS_ABSENT, reason="Kratos is not installed")]

LAYERS = (1, 2, 3, 4)
K0 = np.array([0.45, 0.5, 0.6, 0.7])


@pytest.fixture
def study(tmp_path):
    folder = tmp_path / "example"
    write_starter(folder / "study.toml", "urban_tunnel_3d")
    text = (folder / "study.toml").read_text().replace('"--rounds", "23"', '"--rounds", "11"')
    text = text.replace("[model]\n", f"[model]\ncommand = [{json.dumps(PYTHON)}]\n")
    (folder / "study.toml").write_text(text)
    return load_study(folder / "study.toml")


@pytest.fixture
def point(study):
    least = {name: each["least"] for name, each in tomllib.loads(study.text)["inputs"].items()}
    return least | {f"K0_{i}": K0[i - 1] for i in LAYERS}


def elastic(point):
    return point | {f"c_{i}": 1e6 for i in LAYERS}


class Site:
    """The example's files, whose stages a test may choose and change."""

    def __init__(self, study, point, folder):
        self.folder = folder
        study.model.prepare(point, folder)
        subprocess.run([PYTHON, "build.py", "--rounds", "11"], cwd=folder, check=True)
        text = (folder / "site.mdpa").read_text()
        self.nodes, self.cells = (
            np.loadtxt(text.split(f"Begin {title}\n")[1].split("End")[0].splitlines())
            for title in ("Nodes", "Elements UPwSmallStrainElement3D8N")
        )

    def stage(self, number, **solver):
        stage = json.loads((self.folder / f"stage_{number}.json").read_text())
        stage["solver_settings"] |= solver
        return stage

    def solve(self, *stages, points=()):
        """Returns points.json."""
        for number, stage in enumerate(stages):
            stage["problem_data"] |= {"start_time": float(number), "end_time": number + 1.0}
            (self.folder / f"test_{number}.json").write_text(json.dumps(stage))
        command = [PYTHON, "surefem-kratos.py", json.dumps(list(points)), "test_*.json"]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads((self.folder / "points.json").read_text())


def test_the_geostatic_stresses(study, point, tmp_path):
    site = Site(study, point, tmp_path / "run")
    first = site.stage(1)
    settings = {"model_part_name": "site.ground", "output_file_name": "stress.json"}
    settings |= {"gauss_points_output_variables": ["CAUCHY_STRESS_VECTOR"], "time_frequency": 0.5}
    writer = {"python_module": "KratosMultiphysics.json_output_process", "Parameters": settings}
    first["processes"]["auxiliary_process_list"] = [writer]
    site.solve(first)
    written = json.loads((site.folder / "stress.json").read_text())

    centres = site.nodes[site.cells[:, 2:].astype(int) - 1, 1:].mean(axis=1)
    is_box = centres[:, 0] > 8  # so its mean stress is that at its centre
    stresses = [written[f"ELEMENT_{i:.0f}"]["CAUCHY_STRESS_VECTOR"] for i in site.cells[is_box, 0]]
    found = np.array([np.mean([at[-1] for at in each.values()], axis=0) for each in stresses])
    depth = -centres[is_box, 2]
    published = [0, 250.155, 529.740, 838.755, 1147.770]
    vertical = -np.interp(depth, [0, 15, 30, 45, 60], published)
    horizontal = K0[(depth // 15).astype(int)] * vertical
    assert found[:, :3] == pytest.approx(np.c_[horizontal, horizontal, vertical], rel=0.01)


def test_the_building_alone_displaces_the_volume_that_reciprocity_gives(study, point, tmp_path):
    """By Betti, it is the weight times the settlement under a unit pressure on all the surface."""
    site = Site(study, elastic(point), tmp_path / "run")
    xs, ys = (np.unique(site.nodes[site.nodes[:, 3] == 0, axis]) for axis in (1, 2))
    points = [(f"{x} {y}", [x, y, 0]) for x in xs for y in ys]
    last = site.solve(site.stage(1), site.stage(2), points=points)["last"]
    sunk = -np.reshape([each["z"] for each in last.values()], (len(xs), len(ys)))

    footings = 12 * (1.8**2 * 1.5 + np.pi * 0.3**2 + 1.2**3)
    columns = 12 * 2.7 * (0.4 * 1.2 + 6 * 0.12 * 0.3)
    beams = (3 * 21 + 4 * 12) * (2 * 0.4 * 0.8 + 6 * 0.12 * 0.45)
    slabs = 8 * 21 * 12
    weight = 2.5 * 9.81 * (footings + columns + beams + 0.1 * slabs) + 1.0 * slabs
    oedometric = np.array([14e3, 40e3, 70e3, 70e3]) * 0.7 / (1.3 * 0.4)
    volume = np.trapezoid(np.trapezoid(sunk, ys), xs)
    assert volume == pytest.approx(weight * np.sum(15 / oedometric), rel=1e-3)


def test_stages_keep_the_frames_forces_and_add_lining_free_of_stress(study, point, tmp_path):
    """In elastic ground the order of digging does not matter, and a weightless lining is idle."""
    given = elastic(point) | {"density_shotcrete": 1e-3}
    points = [("A", [3, -6, 0]), ("J", [21, -6, 0]), ("crown", [0, -6, -32])]
    bare = {"problem_domain_sub_model_part_list": ["ground", "frame"]}
    at_once = Site(study, given, tmp_path / "at_once")
    stages = at_once.stage(1), at_once.stage(18, reset_totals=True, **bare)
    expected = at_once.solve(*stages, points=points)["last"]

    site = Site(study, given, tmp_path / "in_turn")
    digging = (site.stage(number, **bare) for number in (8, 18))
    lining = site.stage(18)
    found = site.solve(site.stage(1), site.stage(2), *digging, lining, points=points)["last"]
    for name, move in expected.items():
        assert found[name] == pytest.approx(move, rel=1e-4, abs=1e-7)


def test_the_study_digs_the_whole_tunnel(study, point, tmp_path):
    """Strong ground yields little, which keeps the run short."""
    strong = point | {"c_3": 200}
    runs = sf.Campaign(study.model, tmp_path / "c").run({n: [x] for n, x in strong.items()})
    assert runs.failed.empty
    assert runs.solver_versions[0].startswith("Kratos 1")
    [file] = tmp_path.glob("c/runs/*/points.json")
    stages = json.loads(file.read_text())["stages"]
    built, dug = stages["stage_2.json"], stages["stage_18.json"]
    assert runs.y["uz_A"].tolist() == [dug["A"]["z"]]
    assert dug["A"]["z"] < built["A"]["z"] < 0
    assert dug["B9"]["z"] > 0 > built["B9"]["z"]  # the floor heaves
    assert file.with_name("stdout.log").stat().st_size < 2e6


def test_a_stage_that_does_not_converge_fails_the_run(study, point, tmp_path):
    path = tmp_path / "example/stage.json"
    path.write_text(path.read_text().replace('"max_iterations": 200', '"max_iterations": 3'))
    with pytest.raises(sf.RunFailed, match=r"failed in stage_\d.json: .*without convergence"):
        load_study(path.with_name("study.toml")).model.run(point, tmp_path / "run")
