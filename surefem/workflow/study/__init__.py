"""The study file: its keys, and the objects of the Python API that they describe."""

from surefem.workflow.study.section import StudySection, Summary
from surefem.workflow.study.study import Context, Study

__all__ = ["Context", "Study", "StudySection", "Summary"]
