"""The interface of an optional section of a study, such as [sweep]."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from surefem.core.model import Model
from surefem.sampling import Inputs
from surefem.workflow.report.blocks import Chapter
from surefem.workflow.study.schema import Section
from surefem.workflow.study.study import Context, Study


@dataclass(frozen=True)
class Summary:
    """What the terminal shows of a section. One without a table also heads the report."""

    heading: str
    table: pd.DataFrame | None = None
    warnings: Sequence[str] = ()


class StudySection(Section):
    """A subclass declares its keys as fields, and is listed in ``pipeline/registry.py``.

    ``run`` gives what the section found, which the methods after it take as ``found``.
    """

    key: ClassVar[str]
    """Its name in the study file."""
    saved_as: ClassVar[str]
    """Its name in results.json and as an attribute of ``StudyResult``."""
    several: ClassVar[bool] = False
    """Whether a file may have several. What they found is then a list."""
    absent: ClassVar[Any] = None
    """What is saved where the file has none."""
    standalone: ClassVar[bool] = False
    """Whether it has its own modes of failure, and so needs no limit state or surrogate."""

    def varied(self, inputs: Inputs) -> Iterable[Inputs]:
        """The changed inputs that it will analyse, which the runs must cover."""
        return ()

    def needed_names(self) -> Sequence[str]:
        """The outputs or quantities that it needs, besides those of the limit states."""
        return ()

    def check(self, study: Study) -> None:
        """Refuses, before any run, what would go wrong in ``run``.

        Unless it is standalone, ``run`` is also started without the model, and stopped at its first
        call of g. What it has refused by then needs no check here.
        """

    def parts(self, study: Study) -> Iterable["StudySection"]:
        """Sections that between them start all that this one does, each before it calls g."""
        return [self]

    def run(self, study: Study, model: Model | None, context: Context) -> Any:
        """``model`` is what the methods call: the surrogate, or else the study's own model."""
        raise NotImplementedError

    def warnings(self, found: Any) -> Sequence[str]:
        """Doubts that go with those about the study as a whole."""
        return ()

    def save(self, found: Any) -> Any:
        """Plain data for results.json."""
        return found.to_dict()

    def summary(self, found: Any) -> Summary | None:
        """The answer in short."""
        return None

    def report(self, study: Study, found: Any) -> Iterable[Chapter]:
        """The evidence."""
        return ()
