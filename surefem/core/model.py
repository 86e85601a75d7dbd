"""The contract that joins the parts: a Model maps named input columns to named output columns."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surefem.core.columns import (
    Array,
    Columns,
    count_rows,
    stack_rows,
    to_columns,
)
from surefem.core.failures import check_outputs, note_failure
from surefem.core.hooks import ModelHooks, bind_table
from surefem.core.whole_numbers import with_whole_numbers
from surefem.errors import Notice, RunFailed, code_of, listing

_OF_CALLS = ("row_by_row", "nothing_succeeded")
"""The codes of a function's warnings. A table cannot carry them, so ``predict`` issues them."""


class Model(ModelHooks):
    """The base of every model: it maps named input columns to named output columns.

    To write your own, set `input_names` and `output_names` in a subclass. For a cheap model, define
    `evaluate`, which gets whole columns. For a solver, set `vectorised = False` and define `run`,
    which gets one point. A plain function also serves as a model: see `Function`.

    Attributes
    ----------
    input_names : tuple of str
        The columns that the model needs.
    output_names : tuple of str
        The columns that it gives. It is empty if they are known only after a call.
    vectorised : bool, default True
        False for a solver, where each row is a separate and costly run.
    concurrent : bool, default True
        False if runs at the same time could disturb each other.
    noise : float, default 0
        The relative numerical noise of the outputs. FORM chooses its finite differences by it.
    fields : tuple of str
        The inputs that may be random fields. There are none by default.

    Examples
    --------
    >>> import surefem as sf
    >>> class Bar(sf.Model):
    ...     input_names, output_names = ("F", "A"), ("stress",)
    ...     def evaluate(self, columns):
    ...         return {"stress": columns["F"] / columns["A"]}
    >>> Bar().predict({"F": [100, 150], "A": 2})["stress"].tolist()
    [50.0, 75.0]
    """

    input_names: tuple[str, ...] = ()
    """The columns that the model needs."""
    output_names: tuple[str, ...] = ()
    """The columns that it gives; empty if they are known only after a call."""
    vectorised: bool = True
    """False for a solver, whose every row is a separate, costly run."""
    concurrent: bool = True
    """False if runs at the same time could disturb each other. Giving ``jobs`` overrides it."""
    noise: float = 0.0
    """Relative numerical noise of the outputs, which sets finite-difference steps."""

    def predict(self, x: pd.DataFrame) -> pd.DataFrame:
        """Computes the outputs for each row of a table.

        Parameters
        ----------
        x : DataFrame or dict
            A column for each input, matched by name. Other columns are ignored.

        Returns
        -------
        DataFrame
            A column for each output, with the index of `x`.

        Raises
        ------
        SurefemError
            If an input is missing or is not numeric.
        RunFailed
            If a run of a solver fails.
        """
        if (model := bind_table(self, x)) is not self:
            return model.predict(x)
        given = x.index if isinstance(x, pd.Series) else x
        names = (
            self.reads(list(given)) if isinstance(given, pd.DataFrame | Mapping | pd.Index) else ()
        )
        columns = to_columns(x, names)
        index = x.index if isinstance(x, pd.DataFrame) else pd.RangeIndex(count_rows(columns))
        known = self.warnings
        outputs = self._evaluate_or_raise(columns)
        for notice in self.warnings:
            if notice not in known and code_of(notice) in _OF_CALLS:
                warnings.warn(notice, UserWarning, stacklevel=2)
        return pd.DataFrame(
            {name: np.broadcast_to(values, len(index)) for name, values in outputs.items()},
            index=index,
        )

    def evaluate(self, columns: Columns) -> dict[str, Array]:
        """Computes the outputs for whole columns, without checking them.

        The reliability methods call this. Define it in a cheap model. A row must not affect the
        outputs of any other row.

        Parameters
        ----------
        columns : dict of ndarray
            Arrays of one length, for the names that `reads` gave.

        Returns
        -------
        dict of ndarray
            An array for each output, with NaN where a row has no result.
        """
        return self._run_rows(columns, strict=False)

    def run(self, point: Mapping[str, float], folder: Path | None = None) -> dict[str, float]:
        """Computes the outputs at one point. Define it in a model that calls a solver.

        Parameters
        ----------
        point : dict of float
            The value of each input. A whole number is a float that `range` also accepts.
        folder : Path, optional
            A folder for the files of this run, which a campaign offers. It does not exist yet.

        Returns
        -------
        dict of float
            The value of each output.

        Raises
        ------
        RunFailed
            With the reason, if the run gives no result.
        """
        if not self.vectorised or type(self).evaluate is Model.evaluate:
            raise NotImplementedError(f"{type(self).__name__} must define run() or evaluate().")
        outputs = self._evaluate_or_raise(to_columns(point))
        check_outputs(self, "evaluate", outputs)
        return {name: float(np.ravel(values)[0]) for name, values in outputs.items()}

    def signature(self) -> Any:
        """Gives everything that decides the outputs.

        A campaign reuses its stored runs only while the signature stays the same.

        Returns
        -------
        object
            Any data. By default it is the model itself, so that its code and attributes count.
        """
        return self

    def __repr__(self) -> str:
        return f"{type(self).__name__}({listing(self.input_names)}) → {listing(self.output_names)}"

    def _evaluate_or_raise(self, columns: Columns) -> dict[str, Array]:
        return self.evaluate(columns) if self.vectorised else self._run_rows(columns, strict=True)

    def _run_rows(self, columns: Columns, *, strict: bool) -> dict[str, Array]:
        rows: list[dict[str, float]] = []
        count = count_rows(columns)
        for i in range(count):
            point = {name: float(values[i]) for name, values in columns.items()}
            try:
                rows.append(self.run(with_whole_numbers(point)))
            except RunFailed as error:
                if strict:
                    located = type(error)(f"Row {i}: {error}" if count > 1 else error)
                    located.code = error.code
                    raise located from None
                note_failure(Notice(error.code, str(error)))
                rows.append({})
            check_outputs(self, "run", rows[-1])
        return stack_rows(rows, self.output_names)
