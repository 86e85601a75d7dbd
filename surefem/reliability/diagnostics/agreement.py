"""Checks the results of several methods on one problem against each other."""

from collections.abc import Mapping

from surefem.errors import Notice
from surefem.reliability.result import TITLES, Result, headline, with_warnings

_TOLERATED = 1.25
"""Methods agree if their ranges for Pf come within this factor of each other."""


def cross_check(results: Mapping[str, Result]) -> dict[str, Result]:
    """The results, with a warning on each that disagrees with the most trustworthy one."""
    best = most_trustworthy(results)
    checked = dict(results)
    for method, result in results.items():
        if result is not best and disagree(result, best):
            warning = (
                f"The methods disagree: {TITLES[result.method]} gives {headline(result)}, but "
                f"{TITLES[best.method]} gives {headline(best)}. Rely on {TITLES[best.method]}."
            )
            checked[method] = with_warnings(result, [Notice("methods_disagree", warning)])
    return checked


def most_trustworthy(results: Mapping[str, Result]) -> Result:
    """The result to rely on.

    The order is: learning, ``estimate``, the most precise sample if its CoV is at most 10%, SORM,
    FORM, FOSM. If a sample contradicts an approximation, the sample is preferred, even if it is
    rough or only a bound.
    """
    for method in ("learn", "estimate"):  # these have made their own checks
        if method in results and (method == "learn" or results[method].converged):
            return results[method]
    sampled = sorted((r for r in results.values() if r.interval), key=lambda r: r.cov or 1e9)
    if sampled and (sampled[0].cov or 1) <= 0.1:
        return sampled[0]
    for method in ("sorm", "form", "fosm"):
        result = results.get(method)
        if result and result.converged and not any(disagree(result, other) for other in sampled):
            return result
    return sampled[0] if sampled else max(results.values(), key=lambda r: r.converged)


def disagree(a: Result, b: Result) -> bool:
    first, second = (r.interval or (None if r.pf is None else (r.pf, r.pf)) for r in (a, b))
    if first is None or second is None:
        return False
    return first[0] > _TOLERATED * second[1] or second[0] > _TOLERATED * first[1]
