"""Release 1's runs are reused, but what it misread is read again or, without files, doubted."""

import runpy
import shutil

import pytest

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
