"""``[[fragility]]``: Pf at each level of a load, and over that load's distribution."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from surefem.core.columns import Array
from surefem.core.model import Model
from surefem.reliability import Result
from surefem.reliability.result import headline
from surefem.reliability.studies.fragility import (
    MOST_LEVELS,
    Fragility,
    check_fragility,
    sample_fragility,
)
from surefem.reliability.studies.levels import read_levels
from surefem.sampling import Inputs, Mixture
from surefem.workflow.confirming.confirmation import as_confirmed
from surefem.workflow.confirming.plans import Plan, for_levels
from surefem.workflow.learning.learned_model import as_learned
from surefem.workflow.report.blocks import Block, Chapter, Words, grid, pictures
from surefem.workflow.study import Context, Study, StudySection, Summary
from surefem.workflow.study.inputs import read_distribution
from surefem.workflow.study.parsing import within
from surefem.workflow.study.section import ProblemOf


class Curve(NamedTuple):
    limit_state: str
    fragility: Fragility
    integral: Result | None
    """Pf under the ``load``, if one is given."""

    @property
    def warnings(self) -> tuple[str, ...]:
        own = self.integral.warnings if self.integral else ()
        return tuple(dict.fromkeys([*self.fragility.warnings, *own]))

    @property
    def heading(self) -> str:
        text = f"Fragility of {self.limit_state} against {self.fragility.name}"
        return f"{text}. Under the load: {headline(self.integral)}" if self.integral else text


class FragilitySection(StudySection):
    key, saved_as, several, learns = "fragility", "fragilities", True, True

    name: str
    levels: list[float]
    load: dict[str, Any] | None = None
    limit_state: str | None = None

    @property
    def _levels(self) -> Array:
        return read_levels("levels", self.levels, MOST_LEVELS)

    def _load(self, folder: Path) -> Any:
        with within("load"):
            return self.load and read_distribution(self.name, self.load, folder)

    def varied(self, inputs: Inputs) -> list[Inputs]:
        if self.name not in inputs.constants:
            return []
        return [inputs.replace({self.name: level}) for level in self._levels[[0, -1]]]

    def check(self, study: Study) -> None:
        problem = study.problem(study.named_outputs, study.subject(self.limit_state))
        check_fragility(problem, self.name, self._levels)
        self._load(study.path.absolute().parent)

    def plan(self, study: Study, problem_of: ProblemOf) -> Plan:
        subject = study.subject(self.limit_state)
        problem = problem_of(subject)
        plan = for_levels(problem, {subject: problem}, self.name, self._levels)
        load = self._load(study.path.absolute().parent)
        if load is None:
            return plan
        loaded = problem.replace(inputs=problem.inputs.replace({self.name: load}))
        either = Mixture([plan.whole.inputs.given[self.name], load], [0.5, 0.5])
        whole = problem.replace(inputs=problem.inputs.replace({self.name: either}))
        return Plan(whole, {**plan.goals, f"{subject!r} under the load": loaded})

    def run(self, study: Study, model: Model | None, context: Context) -> Curve:
        subject = study.subject(self.limit_state)
        context.say(f"Fragility of {subject} against {self.name}")
        problem = as_learned(study.problem(model, subject))
        finish = functools.partial(as_confirmed, model=model, subject=subject)
        curve = sample_fragility(problem, self.name, self._levels, seed=context.seed)
        load = self._load(study.path.absolute().parent)
        integral = None if load is None else finish(curve.integrate(load))
        return Curve(subject, curve._each(finish), integral)

    def save(self, found: Curve) -> Any:
        return found.fragility.to_dict() | {
            "limit_state": found.limit_state,
            "integral": found.integral and found.integral.to_dict(),
        }

    def summary(self, found: Curve) -> Summary:
        return Summary(found.heading, found.fragility.table, found.warnings)

    def report(self, study: Study, found: Curve) -> Iterator[Chapter]:
        curve = found.fragility
        figures = {"The curve": curve.plot(), "On a logarithmic scale": curve.plot(log=True)}
        caption = f"Pf if {self.name} has this value"
        blocks: list[Block] = [Words(found.heading), pictures(figures), grid(curve.table, caption)]
        blocks += [Words(f"Warning: {text}", "caution") for text in found.warnings]
        yield Chapter(f"Fragility against {self.name}", blocks)
