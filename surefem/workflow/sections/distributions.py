"""``[distributions]``: the distributions of outputs, quantities and limit states."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator

from surefem.core.model import Model
from surefem.reliability import (
    OutputDistribution,
    output_distribution,
)
from surefem.support.plotting import with_unit
from surefem.workflow.report.blocks import Block, Chapter, Words, grid, pictures, relabel
from surefem.workflow.study import Context, Study, StudySection
from surefem.workflow.study.schema import Count, listed

Found = dict[str, OutputDistribution]
_MOST_DRAWN = 24


class DistributionsSection(StudySection):
    key = saved_as = "distributions"
    absent: ClassVar[Found] = {}

    names: Annotated[list[str], BeforeValidator(listed)]
    n: Count | None = None
    fit: bool | None = None

    def needed_names(self) -> list[str]:
        return self.names

    def parts(self, study: Study) -> list[StudySection]:
        return [self.model_copy(update={"names": [name]}) for name in self.names]

    def run(self, study: Study, model: Model | None, context: Context) -> Found:
        options = {"seed": context.seed, "jobs": context.jobs, **self.options("names")}
        found = {}
        for name in self.names:
            context.say(f"The distribution of {name}")
            found[name] = output_distribution(study.problem(model), name, **options)
        return found

    def save(self, found: Found) -> Any:
        return {name: each.to_dict() for name, each in found.items()}

    def report(self, study: Study, found: Found) -> Iterator[Chapter]:
        for name, output in found.items():
            blocks: list[Block] = [Words(text) for text in output.warnings]
            if name in self.names[:_MOST_DRAWN]:
                figure = relabel(output.plot(), with_unit(name, study.units.get(name)))
                blocks.append(pictures({f"The distribution of {name}": figure}))
            blocks.append(grid(output.to_frame(), "Moments and quantiles"))
            if output.fits is not None:
                caption = "Fitted distributions. They describe the body; no Pf is taken from them"
                blocks.append(grid(output.fits.to_frame().head(10), caption))
            yield Chapter(f"Distribution of {name}", blocks)
