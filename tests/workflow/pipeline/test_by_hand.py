"""A solver that is elsewhere: export, solve, import and run, until the answer is confirmed."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import surefem as sf
from surefem.workflow.cli.exchange import export_study, import_study
from surefem.workflow.pipeline.load import load_study

pytestmark = pytest.mark.usefixtures("no_report")

STUDY = """
[inputs]
a = { dist = "normal", mean = 5, sd = 0.6 }
b = { dist = "normal", mean = 3, sd = 0.8 }
[limit_states]
g = "10.5 - y"
[target]
beta = 1.5
[model]
"""
TRUTH = ndtr(-2.5)
TABLE = 'kind = "table"\nfile = "mine.csv"\n'
EXTERNAL = """kind = "external"
command = ["not-installed"]
templates."job.py" = "job.template"
outputs.y = { file = 'out', regex = 'y = (\\S+)' }
"""
NO_LICENCE = EXTERNAL.replace('"not-installed"', f"'{sys.executable}', '-S', '-c', 'raise OSError'")


class Desk:
    """A study, and the commands that its user types."""

    def __init__(self, folder, model):
        self.folder, self.path, self.exports = folder, folder / "s.toml", 0
        (folder / "job.template").write_text("open('out', 'w').write(f'y = {({{a}}) + ({{b}})}')")
        self.path.write_text(STUDY + model)

    def export(self, suffix=".csv"):
        self.exports += 1
        path = self.folder / f"batch{self.exports}{suffix}"
        export_study(load_study(self.path), path, None)
        return path if path.exists() else None

    def take(self, rows):
        rows.to_csv(self.folder / "back.csv", index=False)
        return import_study(load_study(self.path), self.folder / "back.csv", None)

    def finish(self, take):
        while (path := self.export()) is not None:
            take(solved(path))
            assert self.exports < 10
        verdict = sf.run_study(self.path).verdicts["g"]
        assert verdict.confirmed and verdict.outcome == "pass"
        assert verdict.lower < TRUTH < verdict.upper


def solved(path):
    """Rounded to three digits, and sorted."""
    rows = pd.read_csv(path)[["a", "b"]].round(2).sort_values("b")
    return rows.assign(y=rows.a + rows.b, status="")


@pytest.mark.parametrize("model", [EXTERNAL, TABLE], ids=["external", "table"])
def test_the_loop_with_rounded_rows_a_partial_batch_and_a_failed_run(tmp_path, model):
    desk = Desk(tmp_path, model)
    first = solved(desk.export())
    desk.take(first.nsmallest(2, "y"))
    with pytest.raises(sf.SurefemError, match=f"{len(first) - 2} of the first runs"):
        sf.run_study(desk.path)
    assert len(pd.read_csv(desk.export())) == len(first) - 2
    desk.take(first.assign(status=np.where(first.y == first.y.max(), "failed", "")))
    found = sf.run_study(desk.path)
    assert len(found.runs.failed) == 1 and "surefem export" in found.verdicts["g"].next_step
    desk.take(first)  # the failed run was solved again
    second = solved(desk.export())
    assert len(second) >= 5
    desk.take(second)
    desk.finish(desk.take)
    assert not (tmp_path / "mine.csv").exists()


def test_rows_may_be_appended_or_imported_and_the_table_is_never_written(tmp_path):
    desk, mine = Desk(tmp_path, TABLE), tmp_path / "mine.csv"
    rows = sf.ccd(load_study(desk.path).inputs).drop_duplicates().round(2)
    rows.assign(y=rows.a + rows.b, status="").to_csv(mine, index=False)
    verdict = sf.run_study(desk.path).verdicts["g"]
    assert verdict.outcome == "undecided" and "surefem export" in verdict.next_step
    before = mine.read_bytes()
    desk.take(solved(desk.export()))
    assert mine.read_bytes() == before
    desk.finish(lambda rows: rows.to_csv(mine, index=False, header=False, mode="a"))
    pd.read_csv(mine).assign(y=lambda table: 1.001 * table.y).to_csv(mine, index=False)
    assert "table_changed" in [text.code for text in sf.run_study(desk.path).verdicts["g"].warnings]


def test_run_folders_go_round_the_loop(tmp_path):
    desk = Desk(tmp_path, EXTERNAL)
    with pytest.raises(sf.SurefemError, match=r"Cannot find the program.*surefem export"):
        sf.run_study(desk.path)
    while (path := desk.export("")) is not None:
        for folder in path.glob("run-*"):
            subprocess.run([sys.executable, "-S", "job.py"], cwd=folder, check=True)
        assert "waiting" not in import_study(load_study(desk.path), path, None)
    desk.finish(desk.take)


@pytest.mark.parametrize("model", [EXTERNAL, NO_LICENCE], ids=["missing", "no licence"])
def test_the_default_design_of_release_1_imports_and_runs_unconfirmed(tmp_path, query, model):
    desk = Desk(tmp_path, model)
    study = load_study(desk.path)
    study.campaign(study.context(None)).export_runs(sf.ccd(study.inputs), tmp_path / "old.csv")
    desk.take(pd.read_csv(tmp_path / "old.csv").assign(y=lambda rows: rows.a + rows.b))
    found = sf.run_study(desk.path)
    verdict = found.verdicts["g"]
    assert found.limit_states["g"]["estimate"].pf == pytest.approx(TRUTH, rel=0.06)
    assert (verdict.confirmed, verdict.upper, verdict.solver_runs) == (False, None, 9)
    assert "surefem export" in verdict.next_step and found.warnings[0].code == "solver_absent"
    assert query(found.folder, "SELECT DISTINCT status FROM runs") == [("done",)]
    assert len(pd.read_csv(desk.export())) >= 5


@pytest.mark.parametrize("model", [EXTERNAL, TABLE], ids=["external", "table"])
def test_a_named_design_goes_out_first(tmp_path, model):
    desk = Desk(tmp_path, model + '[design]\nkind = "lhs"\nn = 8\n[surrogate]\nkind = "chaos"')
    design = pd.read_csv(desk.export())
    assert len(design) == 8
    desk.take(design.assign(y=design.a + design.b))
    desk.finish(desk.take)
