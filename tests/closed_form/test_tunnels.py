import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import surefem as sf

GROUND = {"radius": 5, "p0": 4, "E": 500, "nu": 0.2}
RING = {"lining_thickness": 0.15, "lining_E": 16000, "lining_nu": 0.25}
BOLTS = {"radius": 3, "radial_E": 200e3, "radial_strength": 650}


def one(model, **point):
    return model.predict(point or {"unused": 0}).iloc[0]


@given(st.floats(1, 45), st.floats(0, 1), st.floats(0.1, 3), st.floats(0, 4), st.floats(0, 0.5))
def test_mohr_coulomb_against_the_textbook_form(phi, share, c, pi, nu):
    kp, kd = (math.tan(math.radians(45 + angle / 2)) ** 2 for angle in (phi, share * phi))
    a = c / math.tan(math.radians(phi))
    ratio, strain = 1, (1 + nu) * (4 - pi) / 500
    if pi < (8 + a * (1 - kp)) / (kp + 1):
        ratio = (2 * (4 + a) / ((kp + 1) * (pi + a))) ** (1 / (kp - 1))
        b = ((1 - nu) * (kd * kp + 1) / (kp + kd) - nu) * 2 / (kp + 1) * ratio ** (1 - kp)
        far = 2 * (1 - nu) * (kp - 1) / (kp + kd) * ratio ** (kd + 1)
        strain = (1 + nu) / 500 * (4 + a) * (b + far - (1 - 2 * nu))
    found = one(sf.GroundCurve(**GROUND | {"nu": nu}), phi=phi, psi=share * phi, c=c, pi=pi)
    assert list(found) == pytest.approx([5 * strain, 5 * ratio], rel=1e-8)


def test_the_elastic_and_tresca_limits():
    assert one(sf.GroundCurve(criterion="elastic", **GROUND)).u_wall == pytest.approx(0.048)
    clay = {"radius": 3, "p0": 1.2, "E": 100, "c": 0.4}
    expected = [3 * 1.5 * 0.004 * math.e**2, 3 * math.e]
    assert list(one(sf.GroundCurve(criterion="tresca", **clay))) == pytest.approx(expected)
    for phi in (0, 1e-14, 1e-7):
        assert list(one(sf.GroundCurve(nu=0.5, phi=phi, **clay))) == pytest.approx(expected)


@pytest.mark.parametrize(("g", "beta"), [("12 - plastic_radius", 0.952), ("0.2 - u_wall", 0.698)])
def test_tunnel_b_unbolted(g, beta):
    moments = {"E": (100, 10), "p0": (1.2, 0.12), "c": (0.4, 0.08)}
    inputs = sf.Inputs({name: sf.Normal(mean, sd=sd) for name, (mean, sd) in moments.items()})
    problem = sf.Problem(inputs, g, model=sf.GroundCurve(criterion="tresca", radius=3))
    assert sf.form(problem).beta == pytest.approx(beta, abs=0.002)


def test_linings():
    def lining(thickness, **options):
        ring = RING | {"lining_thickness": thickness}
        return list(one(sf.Lining(radius=3, lining_strength=30, **ring, **options)))

    assert lining(0.09) == pytest.approx([512, 0.9])
    assert lining(0.3) == pytest.approx([16000 * 0.19 / (1.25 * 1.31), 30 * 0.095])
    assert lining(1e-4, shell="thick") == pytest.approx(lining(1e-4), rel=1e-4)


def test_confinement_in_elastic_ground_is_two_springs():
    model = sf.ConvergenceConfinement(criterion="elastic", **GROUND, **RING)
    found = model.predict({"lambda_d": [0, 0.6, 1]})
    pressure = 4 * np.array([1, 0.4, 0]) * 512 / (512 + 500 / 1.2)
    assert np.allclose(found.lining_pressure, pressure)
    assert np.allclose(found.lining_stress, pressure * 5 / 0.15)
    assert one(model, u_install=1).to_list() == pytest.approx([0.048, 5, 0, 0])


def test_confinement_lies_on_both_curves_and_is_plotted():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"c": np.r_[0, rng.uniform(0, 2, 200)], "phi": rng.uniform(2, 40, 201)})
    model = sf.ConvergenceConfinement(**GROUND, **RING, u_install=0.03)
    found = model.predict(x)
    ground = sf.GroundCurve(**GROUND).predict(x.assign(pi=found.lining_pressure))
    assert np.allclose(found.u_wall, ground.u_wall)
    assert np.allclose(found.lining_pressure, 512 * (found.u_wall - 0.03) / 5)
    marker = model.plot(**x.loc[5]).axes[0].lines[-1].get_xydata()[0]
    assert marker == pytest.approx([found.u_wall[5], found.lining_pressure[5]])


def test_tunnel_b_published_rows(published):
    rows = published("b", "u_mm > 0")
    x = rows.rename(columns=lambda name: name.removesuffix("_MPa"))
    x = x.assign(radial_density=rows.bolts_per_m2, radial_area=np.pi * rows.bolt_d_mm**2 / 4e6)
    found = sf.BoltedTunnel(**BOLTS).predict(x)
    assert np.abs(1000 * found.u_wall / rows.u_mm - 1).max() < 0.005
    assert np.abs(found.plastic_radius / 3 / rows.rp_over_r - 1).max() < 0.01


@pytest.mark.parametrize(
    ("case", "transform", "beta"),
    [
        ("CCD5", "inverse_sqrt", 1.378),
        ("CCD6", "inverse_sqrt", 1.688),
        ("CCD7", "inverse_sqrt", 2.258),
        ("CCD9", "log", 3.169),
    ],
)
def test_tunnel_b_surfaces(published, case, transform, beta):
    rows = published("b", f"case == '{case}'")
    moments = {"E_MPa": (100, 10), "p0_MPa": (1.2, 0.12), "c_MPa": (0.4, 0.08)}
    inputs = sf.Inputs({name: sf.Normal(mean, sd=sd) for name, (mean, sd) in moments.items()})
    model = sf.fit(rows[list(moments)], rows.u_mm, "response_surface", transform=transform)
    assert sf.form(sf.Problem(inputs, "200 - u_mm", model=model)).beta == pytest.approx(
        beta, abs=0.01
    )


def test_bolts_always_give_a_root_and_none_gives_the_ground_curve():
    rng = np.random.default_rng(1)
    x = pd.DataFrame(rng.random((20_000, 3)), columns=["lambda_d", "lambda_r", "c"])
    x = x.assign(c=0.02 + 2 * x.c**2, p0=1.2, E=100.0)
    x.loc[:99, "lambda_r"], x.loc[100:199, "lambda_d"] = 0, 1
    model = sf.BoltedTunnel(**BOLTS, radial_area=3e-4)
    final = 1.2 * (1 - x.lambda_d) * (1 - x.lambda_r)
    bare = sf.GroundCurve(criterion="tresca", radius=3).predict(x.assign(pi=final))
    assert np.allclose(model.predict(x.assign(radial_density=0))[list(bare)], bare)
    bolted = model.predict(x.assign(radial_density=10 ** rng.uniform(-3, 2, len(x))))
    assert (bolted.u_install <= bolted.u_wall * (1 + 1e-9)).all()
    assert (bolted.u_wall <= bare.u_wall * (1 + 1e-9)).all()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: sf.GroundCurve(phi=10, psi=20), "psi cannot exceed phi"),
        (lambda: sf.GroundCurve(criterion="tresca", phi=10), "would ignore 'phi'"),
        (lambda: sf.GroundCurve(**GROUND, phi=9).predict({"c": [1, -2]}), "c = -2"),
        (lambda: sf.GroundCurve(**GROUND, phi=9).predict({"C": 1}), "Did you mean 'C'"),
        (lambda: sf.GroundCurve(**GROUND, phi=9).predict({"c": 1, "E": 1}), "one place only"),
        (lambda: sf.Lining(radius=1, lining_thickness=2), "less than the radius"),
        (lambda: sf.ConvergenceConfinement(u_install=0, lambda_d=0), "not both"),
        (lambda: sf.ConvergenceConfinement().plot(shell="thin"), "is an option"),
        (lambda: sf.BoltedTunnel(lambda_d=70), "from 0 to 1"),
    ],
)
def test_impossible_parameters_are_named(make, words):
    with pytest.raises(sf.SurefemError, match=words):
        make()


def test_impossible_samples_are_counted():
    model = sf.GroundCurve(**GROUND, phi=30)
    problem = sf.Problem(sf.Inputs({"c": sf.Normal(2, sd=1)}), "1e9 - u_wall", model=model)
    assert sf.monte_carlo(problem, seed=1).details["undefined"] == pytest.approx(22750, rel=0.03)


def test_from_a_study_file(tmp_path):
    keys = "".join(f"{key} = {value}\n" for key, value in (GROUND | RING).items())
    (tmp_path / "study.toml").write_text(
        '[inputs]\nlambda_d = { dist = "normal", mean = 0.6, sd = 0.05 }\n'
        f'[model]\nkind = "convergence_confinement"\ncriterion = "elastic"\n{keys}'
        '[limit_states]\nring = "1.1 - lining_pressure"\n[reliability]\nmethods = "form"'
    )
    found = sf.run_study(tmp_path / "study.toml")
    beta = (1.1 * (512 + 500 / 1.2) / (4 * 512) - 0.4) / 0.05
    assert found.limit_states["ring"]["form"].beta == pytest.approx(beta, abs=1e-4)
    assert "Convergence and confinement" in (found.folder / "report.html").read_text("utf-8")


ROCK = {"criterion": "hoek-brown", "radius": 2, "p0": 30, "E": 5500, "nu": 0.25, "sigma_ci": 30}


def test_hoek_brown_curve_of_carranza_torres_and_fairhurst():
    found = sf.GroundCurve(**ROCK, mb=1.7, s=0.0039).predict({"pi": [5, 15.78, 15.79, 30]})
    elastic = 2 * (30 - np.array([15.78, 15.79, 30])) / 4400
    assert found["u_wall"].to_numpy() == pytest.approx([0.019864, *elastic], rel=5e-5)
    assert found["plastic_radius"][0] == pytest.approx(3.2468, rel=2e-5)
    assert found["plastic_radius"][1] > 2 == found["plastic_radius"][2]


def test_lining_meets_the_hoek_brown_curve():
    rock = {**ROCK, "mi": 10, "psi": 8}
    lining = {"lining_thickness": 0.15, "lining_E": 3e4, "lining_nu": 0.2, "lambda_d": 0.7}
    met = sf.ConvergenceConfinement(**rock, **lining).predict({"GSI": [40, 60]})
    curve = sf.GroundCurve(**rock).predict({"GSI": [40, 60], "pi": met["lining_pressure"]})
    assert met["u_wall"].to_numpy() == pytest.approx(curve["u_wall"].to_numpy())
    assert (met["lining_pressure"] > 0).all()


@pytest.mark.parametrize("model", [sf.GroundCurve, sf.Tunnel])
def test_hoek_brown_parameters_belong_to_that_criterion_alone(model):
    soil = model(radius=2, p0=3, E=500, nu=0.3, phi=30)
    assert soil.reads(["c", "s", "a", "D"]) == ("c",)
    assert model(**ROCK, mi=10).reads(["GSI", "D", "other"]) == ("GSI", "D")
    for wrong, message in [
        ({"criterion": "tresca", "GSI": 50}, "does not use"),
        ({"c": 1}, "'c'"),
        ({"GSI": 50, "mb": 1}, "Give mb, s and a, or else"),
        ({"GSI": 120}, "GSI must be"),
    ]:
        with pytest.raises(sf.SurefemError, match=message):
            model(**ROCK | wrong)
