"""The optional sections of a study, in the order in which they run."""

from typing import Annotated, Any

from pydantic import BeforeValidator, create_model

from surefem.workflow.borehole.sections import MudWindowSection, YieldMapSection
from surefem.workflow.sections.convergence import ConvergenceSection
from surefem.workflow.sections.design_for import DesignForSection
from surefem.workflow.sections.distributions import DistributionsSection
from surefem.workflow.sections.fragility import FragilitySection
from surefem.workflow.sections.over_time import OverTimeSection
from surefem.workflow.sections.sweep import SweepSection
from surefem.workflow.sections.update import UpdateSection
from surefem.workflow.study import StudySection
from surefem.workflow.study.schema import StudyFile, listed

SECTIONS: tuple[type[StudySection], ...] = (
    OverTimeSection,
    UpdateSection,
    FragilitySection,
    DesignForSection,
    SweepSection,
    ConvergenceSection,
    DistributionsSection,
    YieldMapSection,
    MudWindowSection,
)


def _field(kind: Any) -> Any:
    if kind.several:
        return Annotated[list[kind], BeforeValidator(listed)], []
    return kind | None, None


SCHEMA = create_model("StudyFile", __base__=StudyFile, **{k.key: _field(k) for k in SECTIONS})
"""All the keys of a study file."""


def sections_of(spec: StudyFile) -> list[StudySection]:
    """The optional sections that a file has."""
    found: list[StudySection | None] = []
    for kind in SECTIONS:
        given = getattr(spec, kind.key)
        found += given if kind.several else [given]
    return [section for section in found if section is not None]
