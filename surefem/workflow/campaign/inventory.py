"""What a campaign's store holds already. Asking solves nothing, and creates no folder."""

from pathlib import Path

import numpy as np
import pandas as pd

from surefem.workflow.campaign.campaign import Campaign
from surefem.workflow.campaign.store import FILE_NAME, open_store


def has_run(campaign: Campaign, design: pd.DataFrame) -> np.ndarray:
    """Which rows of the design have a stored run, done or not."""
    if not (campaign.folder / FILE_NAME).is_file():
        return np.zeros(len(design), dtype=bool)
    plan = campaign._plan(design)
    with open_store(campaign.folder) as store:
        stored = store.keys_with_runs(plan)
    return np.array([key in stored for key in plan.keys])


def run_times(campaign: Campaign) -> list[float]:
    """The seconds of each run that the campaign has solved itself."""
    if not (campaign.folder / FILE_NAME).is_file():
        return []
    version = campaign.fingerprint
    with open_store(campaign.folder) as store:
        return store.run_times(version)


def solver_counts(campaign: Campaign) -> dict[str, int]:
    """How many of the model's stored runs each version of a solver made."""
    if not (campaign.folder / FILE_NAME).is_file():
        return {}
    version = campaign.fingerprint
    with open_store(campaign.folder) as store:
        return store.solvers(version)


def done_folders(campaign: Campaign, design: pd.DataFrame, most: int) -> list[Path]:
    """The kept folders of the model's newest runs that are done. ``design`` names its inputs."""
    if not (campaign.folder / FILE_NAME).is_file():
        return []
    plan = campaign._plan(design)
    with open_store(campaign.folder) as store:
        return [folder for folder in store.done_folders(plan, most) if folder.is_dir()]


def expect(campaign: Campaign, points: pd.DataFrame) -> None:
    """Makes these points the ones that the campaign's status counts."""
    plan = campaign._plan(points)
    with open_store(campaign.folder) as store:
        store.begin(plan, repr(campaign._model), 0)
