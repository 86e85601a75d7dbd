import tracemalloc

import numpy as np
import pytest
from scipy import stats

import surefem as sf


def test_against_closed_forms_with_the_exact_interval(standard):
    result = sf.monte_carlo(standard("3 - u2 - 0.25*u1**2"), n=2e6, seed=1)
    assert result.pf == pytest.approx(6.671e-3, rel=3.5 * result.cov)
    exact = stats.binomtest(result.details["failures"], result.calls).proportion_ci()
    assert result.interval == pytest.approx(tuple(exact))


def test_correlated_lognormals():
    variables = {"R": sf.Lognormal(10, sd=10), "S": sf.Lognormal(1, sd=1)}
    problem = sf.Problem(sf.Inputs(variables, correlation={("R", "S"): 0.5}), "R - S")
    result = sf.monte_carlo(problem, n=4e6, seed=1)
    assert result.pf == pytest.approx(stats.norm.sf(3.03560), rel=3.5 * result.cov)


def test_a_dict_is_a_series_system(standard):
    result = sf.monte_carlo(standard({"a": "3 - u1", "b": lambda u2: 3.2 - u2}), seed=1)
    assert result.pf == pytest.approx(2.036e-3, rel=3.5 * result.cov)


def test_intervals_cover(standard):
    problem = standard("1.5 - u1")
    intervals = [sf.monte_carlo(problem, n=2000, seed=seed).interval for seed in range(200)]
    assert 0.92 <= np.mean([low <= stats.norm.sf(1.5) <= high for low, high in intervals]) <= 0.99


@pytest.mark.parametrize("options", [{"n": 500_001}, {"target_cov": 0.02}])
def test_the_result_does_not_depend_on_the_workers(standard, options):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    results = [sf.monte_carlo(standard("2.5 - u1"), seed=3, jobs=j, **options) for j in (1, 2, 5)]
    assert results[0] == results[1] == results[2]
    assert np.array_equal(state, np.random.get_state()[1])  # noqa: NPY002


def test_an_unseeded_result_can_be_repeated(standard):
    first = sf.monte_carlo(standard("1 - u1"), n=5000)
    assert first == sf.monte_carlo(standard("1 - u1"), n=5000, seed=first.seed)


def test_it_stops_at_the_target_cov_or_says_that_it_did_not(standard):
    result = sf.monte_carlo(standard("2.5 - u1"), target_cov=0.02, seed=1)
    assert 0.018 < result.cov <= 0.02
    short = sf.monte_carlo(standard("2.5 - u1"), target_cov=0.02, n=10_000, seed=1)
    assert not short.converged and "short of the target" in short.warnings[0]


def test_no_failure_gives_a_bound_not_zero():
    inputs = sf.Inputs({"a": sf.Uniform(5, 6), "b": sf.Uniform(1, 4)})
    result = sf.monte_carlo(sf.Problem(inputs, "a - b"), n=10**5, seed=1)
    assert result.pf is None and result.beta is None
    assert result.interval == pytest.approx((0, 3.0e-5), rel=0.002)
    assert "Pf < 3.0e-05" in str(result)


def test_undefined_samples_are_never_safe():
    problem = sf.Problem(sf.Inputs({"X": sf.Normal(10, sd=3)}), "sqrt(X) - 0.5")
    result = sf.monte_carlo(problem, n=4e6, seed=1)
    assert result.details["undefined"] / 4e6 == pytest.approx(4.3e-4, rel=0.1)
    assert result.pf == pytest.approx(stats.norm.sf(3.25), rel=0.08)
    assert "undefined" in result.warnings[0]


def test_memory_does_not_grow_with_the_sample(standard):
    problem, peaks = standard("1 - u1"), []
    for n in (2e6, 2e6, 2e7):
        tracemalloc.start()
        sf.monte_carlo(problem, n=n, seed=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.parametrize(
    "options", [{"n": 0}, {"n": 1.5}, {"n": 1e30}, {"seed": -1}, {"jobs": 0}, {"target_cov": 5}]
)
def test_bad_options_are_named(standard, options):
    with pytest.raises(sf.SurefemError, match=f"^{next(iter(options))} "):
        sf.monte_carlo(standard("1 - u1"), **options)
