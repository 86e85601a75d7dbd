"""FOSM, FORM and SORM with inputs that jump: once for each scenario, and then weighted."""

from collections.abc import Callable

import numpy as np

from surefem.core.columns import to_columns
from surefem.errors import Notice, SurefemError, about, code_of, listing
from surefem.reliability.approximation.hlrf import OutOfReach
from surefem.reliability.problem import Problem
from surefem.reliability.result import Result, beta_of
from surefem.sampling.scenarios import MOST_SCENARIOS, Scenario, jumping, scenarios_of

_SLIGHT = 0.01
"""The warnings of a scenario with less than this share of Pf are left out."""


def has_scenarios(problem: Problem) -> bool:
    """Whether an input is discrete, or a mixture."""
    return bool(jumping(problem.inputs))


def within(problem: Problem, scenario: Scenario) -> Problem | None:
    """The problem given that scenario; None if nothing is then random."""
    inputs = problem.inputs.replace(scenario.given)
    if not any(problem.uses(name) for name in inputs.random_names):
        return None
    return problem.replace(inputs=inputs)


def by_scenario(problem: Problem, method: str, analyse: Callable[[Problem], Result]) -> Result:
    """``analyse`` in each scenario, or just once if no input jumps.

    The design point and importances are those of the scenario that adds most to Pf.
    """
    scenarios = scenarios_of(problem.inputs)
    if scenarios == []:
        return analyse(problem)
    if scenarios is None:
        raise SurefemError(
            f"{method.upper()} needs a gradient, so it takes each combination of the discrete "
            f"inputs in turn, and {listing(jumping(problem.inputs))} have more than "
            f"{MOST_SCENARIOS}. Use a sampling method."
        )
    results = [_in_scenario(problem, scenario, method, analyse) for scenario in scenarios]
    calls = sum(result.calls for result in results)
    for scenario, result in zip(scenarios, results, strict=True):
        if result.pf is None:
            reasons = tuple(about(f"With {scenario}", text) for text in result.warnings)
            return Result(method=method, converged=False, calls=calls, warnings=reasons)
    parts = np.array([s.probability * (r.pf or 0) for s, r in zip(scenarios, results, strict=True)])
    pf = min(1.0, float(parts.sum()))
    if not pf:
        text = "g stays positive in every scenario. Check that the limit state can fail."
        reason = Notice(OutOfReach.code, text)
        return Result(method=method, converged=False, calls=calls, warnings=(reason,))
    order = np.argsort(-parts)
    warnings: dict[str, str] = {}
    for row in order[parts[order] >= _SLIGHT * pf]:
        for text in results[row].warnings:
            warnings.setdefault(code_of(text), text)
    main, result = scenarios[order[0]], results[order[0]]
    fixed = {name: value for name, value in main.given.items() if isinstance(value, float)}
    return Result(
        method=method,
        converged=True,
        pf=pf,
        beta=beta_of(pf),
        calls=calls,
        warnings=tuple(warnings.values()),
        design_point=result.design_point and fixed | result.design_point,
        importance=result.importance and dict.fromkeys(fixed, 0.0) | result.importance,
        details={
            "scenarios": [
                {"scenario": str(s), "probability": s.probability, "pf": r.pf, "beta": r.beta}
                for s, r in zip(scenarios, results, strict=True)
            ]
        },
    )


def _in_scenario(
    problem: Problem, scenario: Scenario, method: str, analyse: Callable[[Problem], Result]
) -> Result:
    """The result in one scenario. If g never reaches zero there, Pf is exactly 0 or 1."""
    given, calls = within(problem, scenario), 1
    if given is not None:
        result = analyse(given)
        codes = set(map(code_of, result.warnings))
        if result.pf is not None or codes != {OutOfReach.code}:
            return result
        calls += result.calls
    point = to_columns(problem.inputs.replace(scenario.given).centre)
    fails = not problem.combine(problem.margins(point))[0] > 0
    return Result(method=method, converged=True, pf=float(fails), calls=calls)
