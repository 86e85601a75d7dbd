"""Updating and fragility, against closed forms and quadrature."""

import json

import numpy as np
import pytest
from scipy import integrate, stats

import surefem as sf
from surefem.errors import code_of
from surefem.reliability.studies.updating.gaussians import gradient_basis

TUNNEL = sf.Problem(
    sf.Inputs({"p0": sf.Lognormal(4, cov=0.1), "E": sf.Lognormal(500, cov=0.3)}),
    "0.1 - u",
    quantities={"u": "6.5 * p0 / E"},
)


def reading(value, sd=0.1):
    return sf.Measured("log(0.6 * u)", np.log(value), sd=sd)


def normals(count):
    return sf.Inputs({f"x{i}": sf.Normal(0, sd=1) for i in range(count)})


def codes(result):
    return [code_of(text) for text in result.warnings]


@pytest.mark.parametrize(("value", "pf"), [(0.045, 4.0754e-4), (0.030, 2.870e-13)])
def test_a_measured_convergence(value, pf):
    result = sf.update(TUNNEL, [reading(value)], seed=1)
    assert result.pf == pytest.approx(pf, rel=0.03)
    assert result.before.pf == pytest.approx(2.3505e-2, rel=0.06)
    assert not result.warnings
    variance_p0, variance_e = np.log(1.01), np.log(1.09)
    expected = np.log(3.9 * 4 / 500) - variance_p0 / 2 + variance_e / 2
    gain = variance_e / (variance_p0 + variance_e + 0.01)
    log_e = np.log(500) - variance_e / 2 - gain * (np.log(value) - expected)
    after = stats.lognorm(np.sqrt(variance_e * (1 - gain)), scale=np.exp(log_e))
    row = result.table.loc["E", ["mean", "sd", "5%", "95%"]]
    assert row.tolist() == pytest.approx(
        [after.mean(), after.std(), *after.ppf([0.05, 0.95])], rel=0.02
    )
    assert result.samples["E"].mean() == pytest.approx(after.mean(), rel=0.01)


def test_a_survived_load():
    inputs = sf.Inputs({"R": sf.Lognormal(300, cov=0.15), "S": sf.Gumbel(150, cov=0.2)})
    result = sf.update(sf.Problem(inputs, "R - S"), [sf.Survived("R - 250")], seed=1)
    assert result.pf == pytest.approx(1.5394e-3, rel=0.03)
    assert result.samples["R"].min() > 250
    assert len(result.plot().axes) == 3
    assert json.dumps(result.to_dict())
    assert isinstance(result, sf.Result)


@pytest.mark.long
def test_precise_readings_among_forty_inputs():
    total = " + ".join(f"x{i}" for i in range(40))
    evidence = [sf.Measured("x0 + x1", 1, sd=0.01), sf.Measured("x2 - x3", 0.5, sd=0.001)]
    result = sf.update(sf.Problem(normals(40), f"25 - ({total})"), evidence, seed=1)
    assert result.pf == pytest.approx(stats.norm.sf(24 / np.sqrt(38)), rel=0.05)
    assert not result.warnings


def test_among_hundreds_of_inputs_the_directions_come_from_the_gradients():
    planes = np.random.default_rng(1).standard_normal((2, 700))
    basis = gradient_basis(lambda u: {"a": np.exp(u @ planes[0] / 30), "b": u @ planes[1]}, 700)
    assert basis.shape == (700, 2)
    assert planes @ basis @ basis.T == pytest.approx(planes, abs=0.02)


@pytest.mark.long
def test_a_thin_curved_ridge():
    evidence = [sf.Measured("sqrt(x0**2 + x1**2)", 2, sd=0.001)]
    result = sf.update(sf.Problem(normals(3), "4.5 - x0 - x2"), evidence, seed=1)
    exact = (
        integrate.quad(lambda angle: stats.norm.sf(4.5 - 2 * np.cos(angle)), 0, np.pi)[0] / np.pi
    )
    assert result.pf == pytest.approx(exact, rel=0.1)
    assert result.interval[0] < exact < result.interval[1]


def test_evidence_that_rules_out_the_governing_mode_leaves_the_other():
    problem = sf.Problem(normals(2), "min(2 - x0, 1000 * (5 - x1))")
    result = sf.update(problem, [sf.Survived("1.5 - x0")], seed=1)
    assert result.pf == pytest.approx(stats.norm.sf(5), rel=0.05)


def test_evidence_that_rules_out_failure_gives_a_bound():
    result = sf.update(sf.Problem(normals(1), "2 - x0"), [sf.Survived("1.5 - x0")], seed=1)
    assert result.pf is None and result.interval[1] < 1e-4
    assert codes(result) == ["no_failure"]


def test_the_probability_of_a_discrete_input_is_updated():
    inputs = sf.Inputs({"k": sf.Discrete([1, 2], [0.95, 0.05]), "x": sf.Normal(0, sd=1)})
    result = sf.update(sf.Problem(inputs, "5 - k - x"), [sf.Measured("k", 1.8, sd=0.3)], seed=1)
    odds = np.array([0.95, 0.05]) * stats.norm.pdf([1, 2], 1.8, 0.3)
    assert result.pf == pytest.approx(odds @ stats.norm.sf([4, 3]) / odds.sum(), rel=0.05)


@pytest.mark.parametrize(
    "evidence",
    [[reading(0.005)], [reading(0.025, 0.02), reading(0.04, 0.02)], [sf.Survived("0.015 - u")]],
    ids=["far out", "with each other", "survived"],
)
def test_evidence_that_contradicts_the_model(evidence):
    assert "contradiction" in codes(sf.update(TUNNEL, evidence, seed=1))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: [sf.Survived("-u")], "contradicts the model"),
        (lambda: [sf.Survived("u < 0.05")], "comparison"),
        (lambda: [sf.Measured("w", 1, sd=1)], "'w'"),
        (lambda: [sf.Measured("u", 1, sd=0)], "greater than 0"),
        (lambda: ["u - 0.05"], "list of"),
        (list, "list of"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(sf.SurefemError, match=message):
        sf.update(TUNNEL, make(), seed=1)


def test_a_fragility_curve_and_its_integral():
    inputs = sf.Inputs({"a": sf.Lognormal(300, cov=0.15), "b": sf.Lognormal(1, cov=0.1), "S": 0})
    problem = sf.Problem(inputs, "a * b - S")
    curve = sf.fragility(problem, "S", [0, 150, 200, 250, 2000], seed=1)
    assert curve.table["pf"].tolist() == pytest.approx(
        [0, 8.0655e-5, 1.5011e-2, 0.17714, 1], rel=0.05
    )
    assert curve.integrate(sf.Gumbel(150, cov=0.2)).pf == pytest.approx(6.2465e-3, rel=0.04)
    assert not curve.warnings
    assert curve.plot(log=True).axes[0].get_yscale() == "log"
    assert curve.plot(log=True).axes[0].get_ylim()[1] < 2
    with pytest.raises(sf.SurefemError, match="uses 'S'"):
        sf.fragility(problem.replace(limit_state="a - 100"), "S", [1, 2])
