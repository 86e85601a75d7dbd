"""Warnings and reasons have codes, which the manual lists and the files keep."""

import ast
import pickle
import re
import shutil

import pytest

import surefem as sf
from surefem.errors import Notice, RunTimeout, about, warn_of_run
from surefem.workflow.verdict import judge

INPUTS = sf.Inputs({"a": sf.Normal(0, sd=1)})


def codes(warnings):
    return [text.code for text in warnings]


def code_expressions(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "Notice":
            yield node.args[0]
        if isinstance(node, ast.keyword) and node.arg == "code":
            yield node.value
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "code":
            yield node.value


def test_the_manual_lists_just_the_codes_of_the_source(root):
    used = set()
    for file in (root / "surefem").rglob("*.py"):
        for node in code_expressions(ast.parse(file.read_text(encoding="utf-8"))):
            choices = [node.body, node.orelse] if isinstance(node, ast.IfExp) else [node]
            used |= {each.value for each in choices if isinstance(each, ast.Constant)}
    table = (root / "docs/warnings.md").read_text(encoding="utf-8").partition("## The codes")[2]
    assert set(re.findall(r"`(\w+)`", table)) == used


def test_pickling_keeps_a_code():
    things = [about("Mode", Notice("a", "b")), sf.RunFailed("b", code="c"), sf.RunFailed("b")]
    again = pickle.loads(pickle.dumps([*things, RunTimeout("b")]))
    assert codes(again) == ["a", "c", "other", "timeout"]
    assert [str(each) for each in again] == ["Mode: b", "b", "b", "b"]


def test_a_mode_keeps_its_code_in_a_system():
    result = sf.form(sf.Problem(INPUTS, {"near": "3 - a", "far": "100 - a"}))
    assert result.beta == pytest.approx(3) and codes(result.warnings) == ["out_of_reach"]


def doubtful(a):
    if a == 1:
        raise sf.RunFailed("No licence.", code="licence")
    warn_of_run(Notice("large_strain", "It moves far."))
    return a if a < 3 else float("inf")


def test_a_campaign_stores_the_codes(tmp_path):
    campaign = sf.Campaign(doubtful, tmp_path)
    for solved in (3, 0):
        runs = campaign.run({"a": [1, 2, 3]})
        assert (runs.solved, runs.reason_codes) == (solved, ("licence", "", "not_finite"))
        assert codes(runs.warnings) == ["failed_runs", "large_strain"]
    with pytest.raises(sf.RunFailed) as caught:
        campaign.model.run({"a": 1})
    assert caught.value.code == "licence"


def test_a_sweep_stores_the_codes(tmp_path):
    problem = sf.Problem(INPUTS, "3 - a")
    for reused in (0, 1):
        found = sf.sweep(problem, {"a.mean": [1]}, method="fosm", folder=tmp_path)
        assert (found.reused, found.warning_codes) == (reused, (("first_order_only",),))


def test_results_keep_their_codes_and_those_of_release_1_have_other(root, tmp_path):
    def stored():
        results = sf.read_results(folder / "results.json")["limit_states"]["wall"]
        return [code for result in results.values() for code in codes(result.warnings)]

    folder = shutil.copytree(root / "fixtures/formats/1", tmp_path / "old")
    assert set(stored()) == {"other"}
    results = sf.run_study(folder / "study.toml", out=folder).limit_states["wall"]
    assert stored() == [code for result in results.values() for code in codes(result.warnings)]
    assert "other" not in stored()


def test_a_verdict_shows_a_kind_of_warning_once():
    def result(method, *warnings):
        return sf.Result(method=method, converged=True, pf=0.01, beta=2.33, warnings=warnings)

    fits = Notice("poor_fit", "x is poor."), Notice("poor_fit", "y is poor.")
    results = {
        "form": result("form", Notice("extrapolation", "The point."), *fits, "One."),
        "estimate": result("estimate", Notice("extrapolation", "The samples."), *fits, "Two."),
    }
    shown = ("The samples.", *fits, "FORM: One.", "Estimate: Two.")
    assert judge(results).warnings == shown
