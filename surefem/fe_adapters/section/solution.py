"""A solved section, its pictures and its files."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surefem.errors import Notice, RunFailed, SurefemError, check_choice
from surefem.fe_adapters import fem
from surefem.fe_adapters.fem.export import write_vtu
from surefem.fe_adapters.section.construction import Construction
from surefem.fe_adapters.section.lining import Cuts
from surefem.fe_adapters.section.outputs import Output
from surefem.fe_adapters.section.plan import Plan
from surefem.fe_adapters.section.plots import draw_lining, draw_stage, figure_for
from surefem.tables.writing import replacing, write_table

FILES = (
    "stage-*.png",
    "stage-*.vtu",
    "mechanism-*.png",
    "mechanism-*.vtu",
    "lining-*.png",
    "lining-*.csv",
)
"""What ``SectionSolution.save`` writes."""


@dataclass(frozen=True, eq=False, repr=False)
class SectionSolution:
    """One run of a section in full, as ``Section.solve`` returns it.

    Attributes
    ----------
    outputs : dict
        The outputs of the model. Those of a stage that collapsed or stalled are NaN.
    warnings : tuple of str
        Doubts about the run.
    failure : RunFailed or None
        The reason why an output is NaN.
    mesh : fem.Mesh
        The mesh, with its groups.
    stages : dict of fem.State
        The fields after each stage that reached equilibrium, by its name. After the stage
        "initial", displacements count from the end of that stage.
    mechanisms : dict of fem.FactorOfSafety
        The mechanism of each factor of safety, by the name of its output. That of a stage which
        collapsed without such an output is under "collapse".
    linings : dict of pandas.DataFrame
        The forces on each cut along a lining, by the name of the first output that uses them.

    Examples
    --------
    >>> import surefem as sf
    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1], [0, 1])
    >>> mesh.add_group("clay", elements=[0])
    >>> mesh.add_group("base", edges=mesh.edges(lambda x, y: y == 0))
    >>> mesh.add_group("left", edges=mesh.edges(lambda x, y: x == 0))
    >>> mesh.add_group("top", edges=mesh.edges(lambda x, y: y == 1))
    >>> block = sf.Section(
    ...     mesh,
    ...     materials={"clay": {"criterion": "elastic", "E": 1000, "nu": 0}},
    ...     supports=[{"group": "base", "y": 0}, {"group": "left", "x": 0}],
    ...     stages=[{"name": "load", "loads": [{"group": "top", "pressure": "q"}]}],
    ...     outputs={"sag": {"quantity": "uy", "at": [0, 1]}},
    ... )
    >>> solution = block.solve(q=10)
    >>> list(solution.stages), round(solution.outputs["sag"], 4)
    (['initial', 'load'], -0.01)
    """

    outputs: dict[str, float]
    warnings: tuple[str, ...]
    failure: RunFailed | None
    mesh: fem.Mesh
    stages: dict[str, fem.State]
    mechanisms: dict[str, fem.FactorOfSafety]
    linings: dict[str, pd.DataFrame]
    _plan: Plan

    def plot(self, stage: str | None = None) -> Any:
        """Draws the displacement and the plastic zone after a stage.

        Parameters
        ----------
        stage : str, optional
            The name of the stage. By default the last that reached equilibrium.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        if not self.stages:
            raise SurefemError("No stage stood. Plot one of the mechanisms.")
        name = check_choice("stage", list(self.stages)[-1] if stage is None else stage, self.stages)
        return draw_stage(self._plan, self._plan.number_of(name), self.stages[name])

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes a picture of each stage, mechanism and lining, each with a VTU or CSV file.

        Parameters
        ----------
        folder : str or path
            The folder to write to.
        """
        figures = {}
        for number, (name, state) in enumerate(self.stages.items()):
            stem = _stem(f"stage-{number}-{name}")
            figures[stem] = self.plot(name)
            write_vtu(Path(folder, f"{stem}.vtu"), self.mesh, state)
        for name, found in self.mechanisms.items():
            stem = _stem(f"mechanism-{name}")
            figures[stem] = found.plot(figure_for(self.mesh, 1).axes[0]).figure
            moving = replace(found.state, displacement=found.mechanism)
            write_vtu(Path(folder, f"{stem}.vtu"), self.mesh, moving)
        for name, forces in self.linings.items():
            stem = _stem(f"lining-{name}")
            figures[stem] = draw_lining(forces)
            write_table(forces, Path(folder, f"{stem}.csv"))
        for stem, figure in figures.items():
            with replacing(Path(folder, f"{stem}.png")) as draft:
                figure.savefig(draft, dpi=150, bbox_inches="tight")

    def __repr__(self) -> str:
        width = max(map(len, self.outputs)) + 2
        lines = [f"  {name:<{width}}{value:.5g}" for name, value in self.outputs.items()]
        lines += [f"  warning: {text}" for text in self.warnings]
        lines += [f"  failed: {self.failure}"] if self.failure else []
        return "\n".join([f"SectionSolution on {len(self.mesh.cells):,} elements", *lines])


def summarise(
    plan: Plan,
    outputs: Mapping[str, Output],
    built: Construction,
    doubts: list[str],
    failure: RunFailed | None,
) -> SectionSolution:
    stages = {}
    for number, state in enumerate(built.states):
        before = built.states[0].displacement if number else 0
        stages[plan.phases[number].name] = replace(state, displacement=state.displacement - before)
    mechanisms = dict(built.safety)
    if built.failure and not failure:
        doubts = [*doubts, Notice(built.failure.code, str(built.failure))]
    if built.failure and not any(each.value < 1 for each in mechanisms.values()):
        with suppress(SurefemError):  # a part that is loose has no mechanism to show
            mechanisms["collapse"] = built.analysis.factor_of_safety()
    linings: dict[str, pd.DataFrame] = {}
    for name, output in outputs.items():
        if isinstance(output.where, Cuts) and output.at is None and output.stage < len(stages):
            forces = _along(output.where, built.states[output.stage])
            if not any(forces.equals(other) for other in linings.values()):
                linings[name] = forces
    values = built.values()
    return SectionSolution(
        values, tuple(doubts), failure, plan.mesh, stages, mechanisms, linings, plan
    )


def _along(cuts: Cuts, state: fem.State) -> pd.DataFrame:
    forces = cuts.forces(state)
    x, y = cuts.middles.T
    forces["moment"] = np.abs(forces["moment"])
    table = pd.DataFrame({"x": x, "y": y, "thickness": cuts.thickness, **forces})
    return table.sort_values(["y", "x"], ignore_index=True)


def _stem(name: str) -> str:
    return re.sub(r"[^\w-]+", "_", name)
