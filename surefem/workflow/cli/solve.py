"""``surefem solve``: one run at the means of the inputs, to check a model before a study."""

import itertools
import math
import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from surefem.core.columns import to_columns
from surefem.core.function import Given
from surefem.core.model import Model
from surefem.errors import RunFailed, RunWarning, SurefemError, caught_warnings
from surefem.fe_adapters import Section, Tunnel
from surefem.fe_adapters.built_in import MeshedModel, Solution
from surefem.fe_adapters.section.solution import FILES
from surefem.reliability import Problem
from surefem.sampling import Inputs, Normal
from surefem.tables.writing import replacing, write_table
from surefem.workflow.campaign.attempt import Task, attempt
from surefem.workflow.cli.terminal import say, say_stage, say_table, say_values, say_warning
from surefem.workflow.study import Study
from surefem.workflow.study.parsing import within

_FIELDS, _MESHES, _SECTION = "fields.vtu", "mesh_study.csv", "section.png"


def solve_at_means(study: Study, out: str | os.PathLike[str] | None, *, mesh_study: bool) -> bool:
    """Runs the model once and prints what it gives. False if a run failed."""
    model, means, folder = study.model, study.inputs.centre, study.context(out).folder / "solve"
    with within(study.path):
        if mesh_study and not isinstance(model, Tunnel):
            raise SurefemError('--mesh-study needs a [model] of kind = "tunnel".')
        if model is None and not study.spec.limit_states:
            raise SurefemError("There is nothing to solve. Add a [model] or [limit_states].")
        problem = _problem(study)
    say(study.title, "bold")
    realised = study.inputs.realise(means)
    heading = "Inputs, at their means" + ", and fields at their medians" * bool(study.inputs.fields)
    shown = {name: x.values[0] if callable(x) else x for name, x in realised.items()}
    say_values(heading, "input", shown, study.inputs.units)
    point = {name: realised[name] for name in model.reads(realised)} if model else {}
    try:
        outputs = _run(model, point, folder) if model else {}
        if problem is not None:
            known = Given(outputs, lambda _: to_columns(outputs)) if model else None
            with within(study.path):
                _say_margins(problem.replace(model=known), means)
        if isinstance(model, MeshedModel | Section):
            if mesh_study and isinstance(model, Tunnel):
                _study_meshes(model, point, folder)
            say(f"\nPlots, profiles and fields: {folder}")
    except RunFailed as error:
        say(f"\nThe run failed: {error}", "red")
        if isinstance(model, Section):
            say(f"Plots of the section, and of any stages that stood: {folder}")
        return False
    return True


def _problem(study: Study) -> Problem | None:
    if not study.spec.limit_states:
        return None
    inputs = study.inputs
    if not inputs.dimension:  # a Problem insists on a random input, but is not sampled here
        inputs = Inputs({name: Normal(value, sd=1) for name, value in inputs.constants.items()})
    spec = study.spec
    return Problem(inputs, spec.limit_states, model=study.model, quantities=spec.quantities)


def _run(model: Model, point: dict[str, float], folder: Path) -> dict[str, float]:
    if isinstance(model, Section):
        return _run_section(model, point, folder)
    if isinstance(model, MeshedModel):
        _remove_files(folder)
        solution = model.solve(**point)
        _say_outputs(solution.outputs, solution.warnings)
        _write_files(solution, folder)
        return solution.outputs
    fresh = next(path for n in itertools.count(1) if not (path := folder / f"run-{n}").exists())
    _, outcome = attempt(model, Task("means", point, fresh))
    _say_outputs(outcome.outputs, outcome.warnings)
    if outcome.status != "done":
        raise RunFailed(outcome.reason)
    return outcome.outputs


def _run_section(section: Section, point: dict[str, float], folder: Path) -> dict[str, float]:
    _remove_files(folder)
    with replacing(folder / _SECTION) as draft:
        section.plot().savefig(draft, dpi=150, bbox_inches="tight")
    with caught_warnings() as doubts:
        solution = section.solve(**point)
    known = {name: value for name, value in solution.outputs.items() if not math.isnan(value)}
    _say_outputs(known, (*dict.fromkeys(doubts), *solution.warnings))
    solution.save(folder)
    if solution.failure:
        raise solution.failure
    return solution.outputs


def _remove_files(folder: Path) -> None:
    """Removes what any kind of solution wrote here, so that no old file passes as new."""
    names = [_FIELDS, _MESHES, _SECTION]
    names += [file.name for pattern in FILES for file in folder.glob(pattern)]
    for kind in Solution.__subclasses__():
        names += [f"{name}.csv" for name in kind.tables]
        names += [f"{name}.png" for name in kind.figures]
    for name in names:
        with suppress(OSError):
            (folder / name).unlink()


def _write_files(solution: Solution, folder: Path) -> None:
    for name in solution.tables:
        write_table(getattr(solution, name), folder / f"{name}.csv")
    solution.to_vtu(folder / _FIELDS)
    for name, method in solution.figures.items():
        with replacing(folder / f"{name}.png") as draft:
            getattr(solution, method)().savefig(draft, dpi=150)


def _study_meshes(tunnel: Tunnel, point: dict[str, float], folder: Path) -> None:
    say_stage("Solving on coarser and finer meshes")
    densities = {0.5, 1, 2, tunnel.options["mesh_density"]}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RunWarning)
        table = tunnel.mesh_study(densities=densities, **point)
    write_table(table.reset_index(), folder / _MESHES)
    shown = {"elements": list(table["elements"])}
    for name in tunnel.output_names:
        shown[name] = [
            f"{value:.5g}" if math.isnan(change) else f"{value:.5g} ({change:+.2%})"
            for value, change in zip(table[name], table[f"{name}_change"], strict=True)
        ]
    shown["seconds"] = [f"{seconds:.2f}" for seconds in table["seconds"]]
    header = ["mesh_density", *(f"{density:g}" for density in table.index)]
    say("\nMesh study, with the change from the next finer mesh", "bold")
    say_table(pd.DataFrame([[name, *cells] for name, cells in shown.items()], columns=header))
    for warning in caught:
        if issubclass(warning.category, RunWarning):
            say_warning(str(warning.message))


def _say_outputs(outputs: Mapping[str, float], doubts: tuple[str, ...]) -> None:
    if outputs:
        say_values("Outputs", "output", outputs)
    for text in doubts:
        say_warning(text)


def _say_margins(problem: Problem, means: Mapping[str, float]) -> None:
    with np.errstate(all="ignore"):
        margins = {name: float(g[0]) for name, g in problem.margins(to_columns(means)).items()}
    rows = [
        (name, g, "safe" if g > 0 else "fails" if g <= 0 else "undefined")
        for name, g in margins.items()
    ]
    say("\nLimit states", "bold")
    say_table(pd.DataFrame(rows, columns=["limit state", "g", "at the means"]))
