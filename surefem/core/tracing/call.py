"""One call of a function for all the rows of a chunk."""

from typing import Any

import numpy as np

from surefem.core.columns import Array, Columns, count_rows
from surefem.core.function_calls import Caller
from surefem.core.tracing.stand_ins import StandIns
from surefem.core.tracing.traced import Trace, Traced, TracedArray, TraceEnded
from surefem.core.whole_numbers import as_array, as_number, is_constant


def call_traced(
    caller: Caller, columns: Columns, *, stand_ins: bool
) -> tuple[Trace, dict[str, Array] | None]:
    """The trace, and the outputs if it ran to the end: those that single calls would give."""
    trace = Trace(count_rows(columns))
    arguments = {
        name: _argument(trace, column, caller.needed_arrays) for name, column in columns.items()
    }
    outputs = None
    try:
        function = StandIns(trace).of(caller.function) if stand_ins else caller.function
        with np.errstate(all="ignore"):
            value = function(**arguments)
        outputs = {
            name: caller.numbers(name, _column(trace, each))
            for name, each in caller.named(value).items()
        }
    except (Exception, SystemExit, TraceEnded):  # single calls will raise it again, if it is real
        trace.ended_by = trace.ended_by or "unsupported"
    finally:
        trace.running = False
    if outputs is None or trace.ended_by:
        return trace, None
    for name, values in outputs.items():
        may_be_input = values.base is not None or any(values is x for x in columns.values())
        if may_be_input:
            outputs[name] = values.copy()
    return trace, outputs


def _argument(trace: Trace, column: Array, as_arrays: bool) -> Any:
    """A constant needs no tracing, and so works with ``range`` and ``math``."""
    if is_constant(column):
        return as_array(column[:1]) if as_arrays else as_number(column[0])
    return TracedArray(trace, column[np.newaxis]) if as_arrays else Traced(trace, column)


def _column(trace: Trace, value: Any) -> Any:
    """An output, which must have one value in each row."""
    data = trace.all_rows(value)
    return data if data.ndim == 1 else data.reshape(trace.rows)
