"""The contract that joins the parts: a Model maps named input columns to named output columns."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from surefem.errors import RunFailed, SurefemError, listing, suggest

if TYPE_CHECKING:
    from surefem.core.region import Region

Array = NDArray[np.float64]
Columns = Mapping[str, Array]


RUN_LABEL = "surefem-point.json"
"""The file that says which point an exported folder is for."""


FIELDS = "random_fields"
"""The key in a frame's ``attrs`` of the fields whose coordinates are among its columns."""

_COORDINATE = re.compile(r"(.+)\[\d+\]", re.DOTALL)


def field_of(name: str) -> str | None:
    """The field that a name such as ``E[3]`` would be a coordinate of."""
    return found[1] if isinstance(name, str) and (found := _COORDINATE.fullmatch(name)) else None


def collapse(names: Iterable[str], fields: Collection[str]) -> list[str]:
    """The names, with that of each of ``fields`` in place of its coordinates."""
    return list(dict.fromkeys(f if (f := field_of(n) or "") in fields else n for n in names))


def sum_by_field(shares: Mapping[str, float]) -> dict[str, float]:
    """Shares by input, with those of a field's coordinates added up."""
    sums: dict[str, float] = {}
    for name, share in shares.items():
        key = field_of(name) or name
        sums[key] = sums.get(key, 0.0) + share
    return sums


def bind_table(model: Model, table: Any) -> Model:
    """``model`` with the fields that came with ``table``, unless it has its own."""
    if not isinstance(table, pd.DataFrame | pd.Series | Mapping):
        return model
    names = list(table.keys())
    if fields := getattr(table, "attrs", {}).get(FIELDS):
        return model.bound(fields, names, again=False)
    lost = [n[:-3] for n in names if isinstance(n, str) and n.endswith("[0]")]
    if not lost:
        return model
    for name in set(lost) & _read_of(model, collapse(names, lost)) - set(names):
        if f"{name}[0]" not in _read_of(model, names):
            raise SurefemError(
                f"The table has coordinates of the field '{name}' but not its definition, which "
                "is lost in a file or a dict. Use inputs.bind(model) in place of the model."
            )
    return model


def _read_of(model: Model, names: list[str]) -> set[str]:
    try:
        return set(model.reads(names))
    except SurefemError:
        return set()


def to_columns(table: Any, names: Iterable[str] | None = None) -> dict[str, Array]:
    """The named columns of a DataFrame or dict as float arrays of one length."""
    if isinstance(table, pd.Series):
        table = table.to_dict()
    if not isinstance(table, pd.DataFrame | Mapping):
        raise SurefemError(
            f"Columns are matched by name: pass a DataFrame or a dict, not {type(table).__name__}."
        )
    columns = {}
    for name in table if names is None else names:
        if not isinstance(name, str):
            raise SurefemError(f"Column names must be text, not {name!r}.")
        try:
            columns[name] = np.atleast_1d(np.asarray(table[name], dtype=float))
        except (TypeError, ValueError) as error:
            raise SurefemError(f"Column '{name}' must hold numbers only: {error}.") from None
        if columns[name].ndim != 1:
            raise SurefemError(f"'{name}' must be one column. Is the name there twice?")
    try:
        return dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))
    except ValueError:
        lengths = listing(f"{name} has {len(column)}" for name, column in columns.items())
        raise SurefemError(f"The columns differ in length: {lengths}.") from None


def count_rows(columns: Columns) -> int:
    """The length of the columns. With no column at all there is one point to evaluate."""
    return len(next(iter(columns.values()))) if columns else 1


def stack_rows(rows: list[dict[str, float]], names: Iterable[str] = ()) -> dict[str, Array]:
    """Rows as columns, with NaN where a row lacks a value."""
    every = dict.fromkeys([*names, *(name for row in rows for name in row)])
    return {name: np.array([row.get(name, np.nan) for row in rows], dtype=float) for name in every}


class Model:
    """Maps named input columns to named output columns.

    A subclass sets ``input_names`` and ``output_names`` and defines ``evaluate`` (whole columns at
    once) or, with ``vectorised = False``, ``run`` (one point at a time).
    """

    input_names: tuple[str, ...] = ()
    """The columns that the model needs."""
    output_names: tuple[str, ...] = ()
    """The columns that it gives; empty if they are known only after a call."""
    fields: ClassVar[tuple[str, ...]] = ()
    """The inputs that may be random fields. For such a one ``run`` gets a realisation, where
    ``point[name](points, sizes=None)`` gives the values at points of shape (n, ndim), and a
    vectorised ``evaluate`` gets the values by (row, point of the field)."""
    vectorised: bool = True
    """False for a solver, whose every row is a separate, costly run."""
    concurrent: bool = True
    """False where runs at the same time might disturb each other, unless the user says not."""
    noise: float = 0.0
    """Relative numerical noise of the outputs, which sets finite-difference steps."""
    region: Region | None = None
    """For a fitted model, where it was trained."""
    staircases: Mapping[str, tuple[float, float]] = {}
    """The outputs that come in flat steps, as from trees, with the range that each can reach."""
    warnings: tuple[str, ...] = ()
    """Doubts that every result on this model repeats."""

    def reads(self, available: Collection[str]) -> tuple[str, ...]:
        """Which of the available columns the model takes. Refuses a set that will not do."""
        for name in self.input_names:
            if name not in available:
                spare = [other for other in available if other not in self.input_names]
                hint = suggest(name, spare) if spare else "Add it to the inputs."
                raise SurefemError(f"The model needs the input '{name}', which is missing. {hint}")
        return self.input_names

    def predict(self, x: pd.DataFrame) -> pd.DataFrame:
        """The outputs for each row of ``x``. A solver run that fails raises ``RunFailed``."""
        if (model := bind_table(self, x)) is not self:
            return model.predict(x)
        given = x.index if isinstance(x, pd.Series) else x
        names = (
            self.reads(list(given)) if isinstance(given, pd.DataFrame | Mapping | pd.Index) else ()
        )
        columns = to_columns(x, names)
        index = x.index if isinstance(x, pd.DataFrame) else pd.RangeIndex(count_rows(columns))
        outputs = self._evaluate_or_raise(columns)
        return pd.DataFrame(
            {name: np.broadcast_to(values, len(index)) for name, values in outputs.items()},
            index=index,
        )

    def evaluate(self, columns: Columns) -> dict[str, Array]:
        """Arrays in, arrays out, unchecked: the path that the reliability methods take.

        ``columns`` holds the names from ``reads``. A row without a result is NaN.
        """
        return self._run_rows(columns, strict=False)

    def run(self, point: Mapping[str, float], folder: Path | None = None) -> dict[str, float]:
        """The outputs at one point, or ``RunFailed`` with the reason.

        A campaign offers ``folder``, not yet created, for any files of this run.
        """
        if not self.vectorised or type(self).evaluate is Model.evaluate:
            raise NotImplementedError(f"{type(self).__name__} must define run() or evaluate().")
        outputs = self._evaluate_or_raise(to_columns(point))
        return {name: float(np.ravel(values)[0]) for name, values in outputs.items()}

    def check_field(self, name: str) -> None:
        """Refuses a random field for this input, unless the model can take one."""
        if name not in self.fields:
            others = (
                f"Only {listing(self.fields)} can." if self.fields else "It takes numbers only."
            )
            raise SurefemError(
                f"'{name}' of {type(self).__name__} cannot be a random field. {others}"
            )

    def bound(self, fields: Any, available: Collection[str], *, again: bool) -> Model:
        """The model on the coordinates of ``fields``. With ``again`` they replace earlier ones."""
        return fields.wrap(self, available) if fields.fields else self

    def only(self, outputs: Collection[str]) -> Model:
        """A model that gives at least these outputs, and may save the work of the others."""
        return self

    def variants(self, columns: Columns) -> Iterator[tuple[str, dict[str, Array]]]:
        """For a fitted model, the labelled outputs of other models that fit its runs as well."""
        return iter(())

    def signature(self) -> Any:
        """Everything that decides the outputs. A campaign reuses runs only while it is the same."""
        return self

    def __repr__(self) -> str:
        return f"{type(self).__name__}({listing(self.input_names)}) → {listing(self.output_names)}"

    # For a model that works through files.

    def prepare(self, point: Mapping[str, float], folder: Path) -> None:
        """Creates ``folder`` with the input files of one run, to be solved elsewhere."""
        raise SurefemError("This model has no input files. Export the design as .csv or .xlsx.")

    def readers(self) -> Any:
        """What turns a run's files into outputs. It is left out of ``signature``."""
        return None

    def reread(self, point: Mapping[str, float], folder: Path) -> dict[str, float] | None:
        """Like ``run``, from the files that a run left; None if they do not suffice to tell."""
        return None

    def _evaluate_or_raise(self, columns: Columns) -> dict[str, Array]:
        return self.evaluate(columns) if self.vectorised else self._run_rows(columns, strict=True)

    def _run_rows(self, columns: Columns, *, strict: bool) -> dict[str, Array]:
        rows: list[dict[str, float]] = []
        count = count_rows(columns)
        for i in range(count):
            try:
                rows.append(self.run({name: float(values[i]) for name, values in columns.items()}))
            except RunFailed as error:
                if strict:
                    raise type(error)(f"Row {i}: {error}" if count > 1 else error) from None
                rows.append({})
        return stack_rows(rows, self.output_names)
