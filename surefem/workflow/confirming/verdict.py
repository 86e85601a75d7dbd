"""``confirm``: a verdict on a Python function or a solver, in one line."""

from typing import Any

from scipy.special import ndtr

from surefem.reliability import Problem
from surefem.reliability.studies.design_for import target_beta
from surefem.workflow.learning.api import Folder, campaign_for, learner_for
from surefem.workflow.learning.stopping_rule import Aim
from surefem.workflow.verdict import Verdict, judge
from surefem.workflow.verdict.far_runs import far_out_doubts


def confirm(
    problem: Problem,
    *,
    beta: float | None = None,
    pf: float | None = None,
    budget: int | None = None,
    seed: int | None = None,
    cheap: Any = None,
    folder: Folder = None,
    jobs: int | None = None,
    client: Any = None,
) -> Verdict:
    """Runs the true model until it has confirmed Pf, and judges that against a target.

    It stops when β is known to about ±0.05, or the target is decided, or the budget is spent. This
    is what a study of a solver does by default.

    Parameters
    ----------
    problem : Problem
        With the true model, which may read up to 200 random inputs. Without a model, the limit
        states themselves are what is run.
    beta, pf : float, optional
        The target, as the least β or the greatest Pf that is acceptable. Give at most one.
    budget : int, optional
        The most runs in all, stored ones included. The default is that of ``learn``.
    seed : int, optional
        Repeats the choice of runs.
    cheap : Model, function or formulas, optional
        A cheap model with outputs of the same names, such as a coarse mesh. Where it is like the
        true one it saves runs, and where it is not it only costs some.
    folder, jobs, client : optional
        As for a ``Campaign``, whose stored runs are the start. They default to those behind
        ``campaign.model``. Without a folder the runs are not kept.

    Returns
    -------
    Verdict
        With Pf and its range, ``confirmed``, the ``outcome`` and the next step.

    Examples
    --------
    >>> import surefem as sf
    >>> def margin(R, S):
    ...     return R - S
    >>> inputs = sf.Inputs({"R": sf.Normal(7, sd=0.8), "S": sf.Normal(4, sd=0.6)})
    >>> verdict = sf.confirm(sf.Problem(inputs, margin), beta=2.5, seed=1)
    >>> verdict.confirmed, verdict.outcome, round(verdict.beta, 1)
    (True, 'pass', 3.0)
    """
    target = None if beta is None and pf is None else target_pf(beta, pf)
    with campaign_for(problem, folder, jobs, client) as (problem, campaign):
        learner = learner_for(problem, campaign, cheap, seed, budget=budget)
        learned = learner.learn({"": problem}, {"": Aim(target=target)})
        far_out = far_out_doubts(problem, campaign.run(learned.points))
    result = learned.results[""]
    return judge(
        {"learn": result},
        target=target,
        solver_runs=result.calls,
        setting="python",
        far_out=far_out,
    )


def target_pf(beta: float | None, pf: float | None) -> float:
    """The target as a Pf, from just one of the two."""
    index = target_beta(beta, pf)
    return float(ndtr(-index) if pf is None else pf)
