"""What the framework asks of a model besides its outputs. Most models keep these defaults."""

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

import pandas as pd

from surefem.core.columns import FIELDS, UNITS, Array, Columns, collapse
from surefem.core.region import Region
from surefem.errors import Notice, SurefemError, check_inputs, listing

RUN_LABEL = "surefem-point.json"
"""The file that says which point an exported folder is for."""

StoredRun = tuple[Mapping[str, float], Sequence[str]]
"""Its outputs and its warnings."""

_Model = TypeVar("_Model", bound="ModelHooks")


@dataclass(frozen=True)
class VersionParts:
    """What one of our models tells a campaign beside its signature, which is release 1's key."""

    parts: Mapping[str, Any] = field(default_factory=dict)
    """Values that decide its results, each under the words that name it to the user."""
    is_fixed: bool = True
    """Whether another signature is another model, whatever version the user declares."""
    folder: str = ""
    """For a model with a command, where its relative paths start."""
    named_files: tuple[str, ...] = ()
    """Files that its scripts name, and so may read."""
    outdated: tuple[str, ...] = ()
    """Files that were edited after the model had read them."""
    command_files: Mapping[str, str] = field(default_factory=dict)
    """The digests of the data files in its command, which count among its readers."""


class ModelHooks:
    """The base of ``Model``, with its hooks for random fields, surrogates and run folders."""

    input_names: tuple[str, ...]
    fields: ClassVar[tuple[str, ...]] = ()
    """The inputs that may be random fields. For such a one ``run`` gets a realisation, where
    ``point[name](points, sizes=None)`` gives the values at points of shape (n, ndim), and a
    vectorised ``evaluate`` gets the values by (row, point of the field)."""
    region: Region | None = None
    """For a fitted model, where it was trained."""
    staircases: Mapping[str, tuple[float, float]] = {}
    """The outputs that come in flat steps, as from trees, with the range that each can reach."""
    warnings: tuple[str, ...] = ()
    """Doubts that every result on this model repeats."""

    def reads(self, available: Collection[str]) -> tuple[str, ...]:
        """Which of the available columns the model takes. Refuses a set that will not do."""
        check_inputs("The model", self.input_names, available)
        return self.input_names

    def _version_parts(self) -> VersionParts:
        return VersionParts()

    def _check_angles(self, units: Mapping[str, str], constants: Mapping[str, float]) -> None:
        """Refuses an input in degrees that one of its formulas takes for radians."""

    # For a model that takes random fields.

    def check_field(self, name: str) -> None:
        """Refuses a random field for this input, unless the model can take one."""
        if name not in self.fields:
            others = (
                f"Only {listing(self.fields)} can." if self.fields else "It takes numbers only."
            )
            raise SurefemError(
                f"'{name}' of {type(self).__name__} cannot be a random field. {others}"
            )

    def bound(self, fields: Any, available: Collection[str], *, again: bool) -> Any:
        """The model on the coordinates of ``fields``. With ``again`` they replace earlier ones."""
        return fields.wrap(self, available) if fields.fields else self

    # For a fitted model.

    def only(self, outputs: Collection[str]) -> Any:
        """A model that gives at least these outputs, and may save the work of the others."""
        return self

    def variants(self, columns: Columns) -> Iterator[tuple[str, dict[str, Array]]]:
        """For a fitted model, the labelled outputs of other models that fit its runs as well."""
        return iter(())

    # For a model that works through files.

    def prepare(self, point: Mapping[str, float], folder: Path) -> None:
        """Creates ``folder`` with the input files of one run, to be solved elsewhere."""
        raise SurefemError("This model has no input files. Export the design as .csv or .xlsx.")

    def readers(self) -> Any:
        """What turns a run's files into outputs. It is left out of ``signature``."""
        return None

    def reread(self, point: Mapping[str, float], folder: Path) -> dict[str, float] | None:
        """Like ``run``, from the files that a run left; None if they do not suffice to tell."""
        return None

    def _stored_doubts(self, runs: Sequence[StoredRun]) -> Sequence[str | None]:
        """For each run, a warning if an earlier release may have misread it."""
        return [None] * len(runs)


def bind_table(model: _Model, table: Any) -> _Model:
    """``model`` with the fields that came with ``table``, unless it has its own."""
    if not isinstance(table, pd.DataFrame | pd.Series | Mapping):
        return model
    names = list(table.keys())
    _warn_of_degrees(model, table)
    if fields := getattr(table, "attrs", {}).get(FIELDS):
        return cast(_Model, model.bound(fields, names, again=False))
    lost = [n[:-3] for n in names if isinstance(n, str) and n.endswith("[0]")]
    if not lost:
        return model
    for name in set(lost) & _read_of(model, collapse(names, lost)) - set(names):
        if f"{name}[0]" not in _read_of(model, names):
            raise SurefemError(
                f"The table has coordinates of the field '{name}' but not its definition, which "
                "is lost in a file or a dict. Use inputs.bind(model) in place of the model."
            )
    return model


def _warn_of_degrees(model: ModelHooks, table: Any) -> None:
    """It is no refusal, since a column keeps its unit when the user converts it."""
    units = getattr(table, "attrs", {}).get(UNITS)
    if not isinstance(units, Mapping) or not isinstance(table, pd.DataFrame) or table.empty:
        return
    if type(model)._check_angles is ModelHooks._check_angles:
        return
    numbers = table.select_dtypes("number").items()
    constants = {name: float(x.iloc[0]) for name, x in numbers if x.min() == x.max()}
    try:
        model._check_angles({name: str(unit) for name, unit in units.items()}, constants)
    except SurefemError as error:
        warnings.warn(Notice("angle_in_degrees", str(error)), stacklevel=4)


def _read_of(model: ModelHooks, names: list[str]) -> set[str]:
    try:
        return set(model.reads(names))
    except SurefemError:
        return set()
