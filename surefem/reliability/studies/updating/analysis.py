"""``update`` on a cheap model: the posterior, what it says of the inputs, and the doubts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtr

from surefem.core.columns import Array
from surefem.errors import Notice, about, code_of, listing
from surefem.reliability.details import Details
from surefem.reliability.diagnostics.extrapolation import Outside, failure_sample_warnings
from surefem.reliability.diagnostics.failed_runs import with_stake
from surefem.reliability.estimate import estimate
from surefem.reliability.problem import Problem
from surefem.reliability.result import beta_of, with_warnings
from surefem.reliability.simulation.chunks import fixed_seed
from surefem.reliability.simulation.proposals import effective_size
from surefem.reliability.studies.levels import check_cheap
from surefem.reliability.studies.updating.evidence import (
    MISFIT,
    SAFETY,
    Evidence,
    Measured,
    Observed,
)
from surefem.reliability.studies.updating.posterior import Posterior, Weighted, sample_posterior
from surefem.reliability.studies.updating.result import Updated
from surefem.sampling import Inputs

_UNLIKELY = 0.005
"""Evidence contradicts the model if the model gives any as surprising less often than this."""
_SAMPLES = 20_000
_STILL_APPLY = ("taken_as_exact", "lost_variance", "undefined", "no_failed_runs")
"""The doubts about Pf before that the evidence does not remove."""


def sample_update(
    problem: Problem, evidence: Evidence | Sequence[Evidence], *, seed: int | None = None
) -> Updated:
    observed, seed = Observed(problem, evidence), fixed_seed(seed)
    check_cheap(observed.whole, "Updating")
    rng, inputs = np.random.default_rng(seed), problem.inputs
    count = min(_SAMPLES, 4 * 10**6 // inputs.dimension)
    expected = _expected(observed, rng.standard_normal((count, inputs.dimension)))
    posterior = sample_posterior(observed, rng)
    before = estimate(problem, seed=seed)
    rows = rng.choice(len(posterior.u), count, p=posterior.weights)
    details: Details = {
        "before": {"pf": before.pf, "beta": before.beta, "interval": before.interval},
        "evidence": expected,
        "inputs": _before_and_after(inputs, posterior),
    }
    inherited = [about("Before", text) for text in before.warnings if code_of(text) in _STILL_APPLY]
    result = Updated(
        method="update",
        converged=posterior.pf is not None,
        pf=posterior.pf,
        beta=beta_of(posterior.pf or 0),
        interval=posterior.interval,
        cov=posterior.cov if posterior.pf else None,
        calls=observed.calls + before.calls,
        warnings=(
            *_contradiction(observed, posterior, expected),
            *posterior.warnings,
            *observed.whole.warnings,
            *inherited,
        ),
        seed=seed,
        details=details,
        before=before,
        samples=inputs.field_set.tabulate(inputs.to_physical(posterior.u[rows])),
        _inputs=inputs,
    )
    if observed.whole.region is None:
        return result
    return _on_a_surrogate(result, observed, posterior.drawn)


def _expected(observed: Observed, u: Array) -> list[dict[str, Any]]:
    """For each piece of evidence: what the model expected, and its chance of being as extreme."""
    margins, rows = observed.margins(u), []
    observed.terms(margins)  # the scales come from this sample
    for mode, each in observed.evidence.items():
        values = margins[mode][np.isfinite(margins[mode])]
        if not len(values):
            values = np.array([np.nan])
        chance = float(np.mean(margins[mode] > 0))
        if isinstance(each, Measured):
            below = float(ndtr((each.value - values) / each.sd).mean())
            chance = 2 * min(below, 1 - below)
        low, high = np.quantile(values, [0.05, 0.95]).tolist()
        rows.append(
            {"evidence": str(each), "expected_5%": low, "expected_95%": high, "chance": chance}
        )
    return rows


def _before_and_after(inputs: Inputs, posterior: Posterior) -> dict[str, dict[str, float]]:
    x, weights, table = inputs.to_physical(posterior.u), posterior.weights, {}
    for name, each in inputs.distributions.items():
        if name not in inputs.given:  # a field's coordinate
            continue
        low, high = np.quantile(x[name], [0.05, 0.95], weights=weights, method="inverted_cdf")
        mean = float(weights @ x[name])
        before = each.mean, each.sd, *each.ppf([0.05, 0.95]).tolist()
        after = mean, float(np.sqrt(weights @ (x[name] - mean) ** 2)), float(low), float(high)
        keys = ("mean", "sd", "5%", "95%")
        table[name] = dict(zip((f"{key}_before" for key in keys), before, strict=True))
        table[name] |= dict(zip(keys, after, strict=True))
    return table


def _contradiction(
    observed: Observed, posterior: Posterior, expected: list[dict[str, Any]]
) -> list[str]:
    """Each piece by itself, and all together by Box's check.

    For a linear model, the mean of |u|² + χ² given the evidence, less the number of inputs, has the
    χ² distribution with a degree of freedom for each piece.
    """
    count, dimension = len(expected), posterior.u.shape[1]
    weights = posterior.weights
    misfit = np.where(weights > 0, posterior.terms[:, MISFIT], 0)
    surprise = weights @ (np.sum(posterior.u**2, axis=1) + 2 * misfit) - dimension
    noise = 3 * np.sqrt(16 * dimension / effective_size(weights))
    odd = [row for row in expected if row["chance"] < _UNLIKELY / count]
    if odd:
        what = listing(
            f"{row['evidence']}, where the model expects {row['expected_5%']:.4g} to "
            f"{row['expected_95%']:.4g}"
            for row in odd
        )
    elif chdtrc(count, max(surprise - noise, 0)) < _UNLIKELY and count > 1:
        what = "no likely values of the inputs explain all of it together"
    else:
        return []
    text = (
        f"The evidence contradicts the model: {what}. The updated Pf is then not to be trusted. "
        "Check the units, the model and the inputs, and that each sd includes the model's error."
    )
    return [Notice("contradiction", text)]


def _on_a_surrogate(result: Updated, observed: Observed, drawn: Weighted) -> Updated:
    """The result with the range of the surrogate's variants, its extrapolation and failed runs."""
    whole, region = observed.whole, observed.whole.region
    assert region is not None
    rows = slice(2**15)
    part = Weighted(drawn.u[rows], drawn.log_prior[rows], drawn.terms[rows])
    x, weights, failed = (
        whole.inputs.to_physical(part.u),
        part.weights(),
        part.terms[:, SAFETY] == 0,
    )
    pf = float(weights @ failed)
    rivals: dict[str, list[float]] = {}
    for name, outputs in whole.variants(x):
        terms = observed.terms(whole.margins(x, outputs))
        rivals.setdefault(name, []).append(float(part.weights(terms) @ (terms[:, SAFETY] == 0)))
    details: Details = {**result.details, "outside": None}
    details["variants"] = {name: [min(each), max(each)] for name, each in rivals.items()}
    result = replace(result, details=details)
    if pf and result.pf and result.interval and effective_size(weights * failed) >= 20:
        outside = Outside.among(whole, part.u, x, np.flatnonzero(failed), weights)
        details["outside"] = outside.weight / pf
        values = [pf, *(value for each in rivals.values() for value in each)]
        low, high = result.interval[0] * min(values) / pf, result.interval[1] * max(values) / pf
        if rivals:
            result = replace(result, total_interval=(low, min(high, 1.0)))
        doubts = failure_sample_warnings(whole, outside.weight / pf, outside.likeliest)
        result = with_warnings(result, doubts)
    if not region.failed_count:
        return result
    doubtful = region.nearest_failed(x) & ~failed
    stake = float(weights @ doubtful)
    error = float(np.linalg.norm(weights * (doubtful - stake)))
    return with_stake(whole, result, stake, error)
