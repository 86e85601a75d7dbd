"""The predictive distribution, against Student's formulas, EN 1990 and simulated samples."""

import numpy as np
import pytest
from scipy import integrate, stats

import surefem as sf
from surefem.core.fingerprint import fingerprint
from surefem.errors import code_of

CU = [52, 61, 47, 58, 66, 55]


def test_six_tests_of_a_clay():
    cu = sf.from_tests(CU, family="lognormal")
    assert cu.characteristic() == pytest.approx(43.25, abs=0.005)
    assert cu.cdf(30) == pytest.approx(2.362e-3, rel=1e-3)
    assert sf.from_tests(CU, family="lognormal", of="mean").ppf(0.05) == pytest.approx(
        50.88, abs=0.005
    )
    assert cu.mean == np.inf
    assert sf.Inputs({"cu": cu}).means["cu"] == pytest.approx(stats.gmean(CU))
    assert np.isfinite(cu.from_standard([-37.0, 37.0])).all()
    assert integrate.quad(cu.pdf, 30, 50)[0] == pytest.approx(cu.cdf(50) - cu.cdf(30))


@pytest.mark.parametrize(
    ("n", "unknown", "known"), [(3, 3.37, 1.89), (6, 2.18, 1.77), (20, 1.76, 1.68)]
)
def test_the_factors_of_en_1990_table_d1(n, unknown, known):
    x = np.linspace(90, 110, n)
    assert (100 - sf.from_tests(x).characteristic()) / x.std(ddof=1) == pytest.approx(
        unknown, abs=0.015
    )
    assert (100 - sf.from_tests(x, cov=0.1).characteristic()) / 10 == pytest.approx(
        known, abs=0.015
    )


def test_it_is_students_in_the_far_tails_and_can_be_cut():
    ours = sf.from_tests(CU)
    theirs = stats.t(5, np.mean(CU), np.std(CU, ddof=1) * np.sqrt(7 / 6))
    p = np.array([1e-12, 1e-5, 0.3, 0.5])
    assert ours.ppf(p) == pytest.approx(theirs.ppf(p), rel=1e-9)
    assert ours.sf(theirs.isf(p)) == pytest.approx(p, rel=1e-9)
    assert ours.sd == pytest.approx(theirs.std())
    cut = sf.from_tests(CU, lower=30)
    assert cut.cdf(40) == pytest.approx((theirs.cdf(40) - theirs.cdf(30)) / theirs.sf(30))
    assert cut.mean == pytest.approx(theirs.expect(lb=30, conditional=True))


def test_the_next_value_falls_below_the_characteristic_one_in_five_of_a_hundred():
    draws = np.random.default_rng(1).lognormal(3, 0.4, (2000, 5))
    below = [row[4] < sf.from_tests(row[:4], family="lognormal").ppf(0.05) for row in draws]
    assert np.mean(below) == pytest.approx(0.05, abs=0.015)


def test_the_mean_of_a_lognormal_prior_is_the_arithmetic_one_with_any_cov():
    median = sf.Lognormal(60, cov=0.4).ppf(0.5)
    known = sf.from_tests([50], family="lognormal", cov=0.4, prior={"mean": 60, "n": 4})
    unknown = sf.from_tests([50], family="lognormal", prior={"mean": 60, "cov": 0.4, "n": 4})
    for each in (known, unknown):
        assert each.ppf(0.5) == pytest.approx(50**0.2 * median**0.8)


def test_a_prior_counts_as_so_many_earlier_tests():
    earlier = np.array([50.0, 70, 62])
    prior = {"mean": earlier.mean(), "sd": earlier.std(ddof=1), "n": 3}
    p = [0.01, 0.5]
    assert sf.from_tests(CU, prior=prior).ppf(p) == pytest.approx(
        sf.from_tests([*CU, *earlier]).ppf(p)
    )
    assert sf.from_tests([50], cov=0.1, prior={"mean": 60, "n": 4}).mean == pytest.approx(58)


def test_the_methods_and_designs_take_it():
    cu = sf.from_tests(CU, family="lognormal")
    inputs = sf.Inputs({"cu": cu, "q": sf.Normal(30, sd=1e-3)})
    problem = sf.Problem(inputs, "cu - q")
    assert sf.form(problem).pf == pytest.approx(2.362e-3, rel=1e-3)
    assert sf.estimate(problem, seed=1).pf == pytest.approx(2.362e-3, rel=0.06)
    assert sf.ccd(inputs)["cu"].between(30, 90).all()
    with pytest.raises(sf.SurefemError, match="rank_correlation"):
        inputs.replace(correlation={("cu", "q"): 0.3})


def test_a_fit_to_few_data_says_how_much_that_matters():
    fitted = sf.fit_distributions(CU)["lognormal"]
    assert fingerprint(fitted) == fingerprint(sf.Lognormal.from_parameters(**fitted.parameters))
    problem = sf.Problem(sf.Inputs({"cu": fitted}), "cu - 30")
    for result in (sf.form(problem), sf.estimate(problem, seed=1)):
        (warning,) = (text for text in result.warnings if code_of(text) == "taken_as_exact")
        assert "β is about 2.8, not 5.7" in warning
    many = sf.fit_distributions(np.random.default_rng(0).normal(50, 5, 500))["normal"]
    assert not sf.form(sf.Problem(sf.Inputs({"cu": many}), "cu - 35")).warnings


@pytest.mark.parametrize("heap", [[0.0] * 20, [0.0] * 5, [1.5] * 12])
def test_many_ties_get_no_fit_called_ok(heap):
    snow = np.random.default_rng(2).gumbel(1.2, 0.3, 50 - len(heap)).round(2)
    fits = sf.fit_distributions([*snow, *heap])
    assert "ok" not in set(fits.table["status"])
    with pytest.raises(sf.SurefemError, match="Mixture"):
        fits.best  # noqa: B018


@pytest.mark.parametrize("seed", range(10))
def test_rounding_is_no_heap(seed):
    rng = np.random.default_rng(seed)
    data = rng.normal(32, 3, rng.choice([12, 50, 2000])).round()
    assert sf.fit_distributions(data, families="normal").table["status"][0] == "ok"


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([50], {}, "from 2"),
        ([50, 50, 50], {}, "no scatter"),
        ([50, 0], {"family": "lognormal"}, "positive"),
        ([50, np.nan], {}, "finite"),
        (CU, {"of": "average"}, "Unknown of"),
        (CU, {"prior": {"mean": 50}}, "worth"),
        (CU, {"prior": {"mean": 50, "n": 3}}, "needs sd"),
    ],
)
def test_refusals(values, options, message):
    with pytest.raises(sf.SurefemError, match=message):
        sf.from_tests(values, **options)


def with_a_far_tail(tests, factor):
    """Near its median the load hardly matters, but its tail gives nearly all of Pf."""
    R, Q = sf.Normal(7, sd=1), sf.from_tests(tests)
    truth = integrate.quad(lambda r: Q.sf(factor * r) * R.pdf(r), -2, 15, limit=300)[0]
    return sf.Problem(sf.Inputs({"R": R, "Q": Q}), f"{factor} * R - Q"), truth


@pytest.mark.parametrize("method", [sf.form, sf.sorm])
def test_the_design_point_in_a_far_tail_is_found(method):
    problem, truth = with_a_far_tail([1.5, 1.6, 1.45], 1.2)
    assert method(problem).pf == pytest.approx(truth, rel=0.05)


def test_subset_simulation_reaches_a_far_tail():
    problem, truth = with_a_far_tail([1.5, 1.6, 1.45, 1.7, 1.3, 1.55], 1.2)
    results = [sf.subset_simulation(problem, seed=seed) for seed in range(3)]
    assert np.median([result.pf for result in results]) == pytest.approx(truth, rel=0.4)


def test_subset_simulation_says_when_it_has_missed_a_far_tail(monkeypatch):
    """As on a solver, where the chains do not jump to the tails."""
    monkeypatch.setattr("surefem.reliability.simulation.subset_levels.heavy_tails", lambda _: {})
    problem, truth = with_a_far_tail([1.5, 1.6, 1.45, 1.7, 1.3, 1.55], 3)
    result = sf.subset_simulation(problem, seed=1)
    assert result.interval[1] < truth / 2
    assert "missed_region" in map(code_of, result.warnings)
    problem, truth = with_a_far_tail([1.5, 1.6], 1.2)
    result = sf.subset_simulation(problem, seed=1)
    assert result.interval[0] < truth < result.interval[1] and not result.warnings


def test_two_tests_need_bounds_before_a_solver_is_run():
    def problem(**bounds):
        inputs = sf.Inputs({"cu": sf.from_tests([52, 61], family="lognormal", **bounds)})
        return sf.Problem(inputs, "q - 150", model=lambda cu: {"q": 5 * cu})

    with pytest.raises(sf.SurefemError, match="lower and upper"):
        sf.confirm(problem(), seed=1, jobs=1)
    bounded = problem(lower=5, upper=300)
    verdict = sf.confirm(bounded, seed=1, jobs=1)
    assert verdict.confirmed
    assert verdict.lower < bounded.inputs.distributions["cu"].cdf(30) < verdict.upper


def test_the_mean_of_a_maximum_without_a_variance():
    """The larger of two values of T with two degrees of freedom has the mean π / (2√2)."""
    largest = sf.Maximum(sf.from_tests([9, 10, 11]), 2)
    assert largest.mean == pytest.approx(10 + np.sqrt(4 / 3) * np.pi / np.sqrt(8))
    assert largest.sd == np.inf


def test_sobol_indices_of_an_input_that_jumps_or_has_no_variance():
    def indices(Q):
        inputs = sf.Inputs({"R": sf.Normal(7, sd=1), "Q": Q})
        x = sf.lhs(inputs, 30, seed=1)
        return sf.fit(x, {"m": x["R"] - x["Q"]}, method="chaos").sobol(inputs, seed=1)

    Q = sf.Discrete([0, 2, 5.5], [0.6, 0.3, 0.1])
    assert indices(Q)["total"]["Q"] == pytest.approx(Q.sd**2 / (1 + Q.sd**2), abs=0.003)
    with pytest.raises(sf.SurefemError, match="infinite"):
        indices(sf.from_tests(CU, family="lognormal"))
