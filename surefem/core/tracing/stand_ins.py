"""Keeps a trace going through ``np.asarray``, ``np.min([a, b], axis=0)`` and SciPy's distributions.

These ask for a plain array and offer no hook. So the user's function is copied, and in the copy
their names refer to stand-ins. Neither the function nor any module is changed.
"""

import functools
import sys
from collections.abc import Callable
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from surefem.core.tracing import rules
from surefem.core.tracing.traced import RULES, Trace
from surefem.core.tracing.user_code import filled_cells, is_own, names_in, writes_globals

_MODULES = ("numpy", "numpy.linalg", "scipy", "scipy.stats")
_NUMPY_CALLABLES = (type(np.asarray), type(np.min))
_CONSTRUCTORS = (np.zeros, np.ones, np.empty, np.full)
_LAW_METHODS = ("cdf", "sf", "pdf", "ppf", "isf", "logcdf", "logsf", "logpdf")
_SPLINES = ("BSpline", "CubicSpline", "UnivariateSpline", "InterpolatedUnivariateSpline")
_CURVES = (*_SPLINES, "interp1d", "PchipInterpolator", "Akima1DInterpolator", "Polynomial")


class StandIns:
    """The stand-ins for one trace."""

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._copies: dict[FunctionType, FunctionType] = {}

    def of(self, value: Any) -> Any:
        """What takes the place of a value that the function names. Most stand for themselves."""
        kind = type(value)
        if kind is FunctionType and is_own(value):
            return self._copy(value)
        if kind is MethodType and is_own(value.__func__):
            return MethodType(self._copy(value.__func__), value.__self__)
        if kind is functools.partial:
            return functools.partial(self.of(value.func), *value.args, **value.keywords)
        if isinstance(value, ModuleType) and (value.__name__ in _MODULES or is_own(value)):
            return _StandIn(value, value, lambda name: self.of(getattr(value, name)))
        if kind is np.ufunc:
            return _StandIn(value, value, functools.partial(self._of_ufunc, value))
        if any(value is each for each in _CONSTRUCTORS):
            return functools.partial(self._construct, value)
        if kind in _NUMPY_CALLABLES and value.__module__ in _MODULES and value in RULES:
            return self._by_rule(value, RULES[value])
        if _is_law(value):
            freeze = functools.partial(self._frozen, value)
            return _StandIn(value, freeze, functools.partial(self._of_law, value))
        if kind is np.vectorize and value.signature is None and not value.excluded:
            rule = functools.partial(rules.of_all, functools.partial(_on_each_element, value))
            return _StandIn(value, self._by_rule(value, rule), functools.partial(getattr, value))
        if _is_curve(value):
            call = self._by_rule(value, functools.partial(rules.of_first, value))
            return _StandIn(value, call, functools.partial(getattr, value))
        return value

    def _copy(self, function: FunctionType) -> FunctionType:
        if function in self._copies:
            return self._copies[function]
        if writes_globals(function.__code__):
            return function
        self._copies[function] = function  # until the copy is made, for one that calls itself
        scope = dict(function.__globals__)
        for name in names_in(function.__code__) & scope.keys():
            scope[name] = self.of(scope[name])
        cells = list(function.__closure__ or ())
        for place, content in filled_cells(function):
            stand_in = self.of(content)
            if stand_in is not content:
                cells[place] = CellType(stand_in)
        copy = FunctionType(function.__code__, scope, None, function.__defaults__, tuple(cells))
        copy.__kwdefaults__ = function.__kwdefaults__
        copy.__dict__ = function.__dict__
        self._copies[function] = copy
        return copy

    def _by_rule(self, function: Any, rule: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any, **kwargs: Any) -> Any:
            if rules.trace_in([args, list(kwargs.values())]) is None:
                return function(*args, **kwargs)
            return self._trace.apply(rule, self._trace, *args, **kwargs)

        return call

    def _of_ufunc(self, ufunc: np.ufunc, name: str) -> Any:
        def reduce(trace: Trace, *args: Any, **kwargs: Any) -> Any:
            return RULES[np.ufunc.reduce](trace, ufunc, *args, **kwargs)

        return self._by_rule(ufunc.reduce, reduce) if name == "reduce" else getattr(ufunc, name)

    def _of_law(self, law: Any, name: str) -> Any:
        method = getattr(law, name)
        if name not in _LAW_METHODS:
            return method
        if any(np.ndim(each) for each in _parameters(law)):
            return method
        return self._by_rule(method, functools.partial(rules.of_all, method))

    def _frozen(self, family: Any, *args: Any, **kwargs: Any) -> Any:
        """``stats.norm(mean, sd)``, whose parameters may differ from row to row."""
        if rules.trace_in([args, list(kwargs.values())]) is None:
            return family(*args, **kwargs)

        def method(name: str) -> Any:
            if name not in _LAW_METHODS:
                self._trace.end()
            return lambda x: self._of_law(family, name)(x, *args, **kwargs)

        return _StandIn(family, lambda *_, **__: self._trace.end(), method)

    def _construct(self, constructor: Any, *args: Any, **kwargs: Any) -> Any:
        """``np.zeros(len(x))`` must be traced, for each row to put its own value in it."""
        array = constructor(*args, **kwargs)
        return rules.new_array(self._trace, array) if array.size == 1 else array


class _StandIn:
    """A module or an object, with another call and other attributes."""

    __slots__ = ("_parts",)

    def __init__(self, target: Any, call: Any, attribute: Callable[[str], Any]) -> None:
        object.__setattr__(self, "_parts", (target, call, attribute))

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._parts[1](*args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        return self._parts[2](name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._parts[0], name, value)


def _on_each_element(function: np.vectorize, *args: Any, **kwargs: Any) -> Any:
    """Left alone, ``np.vectorize`` would give all rows the type of the first, such as ``int``."""
    if function.otypes:
        return function(*args, **kwargs)
    results = np.vectorize(function.pyfunc, otypes=[object])(*args, **kwargs)
    return np.array(results.tolist())


def _is_law(value: Any) -> bool:
    """Whether it is one of SciPy's distributions, or one of ours."""
    module = type(value).__module__
    if module.startswith("surefem.sampling.distributions"):
        return True
    if not module.startswith("scipy.stats"):
        return False
    family = getattr(value, "dist", value)
    is_scipys = type(family).__module__.startswith("scipy.stats")
    return is_scipys and isinstance(family, sys.modules["scipy.stats"].rv_continuous)


def _parameters(law: Any) -> list[Any]:
    return [*getattr(law, "args", ()), *getattr(law, "kwds", {}).values()]


def _is_curve(value: Any) -> bool:
    """Whether it is a function of one variable from NumPy or SciPy."""
    kind = type(value)
    return kind.__module__.startswith(("scipy.", "numpy")) and kind.__name__ in _CURVES
