"""What an answer rests on, and which ends of a range for Pf that supports."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from surefem.errors import code_of
from surefem.reliability import Result
from surefem.reliability.diagnostics.agreement import disagree
from surefem.reliability.result import beyond_runs, on_surrogate

Basis = Literal[
    "confirmed",
    "true model",
    "no failure",
    "unfinished",
    "within runs",
    "beyond runs",
    "approximation",
    "no answer",
]

_MOSTLY_OUTSIDE = 0.9
"""With more of the failures beyond the runs, the rest is too little to give a lower end."""
_MAY_MISS_FAILURES = ("missed_region", "uneven_weights")


@dataclass(frozen=True)
class Support:
    basis: Basis
    lower: float | None = None
    upper: float | None = None
    decides: bool = True
    """False for a range that is worth showing, but too doubtful to pass or fail a design."""


def support_of(best: Result, results: Mapping[str, Result]) -> Support:
    """``best`` is the most trustworthy of the ``results``."""
    samples = [r for r in results.values() if r.interval and not _is_learned(r)]
    if best.method == "learn":
        return _of_learning(best, [r for r in samples if not on_surrogate(r)])
    if best.pf is None and best.interval is None:
        return Support("no answer")
    if beyond_runs(best) and not samples:
        return Support("beyond runs")
    best = _with_its_check(best)
    if not samples and not best.interval:
        return Support("within runs" if on_surrogate(best) else "approximation")
    sample = best if best.interval else min(samples, key=lambda r: r.cov or 1e9)
    lower, upper = _spanning(best, [sample, *(r for r in samples if disagree(r, sample))])
    if on_surrogate(sample):
        return _of_fitted(sample, lower, upper)
    incomplete = any(code_of(text) in _MAY_MISS_FAILURES for text in sample.warnings)
    return Support("true model", lower, None if incomplete else upper)


def _with_its_check(result: Result) -> Result:
    """An approximation that a sample has borne out, with the interval of that sample."""
    check = result.details.get("check")
    if result.interval or not result.pf or check is None or check["interval"] is None:
        return result
    failed = result.details.get("failed_runs", {})
    added = failed.get("probability", 0) if failed.get("policy") == "count" else 0
    low, high = (min(1.0, end + added) for end in check["interval"])
    total = result.total_interval
    if total is not None:
        lowest, highest = (end / result.pf for end in total)
        total = min(total[0], low * lowest), min(1.0, max(total[1], high * highest))
    return replace(result, interval=(low, high), total_interval=total)


def _is_learned(result: Result) -> bool:
    return "confirmation" in result.details


def _of_learning(learned: Result, true_samples: list[Result]) -> Support:
    """The range of a learned Pf.

    Its lower end needs no probes, as a failure region that no run has met can only add to Pf.
    """
    shown = learned.details["confirmation"]
    lower, upper = _spanning(learned, [learned, *(r for r in true_samples if disagree(r, learned))])
    if shown["confirmed"]:
        return Support("confirmed", lower, upper)
    if learned.details["stopped"] == "no failure":
        return Support("no failure", lower, upper if upper < 1 else None)
    if learned.details["stopped"] == "all failed":
        return Support("unfinished", lower)
    if not shown["both_sides"]:
        return Support("unfinished")
    return Support("unfinished", lower, upper if shown["probed"] else None, shown["predicted"])


def _of_fitted(sample: Result, lower: float, upper: float) -> Support:
    """The range on a fitted surrogate. Its lower end counts only the failures among the runs."""
    outside = sample.details.get("outside")
    if outside is None or outside > _MOSTLY_OUTSIDE:
        return Support("beyond runs")
    if sample.total_interval is None:
        return Support("beyond runs" if beyond_runs(sample) else "within runs")
    if beyond_runs(sample):
        return Support("beyond runs", lower * (1 - outside))
    failed = sample.details.get("failed_runs", {})
    left_out = failed.get("probability", 0) if failed.get("policy") == "leave_out" else 0
    return Support("within runs", lower * (1 - outside), min(1.0, upper + left_out))


def _spanning(best: Result, results: list[Result]) -> tuple[float, float]:
    ends = [end for r in results for end in r.total_interval or r.interval or ()]
    if best.pf is not None:
        ends.append(best.pf)
    return float(min(ends)), float(max(ends))
