"""Griffiths and Lane's slope on 3,200 elements, where one load step stalls at full strength."""

import numpy as np
import pytest

from surefem.fe_adapters import fem

pytestmark = pytest.mark.slow
BISHOP = 1.38
DAVIS = np.sqrt(BISHOP**2 - np.tan(np.radians(20)) ** 2)  # with τ = c cos φ + σ sin φ


@pytest.mark.parametrize(("psi", "low", "high"), [(20, 1.35, 1.42), (0, DAVIS, BISHOP)])
def test_fine_slope_stands_and_has_its_factor(psi, low, high):
    across, up = np.linspace(0, 1, 81), np.linspace(0, 10, 41)
    mesh = fem.grid(across, up, mapping=lambda share, y: (share * (32 - 2 * y), y))
    supports = [
        fem.Support(mesh.nodes(lambda x, y: x == 0), x=0),
        fem.Support(mesh.nodes(lambda x, y: y == 0), x=0, y=0),
    ]
    soil = fem.MohrCoulomb(E=1e5, nu=0.3, c=10, phi=20, psi=psi)
    slope = fem.Analysis(mesh, soil, supports=supports, loads=[fem.BodyForce(y=-20)])
    moved = np.abs(slope.advance(fem.Stage()).displacement).max()
    assert moved * 1e5 / (20 * 10**2) == pytest.approx(0.381, rel=0.01)
    assert low < slope.factor_of_safety().value < high
