"""The return mapping, and the plastic solver against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

from surefem import RunFailed, SurefemError
from surefem.fe_adapters import fem
from surefem.fe_adapters.fem.materials import elastic_stress, plastic_relief

seeded = settings(derandomize=True, deadline=None, max_examples=120)
seeds = st.integers(0, 10**6)


@st.composite
def materials(draw, associated=False):
    """Any criterion, with or without a cut-off."""
    cap = draw(st.none() | st.just(0.0) | st.floats(0.01, 3))
    common = {
        "E": 100,
        "nu": draw(st.just(0.499) | st.floats(-0.5, 0.499)),
        "tensile_strength": cap,
    }
    kind = draw(st.sampled_from(["pyramid", "inner", "outer", "tresca", "mises", "elastic"]))
    c = draw(st.floats(0.01, 3) | st.just(0.0))
    if kind == "elastic":
        return fem.Elastic(**common)
    if kind in ("tresca", "mises"):
        return (fem.Tresca if kind == "tresca" else fem.VonMises)(c=c, **common)
    phi = draw(st.floats(0.1, 60) | st.sampled_from([0, 1e-9]))
    psi = phi if associated else phi * draw(st.sampled_from([0, 1]) | st.floats(0, 1))
    if kind == "pyramid":
        return fem.MohrCoulomb(c=c, phi=phi, psi=psi, **common)
    return fem.DruckerPrager(c=c, phi=phi, psi=psi, cone=kind, **common)


bolts = st.builds(
    fem.Bolts,
    stiffness=st.floats(0.1, 500),
    strength=st.floats(0.01, 5),
    angle=st.sampled_from([0, 90]) | st.floats(0, 180),
)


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
    """How far each stress lies outside the criterion or the cut-off, from their definitions."""
    low, middle, high = np.linalg.eigvalsh(tensors(stress)).T
    q = np.sqrt(((high - middle) ** 2 + (middle - low) ** 2 + (high - low) ** 2) / 2)
    phi, c = np.radians(getattr(material, "phi", 0)), getattr(material, "c", np.inf)
    if isinstance(material, fem.DruckerPrager):
        m = 3 + np.sin(phi) * (1 if material.cone == "inner" else -1)
        shear = q + (2 * np.sin(phi) * (low + middle + high) - 6 * c * np.cos(phi)) / m
    elif isinstance(material, fem.VonMises):
        shear = q - np.sqrt(3) * c
    else:
        shear = high - low + (high + low) * np.sin(phi) - 2 * c * np.cos(phi)
    cap = material.tensile_strength
    return shear if cap is None else np.maximum(shear, high - cap)


def least_excess(material, stress):
    """The excess at the best bolt stress, by ternary search, since it is convex."""
    along = rotated(np.array([[1.0], [0], [0], [0]]), np.radians(material.bolts.angle))
    a, b = np.zeros(stress.shape[1]), np.full(stress.shape[1], material.bolts.strength)
    for _ in range(50):
        left, right = a + 0.49 * (b - a), a + 0.51 * (b - a)
        falls = excess(material, stress - left * along) > excess(material, stress - right * along)
        a, b = np.where(falls, left, a), np.where(falls, b, right)
    return excess(material, stress - a * along)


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


@seeded
@given(materials(), bolts, seeds, st.floats(0, 7))
def test_bolted_return_is_admissible_idempotent_and_frame_indifferent(ground, bolts, seed, angle):
    material, trial = replace(ground, bolts=bolts), trials(seed, 40)
    stress = returned(material, trial)
    assert least_excess(material, stress).max() < 1e-7
    associated = getattr(ground, "psi", 0) == getattr(ground, "phi", 0)
    if associated or ground.tensile_strength is None:  # the next test has the other case
        assert np.abs(returned(material, stress) - stress).max() < 1e-5 * (1 + np.abs(stress).max())
    turned = replace(ground, bolts=replace(bolts, angle=bolts.angle + np.degrees(angle)))
    assert np.abs(returned(turned, rotated(trial, angle)) - rotated(stress, angle)).max() < 1e-6


@pytest.mark.xfail(strict=True, reason="A second return moves one of these stresses by 1e-3.")
def test_bolted_return_with_a_cut_off_and_without_dilation_is_idempotent():
    bolts = fem.Bolts(stiffness=1, strength=1)
    material = fem.DruckerPrager(
        E=100, nu=0.46875, c=1, phi=12, psi=0, tensile_strength=0, bolts=bolts
    )
    stress = returned(material, trials(1, 40))
    assert np.abs(returned(material, stress) - stress).max() < 1e-5 * (1 + np.abs(stress).max())


@seeded
@given(materials(associated=True), st.none() | bolts, seeds)
def test_associated_return_is_the_nearest_admissible_stress(ground, bolts, seed):
    # Maximum dissipation: the plastic strain does no work on the way to another admissible stress.
    material, trial = replace(ground, bolts=bolts), trials(seed, 60)
    stress = returned(material, trial)
    stiffness = elastic_stress(material.table(4), np.eye(4)[:, None])[:, 0]
    strain = np.linalg.solve(stiffness, trial - stress)
    others = np.hstack([stress, returned(material, stress + trials(seed + 1, 60) / 100)])
    assert (strain.T @ others - (strain * stress).sum(axis=0)[:, None]).max() < 1e-8
    if bolts:
        inside = least_excess(material, trial) < -1e-7
        assert np.abs(stress - trial)[:, inside].max(initial=0) < 1e-8


@seeded
@given(materials(), st.none() | bolts, seeds)
def test_return_has_no_jumps(ground, bolts, seed):
    # Past 36.9° the outer cone is open to biaxial compression, and can meet a cut-off twice.
    wide = getattr(ground, "cone", "") == "outer" and ground.phi > max(35, ground.psi)
    assume(not wide or ground.tensile_strength is None)
    material, (a, b) = replace(ground, bolts=bolts), trials(seed, 8).T[-2:, :, None]
    for _ in range(4):  # close in on the largest move along a line of trial stresses
        line = a + (b - a) * np.linspace(0, 1, 101)
        moves = np.abs(np.diff(returned(material, line))).max(axis=0)
        a, b = line.T[moves.argmax() : moves.argmax() + 2, :, None]
    assert moves.max() < 2e-4


@pytest.mark.parametrize("cone", ["inner", "outer"])
def test_cone_flows_along_its_potential_or_stops_at_the_apex(cone):
    material = fem.DruckerPrager(E=1, nu=0, c=1, phi=30, psi=10, cone=cone)
    trial = trials(3, 400) * [[1], [1], [1], [0]]
    stress = returned(material, trial)
    apex = np.isclose(stress[:3], np.sqrt(3)).all(axis=0)
    side = (excess(material, trial) > 0) & ~apex
    assert apex.sum() > 10 < side.sum()
    deviator = stress[:3, side] - stress[:3, side].mean(axis=0)
    sine = np.sin(np.radians(10))
    flow = deviator * np.sqrt(1.5 / (deviator**2).sum(axis=0))
    flow += 2 * sine / (3 + (sine if cone == "inner" else -sine))
    strain = (trial - stress)[:3, side]
    assert strain / np.linalg.norm(strain, axis=0) == pytest.approx(
        flow / np.linalg.norm(flow, axis=0)
    )


@pytest.mark.parametrize(("cone", "shape"), [("inner", [1, 1, 0, 0]), ("outer", [1, 0, 0, 0])])
def test_cones_meet_mohr_coulomb_at_its_edges(cone, shape):
    soil, trial = {"E": 1, "nu": 0.3, "c": 1, "phi": 30}, -9.0 * np.array(shape)[:, None]
    expected = returned(fem.MohrCoulomb(**soil), trial)
    assert returned(fem.DruckerPrager(**soil, cone=cone), trial) == pytest.approx(expected)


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


@pytest.mark.parametrize(
    "material",
    [
        fem.Tresca(E=100, nu=0.4999, c=0.4),
        fem.VonMises(E=100, nu=0.499, c=0.4),
        fem.DruckerPrager(E=100, nu=0.499, c=0.2 * np.sqrt(3), phi=0),
    ],
)
@pytest.mark.parametrize("axisymmetric", [False, True])
def test_incompressible_cavity_does_not_lock(ring, material, axisymmetric):
    u, rp = cavity(ring, material, 1.2, 0, axisymmetric, steps=4)
    assert u == pytest.approx(1.5 * 0.4 / 100 * np.e**2, rel=0.003)
    assert rp == pytest.approx(np.e, rel=0.012)


@pytest.mark.parametrize(
    ("more", "strain", "stress"),
    [
        ({"tensile_strength": 0.5}, 0.1, 0.5),
        ({"bolts": fem.Bolts(stiffness=50, strength=0.7, angle=90)}, 0.001, 0.1 + 0.05),
        ({"bolts": fem.Bolts(stiffness=50, strength=0.7, angle=90)}, 0.1, 2 + 0.7),
        ({"bolts": fem.Bolts(stiffness=50, strength=0.7, angle=90)}, -0.1, -2),
        ({"bolts": fem.Bolts(stiffness=50, strength=0.7)}, -0.1, -2 - 0.7),
        (
            {"bolts": fem.Bolts(stiffness=50, strength=0.7, angle=90), "tensile_strength": 0},
            0.1,
            0.7,
        ),
    ],
)
def test_strained_block_with_bolts_or_a_cut_off(more, strain, stress):
    mesh = fem.grid([0, 1], [0, 1])
    top, bottom = mesh.nodes(lambda x, y: y == 1), mesh.nodes(lambda x, y: y == 0)
    held = [fem.Support(bottom, y=0), fem.Support([0], x=0), fem.Support(top, y=strain)]
    analysis = fem.Analysis(mesh, fem.Tresca(E=100, nu=0, c=1, **more), supports=held)
    assert analysis.advance(fem.Stage()).reactions[top, 1].sum() == pytest.approx(stress, rel=1e-5)


def test_bolts_join_a_stressed_block_free_of_stress():
    mesh, _, analysis = sample()
    top, every = mesh.edges(lambda x, y: y == 2), np.arange(4)
    before = analysis.advance(fem.Stage(loads=[fem.Pressure(top, 1)]))
    with pytest.raises(SurefemError, match="exceeds its new strength"):
        analysis.advance(fem.Stage(change=[(every, fem.Tresca(E=100, nu=0.3, c=0.1))]))
    bolted = fem.Elastic(E=100, nu=0.3, bolts=fem.Bolts(stiffness=50, strength=1, angle=90))
    with pytest.raises(SurefemError, match="not active"):
        analysis.advance(fem.Stage(remove=[3], change=[(every, bolted)]))
    same = analysis.advance(fem.Stage(change=[(every, bolted)]))
    assert same.stress == pytest.approx(before.stress, abs=1e-9)
    after = analysis.advance(fem.Stage(loads=[fem.Pressure(top, 2)]))
    shortening = (before.displacement - after.displacement)[-1, 1]
    assert shortening == pytest.approx(2 / (100 / (1 - 0.3**2) + 50))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"cone": "middle"}, "cone"),
        ({"tensile_strength": -1}, "tensile_strength"),
        ({"bolts": fem.Bolts(stiffness=-1, strength=1)}, "stiffness"),
        ({"bolts": fem.Bolts(stiffness=0, strength=1)}, "need stiffness"),
        ({"bolts": 3}, "bolts"),
    ],
)
def test_impossible_materials_are_refused(more, message):
    with pytest.raises(SurefemError, match=message):
        fem.Analysis(fem.grid([0, 1], [0, 1]), fem.DruckerPrager(E=1, nu=0, c=1, phi=9, **more))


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


@pytest.mark.parametrize(
    "soil", [fem.Tresca(E=500, nu=0.3, c=1), fem.VonMises(E=500, nu=0.499, c=1)]
)
def test_footing_stands_below_prandtls_load_and_collapses_above(soil):
    x = np.concatenate(
        [[0, 0.4, 0.7, 0.9, 0.97], 1 + np.array([0, 0.03, 0.1, 0.3, 0.7, 1.3, 2, 4])]
    )
    mesh = fem.grid(x, [-4, -2, -1.4, -1, -0.6, -0.3, -0.1, -0.03, 0])
    held = [
        fem.Support(mesh.nodes(lambda x, y: (x == 0) | (x == 5)), x=0),
        fem.Support(mesh.nodes(lambda x, y: y == -4), x=0, y=0),
    ]
    analysis = fem.Analysis(mesh, soil, supports=held)
    strip = mesh.edges(lambda x, y: (y == 0) & (x <= 1))
    state = analysis.advance(fem.Stage(loads=[fem.Pressure(strip, 0.98 * (2 + np.pi))]))
    assert (state.usage >= 1).any()
    with pytest.raises(RunFailed, match="collapse"):
        analysis.advance(fem.Stage(loads=[fem.Pressure(strip, 1.03 * (2 + np.pi))]))
