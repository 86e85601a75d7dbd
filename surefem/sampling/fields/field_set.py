"""The fields among some inputs: their coordinates, their cross-correlation, and models on them."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surefem.core.columns import FIELDS, Array, Columns, collapse, count_rows
from surefem.core.hooks import StoredRun
from surefem.core.model import Model
from surefem.errors import SurefemError
from surefem.sampling import nataf
from surefem.sampling.fields.conditioning import measured_alike
from surefem.sampling.fields.normal_field import normal_field
from surefem.sampling.fields.random_field import RandomField, Realisation

_CHUNK = 2_000_000


class FieldSet:
    """The random fields of some inputs. It cannot be changed.

    Correlated fields share one basis b, and z_i = b·Σ L_ij ξ_j. L Lᵀ is the matrix of their
    correlations in normal space, so all the coordinates ξ stay independent.
    """

    def __init__(
        self, fields: Mapping[str, RandomField], pairs: nataf.Pairs, ranks: nataf.Pairs
    ) -> None:
        self.fields, self.pairs = dict(fields), pairs | ranks
        groups = {name: {name} for name in fields}
        for a, b in self.pairs:
            if fields[a]._structure != fields[b]._structure:
                raise SurefemError(
                    f"The fields '{a}' and '{b}' are correlated, so they may differ only in their "
                    "marginals. Give them the same covariance, length, points or box and generator."
                )
            if not measured_alike(fields[a]._data, fields[b]._data):
                raise SurefemError(
                    f"The fields '{a}' and '{b}' are correlated, so a value of one says something "
                    "of the other. Give both their data at the same points."
                )
            joined = groups[a] | groups[b]
            groups.update(dict.fromkeys(joined, joined))
        self.groups = {name: [n for n in fields if n in group] for name, group in groups.items()}
        """For each field, those that are correlated with it, itself included."""
        for name, group in self.groups.items():
            if len(group) > 1:
                stretches = [fields[n]._stretch for n in group]
                middle = round((min(stretches) + max(stretches)) / 2, 3)
                self.fields[name] = fields[name]._on(normal_field(fields[name]._structure, middle))
        marginals = {name: field.marginal for name, field in fields.items()}
        factor = np.linalg.cholesky(nataf.matrices(pairs, marginals, ranks)[1])
        self._mixing = {
            name: {other: float(w) for other, w in zip(fields, row, strict=True) if w}
            for name, row in zip(fields, factor, strict=True)
        }
        self.coordinates = {
            name: tuple(f"{name}[{k}]" for k in range(field.modes))
            for name, field in self.fields.items()
        }

    def mixed(self, name: str, columns: Mapping[str, Any]) -> Array:
        """A field's own ξ by (row, mode), or by mode for one point, from the coordinates."""
        parts = (
            weight * np.array([columns[each] for each in self.coordinates[other]], dtype=float).T
            for other, weight in self._mixing[name].items()
        )
        return np.asarray(sum(parts))

    def realisation(self, name: str, point: Mapping[str, Any]) -> Realisation:
        return Realisation(self.fields[name], self.mixed(name, point), name)

    def tabulate(self, columns: Mapping[str, Any]) -> pd.DataFrame:
        """A table of points, which carries the fields to any model that is run on it."""
        frame = pd.DataFrame(columns)
        if self.fields:
            frame.attrs[FIELDS] = self
        return frame

    def wrap(self, model: Model, available: Collection[str]) -> Model:
        """``model``, made to read the coordinates of any field that it takes by name."""
        try:
            names = model.reads(collapse(available, self.fields))
        except SurefemError as error:
            try:  # a surrogate reads the coordinates themselves
                model.reads(available)
            except SurefemError:
                raise error from None
            return model
        taken = [name for name in self.fields if name in names]
        for name in taken:
            model.check_field(name)
        return FieldModel(model, self, taken) if taken else model

    def signature(self, names: Collection[str]) -> Any:
        mixing = {n: {o: f"{w:.10g}" for o, w in self._mixing[n].items()} for n in names}
        return {name: [self.fields[name]._signature(), mixing[name]] for name in names}

    def __deepcopy__(self, memo: object) -> FieldSet:
        return self  # pandas copies a frame's attrs at every step

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FieldSet) and (
            self is other or self.signature(self.fields) == other.signature(other.fields)
        )

    def __hash__(self) -> int:
        return hash(frozenset(self.fields))


class FieldModel(Model):
    """Reads the coordinates of fields, and hands their realisations to ``inner``."""

    def __init__(self, inner: Model, source: FieldSet, taken: Collection[str]) -> None:
        self.inner, self._source, self._taken = inner, source, tuple(taken)
        needed = dict.fromkeys(other for name in taken for other in source.groups[name])
        self._coordinates = dict.fromkeys(c for name in needed for c in source.coordinates[name])
        plain = (name for name in inner.input_names if name not in taken)
        self.input_names = (*plain, *self._coordinates)
        self.output_names = inner.output_names
        self.vectorised, self.concurrent = inner.vectorised, inner.concurrent
        self.noise = inner.noise

    @property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.inner.warnings

    def bound(self, fields: FieldSet, available: Collection[str], *, again: bool) -> Model:
        if not again or fields is self._source:
            return self
        if not fields.fields and self._coordinates.keys() <= set(available):
            return self
        return self.inner.bound(fields, available, again=True)

    def reads(self, available: Collection[str]) -> tuple[str, ...]:
        known = set(available)
        for name, coordinates in self._source.coordinates.items():
            if coordinates[0] in self._coordinates and (
                not known.issuperset(coordinates) or f"{name}[{len(coordinates)}]" in known
            ):
                raise SurefemError(
                    f"The field '{name}' needs just the columns {coordinates[0]} to "
                    f"{coordinates[-1]}. Make the points from the inputs that hold this field."
                )
        names = self.inner.reads(collapse(available, self._source.fields))
        return (*(name for name in names if name not in self._taken), *self._coordinates)

    def evaluate(self, columns: Columns) -> dict[str, Array]:
        if not self.vectorised:
            return super().evaluate(columns)
        fields, parts = self._source.fields, []
        step = max(1, _CHUNK // max(len(fields[name].points) for name in self._taken))
        for start in range(0, max(1, count_rows(columns)), step):
            rows = {name: values[start : start + step] for name, values in columns.items()}
            given = self._plain(rows)
            for name in self._taken:
                xi = self._source.mixed(name, rows)
                given[name] = fields[name]._values(xi, fields[name].points)
            parts.append((count_rows(rows), self.inner.evaluate(given)))
        self.output_names = self.inner.output_names
        return {
            name: np.concatenate([part.get(name, np.full(n, np.nan)) for n, part in parts])
            for name in dict.fromkeys(name for _, part in parts for name in part)
        }

    def realised(self, point: Mapping[str, float]) -> dict[str, Any]:
        """The point as ``inner`` takes it."""
        return self._plain(point) | {n: self._source.realisation(n, point) for n in self._taken}

    def run(self, point: Mapping[str, float], folder: Path | None = None) -> dict[str, float]:
        return self.inner.run(self.realised(point), folder)

    def prepare(self, point: Mapping[str, float], folder: Path) -> None:
        self.inner.prepare(self.realised(point), folder)

    def reread(self, point: Mapping[str, float], folder: Path) -> dict[str, float] | None:
        return self.inner.reread(self.realised(point), folder)

    def readers(self) -> Any:
        return self.inner.readers()

    def _stored_doubts(self, runs: Sequence[StoredRun]) -> Sequence[str | None]:
        return self.inner._stored_doubts(runs)

    def signature(self) -> Any:
        return [self.inner.signature(), self._source.signature(self._taken)]

    def __repr__(self) -> str:
        return repr(self.inner)

    def _plain(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: each for name, each in values.items() if name not in self._coordinates}
