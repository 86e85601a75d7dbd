"""The true model behind a campaign, and the runs made of it so far."""

import dataclasses
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import surefem
from surefem.core.columns import Array, Columns, to_columns
from surefem.core.fingerprint import fingerprint
from surefem.core.model import Model
from surefem.errors import SurefemError
from surefem.reliability import Problem
from surefem.sampling import Inputs
from surefem.workflow.campaign import Campaign, Runs
from surefem.workflow.campaign.store import open_store


class Margins(Model):
    """The limit states themselves as the costly model."""

    vectorised = False
    concurrent = False

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.input_names = problem.inputs.names
        self.output_names = tuple(f"_g{i}" for i in range(len(problem.limit_states)))

    def run(self, point: Mapping[str, float], folder: Path | None = None) -> dict[str, float]:
        margins = self._problem.margins(to_columns(point)).values()
        return {name: float(g[0]) for name, g in zip(self.output_names, margins, strict=True)}

    def signature(self) -> Any:
        return [list(self._problem.limit_states.values()), self._problem.quantities]

    def __repr__(self) -> str:
        return f"the limit states of {self._problem!r}"

    def behind(self, problem: Problem) -> Problem:
        """A problem in some of these limit states, which now reads them from this model."""
        outputs = dict(zip(self._problem.limit_states, self.output_names, strict=True))
        states = {name: outputs[name] for name in problem.limit_states}
        return problem.replace(limit_state=states, model=self, quantities=None)


class Solver:
    """Runs points through the campaign, and keeps them in order."""

    def __init__(self, campaign: Campaign, inputs: Inputs, *, stop: bool, retry: bool) -> None:
        self.campaign, self._stop, self._retry = campaign, stop, retry
        self.inputs = _part_of(inputs, campaign.model.reads(inputs.names))
        """The inputs that the model reads."""
        self._batches: list[Runs] = []
        self.table = pd.DataFrame(columns=[*self.inputs.names, "status", "reason"])
        self.output_names: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.table)

    @property
    def done(self) -> np.ndarray:
        return np.asarray(self.table["status"] == "done")

    @property
    def x(self) -> dict[str, Array]:
        return to_columns(self.table, self.inputs.names)

    @property
    def runs(self) -> Runs:
        """All of them, with what they warned of."""
        runs = self.campaign.run(self.table[list(self.inputs.names)])
        solved = sum(batch.solved for batch in self._batches)
        return dataclasses.replace(runs, solved=solved, reused=max(0, runs.reused - solved))

    def run(self, x: Columns) -> Runs:
        design = pd.DataFrame({name: x[name] for name in self.inputs.names})
        runs = self.campaign.run(design, retry=self._retry)
        self._batches.append(runs)
        tables = [self.table, runs.table] if len(self) else [runs.table]
        self.table = pd.concat(tables, ignore_index=True)
        self.output_names = self.output_names or runs.output_names
        if self._stop and len(runs.failed):
            raise SurefemError(
                'A run gave no result, and failed_runs is "stop". Mend the cause and retry the '
                'runs, or choose "leave_out" or "count". The reason: '
                + runs.failed["reason"].iloc[0]
            )
        return runs

    def resume(self, task: Any, most: int) -> None:
        """Starts from the stored runs: those that were there when this ``task`` first began.

        The same task then asks for the same points in the same order, and finds them stored.
        """
        names, model = list(self.inputs.names), self.campaign.model
        key = fingerprint([task, model.signature(), self.inputs, surefem.__version__])
        with open_store(self.campaign.folder) as store:
            start = None if self._retry else store.note(f"learning {key}")
            if start is None:
                stored = self.campaign.stored_points(names)
                for name, value in self.inputs.constants.items():
                    stored = stored[np.isclose(stored[name], value, rtol=1e-14, atol=0)]
                start = stored.tail(most).to_dict("list")
                store.save_note(f"learning {key}", start)
        if start[names[0]]:
            self.run(to_columns(start))

    def standard(self, x: Columns) -> Array:
        """Points in the standard normal space of the model's inputs, pulled into the support."""
        inside = {
            name: np.clip(x[name], *each.from_standard(np.array([-7.0, 7.0])))
            for name, each in self.inputs.distributions.items()
        }
        z = [each.to_standard(inside[n]) for n, each in self.inputs.distributions.items()]
        return np.asarray(np.linalg.solve(self.inputs.cholesky, np.clip(z, -7, 7)).T)


def _part_of(inputs: Inputs, names: Collection[str]) -> Inputs:
    random = [name for name in inputs.random_names if name in names]
    if not random:
        raise SurefemError("The model reads no random input, so there is nothing to learn.")
    variables = {**inputs.constants, **inputs.distributions}
    return Inputs(
        {name: variables[name] for name in inputs.names if name in names},
        correlation=inputs.correlation.loc[random, random],
    )
