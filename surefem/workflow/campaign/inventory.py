"""What a campaign's store holds already. Asking solves nothing, and creates no folder."""

from pathlib import Path

import numpy as np
import pandas as pd

from surefem.workflow.campaign.campaign import Campaign
from surefem.workflow.campaign.runs import Runs, tabulate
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


def run_folders(campaign: Campaign, design: pd.DataFrame) -> list[Path | None]:
    """For each row, the folder of its run or the table that it came from, if that is there."""
    plan = campaign._plan(design)
    with open_store(campaign.folder) as store:
        kept = {key: path for key, path in store.folders(plan).items() if path.exists()}
    return [kept.get(key) for key in plan.keys]


def stored_runs(campaign: Campaign, points: pd.DataFrame) -> Runs | None:
    """The runs at those of the points that have one, as the model reads them now."""
    plan, names = campaign._plan(points), campaign._model.output_names
    with open_store(campaign.folder) as store:
        outcomes, _ = store.outcomes(plan, names)
    rows = [row for key, row in plan.first_rows.items() if key in outcomes]
    if not rows:
        return None
    columns = {name: values[rows] for name, values in plan.columns.items()}
    found = [outcomes[plan.keys[row]] for row in rows]
    return tabulate(columns, pd.RangeIndex(len(rows)), found, names, solved=0, reused=len(rows))


def expect(campaign: Campaign, points: pd.DataFrame) -> None:
    """Makes these points the ones that the campaign's status counts."""
    plan = campaign._plan(points)
    with open_store(campaign.folder) as store:
        store.begin(plan, repr(campaign._model), 0)
