"""The first-order reliability method."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import ndtr

from surefem.errors import check_count, check_number
from surefem.reliability import trust
from surefem.reliability.design_points import Found, find_design_points
from surefem.reliability.problem import Problem, check_problem
from surefem.reliability.result import Result
from surefem.reliability.search import Counted, DesignPoint, SearchFailed, steps_for

NO_GRADIENT = (
    "The surrogate is made of flat steps, as trees are, so it has no gradient to follow. Use a "
    'sampling method, or fit a smooth surrogate such as "gaussian_process".'
)


def form(
    problem: Problem,
    *,
    step: float | None = None,
    tolerance: float = 1e-4,
    iterations: int = 100,
    probe: bool = True,
) -> Result:
    """Pf = Φ(−β), with β the distance from the origin to g = 0 in standard normal space.

    ``step`` is the finite-difference step and ``tolerance`` the distance allowed from g = 0, both
    in standard deviations. By default the step follows the model's noise and grows if the search
    stalls. ``probe`` spends about two calls per input on looking for other failure regions.
    """
    return trust.assess(problem, first_order(problem, step, tolerance, iterations, probe)[0])


def first_order(
    problem: Problem, step: float | None, tolerance: float, iterations: int, probe: bool
) -> tuple[Result, Counted, DesignPoint | None]:
    """FORM's result, with the counted g and the design point for a method that goes on from it."""
    check_problem(problem)
    steps = steps_for(problem.noise) if step is None else [check_number("step", step, above=0)]
    g = Counted(problem.g, problem.inputs.dimension)
    if problem.staircases:
        return Result(method="form", converged=False, warnings=(NO_GRADIENT,)), g, None
    try:
        found = find_design_points(
            g,
            steps,
            tolerance=check_number("tolerance", tolerance, above=0, below=1),
            iterations=check_count("iterations", iterations),
            probe=probe,
        )
    except SearchFailed as failure:
        reason = f"The search found no design point: {failure}. Use a sampling method."
        return Result(method="form", converged=False, calls=g.calls, warnings=(reason,)), g, None
    best = found.points[0]
    point = problem.point(best.u)
    names = problem.inputs.random_names
    result = Result(
        method="form",
        converged=True,
        pf=float(ndtr(-best.beta)),
        beta=best.beta,
        calls=g.calls,
        warnings=(
            *_search_warnings(found, steps[0]),
            *trust.design_point_warnings(problem, point),
        ),
        design_point={name: point[name] for name in names},
        importance=importance_of(problem, best),
        details={
            "u": dict(zip(names, best.u.tolist(), strict=True)),
            "alpha": dict(zip(names, best.alpha.tolist(), strict=True)),
            "iterations": best.iterations,
            "step": best.step,
            "design_points": [
                {"beta": other.beta, "point": problem.point(other.u)} for other in found.points
            ],
        },
    )
    return result, g, best


def importance_of(problem: Problem, point: DesignPoint) -> dict[str, float]:
    """Squared slopes of g along each input's own normal variable, scaled to add up to 1.

    That is α² for independent inputs. Unlike α², it ignores the order of correlated ones.
    """
    slopes = solve_triangular(problem.inputs.cholesky.T, point.alpha, lower=False)
    shares = slopes**2 / np.sum(slopes**2)
    return dict(zip(problem.inputs.random_names, shares.tolist(), strict=True))


def _search_warnings(found: Found, first_step: float) -> list[str]:
    best, *others = found.points
    warnings = []
    others = [p for p in others if ndtr(-abs(p.beta)) >= 0.01 * ndtr(-abs(best.beta))]
    if others:
        betas = ", ".join(f"{point.beta:.3f}" for point in others)
        warnings.append(
            f"There are several design points: besides β = {best.beta:.3f}, also β = {betas}. "
            "This Pf counts only the nearest, so FORM and sampling will disagree. Use sampling."
        )
    elif found.unexplained:
        warnings.append(
            "g changes sign at points that the tangent plane at the design point does not "
            "account for, so the limit state is far from flat. Check Pf by sampling."
        )
    if best.step > max(first_step, 0.05):
        warnings.append(
            f"The search settled only with a finite-difference step of {best.step:g} standard "
            "deviations: g is noisy or has a kink at the design point. Check Pf by sampling."
        )
    return warnings
