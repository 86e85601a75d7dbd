"""Keys of a study file whose slips would give a wrong number in silence."""

from pathlib import Path

import pytest

import surefem as sf
from surefem.errors import code_of
from surefem.formula import parser
from surefem.workflow.cli.init import write_starter
from surefem.workflow.pipeline.load import load_study

INPUTS = "[inputs]\n" + "".join(f'{n} = {{ dist = "normal", mean = 0, sd = 1 }}\n' for n in "abc")
MARGIN = '[limit_states]\ng = "2 - a"\n'
TABLE = '[limit_states]\ng = "2 - y"\n[model]\nkind = "table"\nfile = "runs.csv"\n'


@pytest.fixture
def load(tmp_path):
    def write_and_load(text):
        (tmp_path / "s.toml").write_text(INPUTS + text)
        return load_study(tmp_path / "s.toml")

    return write_and_load


def test_the_rows_of_a_matrix_may_be_in_another_order_than_its_columns(load, tmp_path):
    (tmp_path / "rho.csv").write_text("name,a,b,c\nc,0.2,0.3,1\na,1,0.1,0.2\nb,0.1,1,0.3\n")
    pairs = load(f'[correlation]\nmatrix = "rho.csv"\n{MARGIN}').inputs.pairs
    assert {"".join(sorted(pair)): rho for pair, rho in pairs.items()} == {
        "ab": 0.1,
        "ac": 0.2,
        "bc": 0.3,
    }


def test_a_methods_own_option_overrides_the_general_one(load):
    study = load(f"{MARGIN}[reliability]\nsamples = 100\ntarget_cov = 0.2\nmonte_carlo.n = 5000")
    assert study.method_options("monte_carlo", study.problem(None)) == {
        "n": 5000,
        "target_cov": 0.2,
    }


def test_the_runs_span_every_swept_value_of_a_constant(load):
    assert load(f"t = 1\n{MARGIN}[sweep]\nvalues.t = [3, -2, 0]").axes() == {"t": [-2, 3]}


@pytest.mark.parametrize(
    ("header", "values", "is_warned"),
    [
        ("Run", [3, 1, 2, 4], False),
        ("id", [1001, 2050, 17, 400], False),
        ("N", [1, 2, 3, 4], False),
        ("N", [900, 1000, 1100, 1250], True),
        ("n", [0.3, 0.35, 0.4, 0.32], True),
        ("n", [4, 6, 4, 6], True),
    ],
)
def test_only_a_column_that_numbers_the_runs_may_go_unused(
    load, tmp_path, header, values, is_warned
):
    rows = "".join(f"{value},{a},{a * a}\n" for a, value in enumerate(values))
    (tmp_path / "runs.csv").write_text(f"{header},a,y\n{rows}")
    study = load(TABLE)
    _, notes = study.table.read(study.inputs, ["y"])
    assert ("unused_column" in map(code_of, notes)) == is_warned


@pytest.mark.parametrize(("key", "value"), [("sheet", [2]), ("encoding", 2)])
def test_the_options_of_a_table_are_text(load, key, value):
    with pytest.raises(sf.SurefemError, match=f"'{key}' must be text"):
        load(f"{TABLE}{key} = {value}")


@pytest.mark.parametrize(("name", "words"), [(".", "is a folder"), ("slope.msh", "another name")])
def test_an_example_needs_a_name_of_its_own(tmp_path, monkeypatch, name, words):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(sf.SurefemError, match=words):
        write_starter(Path(name), "slope")
    assert not list(tmp_path.iterdir())


def test_a_file_that_an_example_borrows_does_not_replace_the_study(tmp_path):
    with pytest.raises(sf.SurefemError, match="another name"):
        write_starter(tmp_path / "inputs.toml", "urban_tunnel_3d")
    assert not list(tmp_path.iterdir())


def test_many_limit_states_parse_each_formula_once(load, no_report, monkeypatch):
    quantities = "".join(f'q{k} = "{k}.125 * a"\n' for k in range(12))
    states = "".join(f'g{k} = "2.5 * {k}.125 - q{k}"\n' for k in range(12))
    texts, parse = [], parser._Parser.parse

    def counted(self):
        texts.append(self)
        return parse(self)

    monkeypatch.setattr(parser._Parser, "parse", counted)
    methods = '[reliability]\nmethods = ["fosm"]'
    found = sf.run_study(load(f"[quantities]\n{quantities}[limit_states]\n{states}{methods}").path)
    assert len(texts) <= 24 and found.verdicts["g11"].beta == pytest.approx(2.5)
