"""From a path to a Study."""

import os
from collections.abc import Iterator
from pathlib import Path

from surefem.core.model import Model
from surefem.errors import Notice, SurefemError, about, caught_warnings
from surefem.formula import Formula
from surefem.reliability.diagnostics.assessment import NO_GRADIENT
from surefem.sampling import Inputs
from surefem.support.workers import count_jobs
from surefem.surrogates.regressors.estimators import STAIRCASES
from surefem.workflow.pipeline.registry import SCHEMA, sections_of
from surefem.workflow.study.inputs import build_inputs
from surefem.workflow.study.models import build_model
from surefem.workflow.study.modules import StudyModules
from surefem.workflow.study.parsing import call_with_keys, read_study_file, within
from surefem.workflow.study.schema import StudyFile
from surefem.workflow.study.study import Study
from surefem.workflow.study.table import RunsTable
from surefem.workflow.study.units import check_degrees, reader_doubts

GRADIENT_METHODS = ("fosm", "form", "sorm")


def load_study(path: str | os.PathLike[str]) -> Study:
    file = Path(path)
    with within(file):
        text, spec, inputs_file = read_study_file(file, SCHEMA)
        with caught_warnings() as caught:
            inputs, notes = build_inputs(spec, inputs_file.parent)
        doubts = tuple(
            dict.fromkeys([*notes, *caught, *_idle_options(spec), *_without_gradient(spec)])
        )
        doubts += tuple(reader_doubts(spec.model or {}, spec.units))
        for key in spec.inputs:
            if "," in key and all(name.strip() in spec.inputs for name in key.split(",")):
                raise SurefemError(f'[inputs]: "{key}" belongs under [correlation].')
        model = table = None
        modules = StudyModules()
        folder = file.absolute().parent
        if spec.model is not None and spec.model.get("kind") == "table":
            with within("[model]"):
                keys = {key: value for key, value in spec.model.items() if key != "kind"}
                table = call_with_keys(
                    RunsTable, keys, folder=folder, columns=spec.columns, units=spec.units
                )
        elif spec.model is not None:
            with within("[model]"):
                model = build_model(spec.model, folder, modules)
                inputs.bind(model).reads(inputs.names)
        elif spec.design is not None or spec.surrogate is not None:
            raise SurefemError(
                "[design] and [surrogate] need a [model]. Formulas alone need neither."
            )
        with within("[campaign]"):
            count_jobs(spec.campaign.jobs)
        with within("[learning.cheap]"):
            cheap = _cheap_model(spec, inputs, folder, modules)
        sections = sections_of(spec)
        study = Study(
            file, text, spec, inputs, inputs_file, model, sections, table, doubts, modules, cheap
        )
        check_degrees(study)
        return study


def _cheap_model(
    spec: StudyFile, inputs: Inputs, folder: Path, modules: StudyModules
) -> Model | None:
    """The model of [learning.cheap], which has the keys of a [model] or else ``formulas``."""
    keys = spec.learning.cheap if spec.learning else None
    if keys is None:
        return None
    if spec.model is None:
        raise SurefemError("A cheap model saves runs of a costly [model], and the study has none.")
    if "formulas" in keys:
        model: Model = call_with_keys(lambda formulas: Formula(formulas), keys)
    else:
        model = build_model(keys, folder, modules)
    model = inputs.bind(model)
    model.reads(inputs.names)
    return model


def _without_gradient(spec: StudyFile) -> Iterator[str]:
    """Warns of each section whose method needs a gradient that the surrogate does not have."""
    if spec.surrogate is not None and spec.surrogate.kind in STAIRCASES:
        for section in sections_of(spec):
            if getattr(section, "method", None) in GRADIENT_METHODS:
                yield about(f"[{section.key}]", NO_GRADIENT)


def _idle_options(spec: StudyFile) -> Iterator[str]:
    """Warns of options in [reliability] for a method that the study does not use."""
    section = spec.reliability
    used = {*section.methods, *(getattr(each, "method", None) for each in sections_of(spec))}
    used |= {"form"} if "sorm" in used else set()
    for key in sorted(section.model_fields_set - {"methods", "target_cov"}):
        if (method := "monte_carlo" if key == "samples" else key) not in used:
            text = f"[reliability] sets '{key}', but \"{method}\" is not among its methods."
            yield Notice("unused_option", text)
