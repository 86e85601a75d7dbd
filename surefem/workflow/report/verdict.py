"""The answer for each limit state in plain words, for the terminal and the report."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from surefem.errors import about, code_of
from surefem.reliability import Result
from surefem.reliability.diagnostics.agreement import most_trustworthy
from surefem.reliability.diagnostics.extrapolation import TOLERATED_OUTSIDE
from surefem.reliability.result import TITLES, headline

_LEARN = (
    "More solver runs near the limit state: add a [learning] section, or extend the table of runs "
    "towards the design point."
)


@dataclass(frozen=True)
class Verdict:
    name: str
    answer: str
    limit: str
    """What most limits the trust in the answer."""
    advice: str
    """What to run next."""
    warnings: tuple[str, ...]
    methods: pd.DataFrame
    """A row of text for each method."""


def verdict_on(name: str, results: Mapping[str, Result]) -> Verdict:
    best = most_trustworthy(results)
    rare = best.pf is not None and 1e-12 < best.pf < 0.1
    odds = f", about 1 in {float(f'{1 / best.pf:.2g}'):,.0f}" if rare and best.pf else ""
    warnings = tuple(_each_once(results.values(), best))
    rows = [
        {
            "method": TITLES[r.method],
            "Pf": "no answer" if r.pf is None else f"{r.pf:.3e}",
            "β": "" if r.beta is None else f"{r.beta:.3f}",
            "95% interval": "{:.2e} to {:.2e}".format(*r.interval) if r.interval else "",
            "calls": f"{r.calls:,}",
        }
        for r in results.values()
    ]
    table = pd.DataFrame(rows)
    table = table.loc[:, (table != "").any()]
    return Verdict(name, f"{_answer(best)}{odds}", *_weakest_link(best), warnings, table)


def _each_once(results: Collection[Result], best: Result) -> Iterator[str]:
    """Each kind of warning in the words of one method, after the methods that give it.

    That is the method with most warnings of the kind, which are then about different subjects, or
    else the best one. Texts without a code are of one kind only if they are equal.
    """
    kinds: dict[str, dict[str, list[str]]] = {}
    for result in results:
        for text in result.warnings if result.method != "fosm" or result is best else ():
            kind = text if code_of(text) == "other" else code_of(text)
            kinds.setdefault(kind, {}).setdefault(result.method, []).append(text)
    for given in kinds.values():
        chosen = max(given, key=lambda method: (len(given[method]), method == best.method))
        methods = ", ".join(TITLES[method] for method in given)
        for text in given[chosen]:
            yield text if len(given) == len(results) else about(methods, text)


def _answer(best: Result) -> str:
    """On a surrogate the sampling interval alone would flatter the answer."""
    if best.pf is None or best.beta is None or best.total_interval is None:
        return headline(dataclasses.replace(best, interval=best.total_interval or best.interval))
    ends = "{:.2e} to {:.2e}".format(*best.total_interval)
    return f"Pf = {best.pf:.2e} ({ends} with the surrogate's error), β = {best.beta:.2f}"


def _weakest_link(best: Result) -> tuple[str, str]:
    by, total = TITLES[best.method], best.total_interval
    outside = best.details.get("outside") or 0
    stake = best.details.get("failed_runs", {}).get("probability", 0)
    if best.method == "learn" and best.pf is None and best.details["stopped"] != "budget":
        return "Learning gave only an interval; see the warnings.", "What the first one advises."
    if best.method == "learn" and not best.converged:
        return (
            "The budget of runs ended first.",
            "The same with a larger budget; the runs are kept.",
        )
    if best.pf is None:
        more = 'The method "estimate", which reaches rare failures.'
        advice = "A check of the limit state and its units." if best.method == "estimate" else more
        return f"{by} gave no value; see the warnings.", advice
    if best.pf > 0.6:
        return (
            "Failure is more likely than not, which often means a slip in the study.",
            "A check of the units, and of the sign of the limit state: failure is g <= 0.",
        )
    if stake > 0.1 * best.pf:
        return "The runs that gave no result.", "Those runs again, once their cause is known."
    if (
        total
        and best.method != "learn"
        and (total[1] > 1.5 * total[0] or outside > TOLERATED_OUTSIDE)
    ):
        where = f": {outside:.0%} of the failures lie beyond its runs" if outside > 0.01 else ""
        return f"The surrogate{where}.", _LEARN
    if best.interval is None:
        return f"{by} approximates the limit state, unchecked.", 'The method "estimate".'
    if best.warnings:
        return "The doubts in the warnings.", "What the first warning advises."
    if (best.cov or 0) > 0.05 and best.method != "learn":
        return f"The size of the sample: the CoV is {best.cov:.2g}.", "More samples."
    return (
        "The model and the input distributions, which no check here can judge.",
        "No more runs for this Pf. Check the model itself; a [sweep] shows what the CoVs do.",
    )
