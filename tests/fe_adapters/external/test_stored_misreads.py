"""Release 1's runs are reused, but what it misread is read again or, without files, doubted."""

import runpy
import shutil

import pytest

import surefem as sf
from surefem.errors import Notice, warn_of_run

SOUND = {"static": 3, "five_columns": 3, "table": 3, "high_factor": 3000}
MISREAD = {"harmonic": (3, 5), "four_columns": (0, 3), "totals": (1.5, 3), "low_factor": (3, 3)}
"""What release 1 stored, and what the file holds."""


@pytest.fixture
def run(root, tmp_path):
    folder = shutil.copytree(root / "fixtures/formats/1/misreads", tmp_path / "old")
    resume = runpy.run_path(str(folder / "stored_misreads.py"))["run"]

    def again(name, has_files):
        if not has_files:
            shutil.rmtree(folder / "runs", ignore_errors=True)
        runs = resume(name, folder)
        assert runs.solved == 0
        return runs.y["y"][0], " ".join(runs.warnings)

    return again


@pytest.mark.parametrize("has_files", [True, False])
@pytest.mark.parametrize("name", SOUND)
def test_sound_runs_are_reused_without_a_word(run, name, has_files):
    assert run(name, has_files) == (SOUND[name], "")


@pytest.mark.parametrize("name", MISREAD)
def test_misread_runs_are_read_again(run, name):
    value, said = run(name, has_files=True)
    assert value == pytest.approx(MISREAD[name][1])
    assert "may have skipped" in said if name == "low_factor" else not said


@pytest.mark.parametrize("name", ["harmonic", "totals"])
def test_what_was_read_again_is_stored(run, name):
    assert run(name, has_files=True) == run(name, has_files=False)


@pytest.mark.parametrize("name", MISREAD)
def test_without_their_files_they_are_doubted(run, name):
    value, said = run(name, has_files=False)
    assert value == MISREAD[name][0]
    assert "An earlier surefem stored 'y'" in said


def test_a_stored_row_of_a_sweep_follows_what_is_read_again(solver, tmp_path):
    """The runs are made to look like release 1's, which left out the last row of u = 2 x."""
    code = "open('u.csv', 'w').write(f'step,u\\n1,{x}\\n2,{2 * x}\\n')"
    model = solver(code, outputs={"u": sf.Column("u.csv", "u", take="last")})
    problem = sf.Problem(sf.Inputs({"x": sf.Normal(1, sd=1), "k": 6}), "k - u", model=model)

    def as_release_1(self, path):
        text = "Lines below the table in u.csv were left out as notes or totals."
        warn_of_run(Notice("other", text))
        return float(path.read_text().split()[1][2:])

    def beta():
        return sf.sweep(problem, {"k": [6]}, folder=tmp_path / "s").table["beta"][0]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sf.Column, "read", as_release_1)
        assert beta() == pytest.approx(5, rel=1e-3)
    assert beta() == pytest.approx(2, rel=1e-3)
