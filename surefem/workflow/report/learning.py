"""The report's account of how a Pf was learned."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from surefem.plotting import BLUE, axes_for, label
from surefem.reliability import Result
from surefem.workflow.report.blocks import Block, Words, grid, pictures


def learning_blocks(result: Result) -> Iterator[Block]:
    details = result.details
    ending = "converged" if result.converged else "did not converge"
    radius = details["explored_radius"]
    explored = (
        f"Other failure regions were sought {radius:.1f} standard deviations out."
        if radius
        else "It ended before other failure regions were sought."
    )
    yield Words(
        f"Learning {ending} with {result.calls:,} runs of a budget of {details['budget']:,}; it "
        f"started from {details['stored_runs']:,} stored runs. {explored}"
    )
    if details["surrogates"]:
        table = pd.DataFrame.from_dict(details["surrogates"], orient="index")
        yield grid(
            table.rename(columns={"sd_factor": "factor on the sd"}).reset_index(names="output"),
            "The Gaussian processes. The factor comes from their errors at the added runs.",
        )
    if len(details["history"]) > 1:
        yield pictures({"Pf and its interval as runs were added": plot_history(details["history"])})


def plot_history(history: Sequence[Mapping[str, float]], ax: Any = None) -> Any:
    runs, pf, low, high = pd.DataFrame(history)[["runs", "pf", "lower", "upper"]].to_numpy(float).T
    ax = axes_for(ax)
    floor = (pf[-1] or high[-1]) / 30
    band = np.maximum(low, floor), np.maximum(high, floor)
    ax.fill_between(runs, *band, color=BLUE, alpha=0.2, label="interval")
    ax.plot(runs[pf > 0], pf[pf > 0], "o-", color=BLUE, markersize=3, label="best guess")
    ax.set_yscale("log")
    ax.set_ylim(bottom=floor)
    ax.legend(frameon=False)
    return label(ax, "runs of the true model", "Pf")
