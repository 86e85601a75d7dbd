from dataclasses import replace

import numpy as np
import pytest

from surefem.errors import SurefemError
from surefem.surrogates.polynomial.chaos import fit_chaos


def test_ishigami_indices():
    x = np.random.default_rng(0).uniform(-np.pi, np.pi, (200, 3))
    chaos = fit_chaos(x, np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2)
    nodes, weights = (np.tile(a, (3, 1)) for a in np.polynomial.legendre.leggauss(20))
    first, total = chaos.sobol(np.pi * nodes, weights)
    a, b, both = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    assert first == pytest.approx(np.array([a, b, 0]) / (a + b + both), abs=1e-3)
    assert total == pytest.approx(np.array([a + both, b, both]) / (a + b + both), abs=1e-3)


def test_indices_for_marginals_other_than_the_runs():
    x = np.random.default_rng(0).random((30, 2))
    nodes, weights = (np.tile(a, (2, 1)) for a in np.polynomial.hermite_e.hermegauss(5))
    first, total = fit_chaos(x, x.prod(axis=1)).sobol(nodes + np.c_[[1, 2]], weights)
    assert np.r_[first, total] == pytest.approx(np.array([4, 1, 5, 2]) / 6)


def test_sparse_polynomial_in_many_inputs_is_recovered():
    x = np.random.default_rng(1).random((500, 34))
    x[:, 7] = 0.1
    z = x[:, 0] * x[:, 20] ** 2 + x[:, 33] ** 3 - x[:, 5] * x[:, 9]
    chaos = fit_chaos(x[:170] * 1e9, z[:170])
    assert chaos.predict(x.T * 1e9) == pytest.approx(z, abs=1e-9)
    x[0, 7] = np.nan
    assert np.isnan(chaos.predict(x[:1].T))


@pytest.mark.parametrize("seed", range(4))
def test_noise_keeps_next_to_nothing_even_when_repeated(seed):
    random = np.random.default_rng(seed)
    chaos = fit_chaos(np.tile(random.random((40, 30)), (3, 1)), np.tile(random.normal(size=40), 3))
    assert len(chaos.coefficients) <= 4
    assert chaos.loo_error > 0.5


def test_constant_output_and_bad_input():
    x = np.arange(8.0)[:, None]
    chaos = fit_chaos(x, np.full(8, 0.1))
    assert (chaos.predict(x.T) == 0.1).all()
    with pytest.raises(ValueError):
        replace(chaos, powers=chaos.powers + 99)
    with pytest.raises(SurefemError, match="3 to 10000"):
        fit_chaos(x[:2], x[:2, 0])
    with pytest.raises(SurefemError, match="degree"):
        fit_chaos(x, x[:, 0], degree=0)
