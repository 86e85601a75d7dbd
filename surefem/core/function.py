"""A user's Python function as a Model."""

import inspect
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from surefem.core.columns import Array, Columns, count_rows
from surefem.core.failures import BadReturn, as_failed_run, is_disk_full, nothing_succeeded
from surefem.core.function_calls import Caller
from surefem.core.function_chunks import ChunkEvaluator
from surefem.core.model import Model
from surefem.errors import RunFailed, SurefemError
from surefem.formula import Formula


def as_model(model: Any) -> Model:
    """A Model from a Model, a function of the input names, or formulas."""
    if isinstance(model, Model):
        return model
    if isinstance(model, str | Mapping):
        return Formula(model)
    if isinstance(model, type):
        raise SurefemError(f"Pass an instance as the model: {model.__name__}(...), not the class.")
    if callable(model):
        return Function(model)
    raise SurefemError(
        f"A model is a surefem Model, a function or a formula, not {type(model).__name__}."
    )


class Function(Model):
    """A Python function as a model or a limit state.

    A bare function is wrapped in this wherever it is passed. Wrap it yourself to call ``predict``,
    or to declare whether it takes arrays.

    Parameters
    ----------
    f : callable
        Takes the inputs as arguments of the same names; those with defaults are optional. It
        returns a dict of outputs, or one value that takes the function's name (``y`` for a
        lambda). A whole number arrives as a float that ``range`` and an index also take.
    vectorised : bool or None, default None
        With None, the result is what one call for each row would give. Many rows share a call only
        where none of them can affect another. With False, there is always one call for each row.
        With True, ``f`` gets plain arrays, and you must see to it that no row affects another. A
        random field is then an array by (row, point). In all three cases the methods treat the
        function as cheap, and not as a solver.

    Examples
    --------
    >>> import numpy as np
    >>> import surefem as sf
    >>> def margin(R, S):
    ...     if np.any(R <= 0):
    ...         return -1.0
    ...     return R - S
    >>> model = sf.Function(margin, vectorised=False)
    >>> model.predict({"R": [300, -5], "S": 100})["margin"].tolist()
    [200.0, -1.0]
    """

    concurrent = False
    _booleans = True
    """Whether True and False are taken for 1 and 0."""

    def __init__(self, f: Callable[..., Any], *, vectorised: bool | None = None) -> None:
        if not callable(f):
            raise SurefemError(f"Function takes a Python function, not {f!r:.60}.")
        if not (vectorised is None or isinstance(vectorised, bool)):
            raise SurefemError(f"vectorised must be true or false, not {vectorised!r:.60}.")
        self.function = f
        # Model.vectorised stays True: False there means that each row is a solver's run.
        self._declared = vectorised
        self._caller = Caller(f, arrays_only=vectorised is True, booleans=self._booleans)
        self._chunks = ChunkEvaluator(self._caller, vectorised)
        try:
            parameters = list(inspect.signature(f).parameters.values())
        except (TypeError, ValueError):
            raise SurefemError(f"Cannot see the argument names of {f!r}.") from None
        if any(p.kind is p.POSITIONAL_ONLY for p in parameters) or (
            [p.kind for p in parameters] == [inspect.Parameter.VAR_POSITIONAL]
        ):
            raise SurefemError(
                "Inputs are passed by name: name the function's arguments after them."
            )
        named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        self.input_names = tuple(p.name for p in named if p.default is p.empty)
        self.optional_names = tuple(p.name for p in named if p.default is not p.empty)
        self.takes_all = any(p.kind is p.VAR_KEYWORD for p in parameters)

    @property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        """Warnings from the calls so far, such as that no call has given a result."""
        if self._caller.failure and not self._caller.gave_result:
            return (nothing_succeeded(repr(self), self._caller.failure),)
        return (self._chunks.notice,) if self._chunks.notice else ()

    def reads(self, available: Collection[str]) -> tuple[str, ...]:
        required = super().reads(available)
        for name in (name for name in self.optional_names if name not in available):
            for other in set(available) - {*required, *self.optional_names}:
                if other.casefold() == name.casefold():
                    raise SurefemError(
                        f"{self!r} would use its default for '{name}' and ignore the input "
                        f"'{other}'. Spell the two alike, or rename one."
                    )
        if self.takes_all:
            return tuple(available)
        return (*required, *(name for name in self.optional_names if name in available))

    def check_field(self, name: str) -> None:
        """Accepts a random field for any input. The function gets its values at its own points.

        Parameters
        ----------
        name : str
            The name of the input.
        """

    def evaluate(self, columns: Columns) -> dict[str, Array]:
        arrays = {name: np.asarray(values, dtype=float) for name, values in columns.items()}
        outputs = self._chunks.evaluate(arrays)
        self.output_names = self.output_names or tuple(outputs)
        if tuple(outputs) == self.output_names:
            return outputs
        return {name: np.full(count_rows(arrays), np.nan) for name in self.output_names} | outputs

    def run(self, point: Mapping[str, float], folder: Path | None = None) -> dict[str, float]:
        try:
            row = self._caller.at_point({n: getattr(x, "values", x) for n, x in point.items()})
        except (RunFailed, BadReturn):
            raise
        except (Exception, SystemExit) as error:
            if is_disk_full(error):
                raise
            raise as_failed_run(error) from error
        outputs = {str(name): float(value) for name, value in row.items()}
        self.output_names = self.output_names or tuple(outputs)
        return outputs

    def signature(self) -> Any:
        return self.function

    def __repr__(self) -> str:
        return self._caller.label


class LimitStateFunction(Function):
    """Refuses True and False, which as a limit state would read backwards."""

    _booleans = False

    def __init__(self, state: Callable[..., Any] | Function) -> None:
        if isinstance(state, Function):
            super().__init__(state.function, vectorised=state._declared)
        else:
            super().__init__(state)


class Given(Model):
    """A model whose outputs come from ``rule``, a function of whole columns.

    Without a rule it only declares the names of its outputs.
    """

    def __init__(
        self,
        outputs: Collection[str],
        rule: Callable[[Columns], dict[str, Array]] = lambda columns: {},
        inputs: tuple[str, ...] = (),
    ) -> None:
        self.input_names, self.output_names, self._rule = inputs, tuple(outputs), rule

    def evaluate(self, columns: Columns) -> dict[str, Array]:
        return self._rule(columns)
