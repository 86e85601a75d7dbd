"""Outputs that a smooth surrogate gets wrong, each with an exact Pf."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr
from scipy.stats import gamma, t

import surefem as sf
from surefem.workflow.learning.processes.rounding import find_rounding

U = sf.Normal(0, sd=1)


def learned(function, dimension, limit_state, law=U, **options):
    inputs = sf.Inputs({f"x{i}": law for i in range(dimension)})

    def y(**x):
        return function(np.array([x[name] for name in inputs.names]))

    return sf.learn(sf.Problem(inputs, limit_state, model=y), seed=1, **options)


def assert_holds(result, truth):
    assert result.converged
    assert result.interval[0] <= truth <= result.interval[1]


def test_noise_is_averaged_out():
    def noisy(x):
        return x[0] + 0.05 * np.random.default_rng(x.view(np.uint32)).standard_normal()

    result = learned(noisy, 2, "3 - y", tolerance=0.1, budget=150)
    assert_holds(result, ndtr(-3 / np.hypot(1, 0.05)))
    assert result.details["surrogates"]["y"]["noise"] > 0.01


@pytest.mark.parametrize(
    ("steps", "limit", "edge"),
    [
        (lambda fs: np.round(fs, 1), 1.1, 1.15),  # 1.1 itself fails, since g is then 0
        (
            lambda fs: 0.5 + np.floor((fs - 0.5) * 16) / 16,
            1.1,
            1.125,
        ),  # the safe end of a bisection
    ],
)
def test_steps_fail_from_their_own_edge(steps, limit, edge):
    result = learned(
        lambda x: steps(1.7 + 0.16 * x[0] - 0.12 * x[1]),
        2,
        f"y - {limit}",
        tolerance=0.15,
        budget=120,
    )
    assert_holds(result, ndtr((edge - 1.7) / 0.2))


@given(st.integers(0, 2**32), st.sampled_from([1e-3, 0.05, 2.5 / 64, 25]), st.floats(-3, 3))
def test_steps_are_found_where_they_are_and_nowhere_else(seed, step, offset):
    y = step * np.random.default_rng(seed).normal(offset * 40, 15, 20)
    rounded = step * (offset + np.round(y / step))
    assert find_rounding(y) is None
    assert find_rounding(rounded).step_at(rounded).max() == pytest.approx(step)


def test_a_mode_that_governs_only_in_an_oblique_tail_is_found():
    def least(x):
        return min(3 - (x[0] + x[1]) / np.sqrt(2), 2.5 * (3 - (x[2] - x[3]) / np.sqrt(2)))

    assert_holds(learned(least, 5, "y", tolerance=0.15), 1 - ndtr(3) ** 2)


def test_a_jump_is_not_given_a_false_answer():
    result = learned(lambda x: 1e6 if x[0] > 2.5 else 1 + 0.1 * x[1], 2, "5 - y", budget=40)
    assert result.interval[0] <= ndtr(-2.5) <= result.interval[1]


def test_forty_skewed_inputs():
    result = learned(np.sum, 40, "50 - y", sf.Gamma(1, cov=0.5), tolerance=0.1)
    assert_holds(result, gamma.sf(50, 160, scale=0.25))
    assert result.calls < 120
    assert result.design_point == pytest.approx(dict.fromkeys(result.design_point, 1.25), rel=0.02)


def test_a_field():
    field = sf.RandomField(
        sf.Normal(10, sd=2), length=0.3, covariance="gaussian", points=np.linspace(0, 1, 20)
    )
    problem = sf.Problem(sf.Inputs({"f": field}), "y - 6", model=lambda f: f.mean())
    assert_holds(sf.learn(problem, seed=1), sf.form(problem).pf)  # g is linear, so FORM is exact


def test_an_output_that_is_flat_until_a_threshold_is_not_called_safe():
    result = learned(lambda x: max(0, x.sum() / np.sqrt(12) - 3.3), 12, "0.3 - y", budget=62)
    assert result.interval[1] >= ndtr(-3.6)


def test_an_output_that_never_moves_gives_no_upper_end():
    result = learned(lambda x: 1.0, 2, "y", budget=25)
    assert (result.interval[1], [text.code for text in result.warnings]) == (1, ["flat_output"])


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_open_tail_is_learned():
    tests = [48, 61, 55, 42, 66]

    def learned_up_to(**bound):
        cu = sf.from_tests(tests, family="lognormal", of="mean", **bound)
        inputs = sf.Inputs({"cu": cu, "S": sf.Normal(30, sd=3)})
        problem = sf.Problem(inputs, "y + 34", model=lambda cu, S: min(cu, 70) / 10 - S)
        return sf.learn(problem, seed=1, budget=25)

    logs, shares = np.log(tests), (np.arange(10_000) + 0.5) / 10_000
    strengths = np.exp(logs.mean() + logs.std(ddof=1) / 5**0.5 * t.ppf(shares, 4))
    truth = ndtr(-(np.minimum(strengths[strengths < 200], 70) / 10 + 4) / 3).mean()
    assert_holds(learned_up_to(upper=200), truth)
    assert learned_up_to().pf == pytest.approx(truth, rel=0.05)


def test_an_open_tail_that_the_output_follows():
    tests = [48, 61, 55, 42, 66]
    inputs = sf.Inputs({"cu": sf.from_tests(tests, family="lognormal", of="mean")})
    result = sf.learn(sf.Problem(inputs, "y", model=lambda cu: cu - 50), seed=1, budget=20)
    logs = np.log(tests)
    truth = t.cdf((np.log(50) - logs.mean()) / logs.std(ddof=1) * 5**0.5, 4)
    assert result.pf == pytest.approx(truth, rel=0.05)
