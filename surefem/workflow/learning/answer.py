"""The Result of learning one failure probability."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from surefem.errors import Notice, listing
from surefem.formula.differences import as_written
from surefem.reliability import Result
from surefem.reliability.details import Details
from surefem.reliability.result import beta_of
from surefem.workflow.learning.design_point import design_point_of
from surefem.workflow.learning.pf_estimate import sample_pf
from surefem.workflow.learning.processes.posterior import Posterior
from surefem.workflow.learning.run_table import RunTable
from surefem.workflow.learning.stopping_rule import NEGLIGIBLE, Goal

_HISTORY = ("runs", "pf", "lower", "upper")


def answer(
    goal: Goal, posterior: Posterior, runs: RunTable, seed: int, facts: Details, waiting: bool
) -> Result:
    rng, first = np.random.default_rng(seed), goal.readings[0]
    tolerance = goal.aim.tolerance_at(first.now.pf)
    settled = goal.confirmed and goal.precise
    cov = tolerance / 12 if settled else 0.02
    sampled = [sample_pf(r.problem, posterior, r.now.density, cov, rng) for r in goal.readings]
    sampled = [
        (min(1.0, pf * (1 + reading.now.offset)), error)
        for (pf, error), reading in zip(sampled, goal.readings, strict=True)
    ]
    (pf, error), (counted, _) = sampled[0], max(sampled)
    agreed = counted - pf <= tolerance * pf / 2
    converged = settled and agreed and pf > 0 and error < tolerance * pf / 2
    if converged:
        # Learning stops when the error looks small, so the last estimate of the error is too low.
        # The interval is therefore as wide as the tolerance that the runs were tested against.
        share = max(tolerance if goal.problem.outputs else 0, 3 * error / pf)
        low, high = pf * (1 - share), min(1.0, counted * (1 + share))
    else:
        low, high = goal.cautious_range
        low, high = min(low, max(0.0, pf - 3 * error)), max(high, min(1.0, counted + 3 * error))
    if goal.negligible:
        low, high = 0.0, NEGLIGIBLE if goal.explored else 1.0
    stopped = "converged" if converged else _why_stopped(goal, agreed, waiting)
    point, importance = design_point_of(goal, posterior, rng)
    history = [*first.history[:-1], [len(runs), pf, low, high]]
    details: Details = {
        **facts,
        "stopped": stopped,
        "tolerance": tolerance,
        "surrogate_calls": posterior.calls.total(),
        "explored_radius": goal.evidence.probed_radius,
        "confirmation": {
            "confirmed": goal.confirmed,
            "both_sides": not goal.evidence.missing_side,
            "predicted": goal.evidence.predicted,
            "probed": goal.explored,
        },
        "history": [dict(zip(_HISTORY, row, strict=True)) for row in history],
        "surrogates": {
            as_written(name): posterior.processes[name].describe() for name in goal.problem.outputs
        },
    }
    if not runs.done.all():
        count = int(np.sum(~runs.done))
        details["failed_runs"] = {"policy": goal.problem.failed_runs, "count": count}
        if goal.problem.failed_runs == "leave_out":
            details["failed_runs"]["probability"] = counted - pf
    return Result(
        method="learn",
        converged=converged,
        pf=pf if converged else None,
        beta=beta_of(pf) if converged else None,
        best_guess=pf,
        interval=(float(low), float(high)),
        total_interval=(float(low), float(high)),
        cov=error / pf if converged else None,
        calls=len(runs),
        warnings=(
            *_shortfall(goal, stopped, len(runs), low, high),
            *_failed_runs(goal, runs, pf, counted, agreed),
        ),
        design_point=point,
        importance=importance,
        seed=seed,
        details=details,
    )


def _why_stopped(goal: Goal, agreed: bool, waiting: bool) -> str:
    if goal.negligible and goal.explored:
        return "no failure"
    if goal.certain:
        return "all failed"
    if goal.decided:
        return "decided"
    if waiting:
        return "waiting"
    if any(reading.stuck for reading in goal.readings) or (goal.finished and not agreed):
        return "failed runs"
    return "sampling" if goal.finished else "budget"


def _shortfall(goal: Goal, stopped: str, runs: int, low: float, high: float) -> Iterator[Notice]:
    span = f"Pf lies between {low:.2e} and {high:.2e}"
    if not goal.explored:
        span += ", unless there is a failure region that no run has met"
    if goal.evidence.flat and stopped != "waiting":
        flat = listing([as_written(name) for name in goal.evidence.flat])
        text = (
            f"No run failed, but {flat} had one value in most runs, which "
            "gives no hint of where failure lies. Check that it is read rightly, or use an output "
            "that moves before failure, such as a stress or a factor of safety."
        )
        yield Notice("flat_output", text)
        return
    if stopped == "no failure":
        text = (
            f"No probe failed, though each input went {goal.evidence.probed_radius:.1f} standard "
            f"deviations out, and the surrogate puts Pf below {high:.0e}. Check that the limit "
            "state can fail."
        )
        yield Notice("no_failure", text)
    elif stopped == "all failed":
        text = "It fails wherever it was run. Check the sign of the limit state: failure is g <= 0."
        yield Notice("all_failed", text)
    elif stopped == "waiting":
        yield Notice("runs_awaited", f"Not converged: the next runs have yet to be solved. {span}.")
    elif stopped == "sampling":
        text = f"Not converged: the failure region is too hard to sample. {span}."
        yield Notice("hard_to_sample", text)
    elif stopped == "failed runs":
        text = (
            f"Not converged: Pf depends on what the runs without a result mean. {span}. Mend those "
            'runs or, if they are collapses, set failed_runs to "count".'
        )
        yield Notice("blocked_by_failed_runs", text)
    elif stopped == "budget":
        text = (
            f"Not converged: the budget ran out at {runs:,} runs, stored ones included. {span}. "
            "Raise the budget: with the same folder, the runs so far are reused."
        )
        yield Notice("budget_spent", text)
    if stopped == "budget" and goal.readings[0].now.noise_share > 0.15:
        text = (
            "The output is very noisy, or it jumps. If the model gives a made-up value for a "
            'collapse, let that run fail instead, and set failed_runs to "count".'
        )
        yield Notice("noisy", text)


def _failed_runs(
    goal: Goal, runs: RunTable, pf: float, counted: float, agreed: bool
) -> Iterator[Notice]:
    """Runs without a result need no warning where Pf is the same however they are read."""
    lost = f"{np.sum(~runs.done):,} of {len(runs):,} runs gave no result"
    if goal.problem.failed_runs == "count" and not runs.done.all():
        text = (
            f"{lost} and count as failures of the structure. The edge of the region in which that "
            "happens was learned with g."
        )
        yield Notice("failed_runs", text)
    elif not agreed:
        text = (
            f"{lost}. With them left out Pf is about {pf:.2g}, and with them counted as failures "
            f"about {counted:.2g}. The interval spans both."
        )
        yield Notice("failed_runs", text)
    if goal.problem.failed_runs == "leave_out" and runs.sporadic.any():
        text = (
            f"{runs.sporadic.sum():,} run(s) gave no result although a run just beyond did. They "
            "are taken as mishaps of the solver, and left out. Retry them once the cause is mended."
        )
        yield Notice("failed_runs", text)
