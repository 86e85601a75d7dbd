"""NumPy's functions on traced values. Each rule gives every row what that row would get alone.

A function without a rule, or a call that a rule does not cover, ends the trace.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple

from surefem.core.tracing.traced import RULES, Selection, Trace, Traced, TracedArray, selected


def trace_in(value: Any) -> Trace | None:
    """The trace of a traced value, or of the first one in a list."""
    if type(value) in (list, tuple):
        return next(filter(None, map(trace_in, value)), None)
    return value._trace if isinstance(value, Traced) else None


def of_first(function: Callable[..., Any], trace: Trace, x: Any, *args: Any, **kwargs: Any) -> Any:
    """A function that maps each element of ``x``. Its other arguments are the same in all rows."""
    if trace_in([args, list(kwargs.values())]) or "out" in kwargs:
        trace.end()
    data = trace.all_rows(x)
    read_only = np.broadcast_to(data, data.shape)
    result = function(read_only, *args, **kwargs)
    if result.shape != data.shape:
        trace.end()
    return trace.result(result)


def of_all(function: Callable[..., Any], trace: Trace, *args: Any, **kwargs: Any) -> Any:
    """A function that broadcasts its arguments against each other, element by element."""
    if "out" in kwargs or (function is np.clip and len(args) > 3):
        trace.end()
    given = [None if each is None else trace.data(each) for each in args]
    named = {name: None if each is None else trace.data(each) for name, each in kwargs.items()}
    return trace.result(function(*given, **named))


def as_array(trace: Trace, x: Any, dtype: Any = None) -> TracedArray:
    """``np.asarray``."""
    if type(x) is TracedArray and dtype in (None, x.dtype):
        return x
    return new_array(trace, x, dtype)


def new_array(trace: Trace, x: Any, dtype: Any = None) -> TracedArray:
    """``np.array``."""
    return TracedArray(trace, np.asarray(trace.all_rows(x), dtype))


def _where(trace: Trace, condition: Any, a: Any, b: Any) -> TracedArray:
    return TracedArray(trace, np.where(trace.data(condition), trace.data(a), trace.data(b)))


def _select(trace: Trace, condlist: Any, choicelist: Any, default: Any = 0) -> TracedArray:
    conditions = [trace.all_rows(each) for each in condlist]
    choices = [trace.data(each) for each in choicelist]
    return TracedArray(trace, np.select(conditions, choices, trace.data(default)))


def _polyval(trace: Trace, p: Any, x: Any) -> Any:
    return functools.reduce(lambda y, coefficient: y * x + coefficient, p, 0.0)


def _looked_up(function: Callable[..., Any], trace: Trace, table: Any, v: Any, **kw: Any) -> Any:
    return of_first(lambda values: function(table, values, **kw), trace, v)


def _full_like(trace: Trace, x: Any, fill_value: Any, dtype: Any = None) -> TracedArray:
    like = trace.all_rows(x)
    filled = np.broadcast_to(trace.data(fill_value), like.shape)
    return TracedArray(trace, filled.astype(like.dtype if dtype is None else dtype))


def _filled_like(value: float, trace: Trace, x: Any, dtype: Any = None) -> TracedArray:
    return _full_like(trace, x, value, dtype)


def _reduce(
    function: Callable[..., Any], trace: Trace, x: Any, *, axis: Any = None, keepdims: bool = False
) -> Any:
    data = trace.all_rows(x)
    ndim = data.ndim - 1
    axes = tuple(range(ndim)) if axis is None else normalize_axis_tuple(axis, ndim)
    over_rows = axis is None or all(data.shape[each] == 1 for each in axes)
    if function in (np.any, np.all) and data.size == trace.rows and axis is None and not keepdims:
        truth = Traced(trace, data)._truth()
        if truth is not None:  # a guard that no row sets off, or all do
            return np.bool_(truth)
    trace.reduced = trace.reduced or over_rows
    return trace.result(function(data, axis=axes, keepdims=keepdims))


def _reduce_ufunc(trace: Trace, ufunc: np.ufunc, x: Any, axis: Any = 0, dtype: None = None) -> Any:
    if dtype is not None:
        trace.end()
    return _reduce(ufunc.reduce, trace, x, axis=axis)


def _rearranged(function: Callable[..., Any], trace: Trace, x: Any, *args: Any, **kw: Any) -> Any:
    """A function that only moves elements. It is applied to their places within one row."""
    data = trace.all_rows(x)
    flat = data.reshape(-1, trace.rows)
    places = function(np.arange(len(flat)).reshape(data.shape[:-1]), *args, **kw)
    if not isinstance(places, np.ndarray):
        return Traced(trace, flat[places])
    view = TracedArray(trace, flat[places])
    if type(x) is TracedArray:
        view._shared = x._shared = True
    return view


def _at_least_1d(trace: Trace, x: Any) -> TracedArray:
    array = as_array(trace, x)
    return array if array.ndim else _rearranged(np.atleast_1d, trace, x)


def _joined(function: Callable[..., Any], trace: Trace, parts: Sequence[Any], **kw: Any) -> Any:
    """A function that joins arrays. It is applied to the places of their elements in one row."""
    flats, places, count = [], [], 0
    for part in parts:
        data = trace.all_rows(part)
        flat = data.reshape(-1, trace.rows)
        flats.append(flat)
        places.append(count + np.arange(len(flat)).reshape(data.shape[:-1]))
        count += len(flat)
    order = function(places, **kw)
    joined = np.concatenate(flats)
    if np.array_equal(order.ravel(), np.arange(count)):
        return TracedArray(trace, joined.reshape(*order.shape, trace.rows))
    return TracedArray(trace, joined[order])


def _product(trace: Trace, a: Any, b: Any) -> Traced:
    """``a @ b`` for vectors and matrices."""
    left, right = trace.all_rows(a), trace.all_rows(b)
    if left.ndim not in (2, 3) or right.ndim not in (2, 3):
        trace.end()
    if left.shape[-2] != right.shape[0]:
        trace.end()
    row = "i" if left.ndim == 3 else ""
    column = "k" if right.ndim == 3 else ""
    return trace.result(np.einsum(f"{row}jn,j{column}n->{row}{column}n", left, right))


def _sort(trace: Trace, x: Any, axis: int = -1) -> TracedArray:
    data = trace.all_rows(x)
    axis = normalize_axis_index(axis, data.ndim - 1)
    trace.reduced = trace.reduced or data.shape[axis] == 1
    return TracedArray(trace, np.sort(data, axis))


def _mask(trace: Trace, x: Traced, index: Traced) -> Any:
    """The rows that ``index`` selects, where it and ``x`` have one element in each."""
    if index.dtype != bool or index.shape != x.shape or x.size != 1:
        trace.end()
    return trace.data(index).reshape(trace.rows)


def _get_item(trace: Trace, x: Traced, index: Any) -> Any:
    if isinstance(index, Traced):
        mask = _mask(trace, x, index)
        return Selection(trace, trace.data(x).reshape(trace.rows), mask)
    if x.size == 1 and isinstance(index, int | slice):  # with plain arrays it would pick rows
        trace.reduced = True
    return _rearranged(operator.getitem, trace, x, index)


def _set_item(trace: Trace, x: TracedArray, index: Any, value: Any) -> None:
    if not isinstance(index, Traced):
        trace.end()
    mask = _mask(trace, x, index)
    x._replace(np.where(mask, selected(trace, value, mask), trace.data(x)))


def _with_axis(rule: Callable[..., Any], trace: Trace, x: Any, *axis: Any, **kwargs: Any) -> Any:
    """The rule, with an axis that may also be given by position."""
    if axis:
        (kwargs["axis"],) = axis
    return rule(trace, x, **kwargs)


def _register(functions: Sequence[Any], rule: Callable[..., Any], *, axis: bool = False) -> None:
    for function in functions:
        own = functools.partial(rule, function)
        RULES[function] = functools.partial(_with_axis, own) if axis else own


_register((np.interp, np.round, np.around, np.nan_to_num, np.sinc, np.i0, np.digitize), of_first)
_register((np.real, np.imag, np.angle, np.fix, np.isposinf, np.isneginf), of_first)
_register((np.clip, np.isclose), of_all)
_register((np.searchsorted,), _looked_up)
_register((np.all, np.any, np.max, np.amax, np.min, np.amin, np.sum, np.prod), _reduce, axis=True)
_register((np.mean, np.std, np.var, np.ptp, np.nanmax, np.nanmin, np.nansum), _reduce, axis=True)
_register((np.linalg.norm,), _reduce)
_register((np.reshape, np.ravel, np.squeeze, np.transpose, np.expand_dims), _rearranged)
_register((np.atleast_2d, np.broadcast_to), _rearranged)
_register((np.stack, np.vstack, np.hstack, np.column_stack, np.concatenate), _joined, axis=True)
RULES.update(
    {
        np.array: new_array,
        np.asarray: as_array,
        np.asanyarray: as_array,
        np.atleast_1d: _at_least_1d,
        np.copy: new_array,
        np.where: _where,
        np.select: _select,
        np.polyval: _polyval,
        np.full_like: _full_like,
        np.zeros_like: functools.partial(_filled_like, 0),
        np.empty_like: functools.partial(_filled_like, 0),
        np.ones_like: functools.partial(_filled_like, 1),
        np.matmul: _product,
        np.dot: _product,
        np.sort: _sort,
        np.shape: lambda trace, x: x.shape,
        np.ndim: lambda trace, x: x.ndim,
        np.size: lambda trace, x: x.size,
        np.ufunc.reduce: _reduce_ufunc,
        operator.getitem: _get_item,
        operator.setitem: _set_item,
    }
)
