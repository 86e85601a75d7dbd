"""What FORM misses, against closed forms: its own warnings, and the sample that checks it."""

import functools
import math
import time

import numpy as np
import pytest
from scipy import optimize, stats

import surefem as sf
from surefem.reliability.sampled_check import check_approximation, check_results

SF = stats.norm.sf
INPUTS = sf.Inputs(
    {"R": sf.Normal(12, sd=1), "S": sf.Normal(5, sd=1), "U": sf.Uniform(0, 1), "t": 0.0}
)
IMPACT = sf.Problem(INPUTS, "R + t - S - where(U < 0.02, 6, 0)")


def pf_with_impact(mean=12.0, share=0.02, load=6):
    return (1 - share) * SF((mean - 5) / 2**0.5) + share * SF((mean - 5 - load) / 2**0.5)


def codes(found):
    return [text.code for text in found.warnings]


def sum_of(count, each, limit):
    names = [f"x{i}" for i in range(count)]
    return sf.Inputs(dict.fromkeys(names, each)), f"{limit} - ({' + '.join(names)})"


def impact(U, load=6):
    if U < 0.02:
        return load
    return 0


def guarded(R, S, t):
    if R <= 0:
        raise sf.RunFailed("no section")
    return R - S + (1 if t > 2 else 0) + math.floor(t)


class Impact(sf.Model):
    input_names, output_names = ("U",), ("y",)

    def evaluate(self, columns):
        return {"y": 6.0 * (columns["U"] < 0.02)}


@pytest.mark.parametrize(
    ("g", "options"),
    [
        ("R - S - where(U < 0.02, 6, 0)", {}),
        ("R - S - 6*floor(U + 0.02)", {}),
        ("R - S - 3*(1 - sign(U - 0.02))", {}),
        ("R - S - y", {"quantities": {"y": "6*hit", "hit": "U < 0.02"}}),
        ("R - S - y", {"model": {"y": "6*(U < 0.02)"}}),
        ("R - S - y", {"model": functools.partial(impact, load=6)}),
        ("R - S - y", {"model": Impact()}),
        (lambda R, S, U: R - S - impact(U), {}),
        ({"bar": "R - S - 6*(U < 0.02)", "anchor": "13 - S"}, {}),
    ],
)
def test_a_switch_is_warned_of_and_corrected_wherever_it_hides(g, options):
    problem = sf.Problem(INPUTS, g, **options)
    first = sf.form(problem)
    assert codes(first) == codes(sf.sorm(problem)) == ["switch"] and first.pf < 1e-6
    checked = check_approximation(problem, first)
    assert checked.pf == pytest.approx(pf_with_impact(), rel=0.07)
    assert codes(checked) == ["corrected"] and checked.interval
    assert checked.details["check"]["approximate_pf"] == first.pf


@pytest.mark.parametrize(
    ("g", "options"),
    [
        ("R - S + floor(t) + where(t > 1, R, 0) + max(t, pi)", {}),
        ("R - S + y", {"quantities": {"y": "min(k, 1)", "k": "2*t", "idle": "U < 0.5"}}),
        (guarded, {}),
    ],
)
def test_a_switch_that_no_random_input_moves_is_not_warned_of(g, options):
    assert not sf.form(sf.Problem(INPUTS, g, **options)).warnings


def test_the_warnings_cost_no_call():
    calls = []

    def g(R, S, U):
        calls.append(R)
        return R - S - impact(U)

    assert sf.form(sf.Problem(INPUTS, g)).calls == len(calls)


def test_a_sweep_corrects_only_the_rows_that_are_wrong():
    problem = sf.Problem(INPUTS, "R - S - where(U < 0.02, t, 0)")
    found = sf.sweep(problem, {"t": [0.1, 6]})
    plain = sf.sweep(problem, {"t": [0.1, 6]}, check_by_sampling=False)
    assert found.warning_codes == ((), ("corrected",))
    assert plain.warning_codes == (("switch",), ("switch",))
    assert found.table.pf[0] == plain.table.pf[0] and np.isnan(found.table.lower[0])
    assert found.table.pf[1] == pytest.approx(4.795e-3, rel=0.07)
    assert found.table.equals(sf.sweep(problem, {"t": [0.1, 6]}).table)


def test_rows_that_were_stored_unchecked_are_checked(tmp_path):
    problem = sf.Problem(INPUTS, "R - S - where(U < 0.02, t, 0)")
    sweep = functools.partial(sf.sweep, problem, {"t": [0.1, 6]}, folder=tmp_path)
    plain = sweep(check_by_sampling=False)
    checked, again = sweep(), sweep()
    assert (checked.reused, again.reused) == (1, 2) and again.table.equals(checked.table)
    assert checked.table.pf[1] == pytest.approx(4.795e-3, rel=0.07)
    assert sweep(check_by_sampling=False).table.equals(plain.table)


@pytest.mark.parametrize(("method", "low"), [("form", 8), ("sorm", 11)])
def test_a_design_is_sought_again_by_sampling(method, low):
    """From 11 up, the approximation finds no crossing at all."""
    exact = optimize.brentq(lambda mean: pf_with_impact(mean) - SF(3.8), 8, 20)
    design = sf.design_for(IMPACT, "R.mean", between=(low, 18), beta=3.8, method=method, points=4)
    assert design.value == pytest.approx(exact, abs=0.04) and len(design.windows) == 1
    assert codes(design) == ["corrected", "sampled_limit"] and design.result.beta >= 3.8


def test_a_design_on_which_form_is_right_stays():
    problem = sf.Problem(INPUTS, "min(R + t - S, 14 - S)")
    design = sf.design_for(problem, "t", between=(-4, 30), beta=3.8)
    plain = sf.design_for(problem, "t", between=(-4, 30), beta=3.8, check_by_sampling=False)
    assert design.windows == plain.windows and not design.warnings


@pytest.mark.parametrize(
    ("condition", "share", "load"),
    [("U < 1e-6", 1e-6, 7), ("U > 1 - 1e-4", 1e-4, 4), ("abs(U - 0.3) < 0.005", 0.01, 3)],
)
def test_a_rare_scenario_beside_a_pf_of_one_in_ten_million(condition, share, load):
    problem = sf.Problem(INPUTS, f"R + t - S - where({condition}, {load}, 0)")
    pf = sf.sweep(problem, {"t": [1]}).table.pf[0]
    assert pf == pytest.approx(pf_with_impact(13, share, load), rel=0.2)


def test_a_rare_scenario_among_many_inputs():
    inputs, margin = sum_of(40, sf.Normal(0, sd=40**-0.5), 5.6)
    inputs = sf.Inputs({**inputs.distributions, "U": sf.Uniform(0, 1)})
    problem = sf.Problem(inputs, f"{margin} - where(U < 1e-5, 3.5, 0)")
    checked = check_approximation(problem, sf.form(problem))
    assert checked.pf == pytest.approx(SF(5.6) + 1e-5 * SF(2.1), rel=0.25)


def test_many_skewed_inputs():
    limit = stats.gamma.isf(1e-4, 400, scale=0.25)
    problem = sf.Problem(*sum_of(100, sf.Gamma(1, cov=0.5), limit))
    first = sf.form(problem)
    assert codes(first) == ["skewed_inputs"] and "lower" in first.warnings[0]
    checked = check_approximation(problem, first)
    assert checked.pf == pytest.approx(1e-4, rel=0.07) and codes(checked) == ["corrected"]


def test_a_product_of_many_lognormals_is_flat():
    inputs, margin = sum_of(30, sf.Lognormal(1, cov=0.3), 40)
    assert not sf.form(sf.Problem(inputs, margin.replace("+", "*"))).warnings


@pytest.mark.parametrize("t", [-30, -8, -7, -5, 3, 12, 40])
def test_a_plane_agrees_at_any_beta(t):
    found = sf.sweep(sf.Problem(INPUTS, "R + t - S"), {"t": [t]})
    assert found.warning_codes == ((),) and found.table.beta[0] == pytest.approx((7 + t) / 2**0.5)


def test_undefined_points_correct_an_answer_only_if_they_count_as_failures():
    problem = sf.Problem(INPUTS, "R + t - S + 0*sqrt(U - 0.001)")
    left_out = sf.sweep(problem, {"t": [0]})
    assert left_out.table.pf[0] == pytest.approx(SF(7 / 2**0.5))
    assert left_out.warning_codes == (("undefined",),)
    counted = sf.sweep(problem.replace(failed_runs="count"), {"t": [0]})
    assert counted.table.pf[0] == pytest.approx(0.001, rel=0.07)


def test_a_solver_is_never_sampled():
    class Solver(sf.Model):
        input_names, output_names, vectorised = ("U",), ("y",), False

        def run(self, point, folder=None):
            return {"y": impact(point["U"])}

    problem = sf.Problem(INPUTS, "R + t - S - y", model=Solver())
    found = sf.sweep(problem, {"t": [0]})
    assert found.table.calls[0] == sf.form(problem).calls and found.warning_codes == (("switch",),)


def test_a_function_that_is_slow_or_refuses_the_sample_keeps_its_answer():
    def slow(R, S, t):
        time.sleep(0.001)
        return float(R + t - S)

    def strict(R, S, t):
        if R > 18:
            raise ValueError("no such section")
        return R + t - S

    for g in (slow, strict):
        found = sf.sweep(sf.Problem(INPUTS, g), {"t": [0]})
        assert found.warning_codes == (("not_checked",),)
        assert found.table.beta[0] == pytest.approx(7 / 2**0.5)


def test_of_several_methods_the_one_relied_on_is_checked():
    results = {"fosm": sf.fosm(IMPACT), "form": sf.form(IMPACT)}
    checked = check_results(IMPACT, results)
    assert checked["fosm"].pf == results["fosm"].pf and codes(checked["form"]) == ["corrected"]
    results["monte_carlo"] = sf.monte_carlo(IMPACT, n=10**5, seed=0)
    checked = check_results(IMPACT, results)
    assert checked["form"].pf == results["form"].pf and not checked["form"].warnings


class Bar(sf.Model):
    input_names, output_names, fields = ("f",), ("least", "average"), ("f",)

    def evaluate(self, columns):
        return {"least": columns["f"].min(axis=1), "average": columns["f"].mean(axis=1)}


POINTS = np.linspace(0, 1, 25)
COVARIANCE = np.exp(-((np.subtract.outer(POINTS, POINTS) / 0.2) ** 2))


def bar(g, **options):
    field = sf.RandomField(
        sf.Normal(0, sd=1), length=0.2, covariance="gaussian", points=POINTS, **options
    )
    return sf.Problem(sf.Inputs({"f": field, "t": 0.0}), g, model=Bar())


def test_the_weakest_link_of_a_field():
    """Rice's formula gives the crossings of the level, which is Pf where they are rare."""
    problem = bar("least + t + 3.5", variance=0.9999)
    assert codes(sf.form(problem)) in (["field"], ["several_design_points"])
    found = sf.sweep(problem, {"t": [0]})
    rice = SF(3.5) + 2**0.5 / 0.2 / (2 * np.pi) * np.exp(-(3.5**2) / 2)
    assert found.table.pf[0] == pytest.approx(rice, rel=0.1)
    assert found.warning_codes == (("corrected",),)


def test_lost_variance_is_warned_of_where_one_spot_decides():
    problem = bar("least + 3.5")
    whole = bar("least + 3.5", variance=0.9999)
    assert codes(sf.subset_simulation(problem, n=4000, seed=0)) == ["lost_variance"]
    assert not sf.subset_simulation(whole, n=4000, seed=0).warnings
    assert "lost_variance" in codes(sf.form(problem))


def test_an_average_over_a_field_ends_without_a_warning():
    problem = bar("average + t + 1.7")
    assert codes(sf.form(problem)) == ["field"]
    found = sf.sweep(problem, {"t": [0]})
    assert found.warning_codes == ((),)
    assert found.table.beta[0] == pytest.approx(1.7 / COVARIANCE.mean() ** 0.5, rel=0.01)
    assert not sf.monte_carlo(problem, n=10**5, seed=0).warnings


def test_a_study_by_form_alone_is_checked(tmp_path):
    (tmp_path / "s.toml").write_text(
        """
        [inputs]
        R = { dist = "normal", mean = 12, sd = 1 }
        S = { dist = "normal", mean = 5, sd = 1 }
        U = { dist = "uniform", lower = 0, upper = 1 }
        [limit_states]
        bar = "R - S - where(U < 0.02, 6, 0)"
        [reliability]
        methods = ["form"]
        """
    )
    sf.run_study(tmp_path / "s.toml")
    result = sf.read_results(tmp_path / "s.run/results.json")["limit_states"]["bar"]["form"]
    assert result.pf == pytest.approx(4.795e-3, rel=0.07) and codes(result) == ["corrected"]
