"""What learning knows of a solver, as a cheap model for studies that make millions of calls."""

import itertools
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from surefem.core.columns import Array, Columns, count_rows
from surefem.core.model import Model
from surefem.core.region import Region
from surefem.formula.differences import with_differences
from surefem.reliability import Problem, Result
from surefem.workflow.learning.processes.posterior import Posterior
from surefem.workflow.learning.run_table import RunTable
from surefem.workflow.learning.stopping_rule import Aim

_HAS_RESULT = "_has_result"
"""Where runs have failed, an output that is negative in the region that gives no result."""
_BLOCK = 4096
_SDS = 2.0
_MOST_TOGETHER = 4
"""Up to this many outputs, every combination of their errors is tried."""


class LearnedModel(Model):
    """``results`` are those of the probabilities that were learned, each to the same ``aim``."""

    def __init__(
        self,
        posterior: Posterior,
        runs: RunTable,
        results: Mapping[str, Result],
        aim: Aim,
        *,
        counted: bool,
    ) -> None:
        self._posterior, self.counted = posterior, counted
        self.results, self.aim = results, aim
        self.input_names = runs.inputs.names
        self.output_names = tuple(runs.y)
        """All of the solver's, so that every formula stays valid. Those not learned are NaN."""
        if posterior.classifier is not None:
            self.output_names += (_HAS_RESULT,)
        self.region = Region(runs.take(runs.done).x)

    def bound(self, fields: object, available: Collection[str], *, again: bool) -> Model:
        return self

    def evaluate(self, columns: Columns) -> dict[str, Array]:
        return self._outputs(columns, self._moment(columns, "mean"))

    def variants(self, columns: Columns) -> Iterator[tuple[str, dict[str, Array]]]:
        """The outputs if all points were off by two sds in the same direction: a cautious case."""
        processes, classifier = self._posterior.processes, self._posterior.classifier
        means, sds = self._moment(columns, "mean"), self._moment(columns, "sd")
        rng, count = np.random.default_rng(0), count_rows(columns)
        noisy = {n: z + rng.normal(0, processes[n].run_sd, count) for n, z in means.items()}
        for signs, centre in itertools.product(_directions(len(means), rng), (means, noisy)):
            z = {n: centre[n] + sign * _SDS * sds[n] for n, sign in zip(means, signs, strict=True)}
            yield "error", self._outputs(columns, z)
        if classifier is not None:
            edge, doubt = classifier.mean(columns), _SDS * classifier.sd(columns)
            for moved in (edge - doubt, edge + doubt):
                yield "failed runs", self._outputs(columns, means) | {_HAS_RESULT: moved}

    def _moment(self, columns: Columns, which: str) -> dict[str, Array]:
        """The mean or sd of each transformed output."""
        return {
            name: np.concatenate([getattr(process, which)(block) for block in _blocks(columns)])
            for name, process in self._posterior.processes.items()
        }

    def _outputs(self, columns: Columns, z: Columns) -> dict[str, Array]:
        processes, classifier = self._posterior.processes, self._posterior.classifier
        outputs = dict.fromkeys(self.output_names, np.full(count_rows(columns), np.nan))
        outputs |= {name: processes[name].transform.backward(z[name]) for name in z}
        if classifier is not None:
            edge = np.concatenate([classifier.mean(block) for block in _blocks(columns)])
            # Runs that are left out never fail, yet the samples should still come near them.
            outputs[_HAS_RESULT] = edge if self.counted else np.logaddexp(edge, 0) + 1e-3
        return outputs


def on_model(problem: Problem, model: Model) -> Problem:
    """The problem on this model, and on any differences of outputs that the model has."""
    states, quantities = (
        {name: with_differences(text, model.output_names) for name, text in formulas.items()}
        for formulas in (problem.limit_states, problem.quantities)
    )
    return problem.replace(model=model, limit_state=states, quantities=quantities)


def as_learned(problem: Problem) -> Problem:
    """On a learned model, with the region that gives no result as one more way to fail."""
    if not isinstance(problem.model, LearnedModel):
        return problem
    model, problem = problem.model, on_model(problem, problem.model)
    if _HAS_RESULT not in model.output_names:
        return problem
    return problem.replace(
        limit_state=problem.limit_states | {"no result": _HAS_RESULT},
        system=[*problem.cut_sets, ("no result",)],
    )


def _blocks(columns: Columns) -> Iterator[Columns]:
    for start in range(0, max(1, count_rows(columns)), _BLOCK):
        yield {name: values[start : start + _BLOCK] for name, values in columns.items()}


def _directions(count: int, rng: np.random.Generator) -> Array:
    """Rows of the sign of each output's error."""
    if count <= _MOST_TOGETHER:
        return np.array(list(itertools.product((-1, 1), repeat=count)))
    some = np.vstack([np.ones(count), np.eye(count), rng.choice([-1, 1], (6, count))])
    return np.vstack([some, -some])
