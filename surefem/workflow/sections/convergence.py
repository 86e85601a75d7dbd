"""``[convergence]``: the sampling methods against the size of the sample."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import BeforeValidator

from surefem.core.model import Model
from surefem.reliability import (
    Convergence,
    convergence,
)
from surefem.workflow.report.blocks import Chapter, grid, pictures
from surefem.workflow.study import Context, Study, StudySection
from surefem.workflow.study.schema import Count, listed


class ConvergenceSection(StudySection):
    key = saved_as = "convergence"

    methods: Annotated[list[str], BeforeValidator(listed)] | None = None
    n: list[Count] | None = None
    repeats: Count | None = None
    limit_state: str | None = None

    def check(self, study: Study) -> None:
        study.subject(self.limit_state)

    def run(self, study: Study, model: Model | None, context: Context) -> Convergence:
        context.say("Comparing the sampling methods")
        problem = study.problem(model, study.subject(self.limit_state))
        return convergence(
            problem, seed=context.seed, jobs=context.jobs, **self.options("limit_state")
        )

    def save(self, found: Convergence) -> Any:
        return found.table.to_dict("records")

    def report(self, study: Study, found: Convergence) -> Iterator[Chapter]:
        figure = pictures({"The sampling methods against sample size": found.plot()})
        yield Chapter("Convergence study", [figure, grid(found.table)])
