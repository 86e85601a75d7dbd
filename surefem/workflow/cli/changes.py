"""What the command line says of a changed model, and ``--keep-runs``."""

import warnings
from pathlib import Path
from typing import Any

from surefem.workflow.campaign.versioning.changes import CampaignWarning
from surefem.workflow.cli.terminal import say, say_warning
from surefem.workflow.pipeline.load import load_study
from surefem.workflow.study.parsing import within


def say_campaign_warnings() -> None:
    """From now on, a campaign's warnings are printed like the others, each once."""
    show_others = warnings.showwarning
    said: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, CampaignWarning):
            show_others(message, category, *place, **more)
        elif str(message) not in said:
            said.add(str(message))
            say_warning(str(message))

    warnings.showwarning = show
    warnings.simplefilter("always", CampaignWarning)


def keep_set_aside_runs(path: Path, out: Path | None) -> None:
    """Keeps the runs of the study's model from before its latest change, and says how many."""
    study = load_study(path)
    with within(study.path):
        count = study.campaign(study.context(out)).keep_runs() if study.model else 0
    if count:
        say(f"Kept {count:,} run(s) from before the change to the model.")
    else:
        say("--keep-runs found no runs that a change has set aside and that can be kept.")
