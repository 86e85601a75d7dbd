"""``learn``: the Python entry to active learning."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from surefem.core.columns import to_columns
from surefem.core.model import Model
from surefem.errors import SurefemError, check_number
from surefem.reliability import Problem, Result
from surefem.reliability.problem import check_problem
from surefem.reliability.simulation.chunks import fixed_seed
from surefem.workflow.campaign.campaign import Campaign, StoredModel
from surefem.workflow.learning.cheap import FOLDER, cheap_surrogate
from surefem.workflow.learning.loop import Learner
from surefem.workflow.learning.sources import CampaignSource
from surefem.workflow.learning.stopping_rule import Aim

TOLERANCE = 0.05
Folder = str | os.PathLike[str] | None


def learn(
    problem: Problem,
    *,
    budget: int | None = None,
    seed: int | None = None,
    tolerance: float = TOLERANCE,
    batch: int | None = None,
    cheap: Any = None,
    folder: Folder = None,
    jobs: int | None = None,
    client: Any = None,
) -> Result:
    """Pf from few runs of the true model, each placed where the sign of g is most in doubt.

    Parameters
    ----------
    problem : Problem
        With the true model, which may read up to 200 random inputs. Without a model, the limit
        states themselves are what is run.
    budget : int, optional
        The most runs in all, stored ones included. By default there may be 30 new runs for each
        random input: at least 60, and at most 300 or three for each input.
    seed : int, optional
        Repeats the choice of runs.
    tolerance : float, default 0.05
        It stops when Pf, with the surrogate's error, is known to within this share of itself.
    batch : int, optional
        The runs between two fits; by default a multiple of the workers.
    cheap : Model, function or formulas, optional
        A cheap model with outputs of the same names, such as a coarse mesh. Where it is like the
        true one it saves runs, and where it is not it only costs some.
    folder, jobs, client : optional
        As for a ``Campaign``, whose stored runs are the start. They default to those behind
        ``campaign.model``. Without a folder the runs are not kept.

    Returns
    -------
    Result
        If it has not converged, ``pf`` is None and ``interval`` and ``best_guess`` tell what is
        known. ``calls`` counts the true runs.

    References
    ----------
    Echard, Gayton and Lemaire (2011). AK-MCS: an active learning reliability method combining
    Kriging and Monte Carlo simulation. Structural Safety 33(2), 145-154.

    Perdikaris and others (2017). Nonlinear information fusion algorithms for data-efficient
    multi-fidelity modelling. Proceedings of the Royal Society A 473, 20160751. For ``cheap``.

    Examples
    --------
    >>> import surefem as sf
    >>> inputs = sf.Inputs({"R": sf.Normal(7, sd=0.8), "S": sf.Normal(4, sd=0.6)})
    >>> round(sf.learn(sf.Problem(inputs, "R - S"), seed=1).beta, 1)
    3.0
    """
    aim = Aim(tolerance=check_number("tolerance", tolerance, above=0.001, below=1))
    with campaign_for(problem, folder, jobs, client) as (problem, campaign):
        learner = learner_for(problem, campaign, cheap, seed, budget=budget, batch=batch)
        return learner.learn({"": problem}, {"": aim}).results[""]


def learner_for(
    problem: Problem, campaign: Campaign, cheap: Any, seed: int | None, **options: Any
) -> Learner:
    """A cheap solver is run first, with a campaign of its own inside that one."""
    seed, source = fixed_seed(seed), CampaignSource(campaign)
    if cheap is not None:
        if isinstance(problem.model, Margins):
            raise SurefemError("A cheap model stands beside a costly one. Pass that as model=.")
        where = {
            "folder": campaign.folder / FOLDER,
            "jobs": campaign.jobs,
            "client": campaign.client,
        }
        cheap = cheap_surrogate(cheap, problem, {"": problem}, seed, **where)
    return Learner(problem, source, seed=seed, cheap=cheap, **options)


@contextmanager
def campaign_for(
    problem: Problem, folder: Folder, jobs: int | None, client: Any
) -> Iterator[tuple[Problem, Campaign]]:
    """The problem with its true model, and the campaign that runs that."""
    model = check_problem(problem).model
    if model is None or (model.output_names and not problem.replace().outputs):
        model = Margins(problem)
        problem = model.behind(problem)
    if model.region is not None:
        raise SurefemError(
            "Learning needs the true model in the problem, and this one is a fitted surrogate. "
            "Pass model=campaign.model to start from the runs that it was fitted to."
        )
    version = threads = None
    if isinstance(model, StoredModel):
        own, model = model.campaign, model.inner
        version, threads = own.version, own.threads
        folder = own.folder if folder is None else folder
        jobs = own.jobs if jobs is None else jobs
        client = own.client if client is None else client
    scratch = (
        tempfile.TemporaryDirectory(prefix="surefem-", ignore_cleanup_errors=True)
        if folder is None
        else nullcontext(folder)
    )
    with scratch as place:
        yield (
            problem,
            Campaign(model, place, jobs=jobs, client=client, version=version, threads=threads),
        )


class Margins(Model):
    """The limit states themselves as the costly model."""

    vectorised = False
    concurrent = False

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.input_names = problem.inputs.names
        self.output_names = tuple(f"_g{i}" for i in range(len(problem.limit_states)))

    def run(self, point: Mapping[str, float], folder: Path | None = None) -> dict[str, float]:
        margins = self._problem.margins(to_columns(point)).values()
        return {name: float(g[0]) for name, g in zip(self.output_names, margins, strict=True)}

    def signature(self) -> Any:
        return [list(self._problem.limit_states.values()), self._problem.quantities]

    def __repr__(self) -> str:
        return f"the limit states of {self._problem!r}"

    def behind(self, problem: Problem) -> Problem:
        """A problem in some of these limit states, which now reads them from this model."""
        outputs = dict(zip(self._problem.limit_states, self.output_names, strict=True))
        states = {name: outputs[name] for name in problem.limit_states}
        return problem.replace(limit_state=states, model=self, quantities=None)
