from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process.kernels import RBF, Matern
from threadpoolctl import threadpool_limits

from surefem.errors import SurefemError
from surefem.surrogates.gaussian_process.covariance import correlations
from surefem.surrogates.gaussian_process.kriging import Likelihood
from surefem.surrogates.gaussian_process.process import KERNELS, fit_gaussian_process


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


def wavy(n, noise=0.0, dimension=2):
    random = np.random.default_rng(n)
    x = random.random((n, dimension))
    return x, np.sin(5 * x[:, 0]) * np.exp(x[:, 1]) + noise * random.normal(size=n)


def test_exponential_is_accurate():
    r = np.linspace(0, 17, 5001)[None]
    assert np.abs(correlations(np.zeros((1, 1)), r, False) / np.exp(-r * r / 2) - 1).max() < 1e-15


@pytest.mark.parametrize("kernel", KERNELS)
def test_against_the_bordered_kriging_equations(kernel):
    x, z = wavy(25, 0.1, 5)
    process = fit_gaussian_process(x, z, kernel=kernel, trend="linear")
    k = RBF(1 / process.scale) if kernel == "gaussian" else Matern(1 / process.scale, nu=2.5)

    def krige(x, z, new):
        f = np.c_[np.ones(len(x)), x]
        matrix = np.block([[k(x) + process.nugget * np.eye(len(x)), f], [f.T, np.zeros((6, 6))]])
        right = np.c_[k(new, x), np.ones(len(new)), new].T
        solved = np.linalg.solve(matrix, right)
        return z @ solved[: len(x)], process.sd * np.sqrt(1 - (solved * right).sum(axis=0))

    new = wavy(600, 0, 5)[0]
    mean, sd = krige(x, z, new)
    assert process.predict(new.T) == pytest.approx(mean, abs=1e-8)
    assert process.predict_sd(new.T) == pytest.approx(sd, rel=1e-6)
    mean, sd = krige(x[1:], z[1:], x[:1])
    expected = [mean[0], np.hypot(sd[0], process.noise_sd)]
    assert [part[0] for part in process.left_out()] == pytest.approx(expected)


@pytest.mark.parametrize("matern", [True, False])
def test_gradient(matern):
    x, z = wavy(15)
    likelihood = Likelihood(x, z, 1.0 + np.arange(15) % 2, 0.1, np.c_[np.ones(15), x], matern)
    at = np.array([1.0, -0.5, -3.0])
    numeric = approx_fprime(at, lambda p: likelihood.cost(p)[0], 1e-6)
    assert likelihood.cost(at)[1] == pytest.approx(numeric, rel=1e-3)


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_units_duplicates_and_a_constant_column(unit):
    x = (1 + np.random.default_rng(0).random((200, 3))) * [2e10 * unit, 1e-4, 0]
    z, rows = unit / (x[:, 0] * x[:, 1]), np.r_[:24, :6]
    assert fit_gaussian_process(x[rows], z[rows]).predict(x.T) == pytest.approx(z, rel=0.01)


def test_smooth_runs_are_interpolated_and_noise_is_measured():
    x, z = wavy(60)
    warm = fit_gaussian_process(x, z, start=fit_gaussian_process(x[:50], z[:50]))
    assert warm.predict(x.T) == pytest.approx(z, abs=1e-4)
    noisy = np.r_[z, z] + np.random.default_rng(1).normal(0, 0.1, 120)
    assert fit_gaussian_process(np.r_[x, x], noisy).noise_sd == pytest.approx(0.1, rel=0.25)


def test_five_inputs_among_34():
    x = np.random.default_rng(0).random((1000, 34))
    z = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + x[:, 3:5] @ [10, 5]
    assert np.std(fit_gaussian_process(x[:170], z[:170]).predict(x.T) - z) < 0.02 * z.std()


@pytest.mark.parametrize("kernel", KERNELS)
def test_sample_paths_have_the_posterior_mean_and_sd(kernel):
    process, new = fit_gaussian_process(*wavy(25), kernel=kernel), 1.2 * wavy(8)[0].T
    paths = np.array([process.sample(seed).predict(new) for seed in range(300)])
    scores = (paths - process.predict(new)) / process.predict_sd(new)
    assert np.abs(scores.mean(axis=0)).max() < 0.25
    assert scores.std(axis=0) == pytest.approx(1, abs=0.2)


def test_constant_output_and_bad_input():
    x, z = wavy(12)
    process = fit_gaussian_process(x, np.full(12, 0.1))
    assert (process.predict(x.T + 1) == 0.1).all()
    missing = np.array([[np.nan], [0.0]])
    assert np.isnan([process.predict(missing), process.predict_sd(missing)]).all()
    with pytest.raises(ValueError):
        replace(process, weights=z[1:])
    for n in (2, 2001):
        with pytest.raises(SurefemError, match="3 to 2000"):
            fit_gaussian_process(*wavy(n))


def test_many_points_take_few_evaluations_of_their_full_likelihood(monkeypatch):
    sizes, cost = [], Likelihood.cost
    monkeypatch.setattr(Likelihood, "cost", lambda s, p: sizes.append(len(s.points)) or cost(s, p))
    process, (new, truth) = fit_gaussian_process(*wavy(500, 0.1)), wavy(200)
    assert set(sizes) == {300, 500} and sizes.count(500) <= 10
    assert process.noise_sd == pytest.approx(0.1, rel=0.1)
    assert np.std(process.predict(new.T) - truth) < 0.03


def test_a_peak_that_the_searched_points_miss_is_not_taken_for_noise(monkeypatch):
    monkeypatch.setattr("surefem.surrogates.gaussian_process.process._SEARCHED", 60)
    x = np.random.default_rng(1).random((200, 2))
    searched = x[np.random.default_rng(0).permutation(200)[:60]]
    gaps = np.linalg.norm(x[:, None] - searched, axis=2).min(axis=1)
    centre, radius = x[np.argmax(gaps)], gaps.max()
    peak = np.maximum(0, 1 - np.sum((x - centre) ** 2, axis=1) / radius**2) ** 2
    assert fit_gaussian_process(x, peak).predict(x.T) == pytest.approx(peak, abs=0.05)
