"""What the modes that a Karhunen-Loève field leaves out mean for Pf.

They are its finest detail. An average over the field hardly feels them, but its weakest spot does.
"""

import numpy as np

from surefem.core.columns import Array
from surefem.errors import Notice, listing
from surefem.reliability.problem import Problem
from surefem.reliability.result import Result
from surefem.reliability.simulation.subset_levels import RAREST, Descent

_WHOLE = 0.9999
"""A field that keeps this share of its variance counts as whole."""
_TOLERATED = 0.03
"""The share of Pf that may be lost without a warning."""
_SAMPLES = 1000
_LEAST_CALLS = 10_000
"""After fewer calls than this, measuring the loss would be a large part of the work."""
_REMEDY = f"Give the field variance={_WHOLE}."


def truncation_warnings(problem: Problem, result: Result) -> list[str]:
    """A warning if the modes that a field leaves out would raise Pf noticeably.

    The effect is sampled if the result came from a long sample. Otherwise the design point shows
    whether it matters.
    """
    names = [
        name
        for name, field in problem.inputs.fields.items()
        if field.generator == "karhunen_loeve"
        and 0.95 - 1e-9 <= field.variance_kept < _WHOLE  # below that, the field itself warns
        and problem.uses(f"{name}[0]")
    ]
    if not names or result.pf is None or not 0 < result.pf < 0.5:
        return []
    sampled = result.interval is not None and result.calls >= _LEAST_CALLS
    if sampled and not problem.costly and problem.region is None:
        gain = _gain_with_whole_fields(problem, names)
        if gain <= _TOLERATED:
            return []
        effect = f"With the whole field, Pf would be about {gain:.0%} higher."
    else:
        names = [name for name in names if _fails_at_a_spot(problem, name, result)]
        if not names:
            return []
        effect = "Pf may be a tenth too low, or more."
    fields = problem.inputs.fields
    kept = listing(f"'{name}' keeps {fields[name].variance_kept:.1%}" for name in names)
    text = (
        f"Failure depends on fine detail that a random field leaves out ({kept} of its variance). "
        f"{effect} {_REMEDY}"
    )
    return [Notice("lost_variance", text)]


def _gain_with_whole_fields(problem: Problem, names: list[str]) -> float:
    """Pf of the whole fields over that of the truncated ones, less 1.

    The lost modes are added to samples of the failure region, and change g by δ. If the depth −g
    of those samples is exponential with the mean m, that multiplies Pf by the mean of exp(−δ/m).
    """
    rng = np.random.default_rng(0)
    descent = Descent(problem, _SAMPLES, rng)
    while not descent.arrived:
        if descent.narrow(0.1) == 1 or descent.probability < RAREST:
            return 0.0
        descent.refill()
    u = descent.samples.u
    g = problem.combine(dict(zip(problem.limit_states, descent.samples.h.T, strict=True)))
    changes = _with_lost_modes(problem, names, u, rng) - g
    known = np.isfinite(changes).all(axis=0)
    if not (g[known] < 0).any():
        return 0.0
    exponents = changes[:, known] / g[known].mean()
    return float(np.exp(np.minimum(exponents, 3)).mean() - 1)


def _with_lost_modes(
    problem: Problem, names: list[str], u: Array, rng: np.random.Generator
) -> Array:
    """g at the rows of u, in two rows: with random values of the lost modes, and their opposite."""
    inputs = problem.inputs
    together = {other for name in names for other in inputs.field_set.groups[name]}
    fields = {name: inputs.fields[name]._with_variance(_WHOLE) for name in together}
    whole = problem.replace(inputs=inputs.replace(fields))
    kept = np.isin(whole.inputs.random_names, inputs.random_names)
    extended = rng.standard_normal((len(u), whole.inputs.dimension))
    extended[:, kept] = u
    return np.array([whole.g(extended), whole.g(np.where(kept, extended, -extended))])


def _fails_at_a_spot(problem: Problem, name: str, result: Result) -> bool:
    """Whether the design point leans on the finest third of the modes, as a narrow dip does.

    A dip at one point takes from each mode in proportion to its variance; an average takes next to
    nothing from the fine ones. Losing the share s of the variance then costs at least |u|² s / 2
    of Pf, and about three times that where the dip can lie anywhere.
    """
    field, point = problem.inputs.fields[name], result.design_point or {}
    squares = np.array([point.get(f"{name}[{k}]", 0.0) for k in range(field.modes)]) ** 2
    if 1.5 * squares.sum() * (1 - field.variance_kept) <= _TOLERATED:
        return False
    variances = field._mode_variances()
    fine = slice(max(1, 2 * field.modes // 3), None)
    return bool(squares[fine].sum() / squares.sum() > 0.3 * variances[fine].sum())
