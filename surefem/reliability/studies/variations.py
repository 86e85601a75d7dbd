"""Changes to a problem's inputs, written as keys: what a sweep varies and a design seeks.

``"t"`` is an input as a whole; ``"c.mean"``, ``"c.sd"`` and ``"c.cov"`` are its moments;
``"c.mean_factor"`` and ``"c.cov_factor"`` multiply them; ``"c, phi"`` is a correlation. The name of
a group stands for each of its inputs. A random field also has ``"E.length"``.
"""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

from surefem.errors import SurefemError, check_choice, check_number, suggest
from surefem.reliability.problem import Problem
from surefem.sampling import Distribution, Inputs, RandomField
from surefem.sampling.distributions.derived import Rescaled

Groups = Mapping[str, Sequence[str]]
_MOMENTS = ("mean", "sd", "cov", "mean_factor", "cov_factor")


def vary(problem: Problem, changes: Mapping[str, Any], groups: Groups | None = None) -> Problem:
    inputs = vary_inputs(problem.inputs, changes, groups or {})
    if problem.region:
        check_same_fields(problem.inputs, inputs)
    for name in (str(key).removesuffix(".value") for key in changes):
        if (
            name in problem.inputs.constants
            and not problem.uses(name)
            and not (problem.region and name in problem.region.ranges)
        ):
            raise SurefemError(
                f"Nothing in the problem uses '{name}', so changing it has no effect."
            )
    ranges = problem.region.ranges if problem.region else {}
    for name, value in inputs.constants.items():
        low, high = ranges.get(name, (0, 1))
        if low == high and value != problem.inputs.constants.get(name):
            raise SurefemError(
                f"'{name}' was {low:g} in every run, so the surrogate cannot show its effect. Make "
                f'it an axis of the design, as in ccd(inputs, ranges={{"{name}": [low, high]}}).'
            )
    return problem.replace(inputs=inputs)


def check_same_fields(fitted: Inputs, varied: Inputs) -> None:
    """Refuses a change in a random field, which a surrogate of its coordinates cannot show."""
    if fitted.field_set != varied.field_set:
        raise SurefemError(
            "A surrogate holds only for the random fields that it was fitted with, so it cannot "
            'show a change in one. Vary the field on the model itself ([surrogate] kind = "none").'
        )


def vary_inputs(inputs: Inputs, changes: Mapping[str, Any], groups: Groups) -> Inputs:
    fields = inputs.fields
    known = list(inputs.given)
    for group, members in groups.items():
        if group in known or isinstance(members, str) or not members:
            raise SurefemError(f"The group '{group}' needs a name of its own and a list of inputs.")
    given, pairs = dict(inputs.given), {}
    for key, value in sorted(changes.items(), key=lambda change: _turn(change[0], known)):
        head, _, moment = str(key).rpartition(".")
        random = [name for name, each in given.items() if not isinstance(each, float)]
        if key in random and isinstance(value, numbers.Real):
            raise SurefemError(
                f"'{key}' is random, and a number would take away its scatter. Vary '{key}.mean' "
                f"or '{key}.mean_factor'; or '{key}.value', to make it a constant."
            )
        if key in known or (head in known and moment == "value"):
            key = key if key in known else head
            given[key] = inputs.replace({key: value}, correlation={}).given[key]
        elif head in known or head in groups:
            check_choice("moment", moment, (*_MOMENTS, "length") if fields else _MOMENTS)
            for name in groups.get(head, [head]):
                each = given[check_choice("random input", name, random)]
                given[name] = _changed(each, key, moment, value)
        elif len(pair := [name.strip() for name in str(key).split(",")]) == 2:
            a, b = sorted((check_choice("random input", n, random) for n in pair), key=known.index)
            pairs[a, b] = check_number(f"The correlation of {a} and {b}", value)
        else:
            hint = suggest(head or key, [*known, *groups])
            raise SurefemError(
                f"'{key}' is no input. To vary a model's parameter, make it one. {hint}"
            )
    constants = {name for name, each in given.items() if isinstance(each, float)}
    kept = {p: rho for p, rho in (inputs.pairs | inputs.ranks).items() if constants.isdisjoint(p)}
    every = kept | pairs  # a pair keeps its kind of coefficient
    ranks = {pair: every.pop(pair) for pair in inputs.ranks if pair in every}
    return inputs.replace(given, correlation=every, rank_correlation=ranks)


def _turn(key: str, known: Sequence[str]) -> int:
    """The order in which to apply a change: whole inputs, then means, then scatter.

    In another order a new mean would undo the CoV that is given with it.
    """
    if key in known:
        return 0
    return 2 if str(key).rpartition(".")[2] in ("sd", "cov", "cov_factor") else 1


def _changed(each: Any, key: str, moment: str, value: Any) -> Distribution | RandomField:
    if isinstance(each, RandomField):
        if moment == "length":
            return each.replace(length=value)
        if moment.startswith("mean") and each._trend is not None:
            raise SurefemError(f"'{key}' cannot be varied: the mean of that field is its trend.")
        return each.replace(_moved(each.marginal, moment, check_number(key, value)))
    return _moved(each, check_choice("moment", moment, _MOMENTS), check_number(key, value))


def _moved(each: Distribution, moment: str, value: float) -> Distribution:
    """A new mean keeps the sd; a factor on the mean keeps the CoV."""
    if moment == "mean_factor" and value > 0 and not math.isfinite(each.parent_sd):
        return Rescaled(each, 0.0, value)
    if moment == "mean_factor":
        return each.replace(mean=value * each.parent_mean, sd=abs(value) * each.parent_sd)
    if moment == "cov_factor":
        return each.replace(sd=value * each.parent_sd)
    return each.replace(**{moment: value})
