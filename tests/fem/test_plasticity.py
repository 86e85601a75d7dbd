"""The return mapping, and the plastic solver against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

from surefem import RunFailed
from surefem.fe_adapters import fem
from surefem.fe_adapters.fem.materials import plastic_relief

seeded = settings(derandomize=True, deadline=None, max_examples=60)
seeds = st.integers(0, 10**6)


@st.composite
def materials(draw):
    phi = draw(st.sampled_from([0, 1e-9]) | st.floats(0.1, 60))
    c = draw(st.just(0.0) | st.floats(0.01, 3))
    share = draw(st.sampled_from([0, 1]) | st.floats(0, 1))
    return fem.MohrCoulomb(E=100, nu=draw(st.floats(-0.5, 0.499)), c=c, phi=phi, psi=share * phi)


def trials(seed, n=200):
    """Stresses as columns. A quarter are whole numbers, so that principal stresses coincide."""
    stress = np.random.default_rng(seed).normal(0, 3, (4, n))
    stress[:, : n // 4] = np.round(stress[:, : n // 4] / 2)
    return stress


def returned(material, stress):
    start = np.ascontiguousarray(stress[:, None])
    relief, _, _ = plastic_relief(material.table(stress.shape[1]), start, np.zeros(start.shape))
    return stress - relief[:, 0]


def tensors(stress):
    xx, yy, zz, xy = stress
    return np.array([[xx, xy, 0 * xx], [xy, yy, 0 * xx], [0 * xx, 0 * xx, zz]]).transpose(2, 0, 1)


def rotated(stress, angle):
    c, s = np.cos(angle), np.sin(angle)
    turn = np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])
    return (turn @ tensors(stress) @ turn.T)[:, [0, 1, 2, 0], [0, 1, 2, 1]].T


def excess(material, stress):
    low, _, high = np.linalg.eigvalsh(tensors(stress)).T
    phi = np.radians(material.phi)
    return high - low + (high + low) * np.sin(phi) - 2 * material.c * np.cos(phi)


@seeded
@given(materials(), seeds)
def test_return_is_admissible_and_idempotent(material, seed):
    trial = trials(seed)
    stress = returned(material, trial)
    inside = excess(material, trial) < -1e-9
    assert np.array_equal(stress[:, inside], trial[:, inside])
    assert np.abs(excess(material, stress)[~inside]).max(initial=0) < 1e-8
    assert np.abs(returned(material, stress) - stress).max() < 1e-6


@seeded
@given(materials(), seeds, st.floats(0, 7))
def test_return_is_frame_indifferent(material, seed, angle):
    trial = trials(seed)
    stress = returned(material, trial)
    assert np.abs(returned(material, rotated(trial, angle)) - rotated(stress, angle)).max() < 1e-6
    trial[3] = 0
    swap = [2, 0, 1, 3]
    assert np.abs(returned(material, trial[swap]) - returned(material, trial)[swap]).max() < 1e-6


@pytest.mark.parametrize("psi", [5, 30])
def test_plastic_strain_is_a_positive_sum_of_the_flows_of_the_active_planes(psi):
    material = fem.MohrCoulomb(E=1, nu=0.25, c=1, phi=30, psi=psi)
    trial = trials(3, 400) * [[1], [1], [1], [0]]
    pairs = [(i, j) for i in range(3) for j in range(3) if i != j]

    def normals(angle):
        s = np.sin(np.radians(angle))
        return np.array([(1 + s) * np.eye(3)[i] - (1 - s) * np.eye(3)[j] for i, j in pairs])

    seen = set()
    for before, after in zip(trial[:3].T, returned(material, trial)[:3].T, strict=True):
        active = normals(30) @ after > np.sqrt(3) - 1e-9
        seen.add(active.sum())
        if active.any():
            strain = 1.25 * (before - after) - 0.25 * (before - after).sum()
            assert nnls(normals(psi)[active].T, strain)[1] < 1e-9
    assert seen == {0, 1, 2, 6}  # elastic, plane, edge and apex


def test_passes_smoothly_to_tresca():
    def at(phi):
        return returned(fem.MohrCoulomb(E=1, nu=0.3, c=1, phi=phi), trials(1))

    for phi in (1e-2, 1e-6, 1e-10):
        assert np.abs(at(phi) - at(0)).max() < phi


def cavity(ring, material, p0, pi, axisymmetric, steps=1):
    """Unload a hole of radius 1 from p0 to pi. Returns the wall displacement and plastic radius."""
    r = np.append(np.geomspace(1, 3, 41), np.geomspace(3, 300, 16)[1:])
    mesh, held, radius = ring(r, 8, axisymmetric)
    loads = [
        fem.Pressure(mesh.edges(lambda x, y: radius(x, y) < 1.001), pi),
        fem.Pressure(mesh.edges(lambda x, y: radius(x, y) > 299), p0),
    ]
    stress = (-p0, -p0, -p0, 0)
    analysis = fem.Analysis(mesh, material, supports=held, loads=loads, initial_stress=stress)
    state = analysis.advance(fem.Stage(steps=steps))
    return -state.displacement[0, 0], radius(*mesh.gauss_points[state.usage >= 1].T).max()


@pytest.mark.parametrize("axisymmetric", [False, True])
@pytest.mark.parametrize("psi", [0, 10, 25])
def test_mohr_coulomb_cavity(ring, psi, axisymmetric):
    p0, pi, E, nu, c, phi = 4, 0.3, 500, 0.4, 0.5, 25
    kp, ks = ((1 + np.sin(np.radians(x))) / (1 - np.sin(np.radians(x))) for x in (phi, psi))
    a = c / np.tan(np.radians(phi))
    rp = (2 * (p0 + a) / ((kp + 1) * (pi + a))) ** (1 / (kp - 1))
    second = -((1 - nu) * (ks * kp + 1) / (kp + ks) - nu) * 2 / (kp + 1)
    third = -2 * (1 - nu) * (kp - 1) / (kp + ks)
    u = -(1 + nu) / E * (p0 + a) * (1 - 2 * nu + second * rp ** (1 - kp) + third * rp ** (ks + 1))
    found = cavity(ring, fem.MohrCoulomb(E=E, nu=nu, c=c, phi=phi, psi=psi), p0, pi, axisymmetric)
    assert found[0] == pytest.approx(u, rel=0.003)
    assert found[1] == pytest.approx(rp, rel=0.012)


def test_incompressible_tresca_cavity_in_several_steps(ring):
    u, rp = cavity(ring, fem.MohrCoulomb(E=100, nu=0.4999, c=0.4, phi=0), 1.2, 0, True, steps=4)
    assert u == pytest.approx(1.5 * 0.4 / 100 * np.e**2, rel=0.003)
    assert rp == pytest.approx(np.e, rel=0.012)


def sample():
    """An unconfined block whose strength is 2 c tan(45° + φ/2) = 2 √3."""
    mesh = fem.grid([0, 0.5, 1], [0, 1, 2])
    held = [fem.Support(mesh.nodes(lambda x, y: y == 0), y=0), fem.Support([0], x=0)]
    soil = fem.MohrCoulomb(E=100, nu=0.3, c=1, phi=30, psi=10)
    return mesh, held, fem.Analysis(mesh, soil, supports=held)


def test_pushed_block_carries_its_strength():
    mesh, held, analysis = sample()
    top = mesh.nodes(lambda x, y: y == 2)
    state = analysis.advance(fem.Stage(supports=[*held, fem.Support(top, y=-0.2)], steps=3))
    assert state.displacement[top, 1] == pytest.approx(-0.2)
    assert state.reactions[top, 1].sum() == pytest.approx(-2 * np.sqrt(3), rel=1e-5)


def test_collapse_is_a_failed_run():
    mesh, _, analysis = sample()
    top = mesh.edges(lambda x, y: y == 2)
    state = analysis.advance(fem.Stage(loads=[fem.Pressure(top, 0.999 * 2 * np.sqrt(3))]))
    assert state.usage.max() < 1
    with pytest.raises(RunFailed, match=r"Stage 2 \(more\): no equilibrium"):
        analysis.advance(fem.Stage(name="more", loads=[fem.Pressure(top, 1.001 * 2 * np.sqrt(3))]))
    with pytest.raises(RunFailed, match="Stage 2"):
        analysis.advance(fem.Stage(loads=[]))


def test_footing_stands_below_prandtls_load_and_collapses_above():
    x = np.concatenate(
        [[0, 0.4, 0.7, 0.9, 0.97], 1 + np.array([0, 0.03, 0.1, 0.3, 0.7, 1.3, 2, 4])]
    )
    mesh = fem.grid(x, [-4, -2, -1.4, -1, -0.6, -0.3, -0.1, -0.03, 0])
    held = [
        fem.Support(mesh.nodes(lambda x, y: (x == 0) | (x == 5)), x=0),
        fem.Support(mesh.nodes(lambda x, y: y == -4), x=0, y=0),
    ]
    analysis = fem.Analysis(mesh, fem.MohrCoulomb(E=500, nu=0.3, c=1, phi=0), supports=held)
    strip = mesh.edges(lambda x, y: (y == 0) & (x <= 1))
    state = analysis.advance(fem.Stage(loads=[fem.Pressure(strip, 0.98 * (2 + np.pi))]))
    assert (state.usage >= 1).any()
    with pytest.raises(RunFailed, match="collapse"):
        analysis.advance(fem.Stage(loads=[fem.Pressure(strip, 1.03 * (2 + np.pi))]))
