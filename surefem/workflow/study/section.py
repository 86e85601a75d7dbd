"""The interface of an optional section of a study, such as [sweep]."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import pandas as pd

from surefem.core.model import Model
from surefem.reliability import Problem, Result
from surefem.sampling import Inputs
from surefem.workflow.confirming.plans import Plan
from surefem.workflow.report.blocks import Chapter
from surefem.workflow.study.schema import Section
from surefem.workflow.study.study import Context, Study


@dataclass(frozen=True)
class Summary:
    """What the terminal shows of a section. One without a table also heads the report."""

    heading: str
    table: pd.DataFrame | None = None
    warnings: Sequence[str] = ()


class Answer(NamedTuple):
    """A section's result for a limit state or system, which takes over its verdict."""

    subject: str
    result: Result
    scope: str
    """What this Pf is for, such as "given the evidence"."""
    otherwise: str
    """What that of the other methods is for."""


ProblemOf = Callable[[str | None], Problem]
"""The limit state or system of a name, or else all the limit states, on the study's solver."""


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
    learns: ClassVar[bool] = False
    """Whether a study that learns runs the solver for its ``plan``."""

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

    def plan(self, study: Study, problem_of: ProblemOf) -> Plan:
        """The probabilities that the solver must confirm."""
        raise NotImplementedError

    def run(self, study: Study, model: Model | None, context: Context) -> Any:
        """``model`` is what was learned for its plan, the surrogate, or else the study's own."""
        raise NotImplementedError

    def answers(self, study: Study, found: Any) -> Iterable[Answer]:
        """The verdicts that it decides."""
        return ()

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
