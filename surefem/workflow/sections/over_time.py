"""``[over_time]``: Pf over many periods, with ageing. It gives the verdict."""

import functools
from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import BeforeValidator

from surefem.core.columns import Array
from surefem.core.model import Model
from surefem.errors import SurefemError
from surefem.reliability.studies.levels import read_levels
from surefem.reliability.studies.over_time.analysis import (
    MOST_PERIODS,
    check_over_time,
    sample_over_time,
)
from surefem.reliability.studies.over_time.result import OverTime, periods_in
from surefem.reliability.studies.variations import vary_inputs
from surefem.sampling import Inputs
from surefem.workflow.confirming.confirmation import as_confirmed
from surefem.workflow.confirming.plans import Plan, for_times
from surefem.workflow.learning.learned_model import as_learned
from surefem.workflow.report.blocks import MOST_DRAWN, Block, Chapter, Words, grid, pictures
from surefem.workflow.study import Context, Study, StudySection
from surefem.workflow.study.schema import listed
from surefem.workflow.study.section import Answer, ProblemOf


class OverTimeSection(StudySection):
    key = saved_as = "over_time"
    absent, learns = {}, True

    name: str
    times: Any
    renewed: Annotated[list[str], BeforeValidator(listed)]

    @property
    def _times(self) -> Array:
        """``times = 50`` stands for 1 to 50."""
        times = range(1, self.times + 1) if type(self.times) is int else self.times
        return read_levels("times", times, MOST_PERIODS)

    def varied(self, inputs: Inputs) -> list[Inputs]:
        if self.name not in inputs.constants:
            return []
        return [vary_inputs(inputs, {self.name: time}, {}) for time in self._times[[0, -1]]]

    def needed_names(self) -> list[str]:
        return [self.name]

    def check(self, study: Study) -> None:
        for key in ("update", "design_for"):
            if getattr(study.spec, key):
                raise SurefemError(
                    f"It cannot be combined with [{key}], which would be for one period only. "
                    'There, give each load as dist = "maximum" of the periods, and the time at '
                    "its end."
                )
        check_over_time(study.problem(study.named_outputs), self.name, self._times, self.renewed)
        if study.period is not None:
            periods_in(study.period, self._times)

    def plan(self, study: Study, problem_of: ProblemOf) -> Plan:
        parts = {name: problem_of(name) for name in study.subjects}
        return for_times(problem_of(None), parts, self.name, self._times)

    def run(self, study: Study, model: Model | None, context: Context) -> dict[str, OverTime]:
        found = {}
        for subject in study.subjects:
            context.say(f"Pf over time for {subject}")
            problem = as_learned(study.problem(model, subject))
            life = sample_over_time(
                problem, self.name, self._times, renewed=self.renewed, seed=context.seed
            )
            found[subject] = life._each(
                functools.partial(as_confirmed, model=model, subject=subject)
            )
        return found

    def answers(self, study: Study, found: dict[str, OverTime]) -> Iterator[Answer]:
        for subject, life in found.items():
            result = life.result if study.period is None else life.within(study.period)
            first, last = result.details["times"]
            scope = f"for {self.name} from {first:g} to {last:g}"
            if first == last:
                scope = f"at {self.name} = {last:g}"
            if [first, last] != life.result.details["times"]:
                scope += ", the worst reference period, given survival until then"
            yield Answer(subject, result, scope, "for one period")

    def save(self, found: dict[str, OverTime]) -> Any:
        return {subject: life.to_dict() for subject, life in found.items()}

    def report(self, study: Study, found: dict[str, OverTime]) -> Iterator[Chapter]:
        renewed = ", ".join(self.renewed) or "Nothing"
        drawn = list(found)[:MOST_DRAWN]
        blocks: list[Block] = [
            Words(
                f"Drawn afresh in each of the {len(self._times):,} periods: {renewed}. Every other "
                "input keeps its value. The yearly Pf is for one period, given survival until then."
            ),
            pictures({f"{subject} over time": found[subject].plot() for subject in drawn}),
        ]
        for name, life in found.items():
            table = life.table.rename(columns=lambda column: column.replace("yearly_", "yearly "))
            table.isetitem(0, table.iloc[:, 0].map("{:g}".format))
            caption = f"{name} by period: Pf from the first period on, and in that period alone"
            blocks.append(grid(table, caption, appendix=True, digits=3))
        yield Chapter("Over time", blocks)
