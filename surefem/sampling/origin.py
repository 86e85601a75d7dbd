"""What a fit must know of runs besides their values, and the tables that carry it.

pandas drops ``attrs`` when it joins tables. So the tables of ``Runs`` are of a subclass, which
keeps the origin of every part, and ``fit`` checks that the rows are still those of their origins.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from surefem.core.columns import Array, to_columns
from surefem.sampling.fields.definitions import FieldDefinition, fields_of_design


@dataclass(frozen=True, eq=False)
class Origin:
    """One set of runs."""

    done: dict[str, Array]
    """The inputs of the runs that gave a result."""
    failed: dict[str, Array] = field(default_factory=dict)
    """Those of the others; empty if there are none."""
    fields: Mapping[str, FieldDefinition] = field(default_factory=dict)
    stalled: int = 0
    """How many of the failed runs only stalled."""


class RunColumn(pd.Series):
    """A column of a ``RunFrame``."""

    _metadata = [*pd.Series._metadata, "_origins"]  # noqa: RUF012
    _origins: tuple[Origin, ...] = ()

    @property
    def _constructor(self) -> type[RunColumn]:
        return RunColumn

    @property
    def _constructor_expanddim(self) -> type[RunFrame]:
        return RunFrame

    def __finalize__(self, other: Any, method: str | None = None, **options: Any) -> Any:
        return _inherit(super().__finalize__(other, method, **options), other)


class RunFrame(pd.DataFrame):
    """A DataFrame that remembers the runs that it came from."""

    _metadata = ["_origins"]  # noqa: RUF012
    _origins: tuple[Origin, ...] = ()

    @property
    def _constructor(self) -> type[RunFrame]:
        return RunFrame

    @property
    def _constructor_sliced(self) -> type[pd.Series]:
        return RunColumn if self._origins else pd.Series

    def __finalize__(self, other: Any, method: str | None = None, **options: Any) -> Any:
        return _inherit(super().__finalize__(other, method, **options), other)


def with_origin(table: Any, origin: Origin) -> pd.DataFrame:
    """The table as a ``RunFrame``. The origin is kept only if it has failed runs or fields."""
    frame = RunFrame(table)
    frame._origins = (origin,) if origin.failed or origin.fields else ()
    return frame


def origins_of(tables: Iterable[Any]) -> tuple[Origin, ...]:
    """The distinct origins of these tables and columns."""
    traced = (table for table in tables if isinstance(table, RunFrame | RunColumn))
    return tuple(dict.fromkeys(origin for table in traced for origin in table._origins))


def _inherit(made: RunFrame | RunColumn, source: Any) -> RunFrame | RunColumn:
    """Gives a joined table the origins of all its parts. A plain table is its own origin."""
    parts = _joined_parts(source)
    origins = origins_of(parts)
    if origins:
        tables = (part for part in parts if isinstance(part, pd.DataFrame))
        plain = [table for table in tables if len(table) and not origins_of([table])]
        made._origins = (*origins, *map(_own_origin, plain))
    return made


def _joined_parts(source: Any) -> list[Any]:
    """The arguments of a concat or merge, as pandas 3 and pandas 2 hand them on."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return []
    if hasattr(source, "left"):
        return [source.left, source.right]
    return list(getattr(source, "input_objs", None) or getattr(source, "objs", ()))


def _own_origin(table: pd.DataFrame) -> Origin:
    numbers = table.loc[:, ~table.columns.duplicated()].select_dtypes("number")
    names = [name for name in numbers if isinstance(name, str)]
    return Origin(to_columns(numbers.copy(), names), fields=fields_of_design(table))
