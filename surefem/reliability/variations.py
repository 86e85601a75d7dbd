"""Changes to a problem's inputs, written as keys: what a sweep varies and a design seeks.

``"t"`` is an input as a whole; ``"c.mean"``, ``"c.sd"`` and ``"c.cov"`` are its moments;
``"c.mean_factor"`` and ``"c.cov_factor"`` multiply them; ``"c, phi"`` is a correlation. The name of
a group stands for each of its inputs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from surefem.errors import SurefemError, check_choice, check_number, suggest
from surefem.reliability.problem import Problem
from surefem.sampling import Distribution, Inputs

Groups = Mapping[str, Sequence[str]]
_MOMENTS = ("mean", "sd", "cov", "mean_factor", "cov_factor")


def vary(problem: Problem, changes: Mapping[str, Any], groups: Groups | None = None) -> Problem:
    inputs = vary_inputs(problem.inputs, changes, groups or {})
    ranges = problem.region.ranges if problem.region else {}
    for name, value in inputs.constants.items():
        low, high = ranges.get(name, (0, 1))
        if low == high and value != problem.inputs.constants.get(name):
            raise SurefemError(
                f"'{name}' was {low:g} in every run, so the surrogate cannot show its effect. Make "
                f'it an axis of the design, as in ccd(inputs, ranges={{"{name}": [low, high]}}).'
            )
    return problem.replace(inputs=inputs)


def vary_inputs(inputs: Inputs, changes: Mapping[str, Any], groups: Groups) -> Inputs:
    for group, members in groups.items():
        if group in inputs.names or isinstance(members, str) or not members:
            raise SurefemError(f"The group '{group}' needs a name of its own and a list of inputs.")
    pairs = {}
    for key, value in changes.items():
        head, _, moment = str(key).rpartition(".")
        if key in inputs.names:
            inputs = inputs.replace({key: value})
        elif head in inputs.names or head in groups:
            check_choice("moment", moment, _MOMENTS)
            names = [
                check_choice("random input", n, inputs.random_names)
                for n in groups.get(head, [head])
            ]
            number = check_number(key, value)
            inputs = inputs.replace(
                {n: _moved(inputs.distributions[n], moment, number) for n in names}
            )
        elif len(pair := [name.strip() for name in str(key).split(",")]) == 2:
            pairs[frozenset(check_choice("random input", n, inputs.random_names) for n in pair)] = (
                value
            )
        else:
            hint = suggest(head or key, [*inputs.names, *groups])
            raise SurefemError(
                f"'{key}' is no input. To vary a model's parameter, make it one. {hint}"
            )
    if not pairs:
        return inputs
    matrix = inputs.correlation
    for names_, value in pairs.items():
        a, b = min(names_), max(names_)
        matrix.loc[a, b] = matrix.loc[b, a] = check_number(f"The correlation of {a} and {b}", value)
    return inputs.replace(correlation=matrix)


def _moved(each: Distribution, moment: str, value: float) -> Distribution:
    """A new mean keeps the sd; a factor on the mean keeps the CoV."""
    if moment == "mean_factor":
        return each.replace(mean=value * each.parent_mean, sd=abs(value) * each.parent_sd)
    if moment == "cov_factor":
        return each.replace(sd=value * each.parent_sd)
    return each.replace(**{moment: value})
