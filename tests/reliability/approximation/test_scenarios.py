"""Discrete inputs, mixtures and rank correlation in every method, against closed forms."""

import numpy as np
import pytest
from scipy import integrate, stats

import surefem as sf

R, S = sf.Normal(12, sd=1), sf.Normal(5, sd=1)
IMPACT = 0.98 * stats.norm.sf(7 / 2**0.5) + 0.02 * stats.norm.sf(1 / 2**0.5)
TWO_NORMALS = sf.Mixture([sf.Normal(20, sd=3), sf.Normal(40, sd=4)], [0.9, 0.1])
CASES = {
    "discrete": ({"R": R, "S": S, "A": sf.Discrete([0, 6], [0.98, 0.02])}, "R - S - A", IMPACT),
    "numbers": ({"R": R, "S": S, "A": sf.Mixture([0, 6], [0.98, 0.02])}, "R - S - A", IMPACT),
    "normals": ({"R": sf.Normal(55, sd=5), "S": TWO_NORMALS}, "R - S", 9.575e-4),
    "rare": (
        {"R": sf.Normal(14, sd=1), "S": S, "A": sf.Discrete([0, 6], [1 - 1e-5, 1e-5])},
        "R - S - A",
        (1 - 1e-5) * stats.norm.sf(9 / 2**0.5) + 1e-5 * stats.norm.sf(3 / 2**0.5),
    ),
    "alone": ({"A": sf.Discrete([0, 6, 9], [0.9, 0.09, 0.01])}, "7 - A", 0.01),
}


@pytest.mark.parametrize("case", CASES)
def test_each_method(case):
    variables, g, pf = CASES[case]
    problem = sf.Problem(sf.Inputs(variables), g)
    for method in (sf.fosm, sf.form, sf.sorm):
        assert method(problem).pf == pytest.approx(pf, rel=1e-3)
    assert not sf.form(problem).warnings
    assert sf.estimate(problem, seed=1).pf == pytest.approx(pf, rel=0.07)
    assert sf.importance_sampling(problem, seed=1).pf == pytest.approx(pf, rel=0.07)


def test_a_load_that_is_absent_cannot_fail_a_positive_resistance():
    load = sf.Maximum(sf.Mixture([0, sf.Gumbel(30, cov=0.3)], [0.98, 0.02]), 50)
    resistance = sf.Lognormal(100, cov=0.1)
    exact = integrate.quad(lambda r: resistance.pdf(r) * load.sf(r), 30, 200)[0]
    result = sf.sorm(sf.Problem(sf.Inputs({"R": resistance, "Q": load}), "R - Q"))
    assert result.pf == pytest.approx(exact, rel=0.03)


def test_the_design_point_is_that_of_the_governing_scenario():
    result = sf.form(
        sf.Problem(sf.Inputs(CASES["discrete"][0]), {"a": "R - S - A", "b": "30 - A - S"})
    )
    assert result.design_point == pytest.approx({"A": 6, "R": 11.5, "S": 5.5}, abs=1e-3)
    assert [row["scenario"] for row in result.details["scenarios"]] == ["A = 0", "A = 6"]


def test_a_design_and_learning_see_the_rare_load():
    problem = sf.Problem(sf.Inputs(CASES["discrete"][0]), "R - S - A")
    assert sf.design_for(problem, "R.mean", between=[10, 20], beta=3.8).value == pytest.approx(
        14.80, abs=0.01
    )
    verdict = sf.confirm(problem, seed=1)
    assert verdict.confirmed and verdict.lower < IMPACT < verdict.upper


def test_too_many_scenarios_are_refused_by_name():
    die = sf.Discrete(range(1, 7), [1 / 6] * 6)
    problem = sf.Problem(sf.Inputs({"a": die, "b": die, "c": die}), "17.5 - a - b - c")
    with pytest.raises(sf.SurefemError, match="a, b, c have more than 64"):
        sf.form(problem)
    assert sf.estimate(problem, seed=1).pf == pytest.approx(1 / 216, rel=0.07)


def test_rank_correlation():
    variables = {"R": sf.Lognormal(10, cov=1), "S": sf.Lognormal(1, cov=1), "k": 1}
    inputs = sf.Inputs(variables, rank_correlation={("R", "S"): 0.6})
    assert sf.form(sf.Problem(inputs, "R - S")).pf == pytest.approx(7.77e-4, rel=1e-3)
    x = inputs.replace({"k": 2}).subset(["R", "S"]).sample(100_000, seed=1)
    assert stats.spearmanr(x["R"], x["S"]).statistic == pytest.approx(0.6, abs=0.01)
    r = 2 * np.sin(np.pi * 0.1)
    assert inputs.correlation.loc["R", "S"] == pytest.approx(2**r - 1)
    swept = sf.sweep(sf.Problem(inputs, "R - S"), {"R, S": [0.0, 0.6]})
    assert swept.table["pf"].iloc[1] == pytest.approx(7.77e-4, rel=1e-3)
    with pytest.raises(sf.SurefemError, match="Keep one"):
        sf.Inputs(variables, correlation={("R", "S"): 0.5}, rank_correlation={("S", "R"): 0.6})
    with pytest.raises(sf.SurefemError, match="'S' has discrete values"):
        inputs.replace({"S": sf.Discrete([0, 1], [0.5, 0.5])})
