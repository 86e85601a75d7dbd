"""The cheap model that guides learning. One that is itself a solver is learned first."""

from collections.abc import Mapping
from typing import Any

from surefem.core.function import Function
from surefem.core.model import Model
from surefem.errors import SurefemError
from surefem.reliability import Problem
from surefem.workflow.campaign import Campaign
from surefem.workflow.learning.loop import Learner
from surefem.workflow.learning.sources import CampaignSource
from surefem.workflow.learning.stopping_rule import Aim

FOLDER = "cheap"
"""The folder for the cheap model's runs, inside the folder of the costly runs."""
_TOLERANCE = 0.1


def needs_runs(model: Model) -> bool:
    """Whether it may be too slow for millions of calls, as a solver is.

    So is any Python function that is not declared to take arrays.
    """
    inner = getattr(model, "inner", model)
    return not model.vectorised or (isinstance(inner, Function) and inner._declared is not True)


def cheap_surrogate(
    cheap: Any,
    whole: Problem,
    problems: Mapping[str, Problem],
    seed: int,
    **campaign: Any,
) -> Model:
    """``cheap`` itself if it is quick, or else a surrogate that is learned from runs of it."""
    model = whole.inputs.bind(cheap)
    if not needs_runs(model):
        return model
    try:
        source = CampaignSource(Campaign(model, **campaign))
        learner = Learner(whole.replace(model=model, failed_runs="count"), source, seed=seed)
        own = {n: each.replace(model=model, failed_runs="count") for n, each in problems.items()}
        learned = learner.learn(own, dict.fromkeys(own, Aim(_TOLERANCE))).model
    except SurefemError as error:
        raise SurefemError(f"The cheap model: {error}") from None
    assert learned is not None  # its source solves, so nothing is waited for
    return learned
