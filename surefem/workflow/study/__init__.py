"""The study file: its keys, and the objects of the Python API that they describe."""

from surefem.workflow.study.study import Study, load_study

__all__ = ["Study", "load_study"]
