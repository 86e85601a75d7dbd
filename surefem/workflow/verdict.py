"""The answer for each limit state in plain words, for the terminal and the report."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from surefem.reliability import Result
from surefem.reliability.agreement import most_trustworthy
from surefem.reliability.result import TITLES, headline


@dataclass(frozen=True)
class Verdict:
    name: str
    answer: str
    warnings: tuple[str, ...]
    methods: pd.DataFrame
    """A row of text for each method."""


def verdict_on(name: str, results: Mapping[str, Result]) -> Verdict:
    best = most_trustworthy(results)
    odds = (
        f", about 1 in {float(f'{1 / best.pf:.2g}'):,.0f}"
        if best.pf and 1e-12 < best.pf < 0.1
        else ""
    )
    sources: dict[str, list[str]] = {}
    for result in results.values():
        for text in result.warnings:
            sources.setdefault(text, []).append(TITLES[result.method])
    warnings = tuple(
        text if len(methods) == len(results) else f"{', '.join(methods)}: {text}"
        for text, methods in sources.items()
    )
    rows = [
        (
            TITLES[r.method],
            "no answer" if r.pf is None else f"{r.pf:.3e}",
            "" if r.beta is None else f"{r.beta:.3f}",
            f"{r.interval[0]:.3e} to {r.interval[1]:.3e}" if r.interval else "",
            f"{r.calls:,}",
        )
        for r in results.values()
    ]
    table = pd.DataFrame(rows, columns=["method", "Pf", "β", "95% interval", "calls"])
    return Verdict(name, f"{headline(best)}{odds}, by {TITLES[best.method]}", warnings, table)
