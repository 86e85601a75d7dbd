"""``retry`` reaches every use of the solver, and nothing made from the runs outlives them."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import surefem as sf
from surefem.workflow.cli.exchange import export_study, import_study
from surefem.workflow.pipeline.load import load_study
from surefem.workflow.pipeline.note.tunnel_plots import wall_profile

SOLVER = """
import os
import surefem as sf

class Solver(sf.Model):
    input_names, output_names, vectorised, concurrent = ("a", "k"), ("y",), False, False

    def run(self, point, folder=None):
        here = os.path.dirname(__file__)
        with open(os.path.join(here, "calls"), "a") as file:
            file.write(f"{point['a']!r} {point['k']!r}\\n")
        with open(os.path.join(here, "outage")) as file:
            low, high = map(float, file.read().split())
        if low < point["a"] < high:
            raise sf.RunFailed("No licence.")
        return {"y": point["a"] / point["k"]}

    def signature(self):
        return "solver"

solver = Solver()
"""
STUDY = """
[inputs]
a = { dist = "normal", mean = 0, sd = 1 }
k = 1
[model]
kind = "python"
file = "solver.py"
function = "solver"
[limit_states]
g = "1 - y"
"""
BOREHOLE = """
[inputs]
c = { dist = "lognormal", mean = 30, cov = 0.1 }
mud_pressure = 20
[model]
kind = "borehole"
mesh_density = 0.5
radius = 1
E = 1e4
nu = 0.25
phi = 30
tensile_strength = 1
sigma_H = 20
sigma_h = 20
sigma_v = 20
[yield_map]
plastic_area = 1
n = 2
"""
SAMPLED = '[surrogate]\nkind = "none"\n[reliability]\nmethods = "monte_carlo"\nsamples = 40\n'
FITTED = '[design]\nkind = "lhs"\nn = 8\n[surrogate]\nkind = "response_surface"\nterms = "linear"\n'
FOSM = '[reliability]\nmethods = "fosm"\n'
SWEEP = '[sweep]\nvalues."a.mean" = [0, 0.2]\nmethod = "monte_carlo"\n'
DESIGN_FOR = '[design_for]\nname = "k"\nbetween = [2, 3]\nbeta = 1\npoints = 2\nmethod = "fosm"'
DERIVED = {"results.json", "report.html", "runs.csv", "surrogate.npz", "sweep.csv"}


@pytest.fixture(autouse=True)
def short_report(monkeypatch):
    monkeypatch.setattr("surefem.workflow.pipeline.run.render_report", lambda *_: "<!DOCTYPE html>")


class Folder:
    def __init__(self, path, text):
        path.mkdir(exist_ok=True)
        self.path, self.file, self.out = path, path / "s.toml", path / "s.run"
        (path / "solver.py").write_text(SOLVER)
        self.file.write_text(text)

    def run(self, outage=(0, 0), **options):
        (self.path / "outage").write_text("{} {}".format(*outage))
        (self.path / "calls").write_text("")
        return sf.run_study(self.file, **options)

    def calls(self):
        return (self.path / "calls").read_text().splitlines()

    def answers(self):
        saved = json.loads((self.out / "results.json").read_text("utf-8"))
        return {key: saved[key] for key in ("limit_states", "verdicts", "sweeps", "designs")}

    def files(self, within=""):
        return {path.name for path in (self.out / within).glob("*")} & DERIVED


@pytest.mark.parametrize(
    ("more", "outage"),
    [
        (SAMPLED, (-1, 0)),
        (SAMPLED + SWEEP, (-1, 0)),
        (SAMPLED + DESIGN_FOR, (-1, 1)),
        (SAMPLED + '[distributions]\nnames = "y"\nn = 50\n', (-1, 0)),
        (FITTED + FOSM + '[sweep]\nvalues."a.mean" = [0, 0.2]\nmethod = "fosm"', (-1, 0)),
        (FITTED + "[reliability]\nestimate = { verify_runs = 2, target_cov = 0.2 }", (1, 1.1)),
    ],
)
def test_a_retry_after_an_outage_gives_what_a_fresh_folder_gives(tmp_path, more, outage):
    fresh, used = (Folder(tmp_path / name, STUDY + more) for name in ("fresh", "used"))
    fresh.run()
    used.run(outage)
    assert used.answers() != fresh.answers()
    used.run()
    assert used.calls() == []
    used.run(outage, retry=True)
    assert 0 < len(used.calls()) == len(set(used.calls()))
    used.run(retry=True)
    assert used.answers() == fresh.answers()
    used.run(retry=True)
    assert used.calls() == []


def test_learning_retries_its_runs(tmp_path):
    folder = Folder(tmp_path, STUDY + "[learning]\nbudget = 20")
    assert len(folder.run((-9, -3)).runs.failed)
    found = folder.run(retry=True)
    verdict = found.verdicts["g"]
    assert found.runs.failed.empty and verdict.lower < ndtr(-1) < verdict.upper


def test_a_sweep_follows_its_runs_and_its_model(tmp_path):
    folder = Folder(tmp_path, STUDY)
    study = load_study(folder.file)

    def swept(problem, **options):
        return sf.sweep(
            problem, {"k": [1, 2]}, method="monte_carlo", n=30, folder=folder.out, **options
        )

    problem = study.problem(study.model)
    (tmp_path / "outage").write_text("-1 0")
    during = swept(problem).table.pf
    (tmp_path / "outage").write_text("0 0")
    assert swept(problem).reused == 2
    after = swept(problem, retry=True)
    assert after.reused == 0 and (after.table.pf.fillna(0) < during).all()
    plain, doubled = (swept(problem.replace(model={"y": f"{n}*a/k"})) for n in (2, 9))
    assert doubled.reused == 0 and (doubled.table.pf > plain.table.pf).all()


def test_the_borehole_and_the_wall_profile_are_retried(tmp_path, monkeypatch, root):
    def outage(*arguments, **parameters):
        raise sf.RunFailed("No memory.")

    path = tmp_path / "s.toml"
    path.write_text(BOREHOLE)
    with monkeypatch.context() as patch:
        patch.setattr(sf.Borehole, "solve", outage)
        assert set(sf.run_study(path, jobs=1).yield_map.table.status) == {"failed"}
    assert set(sf.run_study(path, jobs=1, retry=True).yield_map.table.status) == {"done"}

    study = load_study(root / "examples/tunnel_a.toml")
    solution = type("Solution", (), {"wall_profile": pd.DataFrame({"u": [1.0]})})
    for solve, retry, found in [(outage, False, False), (None, False, False), (None, True, True)]:
        monkeypatch.setattr(sf.Tunnel, "solve", solve or (lambda self, **point: solution))
        assert (wall_profile(study, study.context(tmp_path, 1, retry)) is not None) == found


@pytest.mark.parametrize(
    ("mistake", "left"),
    [
        ('[convergence]\nmethods = "sobel"', set()),
        ("[convergance]", {"runs.csv", "surrogate.npz", "sweep.csv"}),
    ],
)
def test_a_run_that_stops_leaves_no_answer_that_looks_current(tmp_path, mistake, left):
    text = STUDY + FITTED + FOSM + SWEEP.replace("monte_carlo", "fosm")
    folder = Folder(tmp_path, text)
    folder.run()
    (folder.out / "sweep9.csv").write_text("my,own\n1,2\n")
    assert folder.files() == DERIVED
    folder.file.write_text(text + mistake)
    with pytest.raises(sf.SurefemError):
        folder.run()
    assert (folder.files(), folder.files("outdated")) == (left, DERIVED - left)
    folder.file.write_text(STUDY + SAMPLED)
    folder.run()
    assert folder.files() == {"results.json", "report.html"}
    assert (folder.out / "sweep9.csv").exists()


def test_an_import_outdates_the_answers_and_the_surrogate(tmp_path):
    folder = Folder(tmp_path, STUDY + FITTED + FOSM)
    study = load_study(folder.file)
    export_study(study, tmp_path / "batch.csv", None)
    assert folder.run().verdicts["g"].beta == pytest.approx(1, abs=0.05)
    folder.run()
    assert not (folder.out / "outdated").exists()
    table = pd.read_csv(tmp_path / "batch.csv")
    table.assign(y=table.a / 2).to_csv(tmp_path / "batch.csv", index=False)
    import_study(study, tmp_path / "batch.csv", None)
    assert folder.files() == set()
    assert folder.run().verdicts["g"].beta == pytest.approx(2, abs=0.05)
    assert np.allclose(sf.load(folder.out / "surrogate.npz").y.y, table.a / 2)


def test_learning_leaves_out_the_runs_at_other_constants(tmp_path):
    folder = Folder(tmp_path, STUDY.replace("k = 1", "k = 3") + FITTED + FOSM)
    folder.run()
    folder.file.write_text(STUDY + "[learning]\nbudget = 20")
    found = folder.run()
    assert set(found.runs.table.k) == {1}
    assert found.verdicts["g"].pf == pytest.approx(ndtr(-1), rel=0.05)


def test_the_methods_of_a_study_are_compared(tmp_path):
    text = STUDY.split("[model]")[0] + '[limit_states]\ng = "4*k - a - a^3"\n[reliability]\n'
    folder = Folder(tmp_path, text + 'methods = ["fosm", "monte_carlo"]\nsamples = 2000')
    results = folder.run().limit_states["g"]
    assert "methods_disagree" in [text.code for text in results["fosm"].warnings]


def test_results_with_a_field_print_when_read_back(tmp_path):
    (tmp_path / "m.py").write_text("def mean(R):\n    return {'y': R.mean(axis=-1)}\n")
    (tmp_path / "s.toml").write_text(
        '[inputs.R]\ndist = "normal"\nmean = 10\nsd = 1\n'
        "field = { length = 5, points = [0, 1, 2], modes = 2 }\n"
        '[model]\nkind = "python"\nfile = "m.py"\nfunction = "mean"\n'
        '[limit_states]\ng = "y - 8"\n[reliability]\nmethods = "form"\n'
    )
    saved = sf.read_results(sf.run_study(tmp_path / "s.toml").folder / "results.json")
    result = saved["limit_states"]["g"]["form"]
    assert "R = a field of 2 coordinates" in str(result) and result._repr_html_()
