"""The table of methods that goes with a verdict, in the terminal and in the report."""

from collections.abc import Mapping

import pandas as pd

from surefem.errors import code_of
from surefem.reliability import Result
from surefem.reliability.result import TITLES, on_surrogate
from surefem.workflow.verdict import Verdict
from surefem.workflow.verdict.judging import is_aside


def methods_table(results: Mapping[str, Result], verdict: Verdict) -> pd.DataFrame:
    """A row of text for each method but the learning of which the verdict says all."""
    others = [
        result
        for result in results.values()
        if "confirmation" not in result.details
        or (result.method == "learn" and "scope" in result.details)
    ]
    table = pd.DataFrame([_row(result, results[verdict.method]) for result in others])
    return table.loc[:, (table != "").any()]


def _row(result: Result, best: Result) -> dict[str, str]:
    """On a surrogate, the interval of a sample would pass for the accuracy of the answer."""
    fitted = on_surrogate(result)
    ends = None if fitted else result.interval
    differs = any(code_of(text) == "methods_disagree" for text in result.warnings)
    own = set(result.warnings) - set(best.warnings)
    note = "see the report" if own and is_aside(result, best) else ""
    return {
        "method": TITLES[result.method],
        "what for": result.details.get("scope", ""),
        "Pf": "no answer" if result.pf is None else f"{result.pf:.3e}",
        "β": "" if result.beta is None else f"{result.beta:.3f}",
        "95% interval": "{:.2e} to {:.2e}".format(*ends) if ends else "",
        "surrogate calls" if fitted else "calls": f"{result.calls:,}",
        "note": "differs: do not use" if differs and result is not best else note,
    }
