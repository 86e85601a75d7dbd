"""The files that the example writes for Kratos, which is not needed here."""

import json
import subprocess
import sys

import numpy as np
import pytest

import surefem as sf
from surefem.workflow.cli.init import write_starter
from surefem.workflow.pipeline.load import load_study


@pytest.fixture(scope="module")
def study(root):
    return load_study(root / "examples/urban_tunnel_3d/study.toml")


def build(study, folder, *options):
    study.model.prepare(study.inputs.sample(1, seed=1).iloc[0].to_dict(), folder)
    command = [sys.executable, "build.py", *options]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def rows(text, title):
    return np.loadtxt(text.split(f"Begin {title}\n")[1].split("End")[0].splitlines())


def test_the_section_has_the_same_inputs_outputs_and_plan(study):
    assert set(study.model.input_names) == set(study.cheap.input_names) == set(study.inputs.names)
    assert set(study.model.output_names) == set(study.cheap.output_names) - {"distortion"}
    section, points = study.cheap.run.__globals__, study.spec.model["points"]
    assert {name: tuple(points[name][::2]) for name in section["POINTS"]} == section["POINTS"]
    assert (points["A"][0], points["D"][0]) == section["COLUMNS"][:2]


@pytest.mark.parametrize(("refine", "shortfall"), [(1, 0.025), (2, 0.007)])
def test_the_cells_fill_the_ground_and_the_tunnel(study, tmp_path, refine, shortfall):
    build(
        study, tmp_path, "--rounds", "11", "--refine", str(refine), "--slices", str(refine)
    ).check_returncode()
    text = (tmp_path / "site.mdpa").read_text()
    cells = rows(text, "Elements UPwSmallStrainElement3D8N")[:, 2:].astype(int)
    x, y, z = rows(text, "Nodes")[cells - 1, 1:].T
    areas = (x[:4] * np.roll(z[:4], -1, 0) - z[:4] * np.roll(x[:4], -1, 0)).sum(axis=0) / 2
    volumes = areas * (y[0] - y[4])

    def volume(part):
        ids = rows(text.split(f"Begin SubModelPart {part}\n")[1], "SubModelPartElements")
        return volumes[ids.astype(int) - 1].sum()

    assert volumes.min() > 0
    assert volume("ground") == pytest.approx(60 * 60 * 16.5)
    dug = volume("heading_3") + volume("core_3") + volume("invert_3")
    lined = volume("lining_heading_3") + volume("lining_invert_3")
    assert dug == pytest.approx(1.5 * np.pi * 5**2 / 2, rel=shortfall)
    assert lined == pytest.approx(1.5 * np.pi * (5**2 - 4.8**2) / 2, rel=shortfall)


def test_the_published_order_of_the_cuts(study, tmp_path):
    build(study, tmp_path, "--rounds", "11").check_returncode()

    def parts(number):
        stage = json.loads((tmp_path / f"stage_{number}.json").read_text())
        settings = [each["Parameters"] for each in stage["processes"]["constraints_process_list"]]
        dug = {each["model_part_name"][5:] for each in settings if "deactivate_soil_part" in each}
        return dug | set(stage["solver_settings"]["problem_domain_sub_model_part_list"])

    new = {"heading_6", "core_5", "invert_2", "lining_heading_5", "lining_invert_1"}
    assert parts(8) - parts(7) == new
    assert len(list(tmp_path.glob("stage_*.json"))) == 18
    assert len(parts(18) - parts(2)) == 5 * 11


@pytest.mark.parametrize("options", [("--rounds", "12"), ("--rounds", "9"), ("--slices", "0")])
def test_a_mesh_that_cannot_be_built(study, tmp_path, options):
    assert f"{options[0]} must be" in build(study, tmp_path, *options).stderr


@pytest.mark.long
def test_the_shipped_runs_give_the_verdict_of_the_readme(tmp_path):
    write_starter(tmp_path / "study.toml", "urban_tunnel_3d")
    found = sf.run_study(tmp_path / "from_table.toml", jobs=1)
    verdict, y = found.verdicts["footings"], found.runs.y
    assert (verdict.confirmed, verdict.solver_runs, len(y)) == (False, 16, 13)
    assert ((y["uz_D"] - y["uz_A"]) / 6 > 1 / 4000).sum() == 10
    assert verdict.pf == pytest.approx(0.85, abs=0.1)
    assert "A cheap model guided" in (found.folder / "report.html").read_text(encoding="utf-8")
