import pickle

import numpy as np
import pandas as pd
import pytest

import surefem as sf
from surefem.errors import RunWarning
from surefem.fe_adapters.tunnel import excavation

GROUND = {"radius": 5, "nu": 0.2, "psi": 10, "phi": 15, "c": 1.5, "E": 500, "p0": 4}
LINING = {"lining_thickness": 0.15, "lining_E": 16000, "lining_nu": 0.25}
CCD2 = {**GROUND, **LINING, "span": 10 / 3}
COARSE = sf.Tunnel(mesh_density=0.5)


def coarse(**changes):
    return COARSE.solve(**{**CCD2, **changes})


@pytest.fixture(scope="module")
def ccd2():
    return sf.Tunnel().solve(**CCD2)


def test_elastic_tunnel():
    solution = sf.Tunnel(criterion="elastic").solve(radius=5, p0=4, E=500, nu=0.2)
    assert solution.outputs["u_wall"] == pytest.approx(1.2 * 4 * 5 / 500, rel=0.005)
    assert solution.outputs["plastic_radius"] == 5
    assert solution.outputs["lining_pressure"] == solution.outputs["lining_stress"] == 0


def test_default_mesh_and_outputs(ccd2):
    assert 1000 <= len(ccd2.mesh.cells) <= 1300
    assert tuple(ccd2.outputs) == sf.Tunnel.output_names
    assert ccd2.warnings == ()


@pytest.mark.parametrize("c", [1.5, 0.9])
def test_unlined_plastic_radius_agrees_with_plane_strain(c):
    kp, a = np.tan(np.radians(45 + 15 / 2)) ** 2, c / np.tan(np.radians(15))
    exact = 5 * (2 * (4 + a) / ((kp + 1) * a)) ** (1 / (kp - 1))
    outputs = sf.Tunnel().solve(**{**GROUND, "c": c}).outputs
    assert outputs["plastic_radius"] == pytest.approx(exact, rel=0.015)


def test_lining_pressure_follows_the_stiffness_of_a_thick_ring():
    # With nu = 0 the ring's axial stress, which the rounds make uneven, adds no hoop stress.
    out = coarse(lining_nu=0).outputs
    inner = (1 - 0.15 / 5) ** 2
    stiffness = 16000 * (1 - inner) / (1 + inner)
    squeeze = (out["u_wall"] - out["u_install"]) / 5
    assert out["lining_pressure"] == pytest.approx(stiffness * squeeze, rel=0.01)
    assert out["lining_stress"] == pytest.approx(out["lining_pressure"] * 5 / 0.15)


def test_profiles_agree_with_the_outputs(ccd2):
    wall, face = ccd2.wall_profile, ccd2.face_profile
    assert wall["distance"].is_monotonic_increasing
    assert wall["distance"].iloc[0] < -50
    assert abs(wall["u"].iloc[0]) < 1e-3
    window = wall[wall["distance"].between(30 - 1e-9, 40 + 1e-9)]
    mean = np.trapezoid(window["u"], window["distance"]) / 10
    assert mean == pytest.approx(ccd2.outputs["u_wall"], rel=0.02)
    assert face["r"].iloc[[0, -1]].tolist() == pytest.approx([0, 5])
    assert face["u"].iloc[0] == ccd2.outputs["u_face"] > 0


def test_iteration_error_is_within_the_stated_noise(ccd2, monkeypatch):
    monkeypatch.setattr(excavation, "TOLERANCE", 1e-9)
    assert sf.Tunnel().solve(**CCD2).outputs == pytest.approx(ccd2.outputs, rel=sf.Tunnel.noise)


def test_plastic_radius_is_smooth():
    tunnel = sf.Tunnel(**{k: v for k, v in CCD2.items() if k != "c"})
    radii = tunnel.predict(pd.DataFrame({"c": np.linspace(1.3, 1.7, 6)}))["plastic_radius"]
    slopes = np.diff(radii)
    assert (slopes < 0).all()
    assert np.abs(slopes[1:] / slopes[:-1] - 1).max() < 0.25


def test_units_do_not_matter():
    metres = coarse().outputs
    mm = {name: CCD2[name] * 1e3 for name in ("radius", "span", "lining_thickness")}
    pascals = {name: CCD2[name] * 1e6 for name in ("E", "c", "p0", "lining_E")}
    for name, value in coarse(**mm, **pascals).outputs.items():
        scale = 1e6 if name.startswith("lining") else 1e3
        assert value == pytest.approx(metres[name] * scale, rel=1e-5)


def test_a_typed_span_is_two_rounds_and_a_short_one_says_so():
    exact, typed, short = coarse(), coarse(span=3.3333), coarse(span=3.33)
    assert typed.outputs == short.outputs == exact.outputs
    assert typed.warnings == ()
    assert "span = 3.33 is modelled as 3.33333" in short.warnings[0]


@pytest.mark.parametrize(("span", "round_length"), [(2.1, 5 / 3), (3.0, 1.3), (1.2, 1.2), (25, 7)])
def test_span_and_round_are_modelled_as_given(span, round_length):
    solution = coarse(span=span, round_length=round_length)
    mesh, active = solution.mesh, solution.fields.active
    r, z = mesh.centres[:, 0], mesh.points[mesh.cells, 1]
    face = z[~active].max()
    assert face / round_length == pytest.approx(round(face / round_length))
    assert z[(r > 4.85) & (r < 5) & ~active].min() == pytest.approx(face - span)
    assert solution.warnings == ()


def test_defaults_and_pickling():
    given = {k: v for k, v in GROUND.items() if k != "psi"}
    tunnel = pickle.loads(pickle.dumps(sf.Tunnel(mesh_density=0.5, **LINING)))
    assert tunnel.input_names == ("radius", "p0", "E", "nu", "c", "phi")
    assert tunnel.run(given) == coarse(psi=15, span=5 / 3, round_length=5 / 3).outputs
    assert COARSE.run({**GROUND, "lining_thickness": 0, "lining_E": 1, "lining_nu": 0}) == (
        sf.Tunnel(mesh_density=0.5, lining_thickness=0).run(GROUND)
    )


def test_criteria_agree_where_they_coincide():
    def outputs(criterion, **strength):
        tunnel = sf.Tunnel(criterion=criterion, mesh_density=0.5, radius=1, p0=4, E=500, nu=0.3)
        return tunnel.solve(**strength).outputs

    assert outputs("tresca", c=2, phi=0) == outputs("mohr-coulomb", c=2, phi=0)
    cone = outputs("drucker-prager", c=np.sqrt(3), phi=0)
    assert outputs("von-mises", c=2) == pytest.approx(cone, rel=1e-5)


def test_outer_cone_is_stronger_than_the_inner():
    def u_wall(**cone):
        tunnel = sf.Tunnel(criterion="drucker-prager", mesh_density=0.5, **cone)
        return tunnel.solve(**GROUND).outputs["u_wall"]

    assert u_wall(cone="outer") < u_wall(cone="inner") == u_wall()


def test_nearly_incompressible_plastic_ground_does_not_lock():
    tunnel = sf.Tunnel(criterion="tresca", radius=1, p0=4, E=500, c=2, round_length=1)
    outputs = tunnel.solve(nu=0.499).outputs
    assert outputs["u_wall"] == pytest.approx(1.5 * 2 / 500 * np.e, rel=0.03)
    assert outputs["u_face"] == pytest.approx(tunnel.solve(nu=0.49).outputs["u_face"], rel=0.01)


def test_cut_off_caps_the_tension_in_the_ground():
    def peak(**cap):
        solution = coarse(c=5, span=5 / 3, lining_E=1e5, **cap)
        xx, yy, zz, xy = solution.fields.stress[solution.mesh.centres[:, 0] > 5].T
        return np.maximum((xx + yy) / 2 + np.hypot((xx - yy) / 2, xy), zz).max()

    assert peak() > 0.01
    assert peak(tensile_strength=0.002) <= 0.002 + 1e-9


def test_cracks_in_elastic_ground_stay_near_the_wall():
    tunnel = sf.Tunnel(criterion="elastic", mesh_density=0.5, tensile_strength=0)
    solution = tunnel.solve(radius=5, p0=4, E=500, nu=0.2)
    assert (solution.fields.usage >= 1).any()
    assert 5 <= solution.outputs["plastic_radius"] < 5.5


def test_run_emits_the_warnings():
    with pytest.warns(RunWarning, match="plastic zone"):
        COARSE.run({**GROUND, "c": 0.4, "E": 5000})


def test_collapse_is_a_failed_run():
    with pytest.raises(sf.RunFailed, match=r"Stage 1 .*collapses"):
        coarse(c=0.1, phi=0, psi=0)
    with pytest.raises(sf.RunFailed, match="closes"):
        coarse(E=0.5, lining_E=16)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("nu", 0.5),
        ("c", -0.1),
        ("psi", 16),
        ("phi", 90),
        ("E", 0),
        ("p0", -4),
        ("radius", np.nan),
        ("lining_thickness", 5),
        ("lining_thickness", -0.1),
        ("lining_nu", 0.6),
        ("span", 1),
        ("span", 1e6),
        ("round_length", 0),
        ("round_length", 1e-3),
        ("tensile_strength", -1),
    ],
)
def test_impossible_parameters_are_refused_by_name(name, value):
    with pytest.raises(sf.RunFailed, match=rf"\b{name}\b"):
        COARSE.run({**CCD2, name: value})
    with pytest.raises(sf.SurefemError, match=rf"\b{name}\b"):
        coarse(**{name: value})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sf.Tunnel(criterion="mohr coulomb"), "mohr-coulomb"),
        (lambda: sf.Tunnel(mesh_density=100), "mesh_density"),
        (lambda: COARSE.solve(**GROUND, lining_E=1), "needs 'lining_thickness'"),
        (lambda: COARSE.solve(**GROUND, lining_thickness=0.2), "needs 'lining_E'"),
        (lambda: COARSE.solve(**GROUND, spam=4), "span"),
        (lambda: COARSE.solve(**GROUND, mesh_density=1), "is an option"),
        (lambda: sf.Tunnel(cone="inner"), "cone is for"),
        (lambda: sf.Tunnel(criterion="drucker-prager", cone="middle"), "Unknown cone"),
        (lambda: sf.Tunnel(criterion="tresca", phi=20), "phi absent or 0"),
        (lambda: sf.Tunnel(criterion="von-mises").run(GROUND), "phi absent or 0"),
        (lambda: sf.Tunnel(criterion="elastic", c=1), "does not use 'c'"),
    ],
)
def test_mistakes_get_advice(call, message):
    with pytest.raises(sf.SurefemError, match=message):
        call()
