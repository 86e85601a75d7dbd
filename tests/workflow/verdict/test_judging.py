"""Which ends of a range an answer supports, and what follows for a target."""

import numpy as np
import pytest
from scipy.special import ndtr

import surefem as sf
from surefem.errors import Notice, about, warn_of_run
from surefem.reliability.result import with_warnings
from surefem.reliability.sampled_check import check_approximation
from surefem.workflow.cli.run import exit_status
from surefem.workflow.verdict import judge
from surefem.workflow.verdict.far_runs import far_out_doubts

INPUTS = sf.Inputs({"a": sf.Normal(0, sd=1)})


def learned(stopped="budget", interval=(1e-3, 2e-3), **lacking):
    shown = dict.fromkeys(["both_sides", "predicted", "probed"], True) | lacking
    details = {"stopped": stopped, "surrogate_calls": 9, "confirmation": shown}
    shown["confirmed"] = not lacking
    return sf.Result(
        method="learn", converged=False, best_guess=1.5e-3, interval=interval, details=details
    )


@pytest.mark.parametrize(
    ("lacking", "ends", "outcomes"),
    [
        ({}, (1e-3, 2e-3), ["fail", "undecided", "pass"]),
        ({"probed": False}, (1e-3, None), ["fail", "undecided", "undecided"]),
        ({"predicted": False}, (1e-3, 2e-3), ["undecided"] * 3),
        ({"both_sides": False}, (None, None), ["undecided"] * 3),
    ],
)
def test_what_learning_has_shown_decides(lacking, ends, outcomes):
    verdicts = [judge({"learn": learned(**lacking)}, target=pf) for pf in (1e-4, 1.8e-3, 1e-2)]
    assert [verdict.outcome for verdict in verdicts] == outcomes
    assert (verdicts[0].lower, verdicts[0].upper) == ends
    assert str(verdicts[0]).startswith("Not confirmed by the solver" if lacking else "Confirmed")


def test_no_failure_after_probing_passes():
    verdict = judge({"learn": learned("no failure", (0, 1e-10), both_sides=False)}, target=1e-6)
    assert (verdict.outcome, verdict.pf, verdict.confirmed) == ("pass", None, False)
    assert exit_status([verdict]) == 0


def test_no_failure_without_a_bound_is_undecided():
    verdict = judge({"learn": learned("no failure", (0, 1), both_sides=False)}, target=1e-6)
    assert (verdict.outcome, verdict.upper) == ("undecided", None)


def test_failure_in_every_run_fails():
    verdict = judge({"learn": learned("all failed", (0.99, 1), both_sides=False)}, target=1e-3)
    assert verdict.outcome == "fail" and "sign" in verdict.next_step


def test_form_gets_the_range_of_the_sample_that_bore_it_out():
    problem = sf.Problem(INPUTS, "2 - a")
    results = {"form": check_approximation(problem, sf.form(problem))}
    clear, near = (judge(results, target=pf) for pf in (0.04, ndtr(-2)))
    assert (clear.confirmed, clear.outcome) == (True, "pass")
    assert 0.8 * ndtr(-2) < clear.lower <= ndtr(-2) + 1e-6 <= clear.upper + 2e-6 < 1.25 * ndtr(-2)
    assert near.outcome == "undecided" and '"estimate"' in near.next_step


def test_runs_without_a_result_are_to_be_mended_before_more_are_sampled():
    problem = sf.Problem(INPUTS, "2.5 + a + 0*sqrt(1 - a)")
    results = {"monte_carlo": sf.monte_carlo(problem, n=999, seed=1)}
    left_out = judge(results, target=0.01, solver_runs=999)
    assert left_out.outcome == "undecided" and "no result" in left_out.next_step


def test_a_warning_about_another_mode_stays():
    def result(method, mode):
        bare = sf.Result(method=method, converged=True, pf=0.01, beta=2.33)
        return with_warnings(bare, [about(f"Mode '{mode}'", Notice("noisy", "It is noisy."))])

    shown = judge({"form": result("form", "a"), "sorm": result("sorm", "b")}).warnings
    assert shown == ("FORM: Mode 'a': It is noisy.", "SORM: Mode 'b': It is noisy.")


def test_only_a_doubt_deep_in_the_failure_region_is_left_out():
    def margin(a):
        if a > 3.2:
            warn_of_run("Deep.")
        if a < -3:
            warn_of_run("Safe.")
        return 1 - a

    verdict = sf.confirm(sf.Problem(INPUTS, margin), beta=0.1, seed=1)
    assert verdict.confirmed and [text.split()[-1] for text in verdict.warnings] == ["Safe."]


def test_a_sample_of_the_true_model_overrules_learning():
    sample = sf.monte_carlo(sf.Problem(INPUTS, "2 - a"), n=10**4, seed=1)
    verdict = judge({"learn": learned(), "monte_carlo": sample}, target=1e-2)
    assert verdict.outcome == "undecided" and verdict.upper > ndtr(-2)


def test_form_alone_decides_nothing_and_a_sample_does():
    problem = sf.Problem(INPUTS, "2 - a")
    results = {"form": sf.form(problem)}
    alone = judge(results, target=0.4)
    assert (alone.outcome, alone.upper, alone.confirmed) == ("undecided", None, False)
    results["monte_carlo"] = sf.monte_carlo(problem, n=2000, seed=1)
    verdicts = [judge(results, target=pf) for pf in (0.4, ndtr(-2), 1e-3)]
    assert [exit_status([verdict]) for verdict in verdicts] == [0, 4, 3]
    assert verdicts[0].confirmed and verdicts[0].solver_runs == 0 and exit_status(verdicts) == 3


def on_runs(reach, limit):
    a = np.linspace(-reach, reach, 9)
    surface = sf.fit({"a": a}, {"y": a + 1e-3 * np.sin(5 * a)}, "response_surface")
    return sf.estimate(sf.Problem(INPUTS, f"{limit} - y", model=surface), seed=1)


def test_failure_beyond_the_runs_gives_no_range_and_no_outcome():
    result = on_runs(1.4, 3)
    for target in (1e-9, 0.4):
        verdict = judge({"estimate": result}, target=target)
        assert (verdict.lower, verdict.upper, verdict.outcome) == (None, None, "undecided")
    assert "surrogate's error" not in str(result) and "95%" not in str(result).split("\n")[0]
    assert result.to_frame()["total_upper"].isna().all()


def test_failure_among_the_runs_can_fail_a_design_and_passes_it_unconfirmed():
    partly = judge({"estimate": on_runs(1.4, 0.5)}, target=1e-3)
    assert (partly.outcome, partly.upper) == ("fail", None) and partly.lower < ndtr(-0.5)
    wholly = judge({"estimate": on_runs(4, 2)}, target=0.1)
    assert wholly.outcome == "pass" and wholly.lower < ndtr(-2) < wholly.upper
    assert str(wholly).startswith("Not confirmed") and exit_status([wholly]) == 5


def test_confirm_finds_a_kink_beyond_the_means():
    calls = []

    def margin(a):
        calls.append(a)
        return 6 - a - 3 * max(a - 2, 0)

    verdict = sf.confirm(sf.Problem(INPUTS, margin), beta=3.8, seed=1)
    assert verdict.confirmed and verdict.outcome == "fail" and not verdict.warnings
    assert verdict.lower < ndtr(-3) < verdict.upper and verdict.solver_runs == len(calls)
    with pytest.raises(sf.SurefemError, match="not both"):
        sf.confirm(sf.Problem(INPUTS, margin), beta=3, pf=1e-3)


@pytest.mark.parametrize(("at_stake", "advice"), [(1e-4, "Set budget"), (1e-2, "no result")])
def test_more_budget_is_not_advised_where_failed_runs_decide(at_stake, advice):
    result = learned(predicted=False)
    result.details["failed_runs"] = {"policy": "leave_out", "count": 9, "probability": at_stake}
    assert advice in judge({"learn": result}, target=1e-3).next_step


def test_runs_that_were_left_out_may_all_be_failures():
    result = on_runs(4, 2)
    result.details["failed_runs"] = {"policy": "leave_out", "count": 1, "probability": 0.2}
    verdict = judge({"estimate": result}, target=0.1)
    assert verdict.outcome == "undecided" and verdict.upper > 0.2 + ndtr(-2)


def test_counted_runs_move_both_ends_of_the_check_of_form():
    details = {
        "check": {"interval": (0.009, 0.011), "corrected": False},
        "failed_runs": {"policy": "count", "count": 1, "probability": 0.05},
    }
    result = sf.Result(method="form", converged=True, pf=0.06, beta=1.55, details=details)
    verdict = judge({"form": result}, target=0.03)
    assert (verdict.lower, verdict.upper) == pytest.approx((0.059, 0.061))
    assert verdict.outcome == "fail"


def test_a_doubt_stays_if_a_safe_run_raised_it_too(tmp_path):
    def margin(a):
        if abs(a) > 3:
            warn_of_run("On both sides.")
        if a > 3:
            warn_of_run("Only in failure.")
        return 1 - a

    runs = sf.Campaign(margin, tmp_path).run({"a": [-4, 0, 4]})
    assert far_out_doubts(sf.Problem(INPUTS, "margin", model=margin), runs) == {"Only in failure."}
