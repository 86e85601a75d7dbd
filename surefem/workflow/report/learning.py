"""The report's account of how a Pf was learned."""

from collections.abc import Iterator, Mapping

import pandas as pd

from surefem.reliability import Result
from surefem.workflow.report.blocks import Block, Words, grid

_ENDINGS = {
    "converged": "converged",
    "decided": "decided the target",
    "no failure": "found no failure",
    "waiting": "waits for its next batch",
}
_TESTS = {
    "both_sides": "True runs lie on both sides of the limit state, where Pf comes from",
    "predicted": "The surrogate predicted the latest of them before it saw them",
    "probed": "Other directions were probed",
}


def learning_blocks(result: Result) -> Iterator[Block]:
    details = result.details
    ending = _ENDINGS.get(details["stopped"], "did not converge")
    scope = f" of Pf {details['scope']}" if "scope" in details else ""
    stored = min(details["stored_runs"], result.calls)
    radius = details["explored_radius"]
    explored = (
        f"Other failure regions were sought {radius:.1f} standard deviations out."
        if radius
        else "It ended before other failure regions were sought."
    )
    yield Words(
        f"Learning{scope} {ending} with {result.calls:,} runs: {stored:,} from before it "
        f"started, and {result.calls - stored:,} that it added. Its budget was "
        f"{details['budget']:,}. {explored}"
    )
    if details["surrogates"]:
        shown: Mapping[str, object] = details["confirmation"]
        tests = [(text, bool(shown[key])) for key, text in _TESTS.items()]
        yield grid(pd.DataFrame(tests, columns=["To confirm the answer", "met"], dtype=object))
        table = pd.DataFrame.from_dict(details["surrogates"], orient="index")
        if "uses_cheap_model" in table:
            table["uses_cheap_model"] = table["uses_cheap_model"].notna()
            yield Words(
                "A cheap model guided the surrogate. Its runs are not counted here, and they "
                "confirm nothing."
            )
        yield grid(
            table.rename(columns={"sd_factor": "factor on the sd"}).reset_index(names="output"),
            "The Gaussian processes. The factor comes from their errors at the added runs.",
        )
