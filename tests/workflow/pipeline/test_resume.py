"""A study that has not changed gives its earlier answers, and any change gives new ones."""

import json
import sqlite3
from contextlib import closing

import pytest

import surefem as sf
from surefem.errors import Notice, about
from surefem.workflow.pipeline import resume, run

pytestmark = pytest.mark.filterwarnings("ignore:The model has changed")

STUDY = """
[inputs]
S = { data = "loads.csv", dist = "normal" }
[model]
kind = "python"
file = "model.py"
function = "f"
[limit_states]
g = "10 - y"
[reliability]
methods = ["form"]
"""
FITTED = '[design]\nkind = "lhs"\nn = 8\n[surrogate]\nkind = "response_surface"\n'
LOADS = "S\n1\n9\n" + "5\n" * 6
MODEL = """
import os
def f(S):
    with open(os.path.join(os.path.dirname(__file__), "fac" + "tor")) as file:
        return {"y": float(file.read()) * S}
"""


@pytest.fixture(autouse=True)
def code_stays(monkeypatch):
    """Nothing is kept once a source file has been edited, as it may be while the tests run."""
    loaded = resume._LOADED_CODE
    monkeypatch.setattr(resume, "_code_digest", lambda: loaded)


@pytest.fixture
def study(tmp_path):
    """S is fitted as N(5, 2), so β is 2.5."""
    files = {"s.toml": STUDY + FITTED, "model.py": MODEL, "factor": "1", "loads.csv": LOADS}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return tmp_path / "s.toml"


@pytest.fixture
def analysed(monkeypatch):
    """The limit states to which the methods have been applied."""
    names, apply = [], run.apply_methods

    def counted(study, name, *rest):
        names.append(name)
        return apply(study, name, *rest)

    monkeypatch.setattr(run, "apply_methods", counted)
    return names


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def in_store(study, sql):
    with closing(sqlite3.connect(study.with_suffix(".run") / "campaign.sqlite")) as store, store:
        store.execute(sql)


def beta(study, **options):
    return sf.run_study(study, **options).limit_states["g"]["form"].beta


def test_the_kept_answers_are_those_that_would_be_worked_out_again(study, analysed):
    study.write_text(STUDY + FITTED + "[learning]\n[target]\nbeta = 2\n")
    assert sf.run_study(study).runs.solved > 8

    def outcome():
        found = sf.run_study(study)
        names = ("results.json", "report.html", "runs.csv")
        return found, [(found.folder / name).read_bytes() for name in names]

    kept, kept_files = outcome()
    assert analysed == ["g"]
    in_store(study, "DELETE FROM notes WHERE name = 'answers'")
    fresh, fresh_files = outcome()
    assert analysed == ["g", "g"] and kept_files == fresh_files
    assert (kept.limit_states, kept.verdicts) == (fresh.limit_states, fresh.verdicts)
    assert kept.runs.table.equals(fresh.runs.table) and kept.runs.solved == 0
    assert kept.surrogate.scores.equals(fresh.surrogate.scores)


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("s.toml", "10 - y", "11 - y", 3),
        ("loads.csv", "1\n9", "3\n7", 5),
        ("model.py", "* S", "* S + 1", 2),
        ("factor", "1", "1.25", 1.5),
    ],
)
def test_an_edit_gives_a_new_answer(study, no_report, analysed, file, old, new, expected):
    assert [beta(study), beta(study)] == pytest.approx([2.5, 2.5]) and len(analysed) == 1
    edit(study.with_name(file), old, new)
    assert beta(study) == pytest.approx(expected)


def test_other_runs_in_the_store_give_a_new_answer(study, no_report):
    beta(study)
    in_store(study, "UPDATE runs SET outputs = json_object('y', json_extract(outputs, '$.y') + 1)")
    assert beta(study) == pytest.approx(2)


def test_other_code_and_a_retry_work_it_out_again(study, no_report, analysed, monkeypatch):
    beta(study)
    beta(study, retry=True)
    monkeypatch.setattr(resume, "_LOADED_CODE", "of another surefem")
    beta(study)
    beta(study)  # nothing was kept, as the code on disk is not the code that ran
    assert len(analysed) == 4


def test_answers_are_not_kept_if_a_run_is_replaced_meanwhile(study, no_report, monkeypatch):
    def replace_runs(*_):
        in_store(
            study,
            "INSERT OR REPLACE INTO runs SELECT model, key, point, status, "
            "json_object('y', json_extract(outputs, '$.y') + 1), reason, warnings, seconds, "
            "finished, folder, readers FROM runs",
        )

    with monkeypatch.context() as patch:
        patch.setattr(run, "wall_profile", replace_runs)
        assert beta(study) == pytest.approx(2.5)
    assert beta(study) == pytest.approx(2)


def test_a_function_that_the_methods_call_is_always_called_again(study, no_report):
    study.write_text(STUDY)
    beta(study)
    edit(study.with_name("factor"), "1", "1.25")
    assert beta(study) == pytest.approx(1.5)


def test_values_keep_their_types_and_codes():
    value = {"a": (1, [2.0, None]), 3: about("Mode 'x'", Notice("noisy", "It is noisy."))}
    back = resume._decode(json.loads(json.dumps(resume._encode(value))))
    assert back == value and (back[3].code, back[3].subject) == ("noisy", "Mode 'x'")
