"""Whatever mistake can be found before the solver's runs is found before them."""

import re

import pytest

import surefem as sf
from surefem.workflow.cli.check import check_and_try
from surefem.workflow.pipeline.load import load_study

pytestmark = pytest.mark.usefixtures("no_report")

MODELS = """
from pathlib import Path
import surefem as sf

def function(a, b, k):
    with open(Path(__file__).with_name("calls"), "a") as file:
        file.write("x")
    return {"y": float(a + b) / k, "z": float(a - b)}

class Solver(sf.Model):
    input_names, output_names, vectorised, concurrent = ("a", "b", "k"), ("y", "z"), False, False

    def run(self, point, folder=None):
        return function(**point)

solver = Solver()
"""
STUDY = """
[inputs]
a = { dist = "normal", mean = 0, sd = 1 }
b = { dist = "normal", mean = 0, sd = 1 }
k = 1
spare = 2
[model]
kind = "python"
file = "models.py"
function = "solver"
[limit_states]
g = "3 - y"
"""
TABLE = re.sub(r'kind = "python".*"solver"', 'kind = "table"\nfile = "t.csv"', STUDY, flags=re.S)
NONE = '[surrogate]\nkind = "none"\n'
FORM = NONE + '[reliability]\nmethods = "form"\n'
LHS = '[design]\nkind = "lhs"\nn = {}\nmaximin = false\n[surrogate]\n'
DESIGN_FOR = '[design_for]\nname = "{}"\nbetween = [1, 2]\nbeta = 2\n'


@pytest.fixture
def study(tmp_path):
    def write(text):
        (tmp_path / "models.py").write_text(MODELS)
        (tmp_path / "t.csv").write_text("a,b,k,y\n0,0,1,0\n1,0,1,1\n0,1,1,1\n1,1,1,2\n")
        (tmp_path / "s.toml").write_text(text)
        return tmp_path / "s.toml"

    return write


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ('[convergence]\nmethods = ["sobel"]', "Did you mean 'sobol'"),
        ("[convergence]\nrepeats = 1", "repeats must be at least 2"),
        ("[convergence]\nn = [10]", "n must be at least 100"),
        ("[convergence]\nn = []", "n is empty"),
        (FORM + "[convergence]", "very many solver runs"),
        ('[distributions]\nnames = ["y", "zz"]', "[distributions]: Unknown name 'zz'"),
        ('[distributions]\nnames = "y"\nn = 1', "n must be at least 2"),
        (FORM + '[distributions]\nnames = ["a", "y"]', "Every sample would be a solver run"),
        ("[sweep]\nvalues.spare = [1, 3]", "Nothing in the problem uses 'spare'"),
        (FORM + "[sweep]\ncases.one.spare = 3", "Nothing in the problem uses 'spare'"),
        (DESIGN_FOR.format("spare"), "Nothing in the problem uses 'spare'"),
        (DESIGN_FOR.format("k") + "points = 1", "points must be at least 2"),
        (NONE, "each would be a solver run"),
        (NONE + '[reliability]\nmethods = ["form", "monte_carlo"]', "Every sample would be"),
        (NONE + '[reliability]\nmethods = "subset_simulation"', "Every sample would be"),
        (FORM + '[sweep]\nvalues.k = [1, 2]\nmethod = "estimate"', "each would be a solver run"),
        ('[reliability]\nmethods = "form"\nform.starts = "many"', "starts"),
        ('[reliability]\nmethods = "sorm"\nsorm.starts = [{ aa = 1 }]', "aa"),
        (
            '[reliability]\nmethods = "importance_sampling"\nimportance_sampling.centres = "x"',
            "centres",
        ),
        ('[reliability]\nmethods = "subset_simulation"\nsubset_simulation.n = 5', "at least"),
        ("[reliability]\nestimate.verify_runs = 2000", "verify_runs"),
        (LHS.format(2) + 'kind = "gaussian_process"', "3 to 2000 distinct points"),
        (LHS.format(2001) + 'kind = "gaussian_process"', "3 to 2000 distinct points"),
        (LHS.format(4) + 'kind = ["response_surface"]', "[surrogate]"),
        (LHS.format(9) + 'transform = { yy = "log" }', "Did you mean 'y'"),
    ],
)
def test_check_and_run_find_it_without_solving(study, tmp_path, more, words):
    path = study(STUDY + more)
    for command in (lambda: check_and_try(load_study(path), None), lambda: sf.run_study(path)):
        with pytest.raises(sf.SurefemError, match=re.escape(words)):
            command()
    assert not (tmp_path / "calls").exists() and not (tmp_path / "s.run").exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (STUDY.replace("3 - y", "3 - a"), "No limit state uses an output"),
        (TABLE + '[surrogate]\nkind = "kriging"', "surrogate method"),
        (TABLE + '[convergence]\nmethods = ["sobel"]', "Did you mean 'sobol'"),
        (TABLE + "[sweep]\nvalues.k = [1, 2]", "'k' was 1 in every run"),
    ],
)
def test_check_finds_it_in_other_kinds_of_study(study, tmp_path, text, words):
    with pytest.raises(sf.SurefemError, match=re.escape(words)):
        check_and_try(load_study(study(text)), None)
    assert not (tmp_path / "calls").exists()


@pytest.mark.parametrize(("runs", "most"), [(LHS.format(30), 1), ("[learning]\n", 6)])
def test_a_function_is_checked_at_its_first_runs(study, tmp_path, runs, most):
    text = STUDY.replace('"solver"', '"function"') + runs + '[distributions]\nnames = "zz"'
    with pytest.raises(sf.SurefemError, match="Unknown name 'zz'"):
        sf.run_study(study(text))
    assert len(
        sf.Campaign(load_study(study(text)).model, tmp_path / "s.run").stored_points(
            ["a", "b", "k"]
        )
    ) in range(1, most + 1)


def test_a_sweep_that_trees_cannot_answer_is_warned_of(study):
    text = STUDY + LHS.format(40) + 'kind = "extra_trees"\n[sweep]\nvalues.k = [1, 2]'
    assert [text.code for text in load_study(study(text)).warnings] == ["no_gradient"]


def test_an_unused_quantity_may_use_an_output_that_is_not_fitted(study):
    more = 'kind = "response_surface"\n[quantities]\nh = "z/2"\n[reliability]\nmethods = "fosm"'
    found = sf.run_study(study(STUDY + LHS.format(9) + more))
    assert found.verdicts["g"].beta == pytest.approx(3 / 2**0.5, abs=0.05)
