"""A study's [learning] section: every limit state and system from one set of runs."""

import dataclasses

import pandas as pd

from surefem.reliability import Result
from surefem.workflow.campaign import Campaign, Runs
from surefem.workflow.learning.api import TOLERANCE, Margins
from surefem.workflow.learning.loop import Learner
from surefem.workflow.learning.sources import CampaignSource
from surefem.workflow.learning.stopping_rule import Aim
from surefem.workflow.study import Context, Study
from surefem.workflow.study.parsing import within


def learn_study(
    study: Study, context: Context, designed: Runs | None
) -> tuple[dict[str, Result], Runs]:
    """The results by name, and all the runs. ``designed`` are those of the study's design."""
    spec = study.spec
    whole = study.problem(study.model)
    problems = {n: study.problem(study.model, n) for n in (*spec.limit_states, *spec.systems)}
    if study.model is None:
        margins = Margins(whole)
        whole, problems = margins.behind(whole), {n: margins.behind(p) for n, p in problems.items()}
        campaign = Campaign(margins, context.folder)
    else:
        campaign = study.campaign(context)
    options = spec.learning.options() if spec.learning else {}
    aim = Aim(options.pop("tolerance", TOLERANCE))
    with within("[learning]"):
        source = CampaignSource(campaign, retry=context.retry)
        learner = Learner(whole, source, seed=context.seed, **options)
        learned = learner.learn(problems, dict.fromkeys(problems, aim))
    results, runs = learned.results, campaign.run(learned.points)
    runs = dataclasses.replace(runs, solved=source.solved, reused=runs.reused - source.solved)
    if designed is None:
        return results, runs
    # The design keeps its repeated points, and those at other values of a swept constant.
    names = list(runs.input_names)
    every = pd.concat([designed.table[names], runs.table[names]], ignore_index=True)
    keys = every.map("{:.15g}".format)
    both = campaign.run(
        every[(every.index < len(designed.table)) | ~keys.duplicated()].reset_index(drop=True)
    )
    solved = designed.solved + runs.solved
    return results, dataclasses.replace(both, solved=solved, reused=max(0, both.reused - solved))
