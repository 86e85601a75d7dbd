"""The chapter on the inputs, with enough of each for a checker to make it again."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from surefem.errors import SurefemError, caught_warnings
from surefem.sampling import Distribution, Inputs, RandomField
from surefem.sampling.site_data.predictive import Predictive
from surefem.workflow.pipeline.note.model import as_written
from surefem.workflow.report.blocks import Block, Words, grid
from surefem.workflow.study import Study
from surefem.workflow.study.inputs import read_distribution
from surefem.workflow.study.measured import measured_values

_BY_MOMENTS = {"dist", "mean", "sd", "cov", "unit", "value"}
"""The table of inputs says all of one that has only these keys."""
_MOST_VALUES = 100


def input_blocks(study: Study) -> Iterator[Block]:
    inputs, folder = study.inputs, study.inputs_file.parent
    yield from _table(inputs)
    for name, keys in study.spec.inputs.items():
        if isinstance(keys, dict) and keys.keys() - _BY_MOMENTS:
            yield Words(f"{name}: {' '.join(_definition(name, inputs.given[name], keys, folder))}")
    for name, field in inputs.fields.items():
        if field._data is not None:
            points, values = field._data
            table = pd.DataFrame(points).rename(columns=lambda axis: f"axis {axis + 1}")
            caption = f"The measured values that the field {name} goes through"
            yield grid(table.assign(value=values), caption, appendix=True, digits=10)
    kinds = {"Pearson correlations of the physical values": inputs.pairs}
    for caption, pairs in (kinds | {"Rank correlations": inputs.ranks}).items():
        if pairs:
            rows = [(f"{a}, {b}", rho) for (a, b), rho in pairs.items()]
            yield grid(pd.DataFrame(rows, columns=["inputs", "correlation"]), caption, digits=10)
    has_pairs = inputs.pairs or inputs.ranks
    others = "They are joined by a normal copula. All other pairs" if has_pairs else "The inputs"
    yield Words(f"{others} are independent. Units are labels: nothing is converted.", "remark")


def _table(inputs: Inputs) -> Iterator[Block]:
    table = inputs.to_frame().drop(columns="field", errors="ignore")
    has_no_moment = not np.isfinite(table[["mean", "sd"]]).all(axis=None)
    table = table.replace([np.inf, -np.inf, ""], np.nan)
    table.loc[table["distribution"] == "constant", ["sd", "cov", "lower", "upper"]] = np.nan
    table.loc[list(inputs.fields), "distribution"] += " field"
    fractiles = {
        name: _marginal(each).ppf([0.05, 0.5, 0.95])
        for name, each in inputs.given.items()
        if not isinstance(each, float)
    }
    table = table.join(pd.DataFrame(fractiles, index=["5%", "median", "95%"]).T)
    table = table[["unit", *table.columns.drop("unit")]].dropna(axis=1, how="all")
    yield grid(table.reset_index(), digits=5, most=len(table))
    if has_no_moment:
        text = "A random input without a mean or sd has so long a tail that it has no finite one."
        yield Words(text, "remark")


def _marginal(each: Any) -> Distribution:
    distribution: Distribution = each.marginal if isinstance(each, RandomField) else each
    return distribution


def _definition(name: str, given: Any, keys: dict[str, Any], folder: Path) -> Iterator[str]:
    if "data" in keys:
        yield from _from_data(name, _marginal(given), keys, folder)
    else:
        own = {key: value for key, value in keys.items() if key not in ("unit", "field")}
        yield f"{_marginal(given)!r}." if "..." not in repr(given) else f"{as_written(own)}."
        if keys.keys() & {"lower", "upper"} and keys.keys() & {"sd", "cov"}:
            yield "The table has its moments within the bounds."
    for part in _parts_with_data(keys):
        with caught_warnings():  # the study has them
            fitted = read_distribution(name, part, folder)
        yield "One part of it:"
        yield from _from_data(name, fitted, part, folder)
    if isinstance(given, RandomField):
        yield f"That is the marginal of a random field: {given._summary()}."
        field = {key: value for key, value in keys["field"].items() if len(str(value)) < 200}
        yield f"The field is given as {as_written(field)}."


def _parts_with_data(keys: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for part in (*keys.get("components", ()), keys.get("distribution")):
        if isinstance(part, dict):
            yield from [part] if "data" in part else _parts_with_data(part)


def _from_data(
    name: str, fitted: Distribution, keys: dict[str, Any], folder: Path
) -> Iterator[str]:
    source = ""
    if isinstance(keys["data"], str):
        source = f" in the column {keys.get('column', name)} of {keys['data']}"
    try:
        values = measured_values(name, keys, folder)
    except SurefemError:  # the list of files says that it has changed
        yield f"From the values{source}."
    else:
        listed = ", ".join(f"{value:.10g}" for value in values[:_MOST_VALUES])
        rest = ", …" if len(values) > _MOST_VALUES else "."
        yield f"From {len(values):,} value{'s' * (len(values) > 1)}{source}: {listed}{rest}"
    if isinstance(fitted, Predictive):
        yield from _predictive(name, fitted, keys)
        return
    is_named = str(keys.get("dist", "all")).lower() != "all"
    chosen = "" if is_named else ", as the best of the families that were tried,"
    yield f"{fitted!r} was fitted by maximum likelihood{chosen} and is taken as exact."


def _predictive(name: str, fitted: Predictive, keys: dict[str, Any]) -> Iterator[str]:
    parent, width, freedom = fitted._native
    is_log = parent.kind == "lognormal"
    ends = parent.ppf([0.5, ndtr(1.0)])
    mean, above = np.log(ends) if is_log else ends
    subject = "the mean" if keys.get("of") == "mean" else "one more value"
    variable = (
        "T is standard normal"
        if math.isinf(freedom)
        else f"T is Student's, with {freedom:g} degrees of freedom"
    )
    left = f"ln({name})" if is_log else name
    yield f"The predictive distribution of {subject} (EN 1990, Annex D) is"
    yield f"{left} = {mean:.6g} + {above - mean:.6g} × {width:.6g} × T, where {variable}."
    if known := {key: keys[key] for key in ("cov", "prior", "lower", "upper") if key in keys}:
        yield f"It takes in {as_written(known)}."
