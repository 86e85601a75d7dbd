"""P(failure | evidence), as the ratio of two integrals over one importance sample.

Sequential Monte Carlo finds where to draw. It reaches failure in three ways, since each can lose a
region that another keeps: after the evidence, before it, and from a widened prior. If the sample is
poor even so, as on a thin and curved ridge, independent runs of the best way give the answer.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from surefem.core.columns import Array
from surefem.errors import Notice, SurefemError
from surefem.reliability.simulation.exploration import explore
from surefem.reliability.simulation.intervals import weighted_interval
from surefem.reliability.simulation.proposals import effective_size
from surefem.reliability.studies.updating.evidence import (
    MISFIT,
    SAFETY,
    SHORTFALL,
    Observed,
    log_likelihood,
)
from surefem.reliability.studies.updating.gaussians import Gaussian, covering, draw, one_gaussian
from surefem.reliability.studies.updating.tempering import RADIUS, Population

_ENOUGH = 400
"""The effective size from which the importance sample is trusted."""
_REPEATS = 16
_ROUGH = 0.1


@dataclass(frozen=True, eq=False)
class Weighted:
    u: Array
    log_prior: Array
    """ln(φ / the density that they were drawn from)."""
    terms: Array

    def weights(self, terms: Array | None = None) -> Array:
        """The posterior weights, from these ``terms`` or its own. Their sum is 1, or 0."""
        logs = self.log_prior + log_likelihood(self.terms if terms is None else terms)
        if not np.isfinite(logs).any():
            return np.zeros(len(logs))
        weights = np.exp(logs - logs.max())
        return np.asarray(weights / weights.sum())


@dataclass(frozen=True, eq=False)
class Posterior:
    pf: float | None
    interval: tuple[float, float]
    cov: float | None
    u: Array
    terms: Array
    weights: Array
    """A sample of the inputs given the evidence."""
    drawn: Weighted
    """The importance sample, which also reaches beyond the failure region."""
    warnings: tuple[str, ...] = ()


def sample_posterior(observed: Observed, rng: Generator) -> Posterior:
    dimension = observed.problem.inputs.dimension
    informed = _informed(observed, rng)
    ends = {way: way(observed, informed, rng) for way in (_after, _before, _from_afar)}
    rough = {way: np.exp(end.log_mass - informed.log_mass) for way, end in ends.items() if end}
    found = [end for end in ends.values() if end]
    plain = Gaussian(np.eye(dimension, 1), np.zeros(1), np.ones(1))
    parts = [(0.02, plain)]
    for weight, each in [(0.3, informed), *((0.6 / len(found), end) for end in found)]:
        parts += [(weight * share, part) for share, part in covering(each.u, observed.basis, rng)]
    if found:  # a surrogate's rivals may fail on the way there
        way = np.linspace(0.3, 1.1, len(informed.u))[:, None]
        between = informed.u + way * (found[0].u.mean(axis=0) - informed.u.mean(axis=0))
        parts.append((0.1, one_gaussian(between, observed.basis)))
    u, log_prior = draw(parts, int(np.clip(10**7 // dimension, 5000, 100_000)), rng)
    drawn = Weighted(u, log_prior, observed.terms(observed.margins(u)))
    weights, failed = drawn.weights(), drawn.terms[:, SAFETY] == 0
    pf = float(weights @ failed)
    rarer = failed if pf < 0.5 else ~failed
    is_even = min(effective_size(weights), effective_size(weights * rarer)) >= _ENOUGH
    if is_even and pf > max(rough.values(), default=0) / 3:
        cov = float(np.linalg.norm(weights * (failed - pf)) / pf)
        return Posterior(pf, weighted_interval(pf, cov), cov, u, drawn.terms, weights, drawn)
    even = np.full(len(informed.u), 1 / len(informed.u))
    sample = informed.u, informed.terms, even, drawn
    if not found:
        high = min(1.0, max(10 * pf, 3 / max(effective_size(weights), len(even))))
        text = (
            f"No sample failed, so Pf < {high:.1e}. A search for failures that agree with the "
            "evidence found none either. Check that the limit state can still fail."
        )
        return Posterior(None, (0.0, high), None, *sample, (Notice("no_failure", text),))
    best = next(way for way in rough if rough[way] >= max(rough.values()) / 3)
    pf, cov = _repeated(observed, best, rng)
    text = (
        "The evidence leaves a region that is hard to sample, so Pf is rough and may be too low. "
        "Check whether each sd includes the error of the model."
    )
    doubts = (Notice("uneven_weights", text),) if cov > _ROUGH else ()
    return Posterior(pf or None, weighted_interval(pf, cov, _REPEATS - 1), cov, *sample, doubts)


def _size(observed: Observed) -> int:
    return int(np.clip(2 * 10**6 // observed.problem.inputs.dimension, 1000, 4000))


def _informed(observed: Observed, rng: Generator) -> Population:
    """A population of points from the distribution of the inputs given the evidence."""
    u = rng.standard_normal((_size(observed), observed.problem.inputs.dimension))
    population = Population(observed, u, rng)
    if not population.take(SHORTFALL, MISFIT):
        raise SurefemError(
            "No values of the inputs could be found that give this evidence, so it contradicts the "
            "model. Check its signs and units."
        )
    return population


def _after(observed: Observed, informed: Population, rng: Generator) -> Population | None:
    """Points that agree with the evidence and fail: takes the evidence first, then failure."""
    population = informed.copy()
    return population if population.take(SAFETY) else None


def _before(observed: Observed, informed: Population, rng: Generator) -> Population | None:
    """Points that agree with the evidence and fail: takes failure first, then the evidence."""
    proposal, _ = explore(observed.problem, rng)
    observed.calls += proposal.calls
    density = proposal.mixture.defended()
    u = density.draw(rng, 5 * _size(observed))
    population = Population(observed, u, rng)
    fails = population.keep_failures(density.weigh(u)[0], _size(observed))
    return population if fails and population.take(SHORTFALL, MISFIT) else None


def _from_afar(observed: Observed, informed: Population, rng: Generator) -> Population | None:
    """Points that agree with the evidence and fail: starts from a widened prior, and narrows it."""
    dimension = observed.problem.inputs.dimension
    u = rng.standard_normal((_size(observed), dimension))
    population = Population(observed, u, rng, spread=min(3, np.sqrt(1 + 25 / dimension)))
    return population if population.take(SHORTFALL, MISFIT, SAFETY, RADIUS) else None


def _repeated(
    observed: Observed, way: Callable[..., Population | None], rng: Generator
) -> tuple[float, float]:
    """Pf and its CoV, from independent runs."""
    masses = np.full((_REPEATS, 2), -np.inf)
    for row in masses:
        informed = _informed(observed, rng)
        row[0] = informed.log_mass
        failing = way(observed, informed, rng)
        if failing is not None:
            row[1] = failing.log_mass
    evidence, both = np.exp(masses - masses[:, 0].max()).T
    pf = min(1.0, float(both.sum() / evidence.sum()))
    if not pf:
        return 0.0, np.inf
    return pf, float(np.std(both - pf * evidence, ddof=1) / np.sqrt(_REPEATS) / both.mean())
