"""A cheap model's output as one more input of the costly model's Gaussian process.

The process learns a multiple of it, and the difference. An input that explains nothing is screened
out like any other, so a cheap model that misleads only costs runs. This is the non-linear form of
Kennedy and O'Hagan (2000), as in Perdikaris and others (2017).
"""

import numpy as np

from surefem.core.columns import Array, Columns, count_rows
from surefem.core.model import Model
from surefem.errors import SurefemError, listing
from surefem.formula.differences import differences_in
from surefem.reliability import Problem
from surefem.sampling import Inputs
from surefem.surrogates.transforms import Transform
from surefem.workflow.learning.processes.output_process import Asinh, Coding

_SAMPLES = 200
_FARTHEST = 30.0
"""In standard deviations. A cheap model may run away where the costly one does not."""


class CheapModel:
    """A model that can be called millions of times, at the ``inputs`` that the costly one reads.

    Any other input that it reads is held at its mean. It also gives each difference between two of
    its outputs that the ``problem`` has.
    """

    def __init__(self, model: Model, inputs: Inputs, problem: Problem) -> None:
        self._model, self._varied = model, set(inputs.names)
        self._formulas = [*problem.limit_states.values(), *problem.quantities.values()]
        centre = problem.inputs.centre
        self._held = {name: centre[name] for name in model.reads(centre)}
        u = np.random.default_rng(0).standard_normal((_SAMPLES, inputs.dimension))
        self.typical = self(inputs.to_physical(u))
        """Its outputs at a sample of the inputs."""

    def __call__(self, x: Columns) -> dict[str, Array]:
        rows = count_rows(x)
        columns = {
            name: x[name] if name in self._varied else np.full(rows, value)
            for name, value in self._held.items()
        }
        with np.errstate(all="ignore"):
            outputs = dict(self._model.evaluate(columns))
            for name, (first, second) in differences_in(self._formulas, outputs).items():
                outputs.setdefault(name, outputs[first] - outputs[second])
        return {name: np.broadcast_to(values, rows) for name, values in outputs.items()}

    def informs(self, output: str) -> bool:
        """Whether it has that output, with values that vary."""
        values = self.typical.get(output, np.empty(0))
        return len(np.unique(values[np.isfinite(values)])) > 1

    def check(self, outputs: tuple[str, ...]) -> None:
        """Refuses a cheap model that says nothing of these outputs, or of their differences."""
        wanted = [*outputs, *differences_in(self._formulas, outputs)]
        if wanted and not any(map(self.informs, wanted)):
            given = [name for name in self.typical if not name.startswith("_")]
            raise SurefemError(
                f"The cheap model must give one of {listing(outputs)}, by that name and with "
                f"values that vary. It gives {listing(given) or 'no result'}."
            )


class GuidedCoding:
    """The columns of the ``plain`` coding, and one more: the cheap model's output.

    That output gets the same transform as the costly one, and is then centred and scaled.
    """

    def __init__(
        self, plain: Coding, cheap: CheapModel, output: str, transform: Transform | Asinh
    ) -> None:
        self.plain, self.floors = plain, plain.floors
        self._cheap, self._output, self._transform = cheap, output, transform
        typical = cheap.typical[output]
        if not np.isfinite(self._forward(typical[np.isfinite(typical)])).all():
            self._transform = Transform("none")
        values = self._forward(typical)
        values = values[np.isfinite(values)]
        self._centre = float(np.median(values))
        self._scale = float(np.ptp(np.quantile(values, [0.16, 0.84])) / 2 or values.std())

    def __call__(self, x: Columns) -> Array:
        column = (self._forward(self._cheap(x)[self._output]) - self._centre) / self._scale
        return np.column_stack(
            [self.plain(x), np.clip(np.nan_to_num(column), -_FARTHEST, _FARTHEST)]
        )

    def _forward(self, y: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._transform.forward(y)
