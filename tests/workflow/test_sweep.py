import json

import numpy as np
import pytest

import surefem as sf

INPUTS = sf.Inputs({"R": sf.Normal(10, sd=1.2), "S": sf.Normal(5, sd=1.6), "t": 0.0})
PROBLEM = sf.Problem(INPUTS, "R + t - S")


def test_a_grid_is_tidy_and_right():
    study = sf.sweep(PROBLEM, {"S, R": [0, 0.5], "R.cov": [0.1, 0.2], "t": np.arange(3)})
    table, sd = study.table, 10 * study.table["R.cov"]
    assert len(table) == 12 and study.axes == ("S, R", "R.cov", "t")
    assert np.allclose(table.beta, (5 + table.t) / np.sqrt(sd**2 + 2.56 - 3.2 * sd * table["S, R"]))
    assert len(study.plot().axes[0].lines) == 4


@pytest.mark.parametrize(
    ("options", "betas"),
    [
        ({"values": {"t": [1, 2], "S.mean": [4, 6]}, "combine": "list"}, [3.5, 3]),
        ({"values": {"t": [1], "all.cov_factor": [2, 0.5]}, "combine": "each"}, [3, 1.25, 5]),
        ({"cases": {"twice": {"all.mean_factor": 2}, "sure": {"R.value": 13}}}, [2.5, 5]),
        ({"cases": {"a": {}, "b": {"S": sf.Normal(3, sd=1.6)}}, "values": {"t": [1]}}, [3, 4]),
    ],
)
def test_lists_groups_and_cases(options, betas):
    study = sf.sweep(PROBLEM, groups={"all": ["R", "S"]}, **options)
    assert list(study.table.beta) == pytest.approx(betas)
    assert study.plot().axes[0].get_ylabel() == "β"


def test_it_resumes_and_reuses_solver_runs(tmp_path, query):
    class Solver(sf.Model):
        input_names, output_names, vectorised = ("R", "S"), ("spare",), False

        def run(self, point, folder=None):
            return {"spare": point["R"] - point["S"]}

    problem = sf.Problem(INPUTS, "spare + t", model=Solver())
    options = {"method": "monte_carlo", "n": 200, "folder": tmp_path, "jobs": 1}
    first = sf.sweep(problem, {"t": [-5, -4]}, **options)
    longer = sf.sweep(problem, {"t": [-5, -4, -3]}, **options)
    assert longer.reused == 2 and longer.table.head(2).equals(first.table)
    assert query(tmp_path, "SELECT count(*) FROM runs") == [(200,)]
    assert (
        sf.sweep(problem.replace(limit_state="spare + 1.1*t"), {"t": [-5]}, **options).reused == 0
    )


def test_a_constant_that_the_surrogate_never_saw_change_is_refused():
    x = sf.ccd(INPUTS)
    problem = sf.Problem(INPUTS, "y", model=sf.fit(x, x.R + x.t - x.S, "response_surface"))
    with pytest.raises(sf.SurefemError, match="axis of the design"):
        sf.sweep(problem, {"t": [0, 1]})


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({}, "needs values"),
        ({"t": 3}, "must be a list"),
        ({"R.std": [1]}, "Did you mean 'sd'"),
        (dict.fromkeys("RSt", range(99)), "limit"),
    ],
)
def test_refusals(values, words):
    with pytest.raises(sf.SurefemError, match=words):
        sf.sweep(PROBLEM, values)


STUDY = """
[inputs]
R = { dist = "normal", mean = 10, sd = 1.2 }
S = { dist = "normal", mean = 5, sd = 1.6 }
t = 0
[model]
kind = "python"
file = "m.py"
function = "spare"
[limit_states]
bar = "spare"
anchor = "13 - S"
[systems]
both = { series = ["bar", "anchor"] }
[design_for]
name = "t"
between = [0, 4]
beta = 3
limit_state = "bar"
[sweep]
values.t = [-1, 1]
cases.calm = { S.mean = 3 }
"""
EVERYTHING = """
[reliability]
methods = ["fosm", "form", "sorm", "monte_carlo", "importance_sampling", "subset_simulation"]
form.characteristic = { R = "5%" }
monte_carlo = { n = 1e5, sampling = "sobol" }
[convergence]
methods = ["random", "sobol"]
n = [1000, 4000]
repeats = 5
[distributions]
names = ["spare"]
n = 1e5
"""


@pytest.mark.parametrize(
    "rest", [EVERYTHING + '[design]\nkind = "ccd"', '[design]\nkind = "lhs"\nn = 12']
)
@pytest.mark.long
def test_everything_from_a_study_file_on_one_surrogate(tmp_path, rest):
    (tmp_path / "m.py").write_text("def spare(R, S, t): return R + t - S")
    (tmp_path / "s.toml").write_text(STUDY + rest)
    found = sf.run_study(tmp_path / "s.toml")
    results = json.loads((found.folder / "results.json").read_text("utf-8"))
    assert results["designs"][0]["value"] == pytest.approx(1, rel=1e-3)
    assert [row["beta"] for row in results["sweeps"][0]] == pytest.approx(
        [3, 6.25, 3, 4, 6.25, 4], rel=1e-3
    )
    assert all(
        r["beta"] == pytest.approx(2.5, abs=0.1) for r in results["limit_states"]["both"].values()
    )
    page = (found.folder / "report.html").read_text("utf-8")
    assert "Design of t" in page and "β over the sweep" in page
    if "convergence" in rest:
        assert found.distributions["spare"].quantile(0.5) == pytest.approx(5, abs=0.05)
        assert all(words in page for words in ("partial factor", "Ditlevsen", "Convergence study"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"anchor"]', '"ancor"]', "Did you mean 'anchor'"),
        ('name = "t"', 'name = "x"', "design_for"),
        ("S.mean", "S.men", "Did you mean 'mean'"),
        ("series", "serie", "Did you mean 'series'"),
    ],
)
def test_mistakes_come_before_the_runs(tmp_path, old, new, words):
    (tmp_path / "m.py").write_text("def spare(R, S, t): return R + t - S")
    (tmp_path / "s.toml").write_text(STUDY.replace(old, new))
    with pytest.raises(sf.SurefemError, match=words):
        sf.run_study(tmp_path / "s.toml")
    assert not (tmp_path / "s.run").exists()


@pytest.mark.parametrize(
    "changes",
    [
        {"R.mean": 20, "R.cov": 0.1},
        {"R.mean_factor": 2, "R.sd": 2},
        {"R": sf.Normal(20, sd=5), "R.cov": 0.1},
        {"R": sf.Normal(1, sd=2), "R.mean": 20},
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_case_has_the_moments_that_it_names_in_any_order(changes, order):
    study = sf.sweep(PROBLEM, cases={"a": dict(list(changes.items())[::order])})
    assert study.table.beta[0] == pytest.approx(15 / np.hypot(2, 1.6))
