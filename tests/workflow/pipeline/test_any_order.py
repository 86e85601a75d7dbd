"""Edits, runs, outages, retries, exports and imports, in any order, end as a fresh folder does."""

import functools
import json
import shutil
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import surefem as sf
from surefem.workflow.cli.exchange import import_study
from surefem.workflow.pipeline.load import load_study

SOLVER = """
import surefem as sf

FACTOR = {factor}

class Solver(sf.Model):
    input_names, output_names, vectorised, concurrent = ("a",), ("y",), False, False

    def run(self, point, folder=None):
        return {{"y": FACTOR * point["a"] * (1 + point["a"] / 8)}}

solver = Solver()
"""
STUDY = """
[inputs]
a = {{ dist = "normal", mean = {mean}, sd = 1 }}
[model]
kind = "python"
file = "solver.py"
function = "solver"
[limit_states]
g = "1 - y"
[design]
kind = "lhs"
n = 6
maximin = false
[reliability]
methods = "{method}"
{samples}
[sweep]
values."a.sd" = [1]
method = "{method}"
[surrogate]
{surrogate}
"""
WAYS = {
    "fitted": {
        "method": "fosm",
        "samples": "",
        "surrogate": 'kind = "response_surface"\nterms = "linear"',
    },
    "sampled": {"method": "monte_carlo", "samples": "samples = 12", "surrogate": 'kind = "none"'},
}


def write_study(folder, factor, mean, way, mistake=""):
    (folder / "solver.py").write_text(SOLVER.format(factor=factor))
    (folder / "s.toml").write_text(STUDY.format(mean=mean, **WAYS[way]) + mistake)
    return folder / "s.toml"


def answers(folder):
    """All that was derived from the runs, and is not marked as outdated."""
    out = folder / "s.run"
    found = {path.name: path.read_text() for path in out.glob("*.csv")}
    if (out / "results.json").exists():
        saved = json.loads((out / "results.json").read_text("utf-8"))
        del saved["verdicts"]["g"]["next_step"]  # it depends on where the runs were solved
        found |= {key: saved[key] for key in ("verdicts", "limit_states", "sweeps", "surrogate")}
    if (out / "surrogate.npz").exists():
        found["fitted to"] = sf.load(out / "surrogate.npz").y.to_dict("list")
    return found


@functools.cache
def fresh_answers(factor, mean, way):
    with tempfile.TemporaryDirectory() as name:
        sf.run_study(write_study(Path(name), factor, mean, way))
        return answers(Path(name))


class Folder(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.path = Path(tempfile.mkdtemp())
        self.state = {"factor": 1, "mean": 0, "way": "fitted"}
        self.exports = []
        self.allowed = {}
        """The answers that may stand in the folder."""

    def study(self, mistake=""):
        return write_study(self.path, **self.state, mistake=mistake)

    @rule(edit=st.sampled_from([("factor", 1, 2), ("mean", 0, 0.5), ("way", "fitted", "sampled")]))
    def edit(self, edit):
        name, one, other = edit
        self.state[name] = other if self.state[name] == one else one

    @rule(outage=st.booleans(), retry=st.booleans())
    def run(self, outage, retry):
        with pytest.MonkeyPatch.context() as patch:
            if outage:
                patch.setattr("surefem.workflow.campaign.attempt._finite", without_licence)
            sf.run_study(self.study(), retry=retry)
        self.allowed = answers(self.path)
        if retry and not outage:
            assert self.allowed == fresh_answers(**self.state)

    @rule()
    def run_with_a_mistake(self):
        with pytest.raises(sf.SurefemError, match="yy"):
            sf.run_study(self.study('[distributions]\nnames = "yy"'))
        self.allowed = {}

    @rule()
    def export(self):
        study, path = load_study(self.study()), self.path / f"batch{len(self.exports)}.csv"
        if study.campaign(study.context(None)).export_runs(study.design(), path):
            table = pd.read_csv(path, dtype=str).astype({"a": float})
            results = self.state["factor"] * table.a * (1 + table.a / 8)
            table.assign(y=results).to_csv(path, index=False)
            self.exports.append((path, self.state["factor"], self.state["mean"]))
        else:
            path.unlink()

    @precondition(lambda self: self.exports)
    @rule(place=st.integers(0, 3))
    def take_in(self, place):
        path, *then = self.exports[place % len(self.exports)]
        study = load_study(self.study())
        if then == [self.state["factor"], self.state["mean"]]:
            import_study(study, path, None)
            self.allowed = {}
        else:
            with pytest.raises(sf.SurefemError, match=r"has changed|not in the design"):
                import_study(study, path, None)

    @invariant()
    def nothing_outlives_its_runs(self):
        assert answers(self.path) == self.allowed

    def teardown(self):
        try:
            self.run(outage=False, retry=True)
        finally:
            shutil.rmtree(self.path)


def without_licence(outputs):
    """An outage is no change to the model, so it comes from outside it."""
    if outputs["y"] > 0.5:
        raise sf.RunFailed("No licence.")
    return dict(outputs)


@pytest.mark.filterwarnings("ignore:The model has changed")
@pytest.mark.long
def test_any_order_ends_as_a_fresh_folder(monkeypatch):
    monkeypatch.setattr("surefem.workflow.pipeline.run.render_report", lambda *_: "<!DOCTYPE html>")
    limits = settings(phases=[Phase.generate], max_examples=6, stateful_step_count=10)
    run_state_machine_as_test(Folder, settings=limits)
