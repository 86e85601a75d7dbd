import numpy as np
import pytest
from scipy import stats

import surefem as sf

SF = stats.norm.sf
C_INPUTS = ["phi_deg", "c_MPa", "E_MPa"]
SUM = " + ".join(f"u{i + 1}" for i in range(100))


@pytest.mark.parametrize(
    ("g", "dimension", "pf"),
    [
        ("u1", 1, 0.5),
        ("min(3 - u1, 3.2 - u2)", 2, 2.036e-3),
        ("6 - abs(u1)", 3, 2 * SF(6)),
        ("max(3 - u1, 3 - u2)", 2, SF(3) ** 2),
        ("12.5 - abs(u1*u2)", 2, 8.0351e-7),
        ("where(u2 > 4.5, -1, 5.5 - u1)", 2, SF(4.5) + SF(5.5)),  # g gives no hint of the larger
        ("where(u1 > 4.2, -1, 1)", 4, SF(4.2)),
        (f"50 - ({SUM})", 100, SF(5)),
        ("-4.5 - u1", 2, SF(-4.5)),
    ],
    ids=lambda value: str(value)[:30],
)
def test_known_answers(standard, g, dimension, pf):
    result = sf.estimate(standard(g, dimension), seed=1)
    assert result.pf == pytest.approx(pf, rel=0.08) and result.cov <= 0.02
    assert result.calls == sum(step["calls"] for step in result.details["methods"])


def test_it_says_what_it_did_and_when_form_disagrees(standard):
    result = sf.estimate(standard("3 - u2 - 0.25*u1**2"), seed=2)
    assert result == sf.estimate(standard("3 - u2 - 0.25*u1**2"), seed=2, jobs=1)
    assert result.details["chosen"] == "monte_carlo" and "FORM disagrees" in str(result)
    assert abs(result.design_point["u1"]) == pytest.approx(2, abs=0.01)


def test_a_region_that_only_one_method_sees_is_a_warning(standard):
    result = sf.estimate(standard("where(abs(u2 - 5.3) < 0.1, -1, 6.5 - u1)"), seed=1)
    assert result.pf == pytest.approx(SF(5.2) - SF(5.4), rel=0.08)
    assert "The methods disagree" in " ".join(result.warnings)


def test_one_chance_failure_in_the_pilot_does_not_overrule_the_rest(standard):
    problem = standard("4.6 - u1", 1)
    results = (sf.estimate(problem, seed=seed) for seed in range(99))
    result = next(r for r in results if r.details["methods"][0]["pf"])
    assert result.pf == pytest.approx(SF(4.6), rel=0.05) and not result.warnings


def test_impossible_failure_gives_a_bound_only():
    inputs = sf.Inputs({"a": sf.Uniform(5, 6), "b": sf.Uniform(1, 4)})
    result = sf.estimate(sf.Problem(inputs, "a - b"), seed=1)
    assert not result.converged and result.pf is None and result.interval[0] == 0


def test_a_solver_is_refused():
    tunnel = sf.Tunnel(criterion="elastic", radius=1, p0=1, nu=0.2)
    with pytest.raises(sf.SurefemError, match=r"sf\.learn"):
        sf.estimate(sf.Problem(sf.Inputs({"E": sf.Normal(9, sd=1)}), "1 - u_wall", model=tunnel))


def test_the_published_runs_do_not_settle_pf(published, tunnel_c_inputs):
    runs = published("c", "case == 'CCD14' and lined == 1")
    model = sf.fit(runs[C_INPUTS], runs.u_wall_mm, "response_surface", transform="log")
    problem = sf.Problem(tunnel_c_inputs, "100 - u_wall_mm", model=model)
    for result in (sf.estimate(problem, seed=1), sf.form(problem)):
        low, high = result.total_interval
        assert low < 1.2 * SF(3.18) and high > SF(2.54)  # the ends of the five transforms
        assert result.details["outside"] > 0.95
        assert "outside the region" in str(result) and "do not settle" in str(result)


def test_an_exact_surrogate_adds_no_error(standard):
    inputs = standard("u1").inputs
    x = sf.lhs(inputs, 12, seed=1, sds=5)
    result = sf.estimate(sf.Problem(inputs, "2 - y", model=sf.fit(x, x.u1 + x.u2**2 / 9)), seed=1)
    assert result.total_interval == pytest.approx(result.interval, rel=1e-3) and not result.warnings


def test_scatter_that_a_surrogate_leaves_out_widens_the_interval(standard):
    x = standard("u1").inputs.sample(200, seed=1) * [2, 1]
    model = sf.fit(x[["u1"]], x.u1 + 0.5 * x.u2, "response_surface", terms="linear")
    result = sf.form(standard("3 - y", model=model))
    assert result.pf < SF(3 / np.sqrt(1.25)) / 2 and result.total_interval[1] > 0.7 * SF(
        3 / np.sqrt(1.25)
    )


def test_true_runs_find_a_kink_beyond_the_design(standard):
    def true(u1, u2):
        return {"y": u1 + np.maximum(u1 - 2, 0)}

    x = sf.ccd(standard("u1").inputs)
    problem = standard("3 - y", model=sf.fit(x, true(**x)))
    result = sf.estimate(problem, verify=true, verify_runs=4, seed=1)
    found = result.details["verification"]
    assert len(found["runs"]) == 4 and found["mean_error"] == pytest.approx(-1, abs=0.1)
    assert result.total_interval[1] > SF(2.5) and "true runs near the limit" in str(result)


def test_the_default_of_a_study_with_a_verdict(tmp_path):
    (tmp_path / "m.py").write_text("import math\ndef y(a): return math.exp(a / 2)")
    (tmp_path / "s.toml").write_text(
        '[inputs]\na = { dist = "normal", mean = 0, sd = 1 }\n[limit_states]\ng = "5 - y"\n'
        '[model]\nkind = "python"\nfile = "m.py"\nfunction = "y"\n[design]\nkind = "lhs"\nn = 6\n'
        '[surrogate]\nkind = "response_surface"\n[reliability.estimate]\nverify_runs = 2'
    )
    found = sf.run_study(tmp_path / "s.toml")
    assert list(found.limit_states["g"]) == ["estimate"]
    page = (found.folder / "report.html").read_text("utf-8")
    parts = ["Not confirmed by the solver", "Pf = ", "[learning]", "Inputs"]
    assert sorted(parts, key=page.index) == parts and "Runs of the true model" in page
