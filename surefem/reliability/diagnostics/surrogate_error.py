"""The surrogate's own error in Pf: its variants, all judged on one importance sample."""

import dataclasses
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np

from surefem.core.columns import Array
from surefem.errors import Notice
from surefem.reliability.details import Details
from surefem.reliability.problem import Problem
from surefem.reliability.result import Result, with_warnings
from surefem.reliability.simulation.mixture import Mixture
from surefem.reliability.simulation.proposals import propose

TOLERATED_SPREAD = 3.0
"""A result warns when the ends of its total interval are further apart than this factor."""

_SAMPLES = 2**14
_skipped = ContextVar("skipped", default=False)


@dataclass(frozen=True)
class Spread:
    u: Array
    weights: Array
    """The sample, and the probability that each row stands for."""
    g: Array
    pf: float
    outside: float | None
    variants: list[tuple[str, float]]


_known: weakref.WeakKeyDictionary[Problem, Spread] = weakref.WeakKeyDictionary()


@contextmanager
def without_surrogate_error() -> Iterator[None]:
    """Skips the surrogate's error inside the block. The trials of a search need only Pf."""
    token = _skipped.set(True)
    try:
        yield
    finally:
        _skipped.reset(token)


def add_surrogate_error(problem: Problem, result: Result) -> Result:
    """Sets ``total_interval`` and ``details["outside"]`` of a result on a surrogate."""
    if problem.region is None or _skipped.get() or (result.pf is None and not result.interval):
        return result
    spread = spread_of(problem)
    details: Details = {"outside": spread.outside, **result.details, "variants": _ranges(spread)}
    result = dataclasses.replace(result, details=details)
    if not spread.variants:
        return result
    values = [spread.pf, *(pf for _, pf in spread.variants)]
    low, high = result.interval or (result.pf or 0.0,) * 2
    if result.pf is not None and spread.pf > 0:
        low, high = low * min(values) / spread.pf, high * max(values) / spread.pf
    else:
        low, high = 0.0, max(high, *values)
    result = dataclasses.replace(result, total_interval=(low, min(high, 1.0)))
    if result.pf is None or high <= TOLERATED_SPREAD * low:
        return result
    ends = f"{low:.2g} to {min(1, high):.2g}"
    warning = (
        f"Surrogates that fit the runs about as well give Pf from {ends}. The runs do not settle "
        "the answer: add some near the limit state, as sf.learn and [learning] do."
    )
    return with_warnings(result, [Notice("surrogate_spread", warning)])


def spread_of(problem: Problem) -> Spread:
    if problem not in _known:
        _known[problem] = _measure(problem)
    return _known[problem]


def _measure(problem: Problem) -> Spread:
    """Pf of the surrogate and of each variant, on one importance sample.

    The sample also covers points nearer and farther than the design points, since a variant may
    fail there.
    """
    rng = np.random.default_rng(0)
    near = propose(problem, "design_points", 10**4, rng).mixture
    factors = np.array([0.5, 0.8, 1.0, 1.2])
    density = Mixture(
        np.tile(near.shares, len(factors)) / len(factors),
        np.concatenate(factors[:, None, None] * near.means),
        np.tile(near.sds, len(factors)),
    ).defended()
    u = density.draw(rng, _SAMPLES)
    weights = density.weigh(u)[0] / _SAMPLES
    x = problem.inputs.to_physical(u)
    values = problem.values(x)
    g = problem.combine(problem.margins(x, values))
    failed = weights * ~(g > 0)
    pf = float(failed.sum())
    outside = float(failed @ problem.region.outside(x)) / pf if pf and problem.region else None
    variants = [
        (label, float(weights @ ~(problem.combine(problem.margins(x, outputs)) > 0)))
        for label, outputs in problem.variants(x)
    ]
    return Spread(u, weights, g, pf, outside, variants)


def _ranges(spread: Spread) -> dict[str, list[float]]:
    """The least and greatest Pf of each kind of variant."""
    kinds: dict[str, list[float]] = {}
    for label, pf in spread.variants:
        kinds.setdefault(label, []).append(min(pf, 1.0))
    return {label: [min(values), max(values)] for label, values in kinds.items()}
