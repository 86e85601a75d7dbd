"""The composite process against the dense equations, finite differences and exact moments."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import truncnorm

from surefem.surrogates.gaussian_process import composite
from surefem.surrogates.gaussian_process.censored import _truncated, within_intervals

RNG = np.random.default_rng(0)
A, AT = RNG.standard_normal((30, 3)), RNG.standard_normal((4, 3))
Z = np.abs(A[:, 0] - A[:, 1]) + A[:, 2]


def process(matern=True):
    kernel = composite.first_kernel(A, Z, matern=matern)
    kernel = replace(kernel, ridges=np.array([[0.4], [-0.3], [0.1]]))
    return composite.CompositeProcess(kernel, A, Z, np.full(30, 1e-3), Z.std())


def test_the_posterior_is_that_of_a_prior_with_a_wide_constant():
    fitted = process()

    def prior(a, b):
        return fitted.size**2 * fitted.kernel(a, b) + 1e6

    known = prior(A, A) + np.diag(fitted.noise_sd**2 + fitted.rounding)
    gain = np.linalg.solve(known, prior(A, AT)).T
    covariance = prior(AT, AT) - gain @ prior(A, AT)
    assert fitted.mean(AT) == pytest.approx(gain @ Z, abs=1e-4)
    assert fitted.covariance(AT) == pytest.approx(covariance, abs=1e-6)
    assert fitted.sd(AT) ** 2 == pytest.approx(covariance.diagonal(), abs=1e-6)
    others = replace(fitted, points=A[1:], values=Z[1:], rounding=fitted.rounding[1:])
    assert fitted.left_out[0][0] == pytest.approx(others.mean(A[:1])[0])


@pytest.mark.parametrize("matern", [True, False])
def test_the_gradient_of_the_cost(matern):
    fitted = process(matern)
    kernel = fitted.kernel
    at = np.r_[
        np.log(kernel.variances), np.log(kernel.rates) + np.r_[0.5, 0, 1], kernel.ridges[:, 0]
    ]
    differences = approx_fprime(at, lambda p: composite._cost(fitted, p)[0], 1e-6)
    assert composite._cost(fitted, at)[1] == pytest.approx(differences, rel=1e-3, abs=1e-3)


def test_a_few_inputs_are_screened_out_of_more_than_there_are_runs():
    a = RNG.standard_normal((50, 120))
    shares = composite.input_shares(a, 3 * a[:, 7] - 2 * a[:, 90] + 2 * a[:, 41])
    assert set(np.argsort(shares)[-3:]) == {7, 41, 90}


def test_truncated_moments():
    a, b = np.array([-1, 0.5, 5, -7, -40]), np.array([2, 0.6, 9, -6.5, 40])
    assert np.array(_truncated(a, b)) == pytest.approx(np.array(truncnorm.stats(a, b)), abs=1e-6)


def test_runs_on_both_sides_of_a_step_fix_its_edge():
    a = np.r_[-2, -1, 1, 2, 0.29, 0.31, -0.6, -0.5, -0.4, -0.3][:, None]
    rounded = np.round(a[:, 0] + 0.2)
    start = composite.first_kernel(a, rounded, matern=True)
    fitted = composite.fit_composite(a, rounded, np.full(10, 1 / 12), start, evaluations=30)
    fitted = within_intervals(fitted, rounded - 0.5, rounded + 0.5)
    edge = np.array([[0.3]])
    assert fitted.mean(edge)[0] == pytest.approx(0.5, abs=0.05) and fitted.sd(edge)[0] < 0.06
