"""The report's account of how a Pf was learned."""

from collections.abc import Iterator

import pandas as pd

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
        yield pictures({"Pf and its interval as runs were added": result.plot()})
