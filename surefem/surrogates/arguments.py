"""The first arguments of ``fit``, which are runs or else tables of inputs and outputs."""

from typing import Any, Protocol, runtime_checkable

import pandas as pd

from surefem.errors import SurefemError, check_choice, listing
from surefem.surrogates.recipe import OWN_METHODS
from surefem.surrogates.regressors.estimators import NAMED


@runtime_checkable
class HasRuns(Protocol):
    """A campaign's ``Runs``, or a surrogate with those that it was fitted to."""

    @property
    def output_names(self) -> tuple[str, ...]: ...

    @property
    def x(self) -> pd.DataFrame: ...

    @property
    def y(self) -> pd.DataFrame: ...


def split_arguments(x: Any, y: Any, method: Any) -> tuple[Any, Any, Any]:
    """The inputs, the outputs and the method. After runs, ``y`` may name outputs or the method."""
    sets = list(x) if isinstance(x, list | tuple) else [x]
    if not sets or not all(isinstance(each, HasRuns) for each in sets):
        if y is None:
            raise SurefemError("fit takes the Runs of a campaign, or else both x and y.")
        return x, y, method
    inputs = _stacked([each.x for each in sets], "inputs")
    outputs = _stacked([each.y for each in sets], "outputs")
    if y is None:
        return inputs, outputs, method
    words = list(y) if isinstance(y, list | tuple) else [y]
    if not all(isinstance(word, str) or hasattr(word, "get_params") for word in words):
        return inputs, y, method
    if method == "auto" and any(_is_method(word, list(outputs)) for word in words):
        return inputs, outputs, y
    return inputs, outputs[[check_choice("output", word, outputs) for word in words]], method


def _is_method(word: Any, outputs: list[str]) -> bool:
    if not isinstance(word, str):
        return True
    return word not in outputs and word in ("auto", *OWN_METHODS, *NAMED)


def _stacked(tables: list[pd.DataFrame], kind: str) -> pd.DataFrame:
    """The tables one below another. An empty one is exempt from having the same columns."""
    if len(tables) == 1:
        return tables[0]
    names = [set(table) for table in tables if len(table)] or [set()]
    if differing := set.union(*names) - set.intersection(*names):
        raise SurefemError(f"Only some of the runs have the {kind} {listing(sorted(differing))}.")
    return pd.concat(tables, ignore_index=True)
