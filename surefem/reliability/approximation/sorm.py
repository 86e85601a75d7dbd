"""The second-order reliability method."""

import dataclasses
from typing import cast

import numpy as np
from scipy.linalg import null_space
from scipy.special import log_ndtr, ndtr

from surefem.core.columns import Array
from surefem.errors import Notice, check_choice
from surefem.reliability.approximation.by_scenario import by_scenario
from surefem.reliability.approximation.design_points import check_settings
from surefem.reliability.approximation.form import Starts, first_order
from surefem.reliability.approximation.hlrf import Counted, DesignPoint
from surefem.reliability.approximation.systems import system_result
from surefem.reliability.details import Details
from surefem.reliability.diagnostics import assessment
from surefem.reliability.diagnostics.blind_spots import with_blind_spots
from surefem.reliability.problem import Problem, check_problem
from surefem.reliability.result import Result, beta_of

APPROXIMATIONS = ("breitung", "hohenbichler", "tvedt")


def sorm(
    problem: Problem,
    *,
    approximation: str = "breitung",
    starts: Starts = 0,
    step: float | None = None,
    tolerance: float = 1e-4,
    iterations: int = 100,
    probe: bool | None = None,
) -> Result:
    """FORM corrected for the main curvatures of g = 0 at the design point.

    ``approximation`` picks which of Breitung's, Hohenbichler's and Tvedt's values is ``pf``;
    ``details`` has all three. A series system takes each mode's corrected β. The
    other options are those of ``form``.
    """
    check_choice("approximation", approximation, APPROXIMATIONS)
    settings = check_settings(check_problem(problem), starts, step, tolerance, iterations, probe)

    def one_mode(mode: Problem) -> Result:
        return second_order(*first_order(mode, settings.for_part(problem, mode)), approximation)

    def analyse(given: Problem) -> Result:
        is_system = len(given.limit_states) > 1
        return system_result(given, "sorm", one_mode) if is_system else one_mode(given)

    if any(len(cut) > 1 for cut in problem.cut_sets):
        reason = "SORM covers single modes and series systems. Use FORM or a sampling method."
        return Result(method="sorm", converged=False, warnings=(Notice("not_applicable", reason),))
    result = by_scenario(problem, "sorm", analyse)
    return assessment.assess(problem, with_blind_spots(problem, result))


def second_order(
    first: Result, g: Counted, point: DesignPoint | None, approximation: str
) -> Result:
    if point is None:
        return dataclasses.replace(first, method="sorm")
    kappa = curvatures(g, point)
    values = second_order_pf(point.beta, kappa)
    pf = values[approximation]
    if pf is None:
        reason = (
            "The limit state is undefined beside the design point"
            if np.isnan(kappa).any()
            else "The limit state bends towards the origin too sharply"
        )
        text = f"{reason}, so {approximation.title()}'s formula does not apply. Use sampling."
        warnings = Notice("not_applicable", text), *first.warnings
        return Result(method="sorm", converged=False, calls=g.calls, warnings=warnings)
    formulas = cast(Details, values)
    return dataclasses.replace(
        first,
        method="sorm",
        pf=pf,
        beta=beta_of(pf) or point.beta,
        calls=g.calls,
        warnings=(*_doubts(values, point.beta), *first.warnings),
        details={**first.details, **formulas, "form": first.pf, "curvatures": kappa.tolist()},
    )


def curvatures(g: Counted, point: DesignPoint) -> Array:
    """The main curvatures, positive where the surface bends into the failure region.

    They come from second differences in the tangent plane, along each axis and each pair of axes.
    """
    tangents = null_space(point.alpha[None, :]).T
    count = len(tangents)
    if count == 0:
        return np.empty(0)
    step = min(max(0.05, 3 * np.sqrt(point.step)), 0.8)
    i, j = np.triu_indices(count, 1)
    shifts = step * np.vstack([tangents, tangents[i] + tangents[j]])
    values = g(np.vstack([point.u, point.u + shifts, point.u - shifts]))
    if not np.all(np.isfinite(values)):
        return np.full(count, np.nan)
    along = (values[1:].reshape(2, -1).sum(axis=0) - 2 * values[0]) / step**2
    hessian = np.diag(along[:count])
    hessian[i, j] = hessian[j, i] = (along[count:] - along[i] - along[j]) / 2
    return np.linalg.eigvalsh(hessian) / np.linalg.norm(point.gradient)


def second_order_pf(beta: float, kappa: Array) -> dict[str, float | None]:
    """Pf by each approximation, or None where it does not apply.

    With P(t) = Π (1 + t κ)^(−1/2): Breitung Φ(−β) P(β); Hohenbichler Φ(−β) P(φ(β)/Φ(−β)); Tvedt
    adds A (P(β) − P(β+1)) + (β+1) A (P(β) − Re P(β+i)) to Breitung's, with A = β Φ(−β) − φ(β).
    For β < 0 they are applied to the safe region.
    """
    if beta < 0:
        safe = second_order_pf(-beta, -kappa)
        return {name: None if p is None else 1 - p for name, p in safe.items()}

    def product(t: complex) -> float:
        factors = 1 + complex(t) * kappa
        return float(np.prod(factors**-0.5).real) if np.all(factors.real > 0) else np.nan

    tail = float(ndtr(-beta))
    hazard = float(np.exp(-(beta**2) / 2 - log_ndtr(-beta)) / np.sqrt(2 * np.pi))
    plain, a = product(beta), tail * (beta - hazard)
    tvedt = a * (plain - product(beta + 1)) + (beta + 1) * a * (plain - product(beta + 1j))
    values = (tail * plain, tail * product(hazard), tail * plain + tvedt)
    return {name: p if 0 < p < 1 else None for name, p in zip(APPROXIMATIONS, values, strict=True)}


def _doubts(values: dict[str, float | None], beta: float) -> list[str]:
    known = [p if beta >= 0 else 1 - p for p in values.values() if p is not None]
    if len(known) == len(values) and max(known) <= 1.25 * min(known):
        return []
    shown = ", ".join(f"{n.title()} {f'{p:.3g}' if p else 'none'}" for n, p in values.items())
    text = f"The second-order formulas disagree ({shown}). Check Pf by sampling."
    return [Notice("formulas_disagree", text)]
