"""Stored runs whose values an earlier release may have misread."""

import dataclasses

from surefem.core.model import Model
from surefem.workflow.campaign.attempt import Outcome


def doubted(model: Model, outcomes: dict[str, Outcome]) -> dict[str, Outcome]:
    """The runs that may be misread, each with its warning in case it cannot be read again."""
    if model.readers() is None:
        return {}
    # Release 1 noted no solver's version.
    old = {key: run for key, run in outcomes.items() if run.status == "done" and not run.solver}
    if not old:
        return {}
    doubts = model._stored_doubts([(run.outputs, run.warnings) for run in old.values()])
    return {
        key: dataclasses.replace(run, warnings=(doubt, *run.warnings))
        for (key, run), doubt in zip(old.items(), doubts, strict=True)
        if doubt
    }
