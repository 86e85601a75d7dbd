"""A cheap model beside the costly one: it saves runs if it is good, and misleads no answer."""

import numpy as np
import pytest
from scipy import stats

import surefem as sf

INPUTS = sf.Inputs({name: sf.Normal(0, sd=1) for name in "abc"})
WAVY = "a + sin(2*b) + 0.5*cos(3*c)"


def costly(a, b, c):
    return {"y": a + np.sin(2 * b) + 0.5 * np.cos(3 * c)}


def exact(limit):
    u, weights = np.polynomial.hermite_e.hermegauss(120)
    rest = np.sin(2 * u)[:, None] + 0.5 * np.cos(3 * u)
    return weights @ stats.norm.sf(limit - rest) @ weights / weights.sum() ** 2


PROBLEM = sf.Problem(INPUTS, "3.5 - y", model=costly)


@pytest.mark.long
def test_a_good_one_halves_the_runs():
    alone = sf.learn(PROBLEM, budget=200, seed=1, jobs=1)
    guided = sf.learn(PROBLEM, cheap={"y": f"0.8*({WAVY}) - 0.3 + 0.1*b"}, seed=1, jobs=1)
    assert guided.pf == pytest.approx(exact(3.5), rel=0.05)
    assert guided.calls <= alone.calls / 2
    assert guided.details["surrogates"]["y"]["uses_cheap_model"]


@pytest.mark.parametrize("cheap", ["3 - a", "3 + a", "sqrt(3 - b)", "exp(5*c)"])
def test_one_that_lacks_a_mode_or_misleads_gives_no_false_answer(cheap):
    problem = sf.Problem(INPUTS, "y", model=lambda a, b, c: {"y": min(3 - a, 4 * (3.2 + b))})
    verdict = sf.confirm(problem, cheap={"y": cheap}, seed=1, jobs=1)
    assert verdict.lower < stats.norm.sf(3) + stats.norm.sf(3.2) < (verdict.upper or 1)


def test_a_cheap_solver_in_a_study_is_run_once(tmp_path):
    (tmp_path / "m.py").write_text(f"""
def fine(a, b):
    return dict(y=a + b)

def coarse(a, b):
    open({str(tmp_path / "calls")!r}, "a").write(".")
    return dict(y=0.9 * a + b)
""")
    (tmp_path / "study.toml").write_text("""
inputs.a = { dist = "normal", mean = 0, sd = 1 }
inputs.b = { dist = "normal", mean = 0, sd = 1 }
model = { kind = "python", file = "m.py", function = "fine" }
learning.cheap = { kind = "python", file = "m.py", function = "coarse" }
limit_states.g = "4 - y"
""")
    first = sf.run_study(tmp_path / "study.toml", jobs=1)
    verdict, calls = first.verdicts["g"], (tmp_path / "calls").read_text()
    assert verdict.confirmed and verdict.lower < stats.norm.sf(4 / 2**0.5) < verdict.upper
    assert sf.run_study(tmp_path / "study.toml", jobs=1).runs.solved == 0
    assert (tmp_path / "calls").read_text() == calls


def test_a_cheap_model_of_another_output_is_refused():
    with pytest.raises(sf.SurefemError, match="must give one of y"):
        sf.learn(PROBLEM, cheap={"z": "a"}, seed=1, jobs=1)
    with pytest.raises(sf.SurefemError, match="model="):
        sf.learn(sf.Problem(INPUTS, "3 - a"), cheap={"y": "a"})


def footings(a, b, c):
    """Both settle by much the same amount, which is hard to learn."""
    common = 10 * np.sin(2 * a) + 5 * a * b + 4 * np.abs(c)
    return {"left": common + 0.6 * b, "right": common - 0.8 * c}


@pytest.mark.parametrize(
    "cheap",
    [
        None,
        {"left": "a + 0.5*b", "right": "a - c"},
        {"left": "10*sin(2*a)", "right": "10*sin(2*a)"},  # says nothing of the difference
        lambda a, b, c: {"left": 9 * a + 0.5 * b, "right": 9 * a - c},  # learned as its difference
    ],
)
def test_outputs_that_cancel_are_learned_as_their_difference(cheap):
    problem = sf.Problem(INPUTS, "3 - abs(left - right)", model=footings)
    result = sf.learn(problem, cheap=cheap, budget=45, seed=1, jobs=1)
    assert result.pf == pytest.approx(2 * stats.norm.sf(3), rel=0.05)
    assert list(result.details["surrogates"]) == ["left - right"]
