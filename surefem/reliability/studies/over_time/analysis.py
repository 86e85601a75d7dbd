"""``over_time`` on a cheap model: its arguments, and the doubts that come from the model."""

from collections.abc import Collection
from dataclasses import astuple, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surefem.core.columns import Array, field_of
from surefem.errors import Notice, SurefemError, about, check_choice
from surefem.reliability.details import Details
from surefem.reliability.diagnostics.assessment import assess
from surefem.reliability.diagnostics.extrapolation import Outside, failure_sample_warnings
from surefem.reliability.diagnostics.surrogate_error import spread_of
from surefem.reliability.problem import Problem, check_problem
from surefem.reliability.result import Result, with_warnings
from surefem.reliability.simulation.chunks import fixed_seed
from surefem.reliability.simulation.sample_size import undefined_warning
from surefem.reliability.studies.levels import at_level, check_cheap, read_levels, spread_over
from surefem.reliability.studies.over_time.first_failure import FirstFailures, Period
from surefem.reliability.studies.over_time.result import OverTime
from surefem.sampling import Maximum

MOST_PERIODS = 1200
_ROUGH = 0.1


def check_over_time(
    problem: Problem, name: str, times: ArrayLike, renewed: Any
) -> tuple[Array, list[int]]:
    """The times, and the columns of u that are renewed."""
    inputs = check_problem(problem).inputs
    if name not in inputs.constants:
        raise SurefemError(
            f"Time must be a constant among the inputs, and {name!r} is none. Add it, as in "
            '"t": 0, even if nothing ages.'
        )
    if isinstance(renewed, str):
        renewed = [renewed]
    if not isinstance(renewed, Collection):
        raise SurefemError('renewed lists the inputs that are drawn afresh, such as ["Q"].')
    random = [each for each in inputs.given if each not in inputs.constants]
    chosen = {check_choice("random input", each, random) for each in renewed}
    for a, b in (*inputs.pairs, *inputs.ranks):
        if (a in chosen) != (b in chosen):
            raise SurefemError(
                f"'{a}' and '{b}' are correlated, but only one is renewed. Split that one into a "
                "part that lasts and a part that is renewed."
            )
    columns = [
        column
        for column, each in enumerate(inputs.random_names)
        if each in chosen or field_of(each) in chosen
    ]
    return read_levels("times", times, MOST_PERIODS), columns


def sample_over_time(
    problem: Problem,
    name: str,
    times: ArrayLike,
    *,
    renewed: Collection[str],
    seed: int | None = None,
) -> OverTime:
    values, columns = check_over_time(problem, name, times, renewed)
    check_cheap(problem, "Pf over time")
    seed = fixed_seed(seed)
    sampler = FirstFailures(problem, name, values, columns, seed)
    rows = np.array([astuple(period) for period in sampler.run()])
    periods = {each.name: column for each, column in zip(fields(Period), rows.T, strict=True)}
    main = int(np.argmax(periods["first"]))
    marks = sorted({main, *(spread_over(len(values), 4) if problem.region else ())})
    assessed = [_assessed(at_level(problem, name, values[at]), periods, at) for at in marks]
    worst = assessed[marks.index(main)]
    details: Details = {"renewed": sorted({problem.inputs.random_names[at] for at in columns})}
    for key in ("variants", "failed_runs"):
        if key in worst.details:
            details[key] = worst.details[key]
    warnings = _spacing_doubts(problem, name, values, details["renewed"])
    warnings += [*_sampling_doubts(periods), *problem.warnings]
    warnings += [
        about(f"At {name} = {values[main]:g} alone", text)
        for text in worst.warnings
        if text not in warnings
    ]
    facts = Result(
        method="over_time",
        converged=False,
        calls=sampler.calls,
        warnings=tuple(warnings),
        seed=seed,
        details=details,
    )
    return OverTime(name, values, _with_model_error(periods, marks, assessed), facts)


def _assessed(case: Problem, periods: dict[str, Array], at: int) -> Result:
    """The result of one period alone, with the model's errors but without the sampling error."""
    pf = min(1.0, float(periods["alone"][at]))
    plain = Result(
        method="over_time", converged=pf > 0, pf=pf or None, interval=(pf, pf), calls=10**5
    )
    return with_warnings(assess(case, plain), _extrapolation(case))


def _extrapolation(case: Problem) -> list[str]:
    spread = spread_of(case) if case.region else None
    if spread is None or not spread.pf:
        return []
    x, failed = case.inputs.to_physical(spread.u), np.flatnonzero(~(spread.g > 0))
    outside = Outside.among(case, spread.u, x, failed, spread.weights)
    return failure_sample_warnings(case, outside.weight / spread.pf, outside.likeliest)


def _with_model_error(
    periods: dict[str, Array], marks: list[int], assessed: list[Result]
) -> dict[str, Array]:
    """What a surrogate's error does to single periods is interpolated between the ``marks``.

    Where failed runs count, what is at stake in them is added in every period. That is an upper
    bound, since a structure fails only once.
    """

    def between(values: list[float]) -> Array:
        return np.interp(np.arange(len(first)), marks, values)

    def scaled(values: list[float]) -> Array:
        """The first failures, changed as these values change the marked periods."""
        pairs = list(zip(values, periods["alone"][marks], strict=True))
        factors = [max(value / alone, 1e-30) if alone else 1.0 for value, alone in pairs]
        added = [0.0 if alone else value for value, alone in pairs]
        return first * np.exp(between(np.log(factors).tolist())) + between(added)

    first = periods["first"]
    ranges = [each.total_interval or each.interval or (0.0, 1.0) for each in assessed]
    facts = [each.details.get("failed_runs", {}) for each in assessed]
    stakes = [each.get("probability", 0.0) for each in facts]
    counted = stakes if facts[0].get("policy") == "count" else [0.0] * len(marks)
    lows, highs = np.maximum(np.array(ranges).T - counted, 0).tolist()
    outside = [each.details.get("outside") for each in assessed]
    return {
        "first": first + between(counted),
        "counted": between(counted),
        "variance": periods["variance"],
        "unseen": periods["unseen"],
        "lower": scaled(lows) + between(counted),
        "upper": scaled(highs) + between(counted),
        "at_stake": between(stakes),
        "outside": between([1.0 if share is None else share for share in outside]),
    }


def _spacing_doubts(problem: Problem, name: str, times: Array, renewed: list[str]) -> list[str]:
    """A warning if the times skip periods, as 10, 20, 30 do. Loads are drawn only at each time."""
    steps = np.diff(times)
    if not (renewed and len(steps)):
        return []
    drawn = f"yet the loads are drawn just once at each: {len(times)} times in all"
    remedy = "Give every period, as in range(1, 51)"
    if not np.allclose(steps, steps[0]):
        text = f"The values of {name} are unevenly spaced, {drawn}. {remedy}."
        return [Notice("uneven_times", text)]
    loads = [problem.inputs.distributions[each] for each in renewed]
    if steps[0] < 1.5 or any(isinstance(load, Maximum) for load in loads):
        return []
    text = (
        f"The values of {name} lie {steps[0]:g} apart, {drawn}. So Pf is too low unless each load "
        f"is the largest of a whole step. {remedy}, or make each load a Maximum."
    )
    return [Notice("long_periods", text)]


def _sampling_doubts(periods: dict[str, Array]) -> list[str]:
    doubts: list[str] = []
    total, undefined = periods["first"].sum(), periods["undefined"].sum()
    if undefined:
        doubts.append(undefined_warning(undefined, total - undefined))
    if np.sqrt(periods["variance"].sum()) > _ROUGH * total:
        text = "The failure region is hard to sample, so Pf is rough and may be too low."
        doubts.append(Notice("uneven_weights", text))
    return doubts
