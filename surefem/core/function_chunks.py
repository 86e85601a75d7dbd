"""Evaluates a function on many rows: in one call where that is safe, and else row by row.

Each chunk is traced anew. So a result that was returned for an earlier chunk is never in doubt.
"""

import math
import threading
import time
import warnings
from contextlib import nullcontext

import numpy as np

from surefem.core.columns import Array, Columns, count_rows
from surefem.core.function_calls import Caller, one_for_each_row
from surefem.core.tracing.call import call_traced
from surefem.core.tracing.user_code import defeats_tracing
from surefem.errors import Notice

_FEW_ROWS = 16
"""Up to this many rows are always evaluated singly."""
_CHECK_EVERY = 32
"""One traced call in so many, from the first on, is also compared with single calls."""
_MOST_BRANCHES = 6
"""Rows that still disagree after so many tests such as ``np.any`` are evaluated singly."""
_TOLERANCE = 1e-6
"""Values that differ by less, relative to their size, differ by rounding."""
_LONG_SECONDS = 20.0
"""After so long row by row, it is worth telling the user that arrays would be quicker."""

_ONE_AT_A_TIME = threading.RLock()
"""A function of single numbers may write files or globals, so threads take turns to call it."""


class ChunkEvaluator:
    """Chooses how to call one function, and remembers what it has seen of it."""

    def __init__(self, caller: Caller, vectorised: bool | None) -> None:
        self.notice: Notice | None = None
        """Set once plain arrays were seen to give other values than single rows."""
        self._caller = caller
        self._declared = vectorised is True
        self._examined = vectorised is not None
        self._tracing = False
        self._stand_ins = False
        self._traces = 0
        self._comparing = False
        self._seconds_lost = 0.0

    def evaluate(self, columns: Columns) -> dict[str, Array]:
        if self._declared and self.notice is None:
            return self._as_declared(columns)
        has_field = any(column.ndim > 1 for column in columns.values())
        if count_rows(columns) <= _FEW_ROWS or has_field:
            return self._row_by_row(columns)
        with nullcontext() if self._traces else _ONE_AT_A_TIME:
            if not self._examined:
                self._tracing = self._comparing = not defeats_tracing(self._caller.function)
                self._examined = True
            outputs = self._traced(columns) if self._tracing else None
            if outputs is None:
                self._tracing = False
        if outputs is not None:
            return outputs
        with _ONE_AT_A_TIME:
            started = time.perf_counter()
            outputs = self._caller.row_by_row(columns)
            self._compare_with_arrays(columns, outputs, time.perf_counter() - started)
        return outputs

    def _row_by_row(self, columns: Columns) -> dict[str, Array]:
        with _ONE_AT_A_TIME:
            return self._caller.row_by_row(columns)

    def _as_declared(self, columns: Columns) -> dict[str, Array]:
        """Calls with plain arrays, as the user declared. If that raises, it calls row by row."""
        try:
            returned = self._caller.on_arrays(columns)
            outputs = one_for_each_row(returned, columns)
        except Exception:
            return self._row_by_row(columns)
        is_spread = any(values.size < count_rows(columns) for values in returned.values())
        if is_spread and not self._agrees_at_some_rows(columns, outputs):
            self._note_difference()
            return self._row_by_row(columns)
        return outputs

    def _traced(self, columns: Columns) -> dict[str, Array] | None:
        """The outputs from a traced call, or None if the function must be called row by row."""
        with_numbers = not self._caller.needed_arrays
        trace, outputs = call_traced(self._caller, columns, stand_ins=self._stand_ins)
        if trace.ended_by == "conversion" and not self._stand_ins:
            self._stand_ins = True
            return self._traced(columns)
        if trace.ended_by == "branch":
            outputs = self._each_side(columns, trace.condition, _MOST_BRANCHES)
        if outputs is None:
            if with_numbers and self._needs_arrays(columns):
                return self._traced(columns)
            return None
        needs_check = self._traces % _CHECK_EVERY == 0
        if needs_check and not self._agrees_at_some_rows(columns, outputs):
            return None
        if trace.reduced or (trace.measured and self._traces == 0):
            self._compare_with_arrays(columns, outputs, 0.0)
        self._traces += 1
        return outputs

    def _each_side(self, columns: Columns, condition: Array, depth: int) -> dict[str, Array]:
        """The outputs from a call for the rows that pass a test, and one for the others."""
        outputs: dict[str, Array] = {}
        for rows in (np.flatnonzero(condition), np.flatnonzero(condition == 0)):
            side = {name: column[rows] for name, column in columns.items()}
            for name, values in self._one_side(side, depth - 1).items():
                if name not in outputs:
                    outputs[name] = np.full(len(condition), np.nan)
                outputs[name][rows] = values
        return outputs

    def _one_side(self, columns: Columns, depth: int) -> dict[str, Array]:
        if count_rows(columns) <= _FEW_ROWS:
            return self._row_by_row(columns)
        trace, outputs = call_traced(self._caller, columns, stand_ins=self._stand_ins)
        if trace.ended_by == "branch" and depth > 0:
            return self._each_side(columns, trace.condition, depth)
        return self._row_by_row(columns) if outputs is None else outputs

    def _needs_arrays(self, columns: Columns) -> bool:
        self._row_by_row({name: column[:1] for name, column in columns.items()})
        return self._caller.needed_arrays

    def _agrees_at_some_rows(self, columns: Columns, outputs: Columns) -> bool:
        """Compares the last row, and those of the least and greatest output, with single calls.

        This finds what a trace cannot see, such as a result that depends on earlier calls.
        """
        leading = next(iter(outputs.values()), np.zeros(1))
        rows = [int(leading.argmin()), int(leading.argmax()), count_rows(columns) - 1]
        if rows[0] == rows[1]:
            rows[1] = rows[2] // 2
        singly = self._row_by_row({name: column[rows] for name, column in columns.items()})
        if singly.keys() - outputs.keys():
            return False
        singly = {name: np.full(len(rows), np.nan) for name in outputs} | singly
        return all(
            math.isclose(single, whole, rel_tol=_TOLERANCE) or (single != single and whole != whole)
            for name, values in outputs.items()
            for single, whole in zip(singly[name].tolist(), values[rows].tolist(), strict=True)
        )

    def _compare_with_arrays(self, columns: Columns, outputs: Columns, seconds: float) -> None:
        """Tells the user if plain arrays give other values. ``outputs`` are right either way."""
        if not (self._comparing and outputs):
            return
        started = time.perf_counter()
        try:
            whole = one_for_each_row(self._caller.on_arrays(columns), columns)
        except (Exception, SystemExit):  # it cannot take arrays, so nobody expects them to work
            self._comparing = False
            return
        spent = time.perf_counter() - started
        if not _same(whole, outputs):
            self._note_difference()
        elif spent > max(0.05, seconds / 5):  # it loops over the rows itself: do not do so twice
            self._comparing = False
        else:
            self._count_time_lost(seconds)

    def _note_difference(self) -> None:
        self._comparing = False
        self.notice = Notice(
            "row_by_row",
            f"Given whole arrays, {self._caller.label} returns other values than for one row at a "
            "time, so those for single rows were used throughout. Look for np.any, np.all, a "
            "maximum or mean over an argument, or try and except. If single rows are what you "
            "mean, say so with sf.Function(f, vectorised=False).",
        )

    def _count_time_lost(self, seconds: float) -> None:
        before = self._seconds_lost
        self._seconds_lost += seconds
        if before < _LONG_SECONDS <= self._seconds_lost:
            text = (
                f"It cannot be shown that {self._caller.label} keeps the rows of an array apart, "
                "so it is called row by row, which is slow. If it does keep them apart, say so "
                "with sf.Function(f, vectorised=True)."
            )
            warnings.warn(Notice("slow_function", text), UserWarning, stacklevel=2)


def _same(whole: Columns, singly: Columns) -> bool:
    """Whether two sets of outputs differ only by rounding, or in rows without a result."""
    if whole.keys() != singly.keys():
        return False
    for name, values in singly.items():
        if np.array_equal(values, whole[name]):
            continue
        finite = np.isfinite(values)
        scale = np.median(np.abs(values[finite])) if finite.any() else 0.0
        close = np.isclose(whole[name], values, _TOLERANCE, _TOLERANCE * scale)
        undefined = ~finite & ~np.isfinite(whole[name])
        if not (close | undefined).all():
            return False
    return True
