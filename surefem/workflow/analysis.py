"""Carries a study out: each method on each limit state, then the studies built on them."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from surefem.errors import RunFailed, listing
from surefem.fe_adapters import Borehole, Tunnel
from surefem.fingerprint import fingerprint
from surefem.model import Model, collapse
from surefem.reliability import (
    Result,
    convergence,
    design_for,
    output_distribution,
)
from surefem.reliability.agreement import cross_check
from surefem.reliability.methods import bind
from surefem.reliability.result import TITLES, with_warnings
from surefem.sampling import Inputs
from surefem.tables import write_table
from surefem.workflow.campaign.store import open_store
from surefem.workflow.findings import Say, StudyResult
from surefem.workflow.preparing import prepare_model
from surefem.workflow.study import Study
from surefem.workflow.study.reading import within
from surefem.workflow.sweeping import sweep
from surefem.workflow.well import mud_window, yield_map


def analyse(study: Study, folder: Path, jobs: int | None, retry: bool, say: Say) -> StudyResult:
    found = StudyResult(study.title, folder, study.inputs)
    found.warnings += study.warnings
    model = prepare_model(study, found, jobs, retry, say)
    shared = {"seed": study.spec.seed, "jobs": jobs, "client": study.spec.campaign.scheduler}
    for name in (*study.spec.limit_states, *study.spec.systems):
        problem = study.problem(model, name)
        results: dict[str, Result] = found.limit_states.get(name, {})
        for method in study.methods:
            say(f"{TITLES[method]} for {name}")
            with within(f"{TITLES[method]} for {name}"):
                options = study.method_options(method, problem)
                if "verify_runs" in options:
                    options["verify"] = study.campaign(folder, jobs).model
                result = bind(method, options, shared)(problem)
            results[method] = with_warnings(result, found.runs.doubts if found.runs else ())
        found.limit_states[name] = cross_check(results)
    _parameter_studies(study, model, found, jobs, say)
    if isinstance(study.model, Borehole):
        _well_studies(study, study.model, found, shared | {"folder": folder}, say)
    read = study.inputs.bind(study.model).reads(study.inputs.names) if study.model else ()
    used = {*read, *(found.runs.input_names if found.runs else ()), *study.formula_names()}
    if unused := collapse((n for n in study.inputs.names if n not in used), study.inputs.fields):
        found.warnings.append(
            f"Neither the model nor a limit state uses {listing(unused)}. Is a name misspelt?"
        )
    if isinstance(study.model, Tunnel):
        found.wall_profile = _wall_profile(study.model, study.inputs, folder)
    return found


def _parameter_studies(
    study: Study, model: Model | None, found: StudyResult, jobs: int | None, say: Say
) -> None:
    spec, seed = study.spec, study.spec.seed
    for wish in spec.design_for:
        say(f"Designing {wish.name}")
        problem = study.problem(model, study.subject(wish.limit_state))
        options = study.method_options(wish.method, problem) | wish.options("limit_state")
        with within("[design_for]"):
            found.designs.append(design_for(problem, seed=seed, **options))
    for number, plan in enumerate(spec.sweep, 1):
        say("Sweeping")
        only_system = next(iter(spec.systems)) if len(spec.systems) == 1 else None
        problem = study.problem(model, plan.limit_state or only_system)
        options = study.method_options(plan.method, problem) | plan.options("limit_state")
        options.pop("characteristic", None)
        with within("[sweep]"):
            found.sweeps.append(
                sweep(problem, folder=found.folder, seed=seed, jobs=jobs, **options)
            )
        write_table(
            found.sweeps[-1].table, found.folder / f"sweep{number if number > 1 else ''}.csv"
        )
    if spec.convergence is not None:
        say("Comparing the sampling methods")
        problem = study.problem(model, study.subject(spec.convergence.limit_state))
        with within("[convergence]"):
            found.convergence = convergence(
                problem, seed=seed, jobs=jobs, **spec.convergence.options("limit_state")
            )
    for name in spec.distributions.names if spec.distributions else ():
        say(f"The distribution of {name}")
        options = spec.distributions.options("names") if spec.distributions else {}
        with within("[distributions]"):
            found.distributions[name] = output_distribution(
                study.problem(model), name, seed=seed, jobs=jobs, **options
            )


def _well_studies(
    study: Study, model: Borehole, found: StudyResult, shared: dict[str, Any], say: Say
) -> None:
    if (section := study.spec.yield_map) is not None:
        say("Mapping the probability of yield")
        with within("[yield_map]"):
            found.yield_map = yield_map(study.inputs, model, **shared, **section.options())
        found.warnings += [f"Yield map: {text}" for text in found.yield_map.warnings]
    if (section := study.spec.mud_window) is not None:
        say("Finding the mud window")
        with within("[mud_window]"):
            found.mud_window = mud_window(study.inputs, model, **shared, **section.options())
        found.warnings += [f"Mud window: {text}" for text in found.mud_window.warnings]


def _wall_profile(tunnel: Tunnel, inputs: Inputs, folder: Path) -> pd.DataFrame | None:
    """Solved once, and then kept in the store."""
    model, at = inputs.bind(tunnel), inputs.means
    means = {name: at[name] for name in model.reads(inputs.names)}
    name = f"wall profile {fingerprint([model, means])}"
    with open_store(folder) as store:
        profile = store.note(name)
        if profile is None:
            point = inputs.subset(means).realise(means)
            try:
                profile = tunnel.solve(**point).wall_profile.to_dict("list")
            except RunFailed:
                profile = {}
            store.save_note(name, profile)
    return pd.DataFrame(profile) if profile else None
