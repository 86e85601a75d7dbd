"""Carries a study out: design, runs, surrogate, then each method on each limit state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from surefem.errors import RunFailed, SurefemError, listing
from surefem.fe_adapters import Tunnel
from surefem.fingerprint import fingerprint
from surefem.model import Model
from surefem.reliability import Problem, Result, form, monte_carlo, sorm
from surefem.reliability.agreement import cross_check
from surefem.reliability.result import TITLES, with_warnings
from surefem.sampling import Inputs
from surefem.surrogates import Surrogate, fit
from surefem.tables import write_table
from surefem.workflow.campaign import Campaign, Runs
from surefem.workflow.campaign.runs import headline
from surefem.workflow.campaign.store import open_store
from surefem.workflow.study import Study

Say = Callable[[str], None]


@dataclass(eq=False, repr=False)
class StudyResult:
    """What ``run_study`` found. ``limit_states[name][method]`` is a ``Result``."""

    title: str
    folder: Path
    inputs: Inputs
    limit_states: dict[str, dict[str, Result]] = field(default_factory=dict)
    runs: Runs | None = None
    surrogate: Surrogate | None = None
    warnings: list[str] = field(default_factory=list)
    """Doubts about the study as a whole. Each Result has its own as well."""
    wall_profile: pd.DataFrame | None = None
    """For the built-in tunnel, the wall displacement at the means of the inputs."""

    def to_frame(self) -> pd.DataFrame:
        """A row for each limit state and method."""
        rows = [
            (name, method, r.pf, r.beta, *(r.interval or (None, None)), r.calls, r.converged)
            for name, results in self.limit_states.items()
            for method, r in results.items()
        ]
        names = ["limit_state", "method", "pf", "beta", "lower", "upper", "calls", "converged"]
        return pd.DataFrame(rows, columns=names).astype(dict.fromkeys(names[2:6], float))

    def __repr__(self) -> str:
        return f"{self.title}\n{self.to_frame().to_string(index=False)}"


def analyse(study: Study, folder: Path, jobs: int | None, say: Say) -> StudyResult:
    found = StudyResult(study.title, folder, study.inputs)
    model = _model_for_methods(study, found, jobs, say)
    problem = study.problem(model)
    for name in problem.limit_states:
        mode = problem.mode(name)
        results: dict[str, Result] = {}
        for method in study.spec.reliability.methods:
            say(f"{TITLES[method]} for {name}")
            result = _apply(method, mode, study, jobs)
            results[method] = with_warnings(result, found.runs.warnings if found.runs else ())
        found.limit_states[name] = cross_check(results)
    outputs = model.output_names if model else ()
    used = _used(study, outputs)
    if unused := [name for name in study.inputs.names if name not in used]:
        found.warnings.append(
            f"Neither the model nor a limit state uses {listing(unused)}. Is a name misspelt?"
        )
    if isinstance(study.model, Tunnel):
        found.wall_profile = _wall_profile(study.model, study.inputs, folder)
    return found


def _model_for_methods(
    study: Study, found: StudyResult, jobs: int | None, say: Say
) -> Model | None:
    """The surrogate, after the runs that it needs; or else the study's own model."""
    model, section = study.model, study.surrogate
    if model is None or (section is None and model.vectorised):
        return model
    campaign = Campaign(model, found.folder, jobs=jobs)
    if section is None:
        return campaign.model
    design = study.design()
    found.warnings += design.attrs.get("warnings", [])
    say(f"Running the model at {len(design.drop_duplicates()):,} points, {campaign.jobs} at a time")
    runs = found.runs = campaign.run(design)
    write_table(runs.table, found.folder / "runs.csv")
    say(f"Runs: {headline(runs)}")
    if runs.x.empty:
        raise SurefemError(f"Every run failed. The first reason: {runs.failed['reason'].iloc[0]}")
    outputs = list(study.problem(_Outputs(runs.output_names)).outputs)
    if not outputs:
        raise SurefemError(f"No limit state uses an output of the model: {listing(runs.y)}.")
    options = section.options("kind")
    if isinstance(section.transform, dict):
        options["transform"] = {n: t for n, t in section.transform.items() if n in outputs}
    say(f"Fitting {listing(outputs)}")
    found.surrogate = fit(runs.x, runs.y[outputs], section.kind, seed=study.spec.seed, **options)
    return found.surrogate


class _Outputs(Model):
    """Stands in for a model, to ask a Problem which outputs it uses."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.output_names = names


def _apply(method: str, problem: Problem, study: Study, jobs: int | None) -> Result:
    section = study.spec.reliability
    options: dict[str, Any] = getattr(section, method).options()
    if method == "monte_carlo":
        shared = {"n": section.samples, "target_cov": section.target_cov}
        return monte_carlo(problem, **{**shared, **options}, seed=study.spec.seed, jobs=jobs)
    if method == "sorm":
        return sorm(problem, **{**section.form.options(), **options})
    return form(problem, **options)


def _used(study: Study, outputs: tuple[str, ...]) -> set[str]:
    read = study.model.reads(study.inputs.names) if study.model else ()
    return {*read, *study.problem(_Outputs(outputs) if outputs else None).used}


def _wall_profile(tunnel: Tunnel, inputs: Inputs, folder: Path) -> pd.DataFrame | None:
    """Solved once, and then kept in the store."""
    means = {name: inputs.means[name] for name in tunnel.reads(inputs.names)}
    name = f"wall profile {fingerprint([tunnel, means])}"
    with open_store(folder) as store:
        profile = store.note(name)
        if profile is None:
            try:
                profile = tunnel.solve(**means).wall_profile.to_dict("list")
            except RunFailed:
                profile = {}
            store.save_note(name, profile)
    return pd.DataFrame(profile) if profile else None
