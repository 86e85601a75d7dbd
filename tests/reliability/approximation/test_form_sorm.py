import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import surefem as sf
from surefem.reliability.approximation.hlrf import Counted, DesignPoint
from surefem.reliability.approximation.sorm import curvatures
from surefem.reliability.diagnostics.agreement import cross_check

PLASTIC_RADIUS = {
    "Kp": "(1 + sin(radians(phi)))/(1 - sin(radians(phi)))",
    "a": "c/tan(radians(phi))",
    "ratio": "(2*(p0 + a)/((Kp + 1)*(pi + a)))^(1/(Kp - 1))",
}


@pytest.mark.parametrize(("pi", "beta"), [(0, 0.697), (0.3, 3.223)])
def test_li_and_low(pi, beta):
    variables = {"phi": sf.Normal(22.85, sd=1.31), "c": sf.Normal(0.23, sd=0.068)}
    inputs = sf.Inputs({**variables, "p0": 2.5, "pi": pi}, correlation={("c", "phi"): -0.5})
    result = sf.form(sf.Problem(inputs, "3 - ratio", quantities=PLASTIC_RADIUS))
    assert result.beta == pytest.approx(beta, abs=0.002)


@pytest.mark.parametrize(
    ("pi", "betas"),
    [
        (0, [3.254, 2.852, 2.571, 2.361, 2.197, 2.063, 1.951]),
        (0.5, [4.763, 4.073, 3.623, 3.301, 3.055, 2.859, 2.697]),
        (1, [6.395, 5.314, 4.666, 4.220, 3.888, 3.627, 3.414]),
    ],
)
def test_tunnel_a_closed_form(pi, betas):
    variables = {
        "phi": sf.Normal(15, sd=1.5),
        "c": sf.Normal(1.5, sd=0.225),
        "p0": sf.Normal(4, sd=0.4),
        "pi": pi,
    }
    for rho, beta in zip(np.linspace(-0.9, 0.9, 7), betas, strict=True):
        inputs = sf.Inputs(variables, correlation={("c", "phi"): rho})
        result = sf.form(sf.Problem(inputs, "2 - ratio", quantities=PLASTIC_RADIUS))
        assert result.beta == pytest.approx(beta, abs=0.002)


@given(st.lists(st.floats(0.1, 5), min_size=1, max_size=6), st.floats(-4, 8), st.integers(-9, 9))
@settings(max_examples=40)
def test_a_plane_is_exact_in_any_units(standard, slopes, beta, power):
    length = math.hypot(*slopes)
    terms = " + ".join(f"{slope!r}*u{i + 1}" for i, slope in enumerate(slopes))
    problem = standard(f"1e{power}*({beta * length!r} - ({terms}))", len(slopes))
    for result in (sf.form(problem), sf.sorm(problem)):
        assert result.beta == pytest.approx(beta, abs=1e-6)
        assert list(result.importance.values()) == pytest.approx(np.square(slopes) / length**2)
        assert not result.warnings


@pytest.mark.parametrize("method", [sf.form, sf.sorm])
def test_impossible_failure_gives_no_number(method):
    result = method(sf.Problem(sf.Inputs({"a": sf.Uniform(5, 6), "b": sf.Uniform(1, 4)}), "a - b"))
    assert (result.converged, result.pf, result.beta, result.design_point) == (False, *[None] * 3)
    assert "no design point" in str(result)


def test_the_iteration_cap_is_not_convergence(standard):
    assert not sf.form(standard("exp(3 - u1) - 1 + u2**2"), iterations=1, probe=False).converged


@pytest.mark.parametrize("g", ["sqrt(X) - 0.5", lambda X: math.sqrt(X) - 0.5])
def test_the_step_is_shortened_where_g_is_undefined(g):
    result = sf.form(sf.Problem(sf.Inputs({"X": sf.Normal(10, sd=3)}), g))
    assert result.beta == pytest.approx(3.25, abs=1e-5)


@pytest.mark.parametrize("method", [sf.form, sf.sorm])
def test_failure_at_the_mean(method):
    inputs = sf.Inputs({"R": sf.Normal(80, sd=6), "S": sf.Normal(100, sd=8)})
    result = method(sf.Problem(inputs, "R - S"))
    assert (result.beta, result.pf) == pytest.approx((-2, 0.97725), abs=1e-5)
    assert result.design_point == pytest.approx({"R": 87.2, "S": 87.2})


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_sorm_on_a_black_box_in_any_units(unit):
    inputs = sf.Inputs({"a": sf.Normal(3e10 * unit, cov=0.1), "b": sf.Normal(2e-3, sd=1e-4)})
    problem = sf.Problem(
        inputs, lambda a, b: 3 - (b - 2e-3) / 1e-4 + 0.1 * (a / unit / 3e9 - 10) ** 2
    )
    result = sf.sorm(problem)
    exact = integrate.quad(lambda a: stats.norm.pdf(a) * stats.norm.sf(3 + 0.1 * a * a), -9, 9)[0]
    assert result.pf == pytest.approx(1.06719e-3, rel=1e-5)
    assert result.details["hohenbichler"] == pytest.approx(exact, rel=0.006)
    assert sf.sorm(problem, approximation="tvedt").pf == pytest.approx(exact, rel=0.001)


def test_sorm_with_the_origin_failing_is_the_complement(standard):
    g = "2 - u3 + 0.1*u1*u2 + 0.08*u1**2"
    assert sf.sorm(standard(g, 3)).pf + sf.sorm(standard(f"-({g})", 3)).pf == pytest.approx(1)


def test_sorm_refuses_a_surface_that_wraps_round_the_origin(standard):
    result = sf.sorm(standard("9 - u1**2 - u2**2"), approximation="tvedt")
    assert not result.converged and result.pf is None


def test_a_saddle_is_not_a_design_point(standard):
    result = sf.form(standard("3 - u2 - 0.25*u1**2"))
    assert result.beta == pytest.approx(2.82843, abs=1e-5)
    found = sorted(tuple(p["point"].values()) for p in result.details["design_points"])
    assert np.allclose(found, [(-2, 2), (2, 2)], atol=5e-3)
    assert "several design points" in result.warnings[0]


@pytest.mark.parametrize(
    ("g", "beta"),
    [("3 - u3 - 0.5*u1*u2", math.sqrt(8)), ("3 - u1*u2", math.sqrt(6)), ("2 - u2 + 256*u1**4", 2)],
)
def test_symmetric_and_sharply_curved_surfaces(standard, g, beta):
    assert sf.form(standard(g, 3)).beta == pytest.approx(beta, abs=1e-4)


def test_a_nearer_failure_region_is_found(standard):
    assert sf.form(standard("min(4 - u1, 10*(2.5 - u2))")).beta == pytest.approx(2.5)


def test_methods_that_disagree_say_so(standard):
    problem = standard("min(3 - u1, 3.2 - u2)")
    results = cross_check({"form": sf.form(problem), "mc": sf.monte_carlo(problem, seed=1)})
    assert results["form"].pf == pytest.approx(1.350e-3, rel=1e-3)
    assert results["mc"].interval[0] < 2.036e-3 < results["mc"].interval[1]
    assert "The methods disagree" in results["form"].warnings[-1]


def test_the_far_tail(standard):
    assert sf.form(standard("9 - u1")).pf == pytest.approx(1.128588e-19, rel=1e-6, abs=0)
    result = sf.sorm(sf.Problem(sf.Inputs({"x": sf.Gumbel(100, sd=20)}), "771.3335 - x"))
    assert result.beta == pytest.approx(9, abs=1e-5)


def test_correlated_lognormals_and_importance_in_either_order():
    variables = {"R": sf.Lognormal(10, sd=10), "S": sf.Lognormal(1, sd=1)}
    for order in (variables, dict(reversed(variables.items()))):
        result = sf.form(sf.Problem(sf.Inputs(order, correlation={("R", "S"): 0.5}), "R - S"))
        assert result.beta == pytest.approx(3.03560, abs=1e-5)
        assert result.importance["R"] == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("digits", [3, 4, 5, 7])
def test_a_model_that_prints_few_digits(digits):
    inputs = sf.Inputs(
        {name: sf.Lognormal(1, cov=cov) for name, cov in {"F": 0.2, "E": 0.1}.items()}
    )
    problem = sf.Problem(inputs, "2 - y", model=lambda F, E: float(f"{F / E:.{digits}g}"))
    exact = (math.log(2) + math.log(1.04 / 1.01) / 2) / math.sqrt(math.log(1.04 * 1.01))
    assert sf.form(problem).beta == pytest.approx(exact, abs=max(2e-3, 30 * 10.0**-digits))


def test_calls_are_counted(standard):
    rows = []

    def g(u1, u2):
        rows.append(np.size(u1))
        return 3 - u1 - 0.1 * u2**2

    assert sf.sorm(standard(g)).calls == sum(rows)


def test_a_result_is_frozen(standard):
    with pytest.raises(dataclasses.FrozenInstanceError):
        sf.form(standard("3 - u1")).pf = 0


@pytest.mark.parametrize(
    ("g", "options", "words"),
    [
        ("u1 < 3", {}, "is a comparison"),
        (lambda u1: u1 < 3, {}, "must return numbers"),
        ("3 - u_1", {}, "Did you mean 'u1'"),
        (lambda u3: u3, {}, "limit state needs the input 'u3'"),
        ("3 - z", {"model": lambda u1: {"w": u1}}, "uses 'z'"),
        ("3 - u1", {"model": {"u1": "u2"}}, "both an input and a model output"),
        ("3 - q", {"quantities": {"q": "2*k"}}, "'q' uses 'k'"),
        ({}, {}, "no limit state"),
    ],
)
def test_bad_problems(standard, g, options, words):
    with pytest.raises(sf.SurefemError, match=words):
        sf.form(standard(g, **options))


def test_curvatures_in_many_inputs_come_in_blocks():
    """g = 3 − u0 + ½ uᵀHu, so the curvatures are the eigenvalues of H."""
    count, sizes = 200, []
    root = np.random.default_rng(0).normal(0, 0.01, (count - 1, count - 1))
    hessian = root @ root.T

    def g(u):
        sizes.append(u.size)
        return 3 - u[:, 0] + np.sum(u[:, 1:] @ hessian * u[:, 1:], axis=1) / 2

    axis = np.eye(count)[0]
    found = curvatures(Counted(g, count), DesignPoint(3 * axis, -axis, 1e-4, 1, -axis))
    assert found == pytest.approx(np.linalg.eigvalsh(hessian), abs=1e-9)
    assert max(sizes) < sum(sizes) / 3
