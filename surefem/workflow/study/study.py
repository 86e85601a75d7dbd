"""A study file as checked objects. Whatever can be refused is refused here, before any run."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surefem.cores import count_jobs
from surefem.errors import SurefemError, check_choice
from surefem.formula import Expression, Formula
from surefem.formula.operations import CONSTANTS
from surefem.model import Model
from surefem.reliability import Problem
from surefem.sampling import Inputs, ccd, lhs
from surefem.surrogates import fit
from surefem.surrogates.options import Options
from surefem.workflow.campaign import Campaign
from surefem.workflow.study.inputs import build_inputs
from surefem.workflow.study.models import build_model
from surefem.workflow.study.reading import call_with_keys, read_study_file, within
from surefem.workflow.study.schema import StudyFile, SurrogateSection
from surefem.workflow.study.table import RunsTable


@dataclass(frozen=True, eq=False)
class Study:
    path: Path
    text: str
    spec: StudyFile
    inputs: Inputs
    model: Model | None
    table: RunsTable | None = None
    """Takes the place of the model in a study of existing runs."""
    warnings: tuple[str, ...] = ()
    """Doubts about the inputs that are fitted to data."""

    @property
    def title(self) -> str:
        return self.spec.title or self.path.stem

    @property
    def surrogate(self) -> SurrogateSection | None:
        """How to fit, or None where the methods call the model itself."""
        section = self.spec.surrogate
        if self.table is not None:
            return section or SurrogateSection()
        if self.model is None or (section and section.kind == "none"):
            return None
        if section or self.spec.design is not None or not self.model.vectorised:
            return section or SurrogateSection()
        return None

    def problem(self, model: Model | None) -> Problem:
        """All the limit states, on ``model``."""
        if not self.spec.limit_states:
            raise SurefemError('[limit_states] is missing. Add one, such as margin = "R - S".')
        return Problem(
            self.inputs,
            self.spec.limit_states,
            model=model,
            quantities=self.spec.quantities,
            failed_runs=self.spec.campaign.failed_runs,
        )

    def formula_names(self) -> list[str]:
        """The names that the limit states use, themselves or through quantities."""
        names = [n for text in self.spec.limit_states.values() for n in Expression(text).names]
        used = Formula(self.spec.quantities).only(names).expressions.values()
        return list(dict.fromkeys([*names, *(n for expression in used for n in expression.names)]))

    def needed_outputs(self) -> list[str]:
        """Those of the names that only the model can give."""
        known = {*self.inputs.names, *self.spec.quantities, *CONSTANTS}
        return [name for name in self.formula_names() if name not in known]

    def campaign(self, folder: Path, jobs: int | None = None) -> Campaign:
        if self.model is None:
            raise SurefemError("This needs a [model] that can be run.")
        section = self.spec.campaign
        jobs = section.jobs if jobs is None else jobs
        return Campaign(self.model, folder, jobs=jobs, client=section.scheduler)

    def model_inputs(self) -> Inputs:
        """The inputs that the model reads. A load that only a limit state uses needs no runs."""
        names = self.model.reads(self.inputs.names) if self.model else self.inputs.names
        variables = {**self.inputs.constants, **self.inputs.distributions}
        random = [name for name in self.inputs.random_names if name in names]
        if not random:
            raise SurefemError("The model reads no random input. Check the names in [inputs].")
        return Inputs(
            {name: variables[name] for name in self.inputs.names if name in names},
            correlation=self.inputs.correlation.loc[random, random],
        )

    def design(self) -> pd.DataFrame:
        """The planned runs. By default a CCD for up to six inputs, else ten LHS points for each."""
        inputs = self.model_inputs()
        default = (
            {"kind": "ccd"}
            if inputs.dimension <= 6
            else {"kind": "lhs", "n": 10 * inputs.dimension}
        )
        keys: dict[str, Any] = dict(self.spec.design or default)
        with within("[design]"), warnings.catch_warnings(action="ignore"):  # they stay in attrs
            if check_choice("kind", keys.pop("kind", None), ("ccd", "lhs")) == "ccd":
                return call_with_keys(ccd, keys, inputs=inputs)
            return call_with_keys(lhs, keys, inputs=inputs, seed=self.spec.seed, extend=None)

    def check(self) -> None:
        """Refuses what would otherwise go wrong only after the runs."""
        if self.table is not None and self.spec.limit_states:
            with within("[model]"):
                self.table.read(self.inputs, self.needed_outputs())
            return
        self.problem(self.model)
        section = self.surrogate
        if section is None or self.model is None:
            return
        design = self.design()
        options = Options(section.kind, **section.options("kind"))
        with within("[surrogate]"):
            options.check(self.model.output_names)
            if section.kind == "response_surface" and not section.select:  # enough points?
                stand_in = {"stand-in output": np.arange(len(design))}
                fit(design, stand_in, section.kind, terms=section.terms)


def load_study(path: str | os.PathLike[str]) -> Study:
    file = Path(path)
    with within(file):
        text, spec = read_study_file(file)
        inputs, doubts = build_inputs(spec.inputs, spec.correlation, file.absolute().parent)
        model = table = None
        folder = file.absolute().parent
        if spec.model is not None and spec.model.get("kind") == "table":
            with within("[model]"):
                keys = {key: value for key, value in spec.model.items() if key != "kind"}
                table = call_with_keys(RunsTable, keys, folder=folder)
        elif spec.model is not None:
            with within("[model]"):
                model = build_model(spec.model, folder)
                model.reads(inputs.names)
        elif spec.design is not None or spec.surrogate is not None:
            raise SurefemError(
                "[design] and [surrogate] need a [model]. Formulas alone need neither."
            )
        with within("[campaign]"):
            count_jobs(spec.campaign.jobs)
        return Study(file, text, spec, inputs, model, table, doubts)
