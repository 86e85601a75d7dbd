"""Values that look like those of one row to a function, and hold those of many.

The rows lie along a last axis that the function cannot see, so no operation can mix them. What
cannot be done for all rows at once, such as ``float(x)`` or ``if x > 0``, ends
the trace. The trace records that itself, since the function may catch the exception.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NoReturn

import numpy as np

from surefem.core.whole_numbers import WholeColumn, WholeFloat64

Reason = Literal["branch", "conversion", "unsupported"]
"""The rows disagree on a test such as ``np.any``; a plain array was asked for; anything else."""

RULES: dict[object, Callable[..., Any]] = {}
"""How to apply each of NumPy's functions to traced values. ``rules`` fills it."""

_NUMBERS = frozenset((float, int, bool, np.float64, np.bool_, np.int64, WholeFloat64))
_REDUCTIONS = ("all", "any", "max", "mean", "min", "prod", "std", "sum", "var")
_METHODS = (*_REDUCTIONS, "clip", "dot", "ravel", "round", "squeeze")
"""Methods that are the same as NumPy's functions of their names."""


class TraceEnded(BaseException):
    """Not an ``Exception``, so that ``except Exception`` does not run the function's fallback."""


@dataclass(slots=True)
class Trace:
    """One call of a function on traced values."""

    rows: int
    running: bool = True
    ended_by: Reason | None = None
    condition: Any = None
    """After a ``"branch"``, the rows for which the test was true."""
    reduced: bool = False
    """Whether it took a maximum, a mean or the like, which plain arrays would take over rows."""
    measured: bool = False
    """Whether it asked for a shape or a length, which for plain arrays would count the rows."""

    def end(self, reason: Reason = "unsupported") -> NoReturn:
        if not self.running:
            raise TypeError("This value was kept from a call for many rows. Use np.asarray on it.")
        self.ended_by = self.ended_by or reason
        raise TraceEnded

    def apply(self, rule: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        """What ``rule`` gives. An error may come from a single row, so it ends the trace."""
        try:
            return rule(*args, **kwargs)
        except Exception:
            self.end()

    def data(self, value: Any) -> Any:
        """An operand with the rows along its last axis, or with a length of one there."""
        kind = type(value)
        if kind in _NUMBERS:
            return value
        if kind is Traced or kind is TracedArray:
            if value._trace is not self:  # kept from another call, or set by another thread
                value._trace.ended_by = "unsupported"
                self.end()
            return value._data
        if kind is list or kind is tuple:
            parts = [self.all_rows(each) for each in value]
            return np.stack(parts)
        is_plain = kind is np.ndarray or kind is WholeColumn or issubclass(kind, np.generic)
        if not is_plain or value.dtype.kind not in "biufc":
            self.end()
        return np.asarray(value)[..., np.newaxis]

    def all_rows(self, value: Any) -> Any:
        """As ``data``, with a last axis of full length."""
        data = np.asarray(self.data(value))
        if data.shape[-1:] == (self.rows,):
            return data
        return np.broadcast_to(data, (*data.shape[:-1], self.rows))

    def result(self, data: Any) -> Traced:
        """A number for each row, or an array if ``data`` has further axes."""
        return Traced(self, data) if data.ndim == 1 else TracedArray(self, data)


class Traced:
    """Stands for a NumPy number."""

    __slots__ = ("_data", "_trace")
    __iter__: Any = None

    def __init__(self, trace: Trace, data: Any) -> None:
        self._trace = trace
        self._data = data

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """Makes ``isinstance`` answer as it would for one row, until the call is over."""
        if not self._trace.running:
            return np.ndarray
        return self._data.dtype.type

    @property
    def shape(self) -> tuple[int, ...]:
        self._trace.measured = True
        shape: tuple[int, ...] = self._data.shape
        return shape[:-1] if self._trace.running else shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dtype(self) -> Any:
        return self._data.dtype

    def astype(self, dtype: Any) -> Traced:
        trace = self._trace
        return type(self)(trace, trace.apply(trace.data(self).astype, dtype))

    def copy(self) -> Traced:
        return self.astype(self.dtype)

    def reshape(self, *shape: Any) -> Any:
        return np.reshape(self, shape[0] if len(shape) == 1 else shape)

    def __bool__(self) -> bool:
        trace = self._trace
        if not trace.reduced:  # written for single numbers, so it may rely on one call for each
            trace.end()
        truth = self._truth()
        if truth is None:
            if trace.ended_by is None:
                trace.condition = self._data.reshape(trace.rows).astype(bool)
            trace.end("branch")
        return truth

    def __round__(self, digits: int | None = None) -> Any:
        if digits is None:  # the result would be Python's int, with other arithmetic
            self._trace.end()
        return np.round(self, digits)

    def __getitem__(self, index: Any) -> Any:
        if not self._trace.running:
            return self._data[index]
        return self._trace.apply(RULES[operator.getitem], self._trace, self, index)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        if self._trace.running:
            self._trace.end("conversion")
        return np.array(self._data, dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        trace = self._trace
        if "out" in options:
            trace.end("conversion")
        if method == "reduce":
            return trace.apply(RULES[np.ufunc.reduce], trace, ufunc, *inputs, **options)
        if method != "__call__" or options:
            trace.end()
        if ufunc.signature is not None:
            return self.__array_function__(ufunc, (), inputs, {})
        return _operate(trace, ufunc, inputs)

    def __array_function__(
        self, function: Any, types: Any, args: Sequence[Any], kwargs: Mapping[str, Any]
    ) -> Any:
        if not self._trace.running:
            return function(*_plain(args), **{k: _plain(v) for k, v in kwargs.items()})
        if function not in RULES:
            self._trace.end()
        return self._trace.apply(RULES[function], self._trace, *args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__array_") or not hasattr(self.__class__, name):
            raise AttributeError(name)
        if not self._trace.running:
            return getattr(self._data, name)
        if name in _METHODS:
            return functools.partial(getattr(np, name), self)
        if name != "T":
            self._trace.end()
        return np.transpose(self)

    def _truth(self) -> bool | None:
        """The truth value on which all rows agree, if there is one."""
        if self._data.size != self._trace.rows:
            self._trace.end()
        true = np.count_nonzero(self._data)
        return bool(true) if true in (0, self._trace.rows) else None


class TracedArray(Traced):
    """Stands for an array, which unlike a number can be changed in place."""

    __slots__ = ("_shared",)

    def __init__(self, trace: Trace, data: Any) -> None:
        super().__init__(trace, data)
        self._shared = False
        """Whether a change would show through a view, which a trace does not follow."""

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return np.ndarray

    def __len__(self) -> int:
        if not self.shape:
            self._trace.end()
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    def __setitem__(self, index: Any, value: Any) -> None:
        self._trace.apply(RULES[operator.setitem], self._trace, self, index, value)

    def _replace(self, data: Any) -> None:
        """Changes the values. The array that held them may be an input, and is left alone."""
        if self._shared or data.shape != self._data.shape:
            self._trace.end()
        self._data = data.astype(self.dtype, copy=False)


class Selection(Traced):
    """Stands for ``x[mask]``, which is empty in some rows. It is only good for ``y[mask] = ``."""

    __slots__ = ("_mask",)

    def __init__(self, trace: Trace, data: Any, mask: Any = None) -> None:
        super().__init__(trace, data)
        self._mask = mask

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        self._trace.end()

    def _truth(self) -> bool | None:
        self._trace.end()


def selected(trace: Trace, value: Any, mask: Any) -> Any:
    """The data of a plain number, or of a selection by this very mask."""
    if type(value) in _NUMBERS:
        return value
    if type(value) is not Selection or not np.array_equal(value._mask, mask):
        trace.end()
    return value._data


def _operate(trace: Trace, function: Callable[..., Any], operands: Sequence[Any]) -> Any:
    """Applies a function that works element by element."""
    try:
        for each in operands:
            if type(each) is Selection:
                data = [selected(trace, operand, each._mask) for operand in operands]
                return Selection(trace, function(*data), each._mask)
        result = function(*map(trace.data, operands))
        if type(result) is tuple:
            return tuple(map(trace.result, result))
        if result.dtype.kind == "O":  # np.frompyfunc
            trace.end()
        return trace.result(result)
    except Exception:
        trace.end()


def _plain(value: Any) -> Any:
    if type(value) in (list, tuple):
        return [_plain(each) for each in value]
    return value._data if isinstance(value, Traced) else value


def _add_operator(name: str, function: Callable[..., Any], *, arithmetic: bool) -> None:
    def forward(self: Traced, *other: Any) -> Any:
        if other and type(other[0]) in (list, tuple) and name == "mul":  # it may repeat the list
            self._trace.end()
        return _operate(self._trace, function, (self, *other))

    def reflected(self: Traced, other: Any) -> Any:
        if type(other) in (list, tuple) and name == "mul":
            self._trace.end()
        return _operate(self._trace, function, (other, self))

    def in_place(self: TracedArray, other: Any) -> TracedArray:
        data = forward(self, other)._data
        if not np.can_cast(data.dtype, self.dtype, "same_kind"):
            self._trace.end()
        self._replace(data)
        return self

    setattr(Traced, f"__{name}__", forward)
    if arithmetic:
        setattr(Traced, f"__r{name}__", reflected)
        setattr(TracedArray, f"__i{name}__", in_place)


def _add_refusal(name: str) -> None:
    def refuse(self: Traced, *args: Any) -> Any:
        if self._trace.running:
            self._trace.end()
        return getattr(self._data, name)(*args)

    setattr(Traced, name, refuse)


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or", "xor"):
    _add_operator(_name, getattr(operator, f"__{_name}__"), arithmetic=True)
for _name in ("lt", "le", "gt", "ge", "eq", "ne", "neg", "pos", "abs", "invert"):
    _add_operator(_name, getattr(operator, f"__{_name}__"), arithmetic=False)
for _name in ("float", "int", "index", "complex", "trunc", "floor", "ceil", "hash", "contains"):
    _add_refusal(f"__{_name}__")
for _name in ("str", "repr", "format", "reduce_ex", "copy", "deepcopy", "divmod", "rdivmod"):
    _add_refusal(f"__{_name}__")
for _name in ("lshift", "rlshift", "rshift", "rrshift"):
    _add_refusal(f"__{_name}__")
setattr(Traced, "__matmul__", lambda self, other: np.matmul(self, other))  # noqa: B010
setattr(Traced, "__rmatmul__", lambda self, other: np.matmul(other, self))  # noqa: B010
