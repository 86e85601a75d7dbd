"""A result on a learned model, with what the solver's runs have shown of it."""

from collections.abc import Iterator
from dataclasses import replace

from surefem.core.model import Model
from surefem.errors import Notice, code_of
from surefem.reliability.details import Confirmation, Details
from surefem.reliability.result import AnyResult, Result
from surefem.workflow.confirming.plans import EVIDENCE, goals_of
from surefem.workflow.learning.learned_model import LearnedModel

_NOTHING_TO_CONFIRM = ("no failure", "all failed")
_ABOUT_A_FIT = ("extrapolation", "surrogate_spread", "no_failed_runs")
"""Doubts about a fitted surrogate, which learning's own tests replace."""
_OF_LEARNING = ("flat_output", "noisy", "stalled")


def as_confirmed(result: AnyResult, model: Model | None, subject: str = "g") -> AnyResult:
    """The result with the range and the doubts from learning. On other models it is unchanged."""
    if not isinstance(model, LearnedModel):
        return result
    own = goals_of(subject, model.results)
    tested = [each for each in own if each.details["stopped"] not in _NOTHING_TO_CONFIRM]
    shown = [each.details["confirmation"] for each in tested]
    stops = [each.details["stopped"] for each in tested]
    low, high = _range(result, model)
    unseen = _unseen(own, model)
    is_beyond = (result.pf or 0) < unseen or not tested
    if is_beyond and unseen:
        low, high, stops = 0.0, max(high if result.total_interval else 0, unseen), ["no failure"]
    confirmation = Confirmation(
        confirmed=not is_beyond and all(each["confirmed"] for each in shown),
        both_sides=not is_beyond and any(each["both_sides"] for each in shown),
        predicted=all(each["predicted"] for each in shown),
        probed=all(each.details["confirmation"]["probed"] for each in own),
    )
    urgency = {"waiting": 0, "converged": 2}
    details: Details = {
        **result.details,
        "confirmation": confirmation,
        "stopped": min(stops or ["all failed"], key=lambda stop: urgency.get(stop, 1)),
        "surrogate_calls": result.calls + own[0].details["surrogate_calls"],
        "stored_runs": own[0].details["stored_runs"],
        "solved_runs": own[0].details["solved_runs"],
    }
    for key in ("variants", "outside", "steps"):
        details.pop(key, None)  # type: ignore[misc]
    warnings = [text for text in result.warnings if code_of(text) not in _ABOUT_A_FIT]
    is_settled = confirmation["confirmed"] or is_beyond or "contradiction" in map(code_of, warnings)
    warnings += _doubts(own, model, is_unfinished=not is_settled)
    if details["stopped"] == "no failure":
        result = replace(result, converged=False, pf=None, beta=None, cov=None)
    return replace(
        result,
        interval=(low, high),
        total_interval=(low, high),
        calls=own[0].calls,
        warnings=tuple(dict.fromkeys(warnings)),
        details=details,
    )


def _range(result: Result, model: LearnedModel) -> tuple[float, float]:
    """The range of Pf with the model's error. It is at least as wide as learning's tolerance."""
    low, high = result.total_interval or (0.0, 1.0)
    pf = result.pf or 0.0
    rarer = min(pf, 1 - pf)
    tolerance = rarer * model.aim.tolerance_at(rarer)
    return min(low, pf - tolerance), min(1.0, max(high, pf + tolerance))


def _unseen(own: list[Result], model: LearnedModel) -> float:
    """The Pf below which no run went to the limit state; 0 if they did for every goal."""
    safe = [each for each in own if each.details["stopped"] == "no failure"]
    bound = max(((each.interval or (0, 1))[1] for each in safe), default=0.0)
    chance = (model.results[EVIDENCE].best_guess or 0.0) if EVIDENCE in model.results else 1.0
    return min(1.0, bound / max(chance, 1e-300))


def _doubts(learned: list[Result], model: LearnedModel, *, is_unfinished: bool) -> Iterator[str]:
    runs = learned[0].calls
    if is_unfinished:
        text = (
            f"The solver has not confirmed this after {runs:,} runs, so Pf may lie outside its "
            "range. Raise the budget: with the same folder, the runs so far are reused."
        )
        yield Notice("budget_spent", text)
    yield from (text for each in learned for text in each.warnings if code_of(text) in _OF_LEARNING)
    if "failed_runs" in learned[0].details:
        meaning = (
            "count as failures" if model.counted else "are left out; the range spans both readings"
        )
        count = learned[0].details["failed_runs"]["count"]
        yield Notice("failed_runs", f"{count:,} of {runs:,} runs gave no result, and {meaning}.")
