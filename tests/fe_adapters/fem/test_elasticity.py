"""The elements and the linear solver, against exact solutions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surefem import SurefemError
from surefem.fe_adapters import fem

STEEL = fem.Elastic(E=200.0, nu=0.3)
LAME, SHEAR = 200 * 0.3 / (1.3 * 0.4), 200 / 2.6


def everywhere(x, y):
    return True


def distorted(seed, axisymmetric=False, n=5):
    """Four-node cells with moved corners, curved sides and shuffled numbering."""
    rng = np.random.default_rng(seed)
    points = np.mgrid[1 : n + 2, : n + 1].reshape(2, -1).T + rng.uniform(
        -0.15, 0.15, ((n + 1) ** 2, 2)
    )
    first = np.arange((n + 1) ** 2).reshape(n + 1, -1)[:-1, :-1].ravel()
    cells = np.array([np.roll(i + np.array([0, n + 1, n + 2, 1]), rng.integers(4)) for i in first])
    order = rng.permutation(len(points))
    return fem.Mesh(
        points[order],
        rng.permutation(order.argsort()[cells]),
        axisymmetric=axisymmetric,
        midpoint=lambda a, b: (a + b) / 2 + rng.uniform(-0.03, 0.03, a.shape),
    )


@settings(derandomize=True, deadline=None, max_examples=12)
@given(seed=st.integers(0, 10**6), axisymmetric=st.booleans())
def test_patch(seed, axisymmetric):
    mesh = distorted(seed, axisymmetric)
    gradient = np.array([[2.0, 0], [0, -1]] if axisymmetric else [[2.0, 3], [1, -1]]) / 1000
    exact = mesh.points @ gradient.T
    element, side = mesh.edges(everywhere).T
    rim = np.unique([mesh.cells[element, side], mesh.cells[element, side + 4]])
    held = fem.Support(rim, x=exact[rim, 0], y=exact[rim, 1])
    state = fem.Analysis(mesh, STEEL, supports=[held]).advance(fem.Stage())
    normal = np.array([2, -1, 2 * axisymmetric]) / 1000
    stress = [*(LAME * normal.sum() + 2 * SHEAR * normal), SHEAR * (gradient + gradient.T)[0, 1]]
    assert state.displacement == pytest.approx(exact, abs=1e-13)
    assert np.abs(state.stress - stress).max() < 1e-10


@pytest.mark.parametrize("axisymmetric", [False, True])
def test_pressure_on_curved_sides_gives_uniform_stress(axisymmetric):
    mesh = distorted(1, axisymmetric)
    held = [fem.Support([0], y=0)]
    if not axisymmetric:
        two = [0, mesh.points[:, 1].argmax()]
        held.append(fem.Support(two, x=lambda x, y: -x / (2 * LAME + 2 * SHEAR)))
    loads = [fem.Pressure(mesh.edges(everywhere), 1.0)]
    state = fem.Analysis(mesh, STEEL, supports=held, loads=loads).advance(fem.Stage())
    assert np.abs(state.stress - [-1, -1, -1 if axisymmetric else -0.6, 0]).max() < 1e-9


def lame_error(ring, n, nu, axisymmetric):
    """The r.m.s. relative error of u in a thick cylinder, 1 < r < 3, under inner pressure."""
    r = np.linspace(1, 3, n + 1)
    mesh, held, radius = ring(r, n, axisymmetric)
    loads = [fem.Pressure(mesh.edges(lambda x, y: radius(x, y) < 1 + 1e-9), 1.0)]
    analysis = fem.Analysis(mesh, fem.Elastic(E=1, nu=nu), supports=held, loads=loads)
    u, at = radius(*analysis.advance(fem.Stage()).displacement.T), radius(*mesh.points.T)
    return np.sqrt(np.mean((u / ((1 + nu) / 8 * ((1 - 2 * nu) * at + 9 / at)) - 1) ** 2))


@pytest.mark.parametrize("nu", [0.3, 0.4999])
@pytest.mark.parametrize("axisymmetric", [False, True])
def test_converges_to_lame_at_third_order_without_locking(ring, nu, axisymmetric):
    errors = np.array([lame_error(ring, n, nu, axisymmetric) for n in (4, 8, 16)])
    assert errors[0] < 2e-3
    assert np.log2(errors[:-1] / errors[1:]).min() > 2.9


def test_properties_per_element_and_traction():
    mesh = fem.grid([0, 1], np.arange(7))
    moduli = np.array([1.0, 5, 2, 9, 3, 4])
    analysis = fem.Analysis(
        mesh,
        fem.Elastic(E=moduli, nu=0),
        supports=[fem.Support(mesh.nodes(lambda x, y: y == 0), x=0, y=0)],
        loads=[fem.Traction(mesh.edges(lambda x, y: y == 6), y=2)],
    )
    state = analysis.advance(fem.Stage())
    assert state.displacement[-1, 1] == pytest.approx(np.sum(2 / moduli))
    assert state.reactions.sum(axis=0) == pytest.approx([0, -2], abs=1e-10)


SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fem.Mesh(SQUARE, [[0, 3, 2, 1]]), "Inverted"),
        (lambda: fem.Mesh(SQUARE, [[0, 1, 3, 2]]), "Inverted"),
        (lambda: fem.Mesh([[0, 0], [1, 0], [0.45, 0.45], [0, 1]], [[0, 1, 2, 3]]), "concave"),
        (lambda: fem.Mesh(SQUARE, [[0, 1, 2, 4]]), "no node 4"),
        (lambda: fem.Mesh(SQUARE, [[0, 1, 2]]), "four or nine"),
        (lambda: fem.grid([-1, 1], [0, 1], axisymmetric=True), "radius"),
        (lambda: fem.grid([1, 0], [0, 1]), "rising"),
        (lambda: fem.Elastic(E=[1, 2], nu=0.3).table(3), "3 elements"),
        (lambda: fem.Elastic(E=[1, -2], nu=0.3).table(2), "E must be positive.*element 1"),
        (lambda: fem.MohrCoulomb(E=1, nu=0.3, c=1, phi=5, psi=6).table(1), "psi"),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(SurefemError, match=message):
        build()
