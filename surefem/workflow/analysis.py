"""Carries a study out: design, runs, surrogate, then each method on each limit state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

import surefem
from surefem.errors import RunFailed, SurefemError, check_choice, listing
from surefem.fe_adapters import Tunnel
from surefem.fingerprint import fingerprint
from surefem.reliability import Problem, Result, form, monte_carlo, sorm
from surefem.reliability.agreement import cross_check
from surefem.reliability.result import TITLES, with_warnings
from surefem.sampling import Inputs
from surefem.surrogates import Surrogate, fit, load
from surefem.tables import write_table
from surefem.workflow.campaign import Runs
from surefem.workflow.campaign.runs import headline
from surefem.workflow.campaign.store import open_store
from surefem.workflow.study import Study
from surefem.workflow.study.reading import within
from surefem.workflow.study.schema import SurrogateSection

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


def analyse(study: Study, folder: Path, jobs: int | None, retry: bool, say: Say) -> StudyResult:
    found = StudyResult(study.title, folder, study.inputs)
    model = study.model
    if (section := study.surrogate) is not None:
        found.runs = _gather_runs(study, found, jobs, retry, say)
        model = found.surrogate = _fit(study, section, found.runs, folder, jobs, say)
    elif model is not None and not model.vectorised:
        model = study.campaign(folder, jobs).model
    problem = study.problem(model)
    for name in problem.limit_states:
        mode = problem.mode(name)
        results: dict[str, Result] = {}
        for method in study.spec.reliability.methods:
            say(f"{TITLES[method]} for {name}")
            result = _apply(method, mode, study, jobs)
            results[method] = with_warnings(result, found.runs.doubts if found.runs else ())
        found.limit_states[name] = cross_check(results)
    read = study.model.reads(study.inputs.names) if study.model else ()
    used = {*read, *(found.runs.input_names if found.runs else ()), *study.formula_names()}
    if unused := [name for name in study.inputs.names if name not in used]:
        found.warnings.append(
            f"Neither the model nor a limit state uses {listing(unused)}. Is a name misspelt?"
        )
    if isinstance(study.model, Tunnel):
        found.wall_profile = _wall_profile(study.model, study.inputs, folder)
    return found


def _gather_runs(study: Study, found: StudyResult, jobs: int | None, retry: bool, say: Say) -> Runs:
    if study.table is not None:
        runs, warnings = study.table.read(study.inputs, study.needed_outputs())
    else:
        design, campaign = study.design(), study.campaign(found.folder, jobs)
        where = "on the cluster" if campaign.client else f"{campaign.jobs} at a time"
        say(f"Running the model at {len(design.drop_duplicates()):,} points, {where}")
        runs, warnings = campaign.run(design, retry=retry), design.attrs.get("warnings", [])
    found.warnings += warnings
    target = found.folder / "runs.csv"
    if study.table is None or target.resolve() != study.table.path.resolve():
        write_table(runs.table, target)
    say(f"Runs: {headline(runs)}")
    if len(failed := runs.failed):
        first = f"The first reason: {failed['reason'].iloc[0]}"
        if runs.x.empty:
            raise SurefemError(f"Every run failed. {first}")
        if study.spec.campaign.failed_runs == "stop":
            raise SurefemError(
                f'{len(failed):,} run(s) gave no result, and failed_runs is "stop". The others are '
                f"kept: mend the cause, then run with --retry. {first}"
            )
        say(f"{len(failed):,} run(s) gave no result. {first}")
    return runs


def _fit(
    study: Study, section: SurrogateSection, runs: Runs, folder: Path, jobs: int | None, say: Say
) -> Surrogate:
    """Fitted once for these runs and options, and then read from its file."""
    outputs = study.needed_outputs()
    for name in outputs:
        check_choice("model output", name, runs.output_names)
    if not outputs:
        raise SurefemError(f"No limit state uses an output of the model: {listing(runs.y)}.")
    options = section.options("kind")
    if isinstance(section.transform, dict):
        options["transform"] = {n: t for n, t in section.transform.items() if n in outputs}
    options |= {"method": section.kind, "seed": study.spec.seed}
    path, key = (
        folder / "surrogate.npz",
        fingerprint([runs.table, outputs, options, surefem.__version__]),
    )
    with open_store(folder) as store:
        if path.is_file() and store.note("surrogate") == {key: fingerprint(path.read_bytes())}:
            return load(path)
        say(f"Fitting {listing(outputs)}")
        with within("[surrogate]"):
            surrogate = fit(runs.x, runs.y[outputs], jobs=jobs, **options)
        surrogate.save(path)
        store.save_note("surrogate", {key: fingerprint(path.read_bytes())})
    return surrogate


def _apply(method: str, problem: Problem, study: Study, jobs: int | None) -> Result:
    section = study.spec.reliability
    options: dict[str, Any] = getattr(section, method).options()
    if method == "monte_carlo":
        shared = {"n": section.samples, "target_cov": section.target_cov}
        return monte_carlo(
            problem,
            **{**shared, **options},
            seed=study.spec.seed,
            jobs=jobs,
            client=study.spec.campaign.scheduler,
        )
    if method == "sorm":
        return sorm(problem, **{**section.form.options(), **options})
    return form(problem, **options)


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
