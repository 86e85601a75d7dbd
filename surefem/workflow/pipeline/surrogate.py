"""The surrogate that a study's methods and sections call."""

from typing import Any

import surefem
from surefem.core.fingerprint import fingerprint
from surefem.core.model import Model
from surefem.errors import Notice, SurefemError, check_choice, listing
from surefem.surrogates import Surrogate, fit, load
from surefem.workflow.campaign import Runs
from surefem.workflow.campaign.store import open_store
from surefem.workflow.pipeline.outdated import OUTDATED
from surefem.workflow.pipeline.result import StudyResult
from surefem.workflow.study import Context, Study
from surefem.workflow.study.parsing import within
from surefem.workflow.study.schema import SurrogateSection

_FILE = "surrogate.npz"
_QUICK_PROCESS = 600
"""Up to this many runs times inputs, a Gaussian process is cross-validated in a few seconds."""


def prepare_model(study: Study, found: StudyResult, context: Context) -> Model | None:
    """What the methods are to call: the surrogate, or else the study's own model."""
    section, runs = study.surrogate, found.runs
    if section is None or runs is None:
        is_solver = study.model is not None and not study.model.vectorised
        return study.campaign(context).model if is_solver else study.model
    outputs = study.needed_outputs()
    for name in outputs:
        check_choice("model output", name, runs.output_names)
    if not outputs:
        raise SurefemError(f"No limit state uses an output of the model: {listing(runs.y)}.")
    options = _options(section, outputs, context)
    if not study.learns_by_default:
        found.surrogate = _fit(runs, outputs, options, context)
        return found.surrogate
    try:
        found.surrogate = _fit(runs, outputs, options | _quick_choice(runs), context)
    except SurefemError as error:
        if study.calls_surrogate:
            raise
        text = f"No surrogate was saved. The verdict does not need one. {error}"
        found.warnings.append(Notice("no_surrogate", text))
    return found.surrogate


def _options(section: SurrogateSection, outputs: list[str], context: Context) -> dict[str, Any]:
    options = section.options("kind")
    if isinstance(section.transform, dict):
        options["transform"] = {n: t for n, t in section.transform.items() if n in outputs}
    return options | {"method": section.kind, "seed": context.seed}


def _quick_choice(runs: Runs) -> dict[str, Any]:
    """The verdict does not rest on this surrogate, so only quick and smooth kinds are compared."""
    varied = int((runs.x.nunique() > 1).sum())
    if len(runs.x) * varied <= _QUICK_PROCESS:
        return {"method": ["response_surface", "gaussian_process"], "transform": "auto"}
    quadratic_terms = (varied + 1) * (varied + 2) // 2
    return {"method": "response_surface" if len(runs.x) > 1.5 * quadratic_terms else "chaos"}


def _fit(runs: Runs, outputs: list[str], options: dict[str, Any], context: Context) -> Surrogate:
    """The surrogate. The saved one is used again if the runs and the options are the same."""
    path = context.folder / _FILE
    key = fingerprint([runs.table, runs.fields, outputs, options, surefem.__version__])
    with open_store(context.folder) as store:
        old = context.folder / OUTDATED / _FILE
        if old.is_file() and store.note("surrogate") == {key: fingerprint(old.read_bytes())}:
            return load(old.replace(path))
        context.say(f"Fitting {listing(outputs)}")
        with within("[surrogate]"):
            surrogate = fit(runs, outputs, jobs=context.jobs, **options)
        surrogate.save(path)
        store.save_note("surrogate", {key: fingerprint(path.read_bytes())})
    return surrogate
