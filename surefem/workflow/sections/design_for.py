"""``[design_for]``: the value of one parameter that reaches a target."""

from collections.abc import Iterator

from surefem.core.model import Model
from surefem.reliability import (
    DesignResult,
    design_for,
)
from surefem.reliability.result import TITLES
from surefem.reliability.studies.design_for import check_range, describe, target_beta
from surefem.reliability.studies.variations import vary_inputs
from surefem.sampling import Inputs
from surefem.support.plotting import with_unit
from surefem.workflow.report.blocks import Block, Chapter, Words, grid, pictures, relabel
from surefem.workflow.study import Context, Study, StudySection, Summary
from surefem.workflow.study.schema import Count, Method, Share


class DesignForSection(StudySection):
    key, saved_as, several = "design_for", "designs", True

    name: str
    between: list[float]
    beta: float | None = None
    pf: Share | None = None
    limit_state: str | None = None
    method: Method = "form"
    check_by_sampling: bool | None = None
    points: Count | None = None

    def varied(self, inputs: Inputs) -> list[Inputs]:
        return [vary_inputs(inputs, {self.name: end}, {}) for end in check_range(self.between)]

    def check(self, study: Study) -> None:
        target_beta(self.beta, self.pf)
        study.subject(self.limit_state)

    def run(self, study: Study, model: Model | None, context: Context) -> DesignResult:
        context.say(f"Designing {self.name}")
        problem = study.problem(model, study.subject(self.limit_state))
        options = study.method_options(self.method, problem) | self.options("limit_state")
        return design_for(problem, seed=context.seed, **options)

    def summary(self, found: DesignResult) -> Summary:
        return Summary(describe(found), warnings=found.warnings)

    def report(self, study: Study, found: DesignResult) -> Iterator[Chapter]:
        figure = relabel(found.plot(), with_unit(self.name, study.units.get(self.name)))
        blocks: list[Block] = [
            Words(describe(found), "heading"),
            pictures({f"β against {self.name}, by {TITLES[self.method]}": figure}),
            grid(found.table, f"The values tried, by {TITLES[self.method]}", appendix=True),
        ]
        yield Chapter(f"Design of {self.name}", blocks)
