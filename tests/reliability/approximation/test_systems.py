import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import log_ndtr, ndtr

import surefem as sf
from surefem.reliability.approximation.multinormal import intersection, union_of


def one_factor(loads, betas, parallel):
    """Modes that are independent given one shared variable reduce to a single integral."""

    def density(t):
        margins = (loads * t - betas) / np.sqrt(1 - loads**2)
        given = np.exp(log_ndtr(margins).sum()) if parallel else -np.expm1(log_ndtr(-margins).sum())
        return stats.norm.pdf(t) * given

    t = np.linspace(-20, 20, 2001)
    return integrate.trapezoid([density(each) for each in t], t)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("level", [0, 3, 8])
def test_the_multinormal_probability_far_into_the_tail(seed, level):
    rng = np.random.default_rng(seed)
    count = 2 + seed
    loads, betas = rng.uniform(-0.3, 0.98, count), level + rng.uniform(-0.5, 0.5, count)
    alphas = np.column_stack([loads, np.diag(np.sqrt(1 - loads**2))])
    series = union_of([[i] for i in range(count)], alphas, betas)
    assert series == pytest.approx(one_factor(loads, betas, False), rel=1e-3, abs=0)
    assert intersection(alphas, betas / 2) == pytest.approx(
        one_factor(loads, betas / 2, True), rel=2e-3, abs=0
    )


def test_modes_that_coincide_or_oppose():
    line = np.array([[1.0], [1.0], [-1.0]])
    assert union_of([[0], [1], [2]], line, np.array([8, 7.0, 7])) == pytest.approx(
        2 * ndtr(-7), rel=1e-6, abs=0
    )
    assert intersection(line, np.array([1, 2.0, -3])) == pytest.approx(ndtr(3) - ndtr(2), rel=1e-3)
    assert intersection(line, np.array([1, 2.0, 3])) == 0


@given(
    st.integers(0, 1000), st.sampled_from(["series", "parallel", [["a", "b"], ["b", "c"], ["d"]]])
)
@settings(max_examples=10)
def test_linear_systems_agree_with_sampling(standard, seed, system):
    rows = np.random.default_rng(seed).uniform(-0.3, 1, (4, 3)).tolist()
    modes = {
        n: "0.8 - {}*u1 - {}*u2 - {}*u3".format(*row) for n, row in zip("abcd", rows, strict=True)
    }
    problem = standard(modes, 3, system=system)
    sampled, result = sf.monte_carlo(problem, n=2e5, seed=1), sf.form(problem)
    assert result.pf == pytest.approx(sampled.pf or 0, abs=4 * np.sqrt(result.pf / 2e5))
    if system == "series":
        low, high = result.details["ditlevsen"]
        assert low * 0.999 <= result.pf <= high * 1.001


@pytest.mark.parametrize("method", [sf.fosm, sf.form, sf.sorm])
def test_a_series_system_and_its_correlation(standard, method):
    result = method(standard({"a": "3 - u1", "b": "3.2 - u2", "c": "9 - 0.6*u1 - 0.8*u2"}))
    assert result.pf == pytest.approx(2.036e-3, rel=2e-4)
    assert result.details["correlation"]["a"] == pytest.approx({"a": 1, "b": 0, "c": 0.6}, abs=1e-6)


def test_a_cut_set_is_linearised_where_it_fails_as_a_whole(standard):
    problem = standard({"a": "2 - u1 + 0.1*u2**2", "b": "2 - u2"}, system="parallel")
    exact = integrate.quad(lambda u: stats.norm.pdf(u) * ndtr(-2 - 0.1 * u * u), 2, 9)[0]
    assert sf.form(problem).pf == pytest.approx(exact, rel=0.05)
    assert ndtr(-2) ** 2 > 3 * exact  # which the modes' own design points would give
    assert not sf.sorm(problem).converged


def test_a_mode_without_an_answer(standard):
    assert sf.form(standard({"a": "3 - u1", "b": "99 - u2"})).beta == pytest.approx(3)
    assert not sf.form(standard({"a": "3 - u1", "b": "where(abs(u2 - 2) < 0.1, -1, 1)"})).converged


@pytest.mark.parametrize(
    ("system", "words"),
    [("serial", "Did you mean"), ([["a"]], "'b' is in no cut set"), (["a", "b"], "cut sets")],
)
def test_bad_systems(standard, system, words):
    with pytest.raises(sf.SurefemError, match=words):
        standard({"a": "u1", "b": "u2"}, system=system)
