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
    """Maps named input columns to named output columns.

    A subclass sets ``input_names`` and ``output_names`` and defines ``evaluate`` (whole columns at
    once) or, with ``vectorised = False``, ``run`` (one point at a time).
    """

    input_names: tuple[str, ...] = ()
    """The columns that the model needs."""
    output_names: tuple[str, ...] = ()
    """The columns that it gives; empty if they are known only after a call."""
    vectorised: bool = True
    """False for a solver, whose every row is a separate, costly run."""
    concurrent: bool = True
    """False where runs at the same time might disturb each other, unless the user says not."""
    noise: float = 0.0
    """Relative numerical noise of the outputs, which sets finite-difference steps."""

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
        """Arrays in, arrays out, unchecked: the path that the reliability methods take.

        ``columns`` holds the names from ``reads``. A row without a result is NaN.
        """
        return self._run_rows(columns, strict=False)

    def run(self, point: Mapping[str, float], folder: Path | None = None) -> dict[str, float]:
        """The outputs at one point, or ``RunFailed`` with the reason.

        A whole number in ``point`` is a float that ``range`` also takes. A campaign offers
        ``folder``, not yet created, for any files of this run.
        """
        if not self.vectorised or type(self).evaluate is Model.evaluate:
            raise NotImplementedError(f"{type(self).__name__} must define run() or evaluate().")
        outputs = self._evaluate_or_raise(to_columns(point))
        check_outputs(self, "evaluate", outputs)
        return {name: float(np.ravel(values)[0]) for name, values in outputs.items()}

    def signature(self) -> Any:
        """Everything that decides the outputs. A campaign reuses runs only while it is the same."""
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
