"""The study file: its keys, and the objects of the Python API that they describe."""

from surefem.workflow.study.checks import check_study
from surefem.workflow.study.loading import load_study
from surefem.workflow.study.study import Study

__all__ = ["Study", "check_study", "load_study"]
