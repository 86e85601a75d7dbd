"""What the studies of a borehole share: their arguments, and a run for each realisation."""

import os
import tempfile
from collections.abc import Collection
from contextlib import nullcontext
from typing import Any

from surefem.core.columns import collapse
from surefem.core.model import Model
from surefem.errors import SurefemError, check_count, check_number
from surefem.fe_adapters import Borehole
from surefem.sampling import Inputs
from surefem.workflow.campaign import Campaign, Runs

Folder = str | os.PathLike[str] | None


class OnBorehole(Model):
    """A model with the inputs of a borehole, whose runs tell more than its outputs."""

    fields = Borehole.fields
    vectorised = False

    def __init__(self, borehole: Borehole, *settings: Any) -> None:
        self.borehole, self._settings = borehole, settings

    @property
    def _subject(self) -> str:
        """A map and a window share a store, but neither is a later version of the other."""
        return f"{type(self).__name__}.Borehole"

    def reads(self, available: Collection[str]) -> tuple[str, ...]:
        return self.borehole.reads(available)

    def signature(self) -> Any:
        return [type(self).__name__, self.borehole.signature(), self._settings]

    def __repr__(self) -> str:
        return repr(self.borehole)


def check_arguments(inputs: Inputs, model: Borehole, area: float, n: int) -> tuple[float, int]:
    if not isinstance(inputs, Inputs) or not isinstance(model, Borehole):
        raise SurefemError('This needs Inputs, and then a Borehole (kind = "borehole").')
    return check_number("plastic_area", area, above=0), check_count("n", n, most=100_000)


def at_means(inputs: Inputs, model: Model) -> dict[str, float]:
    """The inputs that the model reads, with each field uniform at its mean."""
    means = inputs.centre | {name: field._average() for name, field in inputs.fields.items()}
    return {name: means[name] for name in model.reads(collapse(inputs.names, inputs.fields))}


def run_each(
    inputs: Inputs,
    model: Model,
    n: int,
    seed: int,
    folder: Folder,
    jobs: int | None,
    client: Any,
    retry: bool,
) -> Runs:
    bound = inputs.bind(model)
    if not set(bound.reads(inputs.names)) & set(inputs.random_names):
        raise SurefemError("The borehole reads no random input. Check the names of the inputs.")
    with tempfile.TemporaryDirectory() if folder is None else nullcontext(folder) as place:
        campaign = Campaign(bound, place, jobs=jobs, client=client)
        return campaign.run(inputs.sample(n, seed=seed), retry=retry)
