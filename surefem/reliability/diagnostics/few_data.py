"""What it means for Pf that a distribution fitted to few values is taken as exact."""

import numpy as np
from scipy.special import ndtr, ndtri

from surefem.errors import Notice, listing
from surefem.reliability.problem import Problem
from surefem.reliability.result import Result
from surefem.reliability.simulation.subset_levels import RAREST, Descent
from surefem.sampling.site_data.predictive import fitted_count, with_doubt

_TOLERATED = 0.1
"""The loss in β that needs no warning."""
_MANY = 1000
_LEAST_CALLS = 10_000
"""After fewer calls than this, sampling the loss would be a large part of the work."""


def few_data_warnings(problem: Problem, result: Result) -> list[str]:
    """A warning if the statistical uncertainty of fitted inputs would lower β noticeably.

    The loss is sampled if the result came from a long sample. Otherwise it is estimated from the
    importances at the design point.
    """
    fitted = {name: fitted_count(each) for name, each in problem.inputs.distributions.items()}
    counts = {name: n for name, n in fitted.items() if n and n < _MANY and problem.uses(name)}
    pf = result.pf or result.best_guess
    if not counts or (pf or 0) >= 0.5:
        return []
    widened = None
    if result.calls >= _LEAST_CALLS and not problem.costly and problem.region is None:
        widened = _sampled(problem, counts)
    if widened is None and pf and result.importance:
        widened = _on_the_plane(pf, result.importance, counts)
    if widened and pf and ndtri(widened) - ndtri(pf) <= _TOLERATED:
        return []
    effect = "With the uncertainty of the fit, Pf can be many times higher."
    if widened:
        effect = f"With the uncertainty of the fit, β is about {-ndtri(widened):.1f}"
        effect += f", not {-ndtri(pf):.1f}." if pf else "."
    inputs = listing(f"'{name}' to {count} values" for name, count in counts.items())
    text = (
        f"A fit is taken as exact ({inputs}). {effect} Use from_tests, or predictive = true in a "
        "study."
    )
    return [Notice("taken_as_exact", text)]


def _sampled(problem: Problem, counts: dict[str, int]) -> float | None:
    """Pf with the predictive distributions, by a short subset simulation."""
    inputs = problem.inputs
    wider = {name: with_doubt(inputs.distributions[name]) for name in counts}
    normal = inputs.normal_correlation
    ranks = {
        (a, b): 6 / np.pi * np.arcsin(normal.loc[a, b] / 2)
        for a, b in inputs.copula.pairs  # the same copula, though a variance is now infinite
    }
    if inputs.field_set.pairs:
        return None
    try:
        widened = problem.replace(inputs=inputs.replace(wider, rank_correlation=ranks))
        descent = Descent(widened, 10_000, np.random.default_rng(0))
        while descent.narrow(0.1) < 1 and not descent.arrived and descent.probability > RAREST:
            descent.refill()
    except (ArithmeticError, ValueError):  # the model may refuse such far values
        return None
    return descent.probability if descent.arrived and not descent.survival else None


def _on_the_plane(pf: float, importance: dict[str, float], counts: dict[str, int]) -> float:
    """Pf of the tangent plane, where each fitted input's variance is itself uncertain."""
    rng, variance = np.random.default_rng(0), np.ones(200_000)
    for name, n in counts.items():
        factor = (n + 1) / rng.chisquare(n - 1, len(variance))
        variance += importance.get(name, 0.0) * (factor - 1)
    return float(ndtr(ndtri(pf) / np.sqrt(variance)).mean())
