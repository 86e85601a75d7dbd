"""The base of the built-in models, any of whose numeric parameters can be fixed or be an input."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from surefem.core.columns import Array, Columns
from surefem.core.hooks import VersionParts
from surefem.core.model import Model
from surefem.errors import RunFailed, SurefemError, check_number, suggest

Rule = tuple[Any, tuple[str, ...], str]
"""Where a rule holds (a bool or an array of them), the parameters in it, and its wording."""


class BadParameter(RunFailed):
    """The point of a run has a value that the model cannot take."""

    code = "bad_parameter"


def positive(p: Mapping[str, Any], *names: str) -> Iterator[Rule]:
    return ((p[name] > 0, (name,), f"{name} must be positive") for name in names)


def not_negative(p: Mapping[str, Any], *names: str) -> Iterator[Rule]:
    return ((p[name] >= 0, (name,), f"{name} cannot be negative") for name in names)


def fraction(p: Mapping[str, Any], *names: str) -> Iterator[Rule]:
    return (((p[n] >= 0) & (p[n] <= 1), (n,), f"{n} must be from 0 to 1") for n in names)


class ParametricModel(Model):
    """A model with flat numeric parameters: fixed in the constructor, or else read from columns.

    A vectorised subclass defines ``_compute``; a solver defines ``run`` and starts it with
    ``_resolve``.
    """

    parameters: ClassVar[Mapping[str, str]] = {}
    """Name and meaning of every numeric parameter."""
    revision: ClassVar[int] = 1
    """Raised whenever a change moves the results, so that campaigns do not reuse older runs."""

    def __init__(self, options: Mapping[str, Any], fixed: Mapping[str, Any]) -> None:
        """``options`` are the settings that cannot be random, such as a yield criterion."""
        self.options = dict(options)
        for name, value in fixed.items():
            if name in self.parameters and (callable(value) or hasattr(value, "realisation")):
                raise SurefemError(
                    f"{name} must be a number here. Put a random field in Inputs, and give one "
                    "realisation to solve()."
                )
        self.fixed = self._numbers(fixed)
        self.input_names = tuple(n for n in self._required(self.fixed) if n not in self.fixed)
        self._check(self.fixed, SurefemError)

    def reads(self, available: Collection[str]) -> tuple[str, ...]:
        taken = tuple(name for name in self.parameters if name in available)
        for name in taken:
            if name in self.fixed:
                raise SurefemError(
                    f"'{name}' is fixed at {self.fixed[name]:g} in the model and is also an input. "
                    "Give it in one place only."
                )
        given = {*taken, *self.fixed}
        for name in self._required(given):
            if name not in given:
                alike = [other for other in available if other.casefold() == name.casefold()]
                raise SurefemError(
                    f"{type(self).__name__} needs '{name}' ({self.parameters[name]}). Give it to "
                    f"the model or as an input. {suggest(name, alike) if alike else ''}".strip()
                )
        return taken

    def evaluate(self, columns: Columns) -> dict[str, Array]:
        if not self.vectorised:
            return super().evaluate(columns)
        values = self._with_defaults({**self.fixed, **columns})
        possible: Any = True
        with np.errstate(all="ignore"):
            for holds, names, _ in self._rules(_OrNan(values)):
                if all(name in values for name in names):
                    possible = possible & holds
            outputs = self._compute(values)
        shape = np.broadcast_shapes((1,), *(np.shape(column) for column in columns.values()))
        if not np.all(possible):
            outputs = {name: np.where(possible, y, np.nan) for name, y in outputs.items()}
        return {name: np.broadcast_to(y, shape) for name, y in outputs.items()}

    def signature(self) -> Any:
        return [type(self).__name__, self.revision, self.options, self.fixed]

    def __repr__(self) -> str:
        given = {**self.options, **self.fixed}
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in given.items())})"

    def _version_parts(self) -> VersionParts:
        given = {**self.options, **self.fixed}
        parts = {f"the parameter {name}": value for name, value in given.items()}
        return VersionParts({"surefem's revision of the model": self.revision, **parts})

    def _required(self, given: Collection[str]) -> Collection[str]:
        """The parameters that must have a value, knowing which ones were given."""
        return self.parameters

    def _with_defaults(self, values: dict[str, Any]) -> dict[str, Any]:
        """``values`` with the optional parameters filled in."""
        return values

    def _rules(self, p: Mapping[str, Any]) -> Iterator[Rule]:
        """What possible parameters satisfy. A rule on a parameter without a value is skipped."""
        return iter(())

    def _compute(self, p: Mapping[str, Any]) -> dict[str, Any]:
        raise NotImplementedError

    def _evaluate_or_raise(self, columns: Columns) -> dict[str, Array]:
        if self.vectorised:
            self._check(self._with_defaults({**self.fixed, **columns}), BadParameter)
        return super()._evaluate_or_raise(columns)

    def _numbers(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Keyword arguments as numbers or realisations, refusing other names and values."""
        for name in given:
            if name in self.options:
                raise SurefemError(f"'{name}' is an option: give it to {type(self).__name__}(...).")
            if name not in self.parameters:
                hint = suggest(name, [*self.parameters, *self.options])
                raise SurefemError(f"{type(self).__name__} has no parameter '{name}'. {hint}")
            if hasattr(given[name], "realisation"):
                raise SurefemError(f"Pass one outcome of the field: {name}=field.realisation().")
        return {n: v if callable(v) else check_number(n, v) for n, v in given.items()}

    def _resolve(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """All parameters of one run. An impossible one fails the run by name.

        A realisation passes through, to be checked by ``_at``.
        """
        values = self._with_defaults({**self.fixed, **{n: point[n] for n in self.reads(point)}})
        for name, value in values.items():
            if callable(value):
                self.check_field(name)
        self._check({n: v for n, v in values.items() if not callable(v)}, BadParameter)
        return values

    def _at(
        self, p: Mapping[str, Any], centroids: Array, sizes: Array | None = None
    ) -> dict[str, Any]:
        """``p`` with each realisation as an array of one value for each element, all checked.

        ``sizes`` are the elements' sizes, of shape (n,) or (n, ndim), for the warning of a mesh
        that is too coarse.
        """
        values = {n: np.asarray(v(centroids, sizes)) if callable(v) else v for n, v in p.items()}
        self._check(values, BadParameter)
        return values

    def _check(self, values: Mapping[str, Any], error: type[SurefemError]) -> None:
        for name, value in values.items():
            if not np.all(np.isfinite(value)):
                raise error(f"{name} must be a finite number.")
        with np.errstate(all="ignore"):
            rules = list(self._rules(_OrNan(values)))
        for holds, names, wording in rules:
            if all(name in values for name in names) and not np.all(holds):
                row = int(np.argmin(holds))
                found = (np.broadcast_to(values[name], np.shape(holds)).flat[row] for name in names)
                shown = ", ".join(f"{n} = {v:g}" for n, v in zip(names, found, strict=True))
                raise error(f"{wording}, but {shown}.")


class _OrNan(dict[str, Any]):
    """Lets the rules be written for a full set of parameters and applied to a part of it."""

    def __missing__(self, name: str) -> Any:
        return np.float64("nan")
