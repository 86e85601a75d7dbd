"""Starts each method and section of a study without its model, to find mistakes before the runs.

Each checks its arguments before it first calls g, and is stopped there. So those checks are written
once, and a new method or section has them made early without doing anything for it.
"""

import dataclasses
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from surefem.core.columns import Array, Columns, to_columns
from surefem.core.model import Model
from surefem.core.region import Region
from surefem.reliability import Problem
from surefem.reliability.methods import bind
from surefem.reliability.result import TITLES
from surefem.workflow.pipeline.registry import sections_of
from surefem.workflow.study import Study
from surefem.workflow.study.parsing import within


class _FirstCall(BaseException):
    """Stops a method. It is not an ``Exception``, which a method may take for a failed run."""


class _StandIn(Model):
    """Has the input and output names of the model or surrogate, but is never evaluated."""

    def __init__(self, study: Study, points: pd.DataFrame | None) -> None:
        model, names = study.model, study.inputs.names
        if points is not None:
            self.region = Region(to_columns(points))
            names = tuple(points)
        elif model is not None:
            names = study.inputs.bind(model).reads(names)
        self.input_names = names
        self.output_names = tuple(study.needed_outputs()) or ("an output",)
        self.vectorised = model is None or model.vectorised or study.surrogate is not None

    def reads(self, available: Collection[str]) -> tuple[str, ...]:
        """A sweep may change the number of a field's coordinates."""
        return tuple(name for name in self.input_names if name in available)

    def signature(self) -> Any:
        return "stand-in"


class _Problem(Problem):
    def values(self, x: Columns, instead: Columns | None = None) -> dict[str, Array]:
        raise _FirstCall

    def replace(self, **changes: Any) -> Problem:
        return _stopping(super().replace(**changes))


class _Study(Study):
    def problem(self, model: Model | None, name: str | None = None) -> Problem:
        return _stopping(super().problem(model, name))


def rehearse(study: Study, points: pd.DataFrame | None) -> None:
    """``points`` are those that a surrogate will be fitted to, where they are known."""
    has_model = study.model is not None or study.table is not None
    model = _StandIn(study, points) if has_model else None
    given = {field.name: getattr(study, field.name) for field in dataclasses.fields(study)}
    study = _Study(**given)
    with tempfile.TemporaryDirectory(prefix="surefem-") as folder:
        context = dataclasses.replace(study.context(Path(folder), jobs=1), client=None)
        for name in study.subjects:
            problem = study.problem(model, name)
            for method in study.methods:
                with _until_first_call(f"{TITLES[method]} for {name}"):
                    bind(method, study.method_options(method, problem), context.options)(problem)
        for section in sections_of(study.spec):
            is_learned = section.learns and study.learning is not None  # its check is enough
            for part in () if section.standalone or is_learned else section.parts(study):
                with _until_first_call(f"[{section.key}]"):
                    part.run(study, model, context)


@contextmanager
def _until_first_call(place: str) -> Iterator[None]:
    with within(place), suppress(_FirstCall):
        yield


def _stopping(problem: Problem) -> Problem:
    problem.__class__ = _Problem
    return problem
