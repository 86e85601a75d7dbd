"""``surefem check``: everything that can be known before a campaign, and one run."""

import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surefem.errors import check_choice
from surefem.workflow.campaign.runs import headline
from surefem.workflow.cli.terminal import duration, say, say_stage, say_values, say_warning
from surefem.workflow.pipeline.check import check_study
from surefem.workflow.study import Context, Study
from surefem.workflow.study.parsing import within


def check_and_try(study: Study, out: Path | None) -> bool:
    """Prints what it finds. False if the trial run failed."""
    with within(study.path):
        check_study(study)
        say(f"{study.path} is valid: {study.inputs.dimension} random inputs.")
        for text in (*study.warnings, *study.inputs.warnings):
            say_warning(text)
        if study.table is not None:
            runs, warnings = study.table.read(study.inputs, study.needed_outputs())
            say(f"Runs: {headline(runs)}")
            for text in (*warnings, *runs.warnings):
                say_warning(text)
            return not runs.x.empty
        return study.model is None or _try_one_run(study, study.context(out))


def _number(value: Any) -> float:
    return float(value.values.mean()) if callable(value) else value


def _try_one_run(study: Study, context: Context) -> bool:
    """The design's most central point, through the campaign, so that the run is not wasted."""
    inputs = study.model_inputs()
    design = study.design() if study.runs_design else pd.DataFrame([inputs.means])
    spread = ((design - design.mean()) / design.std()).pow(2).sum(axis=1)
    point, campaign = design.iloc[[int(np.argmin(spread))]], study.campaign(context)
    given = inputs.realise(point.iloc[0].to_dict())
    shown = {f"{n} (average)" if callable(x) else n: _number(x) for n, x in given.items()}
    say_values("Trying one run", "input", shown, inputs.units)
    started = time.perf_counter()
    runs = campaign.run(point, retry=True)
    seconds = time.perf_counter() - started
    if len(runs.failed):
        say(f"\nThe run failed: {runs.failed['reason'].iloc[0]}", "red")
        return False
    say_values("Outputs", "output", runs.y.iloc[0].to_dict())
    for text in (*runs.warnings, *design.attrs.get("warnings", [])):
        say_warning(text)
    for name in study.needed_outputs():
        check_choice("model output", name, runs.output_names)
    learning = study.spec.learning
    count = learning.budget if learning else len(design.drop_duplicates())
    if not runs.solved:
        say_stage("This run came from the store.")
    elif study.surrogate or learning:
        total = duration(seconds * np.ceil(count / campaign.jobs))
        say(
            f"\nIt took {duration(seconds)}. {count:,} runs, {campaign.jobs} at a time: "
            f"about {total}."
        )
    return True
