"""What each figure beside a verdict is, in the terminal and in the report."""

from collections.abc import Mapping

import pandas as pd

from surefem.errors import code_of
from surefem.reliability import Result
from surefem.reliability.result import TITLES, beta_of, on_surrogate
from surefem.workflow.verdict import Verdict
from surefem.workflow.verdict.judging import is_aside

_APPROXIMATIONS = ("fosm", "form", "sorm")


def caveats(result: Result) -> list[str]:
    """Why this Pf may differ from that of the verdict."""
    details = result.details
    is_corrected = "check" in details and details["check"]["corrected"]
    is_approximate = result.method in _APPROXIMATIONS
    is_unfinished = "confirmation" in details and not details["confirmation"]["confirmed"]
    applies = {
        details.get("scope", ""): "scope" in details,
        "approximation": is_approximate and not is_corrected,
        "corrected by sampling": is_approximate and is_corrected,
        "unconfirmed surrogate": on_surrogate(result) or is_unfinished,
    }
    return [text for text, holds in applies.items() if holds]


def source_of(result: Result) -> str:
    """The method and its caveats, for a caption."""
    title, notes = TITLES[result.method], caveats(result)
    return f"{title} ({', '.join(notes)})" if notes else title


def methods_table(results: Mapping[str, Result], verdict: Verdict) -> pd.DataFrame:
    """A row of text for each method. Learning has none if the verdict is its result."""
    others = [
        result
        for result in results.values()
        if "confirmation" not in result.details
        or (result.method == "learn" and "scope" in result.details)
    ]
    table = pd.DataFrame([_row(result, results[verdict.method], verdict) for result in others])
    return table.loc[:, (table != "").any()]


def _row(result: Result, best: Result, verdict: Verdict) -> dict[str, str]:
    """One method's row. It has no interval that a reader could take for the verdict's range."""
    is_replaced = result is best and result.interval != (verdict.lower, verdict.upper)
    ends = None if on_surrogate(result) or is_replaced else result.interval
    pf = result.pf
    if pf is None and result.details.get("stopped") == "decided":
        pf = result.best_guess
    beta = result.beta if result.beta is not None else beta_of(pf or 0)
    return {
        "method": TITLES[result.method],
        "Pf": "no answer" if pf is None else f"{pf:.2e}",
        "β": "" if beta is None else f"{beta:.2f}",
        "what it is": ", ".join(_notes(result, best)) or "for comparison",
        "95% interval": "{:.2e} to {:.2e}".format(*ends) if ends else "",
        "calls": f"{result.calls:,}",
    }


def _notes(result: Result, best: Result) -> list[str]:
    if result is best:
        return ["the verdict", *caveats(result)]
    if any(code_of(text) == "methods_disagree" for text in result.warnings):
        return [*caveats(result), "differs: do not use"]
    is_warned = set(result.warnings) - set(best.warnings) and is_aside(result, best)
    return [*caveats(result), "has its own warnings"] if is_warned else caveats(result)
