"""Chooses where importance sampling draws: at design points, or where failure samples lead."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.errors import Notice, SurefemError, check_choice, check_number, listing
from surefem.reliability.approximation.systems import design_points_of
from surefem.reliability.problem import Problem
from surefem.reliability.simulation.mixture import Mixture, centred_at, fitted
from surefem.reliability.simulation.subset_levels import RAREST, Descent

Centres = str | Sequence[Mapping[str, float]]

_MOST_CENTRES = 200
_TRIAL = 2000
"""Samples that try out the design points, where the run is at least five times as long."""


@dataclass(frozen=True)
class Proposal:
    kind: str
    mixture: Mixture
    """Without its defensive parts."""
    calls: int = 0
    warnings: tuple[str, ...] = ()


def propose(
    problem: Problem, centres: Centres | Proposal, n: int, rng: np.random.Generator
) -> Proposal:
    """The density for a run of up to ``n`` samples. None of the samples used here is in it."""
    if isinstance(centres, Proposal):
        return centres
    if not isinstance(centres, str):
        return Proposal("given", centred_at(_standard(problem, centres)))
    if check_choice("centres", centres, ("design_points", "adaptive")) == "adaptive":
        return _adapt(problem, n, rng)
    calls, reason = 0, "Trees have no slope that leads to a design point"
    if not problem.staircases:
        points, calls = design_points_of(problem)
        reason = "The search found no design point"
        if len(points):
            mixture = centred_at(np.array(points))
            if problem.costly or n < 5 * _TRIAL:
                return Proposal("design_points", mixture, calls)
            calls += _TRIAL
            if _serves(problem, mixture.defended(), rng):
                return Proposal("design_points", mixture, calls)
            reason = "A trial showed that the design points do not describe the failure region"
    adapted = _adapt(problem, n, rng)
    text = f"{reason}, so the sampling density was found adaptively."
    warnings = Notice("adaptive_density", text), *adapted.warnings
    return replace(adapted, calls=calls + adapted.calls, warnings=warnings)


def effective_size(weights: Array) -> float:
    """(Σw)² / Σw²: the number of equal weights that would be as precise."""
    return float(1 / np.sum((weights / weights.sum()) ** 2)) if weights.any() else 0.0


def _serves(problem: Problem, density: Mixture, rng: np.random.Generator) -> bool:
    """Whether the rarer of failure and survival is sampled evenly enough."""
    u = density.draw(rng, _TRIAL)
    safe, weights = problem.g(u) > 0, density.weigh(u)[0]
    return effective_size(min(weights[safe], weights[~safe], key=np.sum)) >= 0.02 * _TRIAL


def _adapt(problem: Problem, n: int, rng: np.random.Generator) -> Proposal:
    """A mixture fitted to the last level of a subset simulation, then to its own samples."""
    dimension = problem.inputs.dimension
    size = min(max(4000, 100 * dimension), 10**7 // dimension)
    size = max(100, min(size, n // (5 if problem.costly else 2)))
    descent = Descent(problem, size, rng)
    while descent.narrow(0.1 if problem.costly else 0.2) < 1 and not descent.arrived:
        if descent.probability < RAREST:
            break
        descent.refill()
    if not descent.arrived:
        sought = "a safe" if descent.survival else "a failure"
        warning = Notice("not_reached", f"The adaptive search did not reach {sought} region.")
        return Proposal("adaptive", centred_at(np.zeros((1, dimension))), descent.calls, (warning,))
    if not problem.costly:
        descent.refill()
    u, calls = descent.samples.u, descent.calls
    mixture = fitted(u, np.ones(len(u)), len(u) / 10, rng)
    for _ in range(0 if problem.costly else 2):
        density = mixture.defended()
        u, calls = density.draw(rng, size), calls + size
        u = u[(problem.g(u) > 0) == descent.survival]
        if not len(u):
            break
        # A cap on the weights keeps one sample from drawing the whole mixture to itself.
        weights = density.weigh(u)[0]
        weights = np.minimum(weights, weights.mean() * np.sqrt(len(u)))
        if (worth := effective_size(weights)) >= max(20, dimension):
            mixture = fitted(u, weights, worth, rng)
    return Proposal("adaptive", mixture, calls)


def _standard(problem: Problem, centres: Any) -> Array:
    inputs = problem.inputs
    if not (
        isinstance(centres, Sequence) and centres and all(isinstance(c, Mapping) for c in centres)
    ):
        raise SurefemError(
            'centres must be "design_points", "adaptive" or a list of points such as '
            '[{"R": 3.1, "S": 3.1}].'
        )
    if len(centres) > _MOST_CENTRES:
        raise SurefemError(f"centres has {len(centres):,} points; the limit is {_MOST_CENTRES}.")
    for centre in centres:
        for name in centre:
            check_choice("input", name, inputs.names)
        if missing := [name for name in inputs.random_names if name not in centre]:
            raise SurefemError(f"centres needs a value of {listing(missing)} in every point.")
    columns = {
        name: np.array([check_number(f"'{name}' in centres", centre[name]) for centre in centres])
        for name in inputs.random_names
    }
    u = inputs.to_standard(columns)
    if (farthest := np.linalg.norm(u, axis=1).max()) > 40:
        raise SurefemError(
            f"centres has a point {farthest:.3g} standard deviations out, where no probability is "
            "left. Give the points in the inputs' own units."
        )
    return u
