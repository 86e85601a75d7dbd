"""Checks a surrogate where it matters: a few runs of the true model near the limit state."""

import dataclasses
from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.errors import Notice, SurefemError
from surefem.reliability.details import Details, Verification
from surefem.reliability.diagnostics.surrogate_error import Spread, spread_of
from surefem.reliability.problem import Problem
from surefem.reliability.result import Result, with_warnings

_TOLERATED = 1.25


def check_verifiable(problem: Problem, model: Any) -> Problem:
    if problem.region is None:
        raise SurefemError("verify checks a surrogate against the true model, but there is none.")
    return problem.replace(model=model, failed_runs="leave_out")


def verify_result(problem: Problem, truth: Problem, result: Result, runs: int) -> Result:
    """The result with the evidence of a few true runs near g = 0.

    Each run's error in g gives one value of Pf, as if that error held along the whole limit state.
    """
    spread = spread_of(problem)
    if result.pf is None or spread.pf == 0:
        text = "No failure was found, so there was nothing to verify."
        return with_warnings(result, [Notice("nothing_to_verify", text)])
    rows = _near_the_limit(spread, runs)
    true = truth.g(spread.u[rows])
    errors = true - spread.g[rows]

    def pf_with(error: float) -> float:
        return min(
            1.0, (result.pf or 0) * float(spread.weights @ ~(spread.g + error > 0)) / spread.pf
        )

    points = [
        {"point": problem.point(spread.u[row]), "surrogate": float(spread.g[row]), "true": float(g)}
        for row, g in zip(rows, true, strict=True)
    ]
    known, warnings = errors[np.isfinite(errors)], []
    found: Verification = {"runs": points}
    if len(known) < len(errors):
        text = (
            f"{len(errors) - len(known)} of {len(errors)} true runs near the limit state gave no "
            "result. That may be a collapse which the surrogate does not know of."
        )
        warnings.append(Notice("verification_failed", text))
    total = result.total_interval or result.interval
    if len(known) and total:
        each = [pf_with(error) for error in known]
        found |= {"mean_error": float(known.mean()), "largest_error": float(np.abs(known).max())}
        found["pf"] = float(np.mean(each))
        total = min(total[0], *each), max(total[1], *each)
        if not result.pf / _TOLERATED <= found["pf"] <= result.pf * _TOLERATED:
            text = (
                f"In {len(known)} true runs near the limit state, g is off by {known.mean():+.3g} "
                f"on average. That would make Pf about {found['pf']:.2g}, not {result.pf:.2g}."
            )
            warnings.append(Notice("verification_differs", text))
    details: Details = {**result.details, "verification": found}
    return with_warnings(
        dataclasses.replace(result, total_interval=total, details=details), warnings
    )


def _near_the_limit(spread: Spread, count: int) -> list[int]:
    """The likeliest of the failures nearest g = 0, and a weighted draw of others."""
    failing = np.flatnonzero(spread.g <= 0)
    if not len(failing):
        failing = np.flatnonzero(~(spread.g > 0))
    order = failing[np.argsort(-spread.g[failing])]
    share: Array = np.cumsum(spread.weights[order]) / spread.weights[order].sum()
    edge = order[: max(count, int(np.searchsorted(share, 0.3)))]
    keys = np.random.default_rng(0).exponential(size=len(edge)) / spread.weights[edge]
    keys[np.argmin(np.sum(spread.u[edge] ** 2, axis=1))] = 0
    return edge[np.argsort(keys)[:count]].tolist()
