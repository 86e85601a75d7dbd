"""Which probabilities the solver must confirm, for an answer over time, by level or updated."""

from collections.abc import Mapping
from typing import NamedTuple

from surefem.core.columns import Array
from surefem.reliability import Problem
from surefem.reliability.result import Result
from surefem.reliability.studies.levels import spread_over
from surefem.reliability.studies.updating.evidence import Measured, Observed
from surefem.sampling import Discrete, Exponential, Inputs
from surefem.workflow.learning.loop import Learned, Learner
from surefem.workflow.learning.stopping_rule import Aim

EVIDENCE = "the evidence"
"""The name of the goal that all limit states share. Others begin with their own, in quotes."""


class Plan(NamedTuple):
    whole: Problem
    """It has every limit state, and inputs that span all that the goals need."""
    goals: dict[str, Problem]

    def learn(
        self, learner: Learner, tolerance: float | None, targets: Mapping[str, float | None]
    ) -> Learned:
        """``targets`` are by limit state. They end learning early for Pf given evidence."""
        given = EVIDENCE if EVIDENCE in self.goals else None
        aims = dict.fromkeys(self.goals, Aim(tolerance))
        for subject, target in targets.items() if given else ():
            aims[_with_evidence(subject)] = Aim(tolerance, target)
        return learner.learn(self.goals, aims, given)


def _with_evidence(subject: str) -> str:
    return f"{subject!r} with the evidence"


def for_levels(
    whole: Problem, parts: Mapping[str, Problem], name: str, values: Array, most: int = 4
) -> Plan:
    """Pf of each part at up to ``most`` of the values, the highest first."""
    spanning = Discrete(values, [1 / len(values)] * len(values)) if len(values) > 1 else values[0]
    goals = {}
    for subject, part in parts.items():
        rows = spread_over(len(values), most) if part.uses(name) else [0]
        for value in values[rows[::-1]].tolist():
            inputs = part.inputs.replace({name: value})
            goals[f"{subject!r} at {name} = {value:g}"] = part.replace(inputs=inputs)
    return Plan(whole.replace(inputs=whole.inputs.replace({name: spanning})), goals)


def for_times(whole: Problem, parts: Mapping[str, Problem], name: str, times: Array) -> Plan:
    """Pf of each part at the last and the first time, and at a time drawn at random.

    The random time takes the runs to whichever periods fail most, even if they lie between the two.
    """
    plan = for_levels(whole, parts, name, times, 2)
    for subject, part in parts.items():
        if part.uses(name) and len(times) > 2:
            plan.goals[f"{subject!r} at any {name}"] = part.replace(inputs=plan.whole.inputs)
    return plan


def for_evidence(observed: Observed, parts: Mapping[str, Problem]) -> Plan:
    """The probability of the evidence and, for each part, of the evidence and failure together.

    A reading is an event in one more input (Straub 2011, Reliability updating with equality
    information): for an exponential E, |residual| ≤ √(2E) has the probability exp(−residual²/2).
    """
    given, states = observed.problem.inputs, {}
    variables = dict(given.given)
    for number, (mode, each) in enumerate(observed.evidence.items(), 1):
        if isinstance(each, Measured):
            error = f"_error_of_reading_{number}"
            variables[error] = Exponential(1)
            residual = f"(({each.formula}) - ({float(each.value)!r})) / {float(each.sd)!r}"
            states[f"{mode}, above"] = f"{residual} - (2 * {error}) ** 0.5"
            states[f"{mode}, below"] = f"-{residual} - (2 * {error}) ** 0.5"
        else:
            states[mode] = f"-({each.formula})"
    inputs = Inputs(
        variables, correlation=given.pairs, rank_correlation=given.ranks, units=given.units
    )

    def with_evidence(part: Problem, own: Mapping[str, object], cuts: object) -> Problem:
        # A run without a result may or may not have given the evidence, so both readings count.
        policy = "stop" if part.failed_runs == "stop" else "leave_out"
        return part.replace(
            inputs=inputs, limit_state={**own, **states}, system=cuts, failed_runs=policy
        )

    goals = {
        _with_evidence(subject): with_evidence(
            part, part.limit_states, [[*cut, *states] for cut in part.cut_sets]
        )
        for subject, part in parts.items()
    }
    goals[EVIDENCE] = with_evidence(observed.problem, {}, "parallel")
    whole = with_evidence(observed.problem, observed.problem.limit_states, "series")
    return Plan(whole.replace(failed_runs=observed.problem.failed_runs), goals)


def goals_of(subject: str, results: Mapping[str, Result]) -> list[Result]:
    """The results of the goals of one limit state or system."""
    return [result for name, result in results.items() if name.startswith(f"{subject!r} ")]
