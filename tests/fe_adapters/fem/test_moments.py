"""Neumann expansion and perturbation, against Monte Carlo on the staged solver and closed forms."""

import numpy as np
import pytest

import surefem as sf
from surefem.fe_adapters import fem

MESH = fem.grid(np.linspace(0, 4, 7), np.linspace(0, 2, 4))
TOP = MESH.nodes(lambda x, y: (y == 2) & (x % 2 == 0))
BASE = fem.Support(MESH.nodes(lambda x, y: y == 0), x=0, y=0)
LOADED = {"supports": [BASE], "loads": [fem.Pressure(MESH.edges(lambda x, y: y == 2), 10)]}


def field(cov, length=2):
    marginal = sf.Lognormal(1000, cov=cov)
    return sf.RandomField(marginal, length=length, points=MESH.centres, generator="cholesky")


def staged(moduli, case):
    analyses = (fem.Analysis(MESH, fem.Elastic(E=E, nu=0.3), **case) for E in moduli)
    return np.array([each.advance(fem.Stage()).displacement[TOP].ravel() for each in analyses])


@pytest.mark.parametrize("cov", [0.1, 0.6])
@pytest.mark.parametrize("moved", [False, True])
def test_neumann_equals_direct_solves_of_the_same_realisations(cov, moved):
    case = {"supports": [BASE, fem.Support(TOP[:1], y=-0.01)]} if moved else LOADED
    found = fem.RandomElastic(MESH, E=field(cov), nu=0.3, **case).neumann(40, seed=1, nodes=TOP)
    u = staged(field(cov).sample(40, seed=1), case)
    assert found.mean.ravel() == pytest.approx(u.mean(axis=0), abs=1e-3 * np.abs(u).max())
    assert found.covariance == pytest.approx(np.cov(u.T), abs=3e-3 * u.var(axis=0).max())
    assert (found.diverged > 0) == (cov > 0.5) == any("diverged" in t for t in found.warnings)


def test_perturbation_agrees_with_monte_carlo_at_a_cov_of_a_tenth():
    body, n = fem.RandomElastic(MESH, E=field(0.1), nu=0.3, **LOADED), 6000
    found, sampled = body.perturbation(nodes=TOP), body.neumann(n, seed=2, nodes=TOP)
    assert (np.abs(found.mean - sampled.mean) < 3.5 * sampled.sd / np.sqrt(n)).all()
    assert found.sd == pytest.approx(sampled.sd, rel=0.04)


def test_a_uniform_modulus_gives_the_moments_of_its_inverse():
    body = fem.RandomElastic(MESH, E=field(0.1, length=1e8), nu=0.3, **LOADED)
    found, u0 = body.perturbation(), body.solve(1000)
    assert found.mean == pytest.approx(1.01 * u0, abs=1e-8)  # exact for a lognormal: 1 + CoV²
    assert found.sd == pytest.approx(0.1 * np.abs(u0), abs=1e-6)
