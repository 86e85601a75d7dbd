"""A verdict in plain words. Nothing here decides anything."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from surefem.reliability.result import beta_of

if TYPE_CHECKING:
    from surefem.workflow.verdict.record import Verdict

Setting = Literal["python", "study", "by hand"]
"""Where the user takes the next step. "by hand" is a study whose solver is elsewhere."""
Step = Literal[
    "export",
    "confirm",
    "check the sign",
    "check the formula",
    "check it can fail",
    "sample",
    "learn instead",
    "mend runs",
    "raise the budget",
    "change the design",
    "tighten",
    "more samples",
    "resolve the contradiction",
    "too near",
    "none",
]

_BASES = {
    "confirmed": "Confirmed by the solver.",
    "true model": "Confirmed by sampling the model itself.",
    "no failure": "Not confirmed by the solver, as no run came to failure, even far in the tails.",
    "unfinished": "Not confirmed by the solver: learning has not finished.",
    "within runs": "Not confirmed by the solver: no run has tested the surrogate where it fails.",
    "beyond runs": "Not confirmed by the solver: failure lies beyond the runs.",
    "approximation": "Not confirmed: this is an approximation, which has no range.",
    "no answer": "Not confirmed: no method gave an answer.",
}
_OUTCOMES = {
    "pass": "PASS: it meets the target of {}.",
    "fail": "FAIL: it misses the target of {}.",
    "undecided": "UNDECIDED against the target of {}.",
}
_STEPS: dict[Step, str] = {
    "export": (
        "Write the next runs with 'surefem export', solve them, store them with 'surefem import', "
        "and run the study again."
    ),
    "confirm": (
        "Add the line [learning] to the study and run it again, so that the solver tests the "
        "answer. If the solver is elsewhere, 'surefem export' writes those runs."
    ),
    "check the sign": (
        "Check the units, and the sign of the limit state: failure is g <= 0. Here it is more "
        "likely than not, which often means a slip."
    ),
    "check the formula": "Check the limit state and its units.",
    "check it can fail": "Check that the limit state can fail: look at its sign and its units.",
    "sample": 'Add "estimate" to the methods of [reliability]. It samples, and gives a range.',
    "learn instead": "Add the line [learning] to the study, and run it again. That gives a range.",
    "mend runs": (
        "Find out why some runs gave no result. If they are collapses, set failed_runs to "
        '"count"; if not, mend the cause and solve them again.'
    ),
    "raise the budget": (
        "Set budget = {budget} under [learning], and run the study again. The runs so far are kept."
    ),
    "change the design": "Change the design. More runs would not make it meet the target.",
    "tighten": (
        "Treat the target as not met: the design is too near it to tell. A smaller tolerance "
        "under [learning] narrows the range."
    ),
    "more samples": "Take more samples: raise samples, or lower target_cov, in [reliability].",
    "resolve the contradiction": (
        "Find out why the evidence contradicts the model. Until then, rely on neither Pf."
    ),
    "too near": "Treat the target as not met: the design is too near it to tell.",
    "none": "No more runs are needed. Review the model and its inputs.",
}
_IN_PYTHON: dict[Step, str] = {
    "raise the budget": "Call it again with budget={budget}. With a folder, the runs are kept.",
    "tighten": (
        "Treat the target as not met: the design is too near it to tell. sf.learn with a small "
        "tolerance narrows the range."
    ),
}


def next_step(step: Step, setting: Setting, solver_runs: int) -> str:
    if setting == "by hand" and step == "confirm":
        step = "export"
    texts = _STEPS | _IN_PYTHON if setting == "python" else _STEPS
    return texts[step].format(budget=min(2 * solver_runs, 2000))


def heading(verdict: Verdict) -> str:
    """Whether it is confirmed comes first, and then the outcome."""
    basis = _BASES[verdict.basis]
    if verdict.outcome is None or verdict.target is None:
        return basis
    target = f"β = {beta_of(verdict.target):.3g} (Pf = {verdict.target:.2e})"
    return f"{basis} {_OUTCOMES[verdict.outcome].format(target)}"


def evidence(verdict: Verdict) -> list[str]:
    """The lines with the numbers."""
    scope = verdict.scope and f"Pf is {verdict.scope}."
    return [line for line in (scope, _value(verdict), _range(verdict), _counts(verdict)) if line]


def _value(verdict: Verdict) -> str:
    pf = verdict.pf
    if pf is None:
        return ""
    text = f"Pf = {pf:.2e}"
    if verdict.beta is not None:
        text = f"β = {verdict.beta:.2f}, {text}"
    if verdict.basis == "beyond runs" or (verdict.basis == "unfinished" and not verdict.upper):
        return f"The surrogate's guess, which may be far off: {text}"
    if 1e-12 < pf < 0.1:
        text += f", about 1 in {float(f'{1 / pf:.2g}'):,.0f}"
    return text


def _range(verdict: Verdict) -> str:
    lower, upper = verdict.lower, verdict.upper
    least, most = verdict.beta_lower, verdict.beta_upper
    if upper is None:
        if not lower:
            return "No range can be given."
        index = "" if most is None else f", so β is at most {most:.2f}"
        return f"Pf is at least {lower:.2e}{index}. No upper end can be given."
    if not lower:
        index = "" if least is None else f"β above {least:.2f}, "
        return f"Range: {index}Pf below {upper:.2e}"
    index = "" if least is None or most is None else f"β from {least:.2f} to {most:.2f}, "
    return f"Range: {index}Pf from {lower:.2e} to {upper:.2e}"


def _counts(verdict: Verdict) -> str:
    if not (verdict.solver_runs or verdict.surrogate_calls):
        return ""
    return f"{verdict.solver_runs:,} solver runs; {verdict.surrogate_calls:,} surrogate calls"
