"""A user's Python function as a Model."""

import inspect
import threading
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surefem.core.columns import Array, Columns, count_rows, stack_rows
from surefem.core.model import Model
from surefem.errors import RunFailed, SurefemError
from surefem.formula import Formula

_FEW_ROWS = 16
"""Up to this many rows are evaluated singly, which needs no proof that arrays are handled."""

_ONE_AT_A_TIME = threading.RLock()
"""A function of single numbers may write files or globals, so threads take turns to call it."""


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
    """Calls a function with the inputs as keyword arguments.

    It returns a dict of outputs, or one value that takes the function's name (``y`` for a lambda).
    It is given whole arrays only after they were seen to give the same values as single rows:
    ``x - np.max([a, b])`` runs on arrays without complaint, and is wrong.
    """

    concurrent = False

    def __init__(self, function: Callable[..., Any], *, numbers_only: bool = False) -> None:
        """``numbers_only`` refuses True and False, which as a limit state would read backwards."""
        self.function = function
        self._kinds = "iuf" if numbers_only else "biuf"
        name = getattr(function, "__name__", "")
        self._name = name if name.isidentifier() else "y"
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            raise SurefemError(f"Cannot see the argument names of {function!r}.") from None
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
        self._takes_arrays: bool | None = None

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
        """Any argument can be a field, and is then its values at the field's own points."""

    def evaluate(self, columns: Columns) -> dict[str, Array]:
        count = count_rows(columns)
        if any(np.ndim(values) > 1 for values in columns.values()):  # fields go row by row
            with _ONE_AT_A_TIME:
                return stack_rows([self._row(columns, i) for i in range(count)], self.output_names)
        if count > _FEW_ROWS and self._takes_arrays:
            return self._whole(columns)
        with _ONE_AT_A_TIME:
            if count > _FEW_ROWS and self._takes_arrays is not False:
                outputs = self._try_whole(columns)
                self._takes_arrays = outputs is not None
                if outputs is not None:
                    return outputs
            rows = [self._row(columns, i) for i in range(count)]
        return stack_rows(rows, self.output_names)

    def run(self, point: Mapping[str, float], folder: Path | None = None) -> dict[str, float]:
        try:
            return self._single({n: getattr(x, "values", x) for n, x in point.items()})
        except (RunFailed, OSError, _BadReturn):
            raise
        except (Exception, SystemExit) as error:
            raise RunFailed(f"{type(error).__name__}: {error}", code="exception") from error

    def signature(self) -> Any:
        return self.function

    def __repr__(self) -> str:
        return f"the function {getattr(self.function, '__name__', self.function)}"

    def _row(self, columns: Columns, i: int) -> dict[str, float]:
        try:
            return self._single({name: values[i] for name, values in columns.items()})
        except (RunFailed, ArithmeticError):
            return {}
        except ValueError as error:
            if "math domain" in str(error) or "expected a" in str(error):  # math.sqrt(-1) and kin
                return {}
            raise

    def _single(self, point: Mapping[str, float]) -> dict[str, float]:
        try:
            outputs = self._call({name: np.float64(value) for name, value in point.items()})
        except (TypeError, IndexError, np.exceptions.AxisError) as error:
            if any(np.ndim(value) for value in point.values()):
                raise
            try:  # written for arrays only
                outputs = self._call({name: np.array([value]) for name, value in point.items()})
            except (TypeError, IndexError):
                raise error from None
        for name, value in outputs.items():
            if value.size != 1:
                raise _BadReturn(f"{self!r} gave {value.size} values of '{name}' for one point.")
        return {name: value.item() for name, value in outputs.items()}

    def _whole(self, columns: Columns) -> dict[str, Array]:
        # Copies, so that `x *= 2` in the function changes nothing outside it.
        outputs = self._call({name: np.array(values) for name, values in columns.items()})
        return {name: np.broadcast_to(y, count_rows(columns)) for name, y in outputs.items()}

    def _try_whole(self, columns: Columns) -> dict[str, Array] | None:
        try:
            outputs = self._whole(columns)
        except Exception:  # single rows will raise it again, if it is not about arrays
            return None
        for i in (0, count_rows(columns) // 2, -1):
            row = self._row(columns, i)
            for name, values in outputs.items():
                if not np.isclose(row.get(name, np.nan), values[i], 1e-6, 0, equal_nan=True):
                    return None
        return outputs

    def _call(self, arguments: Mapping[str, Any]) -> dict[str, Array]:
        with np.errstate(all="ignore"):
            value = self.function(**arguments)
        if hasattr(value, "_asdict"):
            value = value._asdict()
        labelled = isinstance(value, pd.Series) and all(isinstance(k, str) for k in value.index)
        if not (labelled or isinstance(value, Mapping | pd.DataFrame)):
            value = {self._name: value}
        outputs = {str(name): self._numbers(name, y) for name, y in value.items()}
        self.output_names = self.output_names or tuple(outputs)
        return outputs

    def _numbers(self, name: str, value: Any) -> Array:
        array = np.asarray(value)
        if value is None and self.output_names:
            raise RunFailed(f"{self!r} returned None.", code="no_result")
        if array.dtype.kind == "b" and "b" not in self._kinds:
            raise _BadReturn(
                f"{self!r} must return numbers, not True or False: a margin that is positive when "
                "safe, such as limit - demand."
            )
        if array.dtype.kind not in self._kinds:
            raise _BadReturn(
                f"{self!r} must return numbers, or a dict of them; '{name}' is {value!r:.60}. "
                "For a point without a result, raise sf.RunFailed."
            )
        return array.astype(float, copy=False)


class Given(Model):
    """Outputs that are at hand, from a ``rule`` on whole columns. By default it only names them."""

    def __init__(
        self,
        outputs: Collection[str],
        rule: Callable[[Columns], dict[str, Array]] = lambda columns: {},
        inputs: tuple[str, ...] = (),
    ) -> None:
        self.input_names, self.output_names, self._rule = inputs, tuple(outputs), rule

    def evaluate(self, columns: Columns) -> dict[str, Array]:
        return self._rule(columns)


class _BadReturn(SurefemError):
    """The function returns the wrong kind of thing: a mistake to mend, not a failed run."""
