"""FOSM, what follows from a design point, and design for a target."""

import numpy as np
import pytest
from scipy import stats

import surefem as sf

BAR = sf.Inputs({"R": sf.Normal(10, sd=1.2), "S": sf.Normal(5, sd=1.6), "t": 1.0})


def test_fosm_moments_of_a_product():
    variables = {"a": sf.Lognormal(4, sd=1), "b": sf.Gumbel(3, sd=0.5)}
    problem = sf.Problem(sf.Inputs(variables, correlation={("a", "b"): 0.4}), "a*b - 5")
    result, sd = sf.fosm(problem), np.sqrt(9 + 4 + 2 * 12 * 0.2)
    assert (result.beta, result.calls) == (pytest.approx(7 / sd), 5)
    assert result.details["second_order_mean"] == pytest.approx(7.2)
    assert result.importance == pytest.approx({"a": 9 / 13, "b": 4 / 13})
    assert sf.fosm(problem, second_order=True).beta == pytest.approx(7.2 / sd)
    assert not sf.fosm(problem.replace(limit_state="1 - (a - 4)**2")).converged


def test_factors_of_a_plane():
    details = sf.form(sf.Problem(BAR, "R - S"), characteristic={"R": "5%", "S": "mean"}).details
    assert details["omission_factors"] == pytest.approx({"R": 2 / 1.6, "S": 2 / 1.2})
    assert details["partial_factors"] == pytest.approx(
        {"R": stats.norm.ppf(0.05, 10, 1.2) / 8.2, "S": 8.2 / 5}
    )
    assert details["sensitivities"]["S"] == pytest.approx({"mean": -0.5, "sd": -1.0})


@pytest.mark.parametrize("correlation", [None, {("R", "S"): 0.4}])
def test_sensitivities_are_those_of_solving_again(correlation):
    variables = {
        "R": sf.Lognormal(10, sd=2),
        "S": sf.Gumbel(4, sd=1),
        "k": sf.Normal(1, sd=0.2, lower=0.8),
    }
    problem = sf.Problem(sf.Inputs(variables, correlation=correlation), "R - k*S")
    rates = sf.form(problem).details["sensitivities"]
    for name, each in variables.items():
        for moment, value in (("mean", each.parent_mean), ("sd", each.parent_sd)):
            low, high = sf.sweep(
                problem, {f"{name}.{moment}": [value - 0.002, value + 0.002]}
            ).table.beta
            assert rates[name][moment] == pytest.approx((high - low) / 0.004, rel=0.01)


def test_more_starts_find_more_design_points(standard):
    problem = standard("12.5 - abs(u1*u2)")
    result = sf.form(problem, starts=12, probe=False)
    assert len(result.details["design_points"]) == 4
    assert result.details["pf_all_points"] == pytest.approx(4 * stats.norm.sf(5), rel=1e-3)
    assert (
        len(
            sf.form(
                problem, starts=[{"u1": 3, "u2": 3}, {"u1": -3, "u2": -3}], probe=False
            ).details["design_points"]
        )
        > 1
    )


def test_a_plateau_round_the_origin_is_left_by_probing(standard):
    assert sf.form(standard("min(1, 2.5 - u1)")).beta == pytest.approx(2.5)


@pytest.mark.parametrize("target", [{"beta": 3}, {"pf": stats.norm.sf(3)}])
def test_design_of_a_constant_or_a_mean(target):
    problem = sf.Problem(BAR, "R + t - S")
    design = sf.design_for(problem, "t", between=(-3, 9), **target)
    assert design.value == pytest.approx(1, rel=2e-4) and design.result.beta >= 3 - 1e-12
    assert design.windows == ((design.value, 9),) and not design.warnings
    assert sf.design_for(problem, "S.mean", between=(1, 9), **target).value == pytest.approx(
        5, rel=2e-4
    )


def test_a_constant_without_effect_is_refused():
    with pytest.raises(sf.SurefemError, match="Nothing in the problem uses 't'"):
        sf.design_for(sf.Problem(BAR, "R - S"), "t", between=(0, 1), beta=3)


@pytest.mark.parametrize(
    ("g", "words"),
    [("5 - u1 + 0*sqrt(u2 + 4)", "undefined"), ("abs(u1 - 3) - 0.02", "changes sign")],
)
def test_probes_notice_undefined_regions_and_thin_bands(standard, g, words):
    assert words in str(sf.form(standard(g), probe=True))


def test_design_across_a_jump():
    design = sf.design_for(sf.Problem(BAR, "R + floor(t) - S"), "t", between=(0, 7), beta=3.2)
    assert 2 <= design.value < 2.001 and "jumps" in design.warnings[0]


@pytest.mark.parametrize("reach", [3, 0.05])
def test_both_ends_of_a_window_however_narrow(reach):
    modes = {
        "low": f"R - S + 20*(t - {4.37 - reach}) + 1",
        "high": f"R - S + 20*({4.37 + reach} - t) + 1",
    }
    design = sf.design_for(sf.Problem(BAR, modes), "t", between=(3 - reach, 6 + reach), beta=3)
    assert design.windows[0] == pytest.approx((4.37 - reach, 4.37 + reach), abs=2e-3)
    assert design.plot().axes[0].get_xlabel() == "t"


def test_design_by_sampling_uses_bounds_where_nothing_fails():
    options = {"method": "monte_carlo", "n": 10**5, "seed": 1}
    design = sf.design_for(sf.Problem(BAR, "R + t - S"), "t", between=(-9, 30), beta=2, **options)
    assert design.value == pytest.approx(-1, abs=0.06) and design.windows[0][1] == 30
    assert "sampled" in design.warnings[0]
    blind = sf.design_for(sf.Problem(BAR, "R + t - S"), "t", between=(-9, 30), beta=5, **options)
    assert blind.value is None and "could not tell" in blind.warnings[0]
    assert str(blind).startswith("It could not be told")


def test_no_value_or_every_value_will_do():
    none, every = (
        sf.design_for(sf.Problem(BAR, "R + t - S"), "t", between=(0, 1), beta=b) for b in (4, 1)
    )
    assert (none.value, none.windows) == (None, ()) and "highest is 3.000" in none.warnings[0]
    assert (every.value, every.windows) == (None, ((0, 1),))


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("T", {"beta": 3}, "Did you mean 't'"),
        ("R", {"beta": 3}, "take away its scatter"),
        ("t", {}, "as beta or as pf"),
        ("t", {"beta": 3, "n": 5}, "Unknown option of form"),
        ("t", {"beta": 3, "between": (2, 1)}, "greater than 2"),
    ],
)
def test_refusals(name, options, words):
    with pytest.raises(sf.SurefemError, match=words):
        sf.design_for(sf.Problem(BAR, "R + t - S"), name, **{"between": (0, 1), **options})


def test_unsafe_and_undecided_values_are_not_called_safe():
    """β is under 3 up to t = 1, and beyond 0 there is no g."""
    problem = sf.Problem(BAR, "R - S + t + 0*sqrt(-t)")
    design = sf.design_for(problem, "t", between=(-2, 2), beta=3, points=4, check_by_sampling=False)
    codes = [text.code for text in design.warnings]
    assert not design.windows and "undecided_values" in codes and "range_end" not in codes
