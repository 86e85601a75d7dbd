"""The Hoek-Brown return mapping against its definition, and a hole against its closed form."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

import surefem as sf
from surefem.fe_adapters import fem
from surefem.fe_adapters.fem.materials import plastic_relief
from surefem.fe_adapters.fem.solver.reduction import weakened

seeded = settings(derandomize=True, deadline=None, max_examples=60)
seeds = st.integers(0, 10**6)
factors = st.just(1.0) | st.floats(0.2, 5)
rocks = st.builds(
    fem.HoekBrown,
    E=st.just(1.0),
    nu=st.floats(-0.5, 0.499),
    sigma_ci=st.floats(1, 50),
    mb=st.floats(0.05, 30),
    s=st.sampled_from([0, 1]) | st.floats(1e-6, 1),
    a=st.just(0.5) | st.floats(0.5, 0.7),
    psi=st.just(0.0) | st.floats(1, 45),
)
ROCK = fem.HoekBrown(E=1, nu=0.25, sigma_ci=5, mb=1.7, s=0.1, a=0.55, psi=12)


def trials(seed, n=100):
    """Stresses as columns. A quarter are whole numbers, so that principal stresses coincide."""
    stress = np.random.default_rng(seed).normal([[-2], [-2], [-2], [0]], 3, (4, n))
    stress[:, : n // 4] = np.round(stress[:, : n // 4] / 2)
    return stress


def returned(rock, stress, factor=1.0):
    count, start = stress.shape[1], np.ascontiguousarray(stress[:, None])
    table = weakened(rock.table(count), np.ones(count, dtype=bool), factor)
    return stress - plastic_relief(table, start, np.zeros(start.shape))[0][:, 0]


def principal(stress):
    """The largest and the smallest."""
    xx, yy, zz, xy = stress
    centre, radius = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    return np.maximum(centre + radius, zz), np.minimum(centre - radius, zz)


def excess(rock, stress):
    """How far the largest principal stress is above what the criterion allows with this shear."""
    high, low = principal(stress)
    needed = ((high - low) / rock.sigma_ci) ** (1 / rock.a)
    return high - (rock.s - needed) * rock.sigma_ci / rock.mb


def rotated(stress, angle):
    xx, yy, zz, xy = stress
    c, s, half = np.cos(2 * angle), np.sin(2 * angle), (xx - yy) / 2
    turned = half * c - xy * s
    return np.array([(xx + yy) / 2 + turned, (xx + yy) / 2 - turned, zz, half * s + xy * c])


@seeded
@given(rocks, seeds)
def test_return_is_on_the_surface_and_leaves_the_inside_alone(rock, seed):
    trial = trials(seed)
    stress, inside = returned(rock, trial), excess(rock, trial) < -1e-9
    assert np.array_equal(stress[:, inside], trial[:, inside])
    assert np.abs(excess(rock, stress)[~inside]).max(initial=0) < 1e-8


@seeded
@given(rocks, st.none() | st.floats(0, 0.5), factors, seeds, st.floats(0, 7))
def test_return_is_idempotent_and_objective(rock, cap, factor, seed, angle):
    rock, trial = replace(rock, tensile_strength=cap), trials(seed)
    stress = returned(rock, trial, factor)
    assert cap is None or principal(stress)[0].max() < cap / factor + 1e-8
    assert np.abs(returned(rock, stress, factor) - stress).max() < 1e-6
    turned = returned(rock, rotated(trial, angle), factor)
    assert np.abs(turned - rotated(stress, angle)).max() < 1e-6
    trial[3], swap = 0, [2, 0, 1, 3]
    swapped = returned(rock, trial[swap], factor)
    assert np.abs(swapped - returned(rock, trial, factor)[swap]).max() < 1e-6


@seeded
@given(rocks, factors, seeds)
def test_return_has_no_jumps(rock, factor, seed):
    a, b = trials(seed, 8).T[-2:, :, None]
    for _ in range(4):  # close in on the largest move along a line of trial stresses
        line = a + (b - a) * np.linspace(0, 1, 101)
        moves = np.abs(np.diff(returned(rock, line, factor))).max(axis=0)
        a, b = line.T[moves.argmax() : moves.argmax() + 2, :, None]
    assert moves.max() < 2e-4


def test_plastic_strain_is_a_positive_sum_of_flows_on_the_face_the_edges_and_the_apex():
    trial = trials(3, 600) * [[1], [1], [1], [0]]
    sine, seen = np.sin(np.radians(ROCK.psi)), set()
    for before, after in zip(trial[:3].T, returned(ROCK, trial)[:3].T, strict=True):
        if np.array_equal(before, after):
            continue
        highs, lows = (np.flatnonzero(abs(after - end) < 1e-9) for end in (max(after), min(after)))
        pairs = [(i, j) for i in highs for j in lows if i != j]
        flows = [(1 + sine) * np.eye(3)[i] - (1 - sine) * np.eye(3)[j] for i, j in pairs]
        strain = 1.25 * (before - after) - 0.25 * (before - after).sum()
        assert nnls(np.transpose(flows), strain)[1] < 1e-9
        seen.add((len(highs), len(lows)))
    assert seen == {(1, 1), (1, 2), (2, 1), (3, 3)}


@seeded
@given(rocks, st.floats(0.1, 2), st.floats(1e-3, 0.1))
def test_tangent_on_the_face_is_the_consistent_one(rock, confinement, flow):
    # For a flow m that is constant, dσ/dσ(trial) = I − D m nᵀ/(nᵀD m), with n the normal.
    t = rock.mb * confinement / rock.sigma_ci + rock.s
    gap, sine = rock.sigma_ci * t**rock.a, np.sin(np.radians(rock.psi))
    on_face = -confinement - gap * np.array([0, 0.5, 1])
    normal = np.array([1 + rock.a * rock.mb * t ** (rock.a - 1), 0, -1])
    way = np.array([1 + sine, 0, sine - 1]) + rock.nu / (1 - 2 * rock.nu) * 2 * sine
    trial = np.append(on_face + flow * way, 0)[:, None]
    nudges = 1e-5 * np.eye(4)[:, :3]
    tangent = (returned(rock, trial + nudges) - returned(rock, trial - nudges))[:3] / 2e-5
    assert returned(rock, trial)[:3, 0] == pytest.approx(on_face)
    assert tangent == pytest.approx(np.eye(3) - np.outer(way, normal) / (normal @ way), abs=1e-5)


def test_bolts_add_their_strength_to_the_rock():
    bolted = replace(ROCK, bolts=fem.Bolts(stiffness=2, strength=0.4))
    stress = returned(bolted, np.array([[0.0], [-30], [-10], [0]]))
    assert excess(ROCK, stress - [[0.4], [0], [0], [0]]) == pytest.approx(0, abs=1e-8)


def test_constants_from_gsi():
    rock = fem.HoekBrown.from_gsi(E=1, nu=0.2, sigma_ci=30, GSI=50, mi=10)
    assert (rock.mb, rock.s, rock.a) == pytest.approx((1.677, 0.003866, 0.5057), rel=2e-4)
    both = fem.HoekBrown.from_gsi(E=1, nu=0.2, sigma_ci=30, GSI=[100, 44], mi=10, D=1)
    assert both.mb == pytest.approx([10, 10 / np.e**4])
    assert both.table(2).shape[0] == 2


@pytest.mark.parametrize("wrong", [{"a": 0.4}, {"s": 2}, {"mb": 0}, {"sigma_ci": -1}, {"psi": 90}])
def test_impossible_rock_is_refused(wrong):
    with pytest.raises(sf.SurefemError, match=f"{next(iter(wrong))} must"):
        replace(ROCK, **wrong).table(1)


def hole(ring, rock, axisymmetric):
    """A hole of radius 2 unloaded from 30 to 5: the wall displacement and the plastic radius."""
    r = 2 * np.append(np.geomspace(1, 3, 41), np.geomspace(3, 300, 16)[1:])
    mesh, held, radius = ring(r, 8, axisymmetric)
    loads = [
        fem.Pressure(mesh.edges(lambda x, y: radius(x, y) < 2.001), 5),
        fem.Pressure(mesh.edges(lambda x, y: radius(x, y) > 599), 30),
    ]
    stress = (-30, -30, -30, 0)
    analysis = fem.Analysis(mesh, rock, supports=held, loads=loads, initial_stress=stress)
    state = analysis.advance(fem.Stage())
    return -state.displacement[0, 0], radius(*mesh.gauss_points[state.usage >= 1].T).max()


@pytest.mark.parametrize("axisymmetric", [False, True])
def test_hole_of_carranza_torres_and_fairhurst(ring, axisymmetric):
    rock = fem.HoekBrown(E=5500, nu=0.25, sigma_ci=30, mb=1.7, s=0.0039)
    assert hole(ring, rock, axisymmetric) == pytest.approx((0.019864, 3.2468), rel=0.012)


def test_ground_curve_meets_the_solver_with_dilation_and_another_exponent(ring):
    rock = {"E": 5500, "nu": 0.4, "sigma_ci": 60, "GSI": 25, "mi": 12, "D": 0.2, "psi": 15}
    curve = sf.GroundCurve(criterion="hoek-brown", radius=2, p0=30, **rock).predict({"pi": [5]})
    u, reach = hole(ring, fem.HoekBrown.from_gsi(**rock), True)
    assert u == pytest.approx(curve["u_wall"][0], rel=0.003)
    assert reach == pytest.approx(curve["plastic_radius"][0], rel=0.012)
