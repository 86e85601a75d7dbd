"""Runs solved elsewhere, studies of existing runs, and what failed runs mean."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import surefem as sf
from surefem.tables import write_table
from surefem.workflow.cli.exchange import import_study
from surefem.workflow.pipeline.load import load_study

INPUTS = sf.Inputs({"a": sf.Normal(5, sd=1), "b": sf.Normal(2, sd=0.1)})
STUDY = """
[inputs]
a = { dist = "normal", mean = 5, sd = 1, unit = "m" }
[limit_states]
g = "8 - y"
[reliability]
methods = ["form"]
[model]
"""


@pytest.mark.parametrize("name", ["design.csv", "design.xlsx"])
def test_a_table_goes_out_and_comes_back_sorted_and_rounded(tmp_path, name):
    campaign, design = sf.Campaign({"y": "a*b"}, tmp_path), sf.lhs(INPUTS, 8, seed=1)
    assert campaign.export_runs(design, tmp_path / name) == 8
    table = sf.read_table(tmp_path / name).assign(y=lambda t: t.a * t.b, status="")
    table.loc[[0, 1], "y"], table.loc[1, "status"] = np.nan, "failed"
    write_table(table.sort_values("b").round(5), tmp_path / name)
    assert campaign.import_runs(design, tmp_path / name) == 7
    runs = campaign.run(design)
    assert runs.solved == 1 and list(runs.failed.index) == [1]
    assert np.allclose(runs.table.y[2:], (design.a * design.b)[2:], atol=1e-5)
    with pytest.raises(sf.SurefemError, match="may hold results"):
        campaign.export_runs(design, tmp_path / name)
    with pytest.raises(sf.SurefemError, match="model has changed"):
        sf.Campaign({"y": "2*a*b"}, tmp_path).import_runs(design, tmp_path / name)
    with pytest.raises(sf.SurefemError, match="not in the design"):
        campaign.import_runs(sf.lhs(INPUTS, 8, seed=2), tmp_path / name)


def test_input_folders_go_out_and_come_back(tmp_path, invoke):
    (tmp_path / "job.template").write_text("open('out', 'w').write('y = ' + str({{ a }} + 1))")
    keys = (
        'kind = "external"\ncommand = ["not-installed"]\ntemplates."job.py" = "job.template"\n'
        "outputs.y = { file = 'out', regex = 'y = (\\S+)' }\n"
        '[design]\nkind = "ccd"\n'
    )
    (tmp_path / "s.toml").write_text(STUDY + keys)
    study = tmp_path / "s.toml"
    assert "Wrote 5 runs" in invoke("export", "s.toml", "jobs", cwd=tmp_path).stdout
    for i, folder in enumerate(sorted((tmp_path / "jobs").glob("run-*"))):
        if i == 4:
            assert "4 done, 1 waiting" in import_study(load_study(study), folder.parent, None)
        subprocess.run([sys.executable, "job.py"], cwd=folder, check=True)
    assert "now has 5 done." in invoke("import", "s.toml", "jobs", cwd=tmp_path).stdout
    assert sf.run_study(tmp_path / "s.toml").limit_states["g"]["form"].beta == pytest.approx(2)
    (tmp_path / "job.template").write_text("{{ a }}")
    with pytest.raises(sf.SurefemError, match="model has changed"):
        import_study(load_study(study), tmp_path / "jobs", None)


def test_a_study_of_published_runs(tmp_path, published):
    rows = published("c", "case == 'CCD14' and lined == 1")
    rows.rename(columns={"c_MPa": "C_MPA"}).to_csv(
        tmp_path / "r.csv", sep=";", decimal=",", index=False
    )
    (tmp_path / "s.toml").write_text(
        '[inputs]\nphi_deg = { dist = "normal", mean = 4, sd = 0.4 }\n'
        'c_MPa = { dist = "normal", mean = 1.2, sd = 0.24 }\n'
        'E_MPa = { dist = "normal", mean = 500, sd = 50 }\n'
        '[model]\nkind = "table"\nfile = "r.csv"\n[limit_states]\nwall = "100 - u_wall_mm"\n'
        '[surrogate]\nkind = "response_surface"\ntransform = "inverse"\n'
        '[reliability]\nmethods = "form"'
    )
    found = sf.run_study(tmp_path / "s.toml")
    assert found.limit_states["wall"]["form"].beta == pytest.approx(2.538, abs=0.01)
    assert "not used: u_face_mm" in found.warnings[0]


def test_a_table_study_plans_its_runs_and_keeps_the_users_file(tmp_path, invoke):
    (tmp_path / "s.toml").write_text(STUDY + 'kind = "table"\nfile = "runs.csv"')
    assert invoke("export", "s.toml", "runs.csv", cwd=tmp_path).exit_code == 0
    text = "a,y\nmm,mm\n" + "".join(
        f"{a},{a + 1}\n" for a in sf.read_table(tmp_path / "runs.csv").a
    )
    (tmp_path / "runs.csv").write_text(text)
    result = sf.run_study(tmp_path / "s.toml", out=tmp_path).limit_states["g"]["form"]
    assert result.beta == pytest.approx(2) and "in mm in the table" in str(result)
    assert (tmp_path / "runs.csv").read_text() == text


@pytest.fixture
def collapsing(tmp_path):
    """y = a, but the runs at 6.5 and beyond fail: the nearest run has failed from a = 6.25."""
    design = pd.DataFrame({"a": np.arange(3, 8.1, 0.5)})
    campaign = sf.Campaign(lambda a: a if a < 6.4 else np.nan, tmp_path)
    runs = campaign.run(design)
    surface = sf.fit(runs.x, runs.y, "response_surface")
    return sf.Problem(sf.Inputs({"a": sf.Normal(5, sd=1)}), "8 - y", model=surface), campaign


@pytest.mark.parametrize("method", [sf.form, sf.sorm, lambda p: sf.monte_carlo(p, seed=1)])
def test_failed_runs_are_left_out_or_counted(collapsing, method):
    problem, _ = collapsing
    left_out, counted = method(problem), method(problem.replace(failed_runs="count"))
    assert left_out.pf == pytest.approx(stats.norm.sf(3), rel=0.1)
    assert "4 of 11 runs gave no result and were left out" in str(left_out)
    assert "making it 0.11" in str(left_out)
    assert counted.pf == pytest.approx(stats.norm.sf(1.25), rel=0.02)
    assert counted.details["failed_runs"]["policy"] == "count"


def test_failed_runs_can_stop_the_analysis(collapsing):
    problem, campaign = collapsing
    with pytest.raises(sf.SurefemError, match=r"4 run\(s\) gave no result"):
        problem.replace(failed_runs="stop")
    with pytest.raises(sf.SurefemError, match="A run gave no result"):
        sf.form(problem.replace(model=campaign.model, failed_runs="stop"))


@pytest.mark.parametrize("policy", ["leave_out", "count", "stop"])
def test_the_study_chooses_and_the_report_says_which(tmp_path, policy):
    (tmp_path / "r.csv").write_text("a,y,by\n3,3,1\n4,4,JM\n5,5,2\n6,6,2\n7,********,2\n")
    keys = f'kind = "table"\nfile = "r.csv"\n[campaign]\nfailed_runs = "{policy}"'
    (tmp_path / "s.toml").write_text(STUDY + keys)
    if policy == "stop":
        with pytest.raises(sf.SurefemError, match="--retry"):
            sf.run_study(tmp_path / "s.toml")
        return
    folder = sf.run_study(tmp_path / "s.toml").folder
    words = {"leave_out": "were left out", "count": "count as failures"}[policy]
    assert words in (folder / "report.html").read_text("utf-8")
    assert json.loads((folder / "results.json").read_text("utf-8"))["runs"]["failed_runs"] == policy


def test_an_imported_failure_replaces_no_result(tmp_path):
    campaign, design = sf.Campaign({"y": "2*a"}, tmp_path), {"a": [1, 2]}
    campaign.run({"a": [1]})
    (tmp_path / "back.csv").write_text("a,y,status\n1,,failed\n2,,failed\n")
    assert campaign.import_runs(design, tmp_path / "back.csv") == 1
    assert list(campaign.run(design).table["status"]) == ["done", "failed"]
