"""The first-order reliability method."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtr

from surefem.errors import Notice, SurefemError
from surefem.reliability.approximation import sensitivity
from surefem.reliability.approximation.by_scenario import by_scenario, has_scenarios
from surefem.reliability.approximation.design_points import (
    Found,
    Settings,
    check_settings,
    find_design_points,
)
from surefem.reliability.approximation.hlrf import Counted, DesignPoint, SearchFailed
from surefem.reliability.approximation.multinormal import union_of
from surefem.reliability.approximation.skewness import skewness_warnings
from surefem.reliability.approximation.systems import system_result
from surefem.reliability.details import Details
from surefem.reliability.diagnostics import assessment
from surefem.reliability.diagnostics.blind_spots import with_blind_spots
from surefem.reliability.diagnostics.extrapolation import design_point_warnings
from surefem.reliability.diagnostics.heavy_tails import heavy_tails
from surefem.reliability.problem import Problem, check_problem
from surefem.reliability.result import Result, with_warnings

Starts = int | Sequence[Mapping[str, float]]


def form(
    problem: Problem,
    *,
    characteristic: Mapping[str, float | str] | None = None,
    starts: Starts = 0,
    step: float | None = None,
    tolerance: float = 1e-4,
    iterations: int = 100,
    probe: bool | None = None,
) -> Result:
    """Find the design point, and Pf by the first-order reliability method.

    β is the distance from the origin to g = 0 in standard normal space, and Pf = Φ(−β). That is
    exact if g = 0 is a plane there. A system gets the multinormal probability of its modes' planes.
    Discrete inputs and mixtures are taken one scenario at a time. The result warns of several
    design points, of a switch, and of a random field, since one plane may not describe those.

    Parameters
    ----------
    problem : Problem
        The inputs, the model and the limit states.
    characteristic : dict, optional
        Characteristic values by input name, for partial factors: numbers, ``"mean"``, or fractiles
        such as ``"5%"``. Only for one limit state without discrete inputs.
    starts : int or list of dict, default 0
        Further searches for design points: their number, or the points to start from, such as
        ``[{"c": 0.5}]``. An input that a point leaves out starts at its median.
    step : float, optional
        The finite-difference step, in standard deviations. By default it is 10⁻⁴, or larger for a
        model that declares noise, and it grows if the search stalls.
    tolerance : float, default 1e-4
        How far the design point may lie from g = 0, in standard deviations.
    iterations : int, default 100
        The most steps of one search.
    probe : bool, optional
        How hard to look for other failure regions. By default a few calls are spent on that. True
        spends at least two for each input, and False none.

    Returns
    -------
    Result
        With ``design_point`` and ``importance``. For one limit state, ``details`` has ``alpha``,
        ``sensitivities``, ``omission_factors`` and, if asked for, ``partial_factors``. For a system
        it has ``modes`` and their ``correlation``.

    References
    ----------
    Hasofer and Lind (1974). Exact and invariant second-moment code format.

    Rackwitz and Fiessler (1978). Structural reliability under combined random load sequences.

    Examples
    --------
    >>> import surefem as sf
    >>> inputs = sf.Inputs({"R": sf.Normal(10, sd=1.2), "S": sf.Normal(5, sd=1.6)})
    >>> problem = sf.Problem(inputs, "R - S")
    >>> result = sf.form(problem, characteristic={"S": "mean"})
    >>> round(result.beta, 2), round(result.design_point["S"], 2)
    (2.5, 8.2)
    >>> round(result.details["partial_factors"]["S"], 2)
    1.64
    """
    settings = check_settings(check_problem(problem), starts, step, tolerance, iterations, probe)
    values = sensitivity.characteristic_values(problem.inputs, characteristic or {})
    if len(problem.limit_states) > 1 or has_scenarios(problem):
        if values:
            raise SurefemError(
                "Partial factors belong to one limit state in one scenario: use "
                "problem.mode(name), and make any discrete input a constant."
            )

        def analyse(given: Problem) -> Result:
            own = settings.for_part(problem, given)
            if len(given.limit_states) == 1:
                return _one_mode(given, own)[0]
            return system_result(given, "form", lambda mode: _one_mode(mode, own)[0])

        result = by_scenario(problem, "form", analyse)
        return assessment.assess(problem, with_blind_spots(problem, result))
    result, best = _one_mode(problem, settings)
    if best is not None and result.design_point and result.importance:
        at = problem.inputs, best.alpha, result.design_point
        details: Details = {
            "omission_factors": sensitivity.omission_factors(result.importance),
            "sensitivities": sensitivity.sensitivities(*at),
            **({"partial_factors": sensitivity.partial_factors(*at, values)} if values else {}),
        }
        result = dataclasses.replace(result, details=result.details | details)
    return assessment.assess(problem, with_blind_spots(problem, result))


def _one_mode(problem: Problem, settings: Settings) -> tuple[Result, DesignPoint | None]:
    result, g, best = first_order(problem, settings)
    if best is None:
        return result, None
    at_origin = g.at(np.zeros(g.dimension))  # known from the search
    return with_warnings(result, skewness_warnings(problem.inputs, best, at_origin)), best


def first_order(problem: Problem, settings: Settings) -> tuple[Result, Counted, DesignPoint | None]:
    """FORM on one mode, with the counted g and the design point for a method that goes on."""
    g = Counted(problem.g, problem.inputs.dimension)
    if problem.staircases:
        return Result(method="form", converged=False, warnings=(assessment.NO_GRADIENT,)), g, None
    try:
        found = find_design_points(g, settings, heavy_tails(problem).values())
    except SearchFailed as failure:
        text = f"The search found no design point: {failure}. Use a sampling method."
        reason = Notice(failure.code, text)
        return Result(method="form", converged=False, calls=g.calls, warnings=(reason,)), g, None
    best = found.points[0]
    point = problem.point(best.u)
    names = problem.inputs.random_names
    together = _all_points(found.points)
    result = Result(
        method="form",
        converged=True,
        pf=float(ndtr(-best.beta)),
        beta=best.beta,
        calls=g.calls,
        warnings=(
            *_search_warnings(found, settings.steps[0], together),
            *design_point_warnings(problem, point),
        ),
        design_point={name: point[name] for name in names},
        importance=sensitivity.importance_of(problem.inputs, best.alpha),
        details={
            "u": dict(zip(names, best.u.tolist(), strict=True)),
            "alpha": dict(zip(names, best.alpha.tolist(), strict=True)),
            "iterations": best.iterations,
            "step": best.step,
            "design_points": [
                {"beta": other.beta, "point": problem.point(other.u)} for other in found.points
            ],
            "pf_all_points": together,
        },
    )
    return result, g, best


def _all_points(points: list[DesignPoint]) -> float:
    """Pf with the tangent planes of all the design points."""
    side = 1 if points[0].beta >= 0 else -1
    alphas, betas = np.array([p.alpha for p in points]), np.array([p.beta for p in points])
    beyond = union_of([[i] for i in range(len(points))], side * alphas, side * betas)
    return beyond if side > 0 else 1 - beyond


def _search_warnings(found: Found, first_step: float, together: float) -> list[str]:
    best, *others = found.points
    warnings: list[str] = []
    others = [p for p in others if ndtr(-abs(p.beta)) >= 0.01 * ndtr(-abs(best.beta))]
    if others:
        betas = ", ".join(f"{point.beta:.3f}" for point in others)
        text = (
            f"There are several design points: besides β = {best.beta:.3f}, also β = {betas}. "
            "This Pf counts only the nearest, so FORM and sampling will disagree; the planes of "
            f"them all give {together:.3e}. Use sampling."
        )
        warnings.append(Notice("several_design_points", text))
    elif found.unexplained:
        text = (
            "g changes sign at points that the tangent plane at the design point does not "
            "account for, so the limit state is far from flat. Check Pf by sampling."
        )
        warnings.append(Notice("not_flat", text))
    if found.undefined:
        text = (
            "g is undefined (NaN) at a point about as likely as failure. This Pf leaves such "
            "points out, and sampling counts them as failures. Check Pf by sampling."
        )
        warnings.append(Notice("undefined", text))
    if best.step > max(first_step, 0.05):
        text = (
            f"The search converged only with a finite-difference step of {best.step:g} standard "
            "deviations: g is noisy or has a kink at the design point. Check Pf by sampling."
        )
        warnings.append(Notice("noisy", text))
    return warnings
