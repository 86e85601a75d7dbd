"""Biot's consolidation against Terzaghi's and Mandel's series, and the undrained strength."""

import numpy as np
import pytest
from scipy.optimize import brentq

from surefem import RunFailed, SurefemError
from surefem.fe_adapters import fem

E, NU, MOBILITY = 1000.0, 0.2, 2e-3
G, BULK = E / (2 * (1 + NU)), E / (3 * (1 - 2 * NU))
CONFINED = BULK + 4 * G / 3


def column(n, **fluid):
    """A layer of unit depth just after a unit load, with the drain for its top."""
    mesh = fem.grid([0, 1], np.linspace(0, 1, n + 1))
    held = [fem.Support(mesh.nodes(lambda x, y: True), x=0)]
    held.append(fem.Support(mesh.nodes(lambda x, y: y == 0), y=0))
    fluid = fem.Fluid(mobility=MOBILITY, **fluid)
    analysis = fem.Consolidation(mesh, fem.Elastic(E=E, nu=NU), fluid, supports=held)
    analysis.advance(0, loads=[fem.Pressure(mesh.edges(lambda x, y: y == 1), 1)])
    return analysis, [fem.Drain(mesh.nodes(lambda x, y: y == 1))]


def terzaghi_errors(n, steps, biot=1.0, modulus=None):
    analysis, drains = column(n, biot=biot, biot_modulus=modulus)
    capacity = biot**2 / CONFINED + (1 / modulus if modulus else 0)
    start = biot / CONFINED / capacity
    for k in range(1, steps + 1):
        time = 0.2 * k / steps * capacity / MOBILITY
        state = analysis.advance(time, drains=drains if k == 1 else None)
    m = np.pi * (np.arange(50) + 0.5)
    terms = start * 2 / m * np.exp(-0.2 * m**2)
    exact = np.sin(np.outer(1 - analysis.mesh.points[:, 1], m)) @ terms
    settlement = (1 - biot * (terms / m).sum()) / CONFINED
    return np.array(
        [
            np.abs(state.pore_pressure - exact).max() / start,
            abs(state.displacement[:, 1].min() / settlement + 1),
        ]
    )


@pytest.mark.parametrize("fluid", [(), (0.7, 3000.0)])
def test_terzaghi_converges_at_second_order_in_space_and_time(fluid):
    coarse, fine = terzaghi_errors(10, 20, *fluid), terzaghi_errors(20, 40, *fluid)
    print(coarse, fine)
    assert coarse.max() < 0.01
    assert np.log2(coarse / fine) == pytest.approx([2, 2], abs=0.25)


def test_terzaghi_on_triangles(tmp_path):
    import meshio

    points = [(x, y, 0) for y in np.linspace(0, 1, 21) for x in (0, 0.05)]
    cells = [row for k in range(0, 40, 2) for row in ((k, k + 1, k + 3), (k, k + 3, k + 2))]
    meshio.Mesh(points, [("triangle", cells)]).write(tmp_path / "layer.vtu")
    mesh = fem.read_mesh(tmp_path / "layer.vtu")
    held = [fem.Support(mesh.nodes(lambda x, y: True), x=0)]
    held.append(fem.Support(mesh.nodes(lambda x, y: y == 0), y=0))
    fluid = fem.Fluid(mobility=MOBILITY)
    analysis = fem.Consolidation(mesh, fem.Elastic(E=E, nu=NU), fluid, supports=held)
    state = analysis.advance(0, loads=[fem.Pressure(mesh.edges(lambda x, y: y == 1), 1)])
    assert state.pore_pressure == pytest.approx(1)
    drains = [fem.Drain(mesh.nodes(lambda x, y: y == 1))]
    for k in range(1, 21):
        state = analysis.advance(k / 100 / CONFINED / MOBILITY, drains=drains if k == 1 else None)
    m = np.pi * (np.arange(50) + 0.5)
    exact = np.sin(np.outer(1 - mesh.points[:, 1], m)) @ (2 / m * np.exp(-0.2 * m**2))
    assert state.pore_pressure == pytest.approx(exact, abs=0.01)


def test_a_very_short_step_does_not_overshoot_beside_the_drain():
    analysis, drains = column(10)
    assert analysis.advance(1e-7, drains=drains).pore_pressure.max() < 1 + 1e-9


def mandel(n, steps, biot=0.8, modulus=8000.0):
    """The error in pressure, its rise at the centre and the error in the force on the plate.

    The rigid plate is moved as the series says, so the force must come out constant.
    """
    undrained = BULK + biot**2 * modulus
    nu_u, skempton = (3 * undrained - 2 * G) / (6 * undrained + 2 * G), biot * modulus / undrained
    ratio = (1 - NU) / (nu_u - NU)
    ends = [(i * np.pi + 1e-6, (i + 0.5) * np.pi) for i in range(200)]
    a = np.array([brentq(lambda a: np.sin(a) - ratio * a * np.cos(a), *e) for e in ends])
    weights = np.sin(a) / (a - np.sin(a) * np.cos(a))
    mesh = fem.grid(np.linspace(0, 1, n + 1), [0, 0.5, 1])
    top = mesh.nodes(lambda x, y: y == 1)
    held = [fem.Support(mesh.nodes(lambda x, y: x == 0), x=0)]
    held.append(fem.Support(mesh.nodes(lambda x, y: y == 0), y=0))
    fluid = fem.Fluid(mobility=MOBILITY, biot=biot, biot_modulus=modulus)
    analysis = fem.Consolidation(mesh, fem.Elastic(E=E, nu=NU), fluid)
    start = skempton * (1 + nu_u) / 3
    state = analysis.advance(0, supports=[*held, fem.Support(top, y=(nu_u - 1) / (2 * G))])
    assert state.pore_pressure == pytest.approx(start, rel=1e-9)
    drains, highest = [fem.Drain(mesh.nodes(lambda x, y: x == 1))], 0
    for k in range(1, steps + 1):
        decay = weights * np.exp(-(a**2) * 0.2 * k / steps)
        plate = fem.Support(top, y=(NU - 1) / (2 * G) + (1 - nu_u) / G * decay @ np.cos(a))
        time = 0.2 * k / steps * (1 / modulus + biot**2 / CONFINED) / MOBILITY
        state = analysis.advance(time, supports=[*held, plate], drains=drains if k == 1 else None)
        highest = max(highest, state.pore_pressure[0] / start)
    exact = 2 * start * (np.cos(np.outer(mesh.points[:, 0], a)) - np.cos(a)) @ decay
    force = state.reactions[top, 1].sum()
    return np.abs(state.pore_pressure - exact).max() / start, highest, abs(force + 1)


def test_mandel_shows_the_rise_in_pressure_and_converges_at_second_order():
    coarse, fine = mandel(10, 20), mandel(20, 40)
    print(coarse, fine)
    assert coarse[0] < 0.01 and coarse[2] < 0.01 and fine[1] > 1.03
    assert np.log2(coarse[0] / fine[0]) == pytest.approx(2, abs=0.25)


def test_the_undrained_pressure_is_not_chequered():
    """Under a strip on a deep layer p is the load times the angle that it subtends, over π."""
    lines = np.append(np.linspace(0, 2, 17), 2 * 1.5 ** np.arange(1, 11))
    mesh = fem.grid(lines, -lines[::-1])
    held = [fem.Support(mesh.nodes(lambda x, y: (x == 0) | (x == lines[-1])), x=0)]
    held.append(fem.Support(mesh.nodes(lambda x, y: y == -lines[-1]), y=0))
    soil, water = fem.Elastic(E=E, nu=NU), fem.Fluid(mobility=1)
    strip = fem.Pressure(mesh.edges(lambda x, y: (y == 0) & (x <= 1)), 1)
    state = fem.Consolidation(mesh, soil, water, supports=held).advance(0, loads=[strip])
    below = mesh.nodes(lambda x, y: (x < 2) & (y < -0.6) & (y > -2))
    x, y = mesh.points[below].T
    exact = (np.arctan2(1 + x, -y) + np.arctan2(1 - x, -y)) / np.pi
    assert state.pore_pressure[below] == pytest.approx(exact, abs=0.015)


def sample_under_test(axisymmetric=False):
    mesh = fem.grid([0, 0.5, 1], [0, 1], axisymmetric=axisymmetric)
    held = [fem.Support(mesh.nodes(lambda x, y: x == 0), x=0)]
    held.append(fem.Support(mesh.nodes(lambda x, y: y == 0), y=0))
    soil, stress = fem.MohrCoulomb(E=E, nu=NU, c=1, phi=30, psi=0), (-10, -10, -10, 0)
    return held, fem.Consolidation(
        mesh, soil, fem.Fluid(mobility=1), supports=held, initial_stress=stress
    )


@pytest.mark.parametrize(("axisymmetric", "divisor"), [(False, 1), (True, 1 - 0.5 / 3)])
def test_undrained_strength_then_drained_strength(axisymmetric, divisor):
    """Without dilation the mean effective stress stays as it was while the sample is sealed."""
    held, analysis = sample_under_test(axisymmetric)
    top = analysis.mesh.nodes(lambda x, y: y == 1)
    stress = analysis.advance(0, supports=[*held, fem.Support(top, y=-0.1)]).stress
    cohesion = 2 * np.cos(np.pi / 6)
    assert stress[..., 0] - stress[..., 1] == pytest.approx((cohesion + 10) / divisor, rel=1e-4)
    stress = analysis.advance(
        1e6, supports=[*held, fem.Support(top, y=-0.2)], drains=[fem.Drain(top)]
    ).stress
    assert stress[..., 1] == pytest.approx(-30 - 2 * cohesion, rel=1e-4)


def test_collapse_and_bad_input():
    _, analysis = sample_under_test()
    with pytest.raises(SurefemError, match="cannot go back"):
        analysis.advance(-1)
    with pytest.raises(SurefemError, match="holds nothing"):
        analysis.advance(1, drains=[fem.Drain([])])
    mesh = analysis.mesh
    with pytest.raises(RunFailed, match="no equilibrium"):
        analysis.advance(0, loads=[fem.Pressure(mesh.edges(lambda x, y: y == 1), 20)])
    with pytest.raises(SurefemError, match="biot must"):
        fem.Consolidation(mesh, fem.Elastic(E=E, nu=NU), fem.Fluid(mobility=1, biot=2))
    boxed = [fem.Support(mesh.nodes(lambda x, y: (x % 1 == 0) | (y % 1 == 0)), x=0, y=0)]
    sealed = fem.Consolidation(mesh, fem.Elastic(E=E, nu=NU), fem.Fluid(mobility=1), supports=boxed)
    with pytest.raises(RunFailed, match="not determined"):
        sealed.advance(0)
