"""What a release stored opens whole. The samples are never regenerated."""

import importlib
import json
import runpy
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import surefem as sf
from surefem.core.fingerprint import fingerprint


@pytest.fixture
def old(root, tmp_path):
    return shutil.copytree(root / "fixtures/formats/1", tmp_path / "old")


def test_a_study_resumes_on_its_store_with_the_same_answer(old):
    before = sf.read_results(old / "results.json")["limit_states"]["wall"]
    found = sf.run_study(old / "study.toml", out=old)
    assert (found.runs.solved, found.runs.reused) == (0, 9)
    assert found.limit_states["wall"]["form"].beta == pytest.approx(before["form"].beta, abs=1e-4)


def test_the_runs_of_solvers_are_still_found(old):
    readers = {"y": sf.Pattern("out", r"y (\S+)")}
    model = sf.External(
        ["solver", "deck"], templates={"deck": old / "deck.template"}, outputs=readers
    )
    table = sf.Campaign(model, old).run({"a": [1, 2, 3]}).table
    assert list(table.status) == ["done", "failed", "timeout"]
    assert (table.y[0], table.reason[1]) == (10.5, "No licence.")
    tunnel = sf.Tunnel(radius=5, p0=4, nu=0.2, criterion="elastic", mesh_density=0.5)
    assert sf.Campaign(tunnel, old).run({"E": 500}).reused == 1


@pytest.mark.parametrize(
    "kind", ["response_surface", "gaussian_process", "chaos", "trees", "selected", "svr"]
)
def test_saved_surrogates(old, kind):
    expected, surrogate = pd.read_csv(old / "predictions.csv"), sf.load(old / f"{kind}.npz")
    assert np.allclose(surrogate.predict(expected).y, expected[kind], rtol=1e-8)
    assert np.allclose(surrogate.y.y, surrogate.x.a * surrogate.x.b) and len(surrogate.x) == 14
    assert surrogate.leaderboard.cv_r2[0] == surrogate.scores.cv_r2["y"]
    assert bool(surrogate.selection) == (kind == "selected")


def test_a_surrogate_of_format_1_is_saved_again_as_format_2(old):
    first = sf.load(old / "response_surface.npz")
    first.save(old / "again.npz")
    with np.load(old / "again.npz") as arrays:
        assert json.loads(arrays["contents"].tobytes())["format_version"] == 2
    assert sf.load(old / "again.npz").predict(first.x).equals(first.predict(first.x))


def test_a_surrogate_of_format_2_remembers_its_field_and_its_failed_run(root):
    inputs = runpy.run_path(str(root / "fixtures/formats/2/made_by.py"))["inputs"]
    surrogate = sf.load(root / "fixtures/formats/2/field.npz")
    result = sf.fosm(sf.Problem(inputs(100), "y", model=surrogate))
    assert result.details["mean"] == pytest.approx(40)
    assert result.details["failed_runs"]["count"] == 1
    with pytest.raises(sf.SurefemError, match="only for the random field 'R'"):
        sf.Problem(inputs(80), "y", model=surrogate)


def test_results(old):
    raw = json.loads((old / "results.json").read_text(encoding="utf-8"))
    read = sf.read_results(old / "results.json")
    assert read.keys() == raw.keys() and read["study"] == (old / "study.toml").read_text()
    for method, fields in raw["limit_states"]["wall"].items():
        again = json.loads(json.dumps(read["limit_states"]["wall"][method].to_dict()))
        assert {name: again[name] for name in fields} == fields
    (old / "results.json").write_text(json.dumps(raw | {"format_version": 99}))
    with pytest.raises(sf.SurefemError, match=r"version 99.*Upgrade"):
        sf.read_results(old / "results.json")


@pytest.fixture
def stored_models(old, monkeypatch):
    monkeypatch.syspath_prepend(old / "models")
    yield importlib.import_module("stored_models")
    del sys.modules["stored_models"]


def test_the_runs_of_every_kind_of_model_are_reused(old, stored_models):
    """The key of a Python model holds its bytecode, which was that of Python 3.11."""
    expected = json.loads((old / "models/expected.json").read_text())
    for kind, runs in stored_models.campaigns(old / "models").items():
        if sys.version_info[:2] == (3, 11) or not kind.startswith(("function", "subclass")):
            assert (kind, runs.solved) == (kind, 0)
            assert runs.y.to_dict("list") == expected["runs"][kind]


def test_the_rows_of_sweeps_are_reused(old, stored_models):
    expected = json.loads((old / "models/expected.json").read_text())["sweeps"]
    of_solver, of_formula = stored_models.sweeps(old / "models")
    assert (of_formula.reused, list(of_formula.table.beta)) == (2, expected[1])
    if sys.version_info[:2] == (3, 11):
        # These are worked out again from the stored runs, and so may differ by rounding.
        assert of_solver.reused == 2
        assert list(of_solver.table.beta) == pytest.approx(expected[0], rel=1e-12)


def test_editing_one_of_our_functions_changes_no_key(monkeypatch):
    before = fingerprint([sf.read_table, sf.Lining().predict])
    for function in (sf.read_table, sf.Model.predict):
        monkeypatch.setattr(function, "__code__", (lambda: None).__code__)
        monkeypatch.setattr(function, "__module__", "surefem.moved")
    assert fingerprint([sf.read_table, sf.Lining().predict]) == before
    assert fingerprint(sf.read_table) != fingerprint(sf.load)
