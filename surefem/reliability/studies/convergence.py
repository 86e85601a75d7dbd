"""How the sampling methods' estimates of Pf scatter as the sample grows."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from surefem.errors import Notice, SurefemError, check_choice, check_count
from surefem.reliability.diagnostics import assessment
from surefem.reliability.problem import Problem, check_problem
from surefem.reliability.result import Result
from surefem.reliability.simulation.chunks import MAX_SAMPLES, fixed_seed
from surefem.reliability.simulation.importance_sampling import run_importance
from surefem.reliability.simulation.monte_carlo import run_monte_carlo
from surefem.reliability.simulation.subset_simulation import most_samples, run_subsets
from surefem.reliability.simulation.variance_reduction import SAMPLING
from surefem.support.display import Shown
from surefem.support.plotting import axes_for, label
from surefem.support.progress import progress

if TYPE_CHECKING:
    import pandas as pd

METHODS = (*SAMPLING, "importance_sampling", "subset_simulation")
_RESAMPLES = 2000


@dataclass(frozen=True, repr=False, eq=False)
class Convergence(Shown):
    """How each sampling method's Pf scatters at each sample size, as ``convergence`` found it.

    Attributes
    ----------
    table : DataFrame
        A row for each ``method`` and ``n``. ``calls`` and ``pf`` are means over the repeats.
        ``cov`` is the scatter of one repeat. ``lower`` and ``upper`` are the 95% bootstrap interval
        of the mean. ``no_answer`` is the share of repeats that did not converge. If no repeat saw a
        failure, the estimates are NaN.
    repeats : int
        How often each row was run.
    seed : int
        The seed that repeats the study.
    warnings : tuple of str
        Doubts that come from the model.

    Examples
    --------
    >>> import surefem as sf
    >>> inputs = sf.Inputs({"R": sf.Normal(10, sd=1.2), "S": sf.Normal(5, sd=1.6)})
    >>> problem = sf.Problem(inputs, "R - S")
    >>> study = sf.convergence(problem, methods=["random"], n=[1000], repeats=3, seed=1)
    >>> list(study.table)
    ['method', 'n', 'calls', 'pf', 'cov', 'lower', 'upper', 'no_answer']
    """

    table: pd.DataFrame
    repeats: int
    seed: int
    warnings: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """Return the table.

        Returns
        -------
        DataFrame
            The same rows and columns as ``table``.
        """
        return self.table.copy()

    def plot(self, ax: Any = None) -> Any:
        """Plot the mean Pf and its interval against the calls of one repeat.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib Figure
        """
        ax = axes_for(ax)
        for method, rows in self.table.groupby("method", sort=False):
            name = str(method).replace("_", " ")
            (line,) = ax.plot(rows["calls"], rows["pf"], marker="o", markersize=4, label=name)
            ends = rows["lower"], rows["upper"]
            ax.fill_between(rows["calls"], *ends, color=line.get_color(), alpha=0.15, lw=0)
        ax.set_xlim(self.table["calls"].min() / 1.5, self.table["calls"].max() * 1.5)
        ax.set_xscale("log")
        ax.legend(frameon=False)
        return label(ax, "calls", f"Pf, mean of {self.repeats} repeats")

    def _heading(self) -> str:
        return ""

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:.4g}".format)
        return "\n".join([table, *(f"  warning: {text}" for text in self.warnings)])


def convergence(
    problem: Problem,
    *,
    methods: Sequence[str] = METHODS,
    n: Sequence[int] = (1000, 10_000, 100_000),
    repeats: int = 20,
    seed: int | None = None,
    jobs: int | None = None,
) -> Convergence:
    """Compare the sampling methods, by running each many times at several sample sizes.

    A repeat without an answer enters the mean with what it counted, which is zero if nothing
    failed. Leaving it out would bias the mean upwards.

    Parameters
    ----------
    problem : Problem
        The inputs, the model and the limit states. A solver is refused.
    methods : list of str, optional
        Any of Monte Carlo's kinds of sampling (``"random"``, ``"antithetic"``, ``"stratified"``,
        ``"latin_hypercube"``, ``"sobol"``), ``"importance_sampling"`` and ``"subset_simulation"``.
        All of them by default.
    n : list of int, default (1000, 10000, 100000)
        The sample sizes. For subset simulation they are those of each level.
    repeats : int, default 20
        The independent runs of each method at each size, from 2 to 10,000.
    seed : int, optional
        Repeats the result. Without it a seed is drawn, and the result reports it.
    jobs : int, optional
        The number of threads; all cores by default. The result does not depend on it.

    Returns
    -------
    Convergence

    Examples
    --------
    >>> import surefem as sf
    >>> inputs = sf.Inputs({"R": sf.Normal(10, sd=1.2), "S": sf.Normal(5, sd=1.6)})
    >>> problem = sf.Problem(inputs, "R - S")
    >>> methods = ["random", "importance_sampling"]
    >>> study = sf.convergence(problem, methods=methods, n=[1000], repeats=8, seed=1)
    >>> study.table.set_index("method")["cov"].idxmin()
    'importance_sampling'
    """
    if check_problem(problem).costly:
        raise SurefemError("A convergence study would take very many solver runs. Fit a surrogate.")
    names = [check_choice("method", name, METHODS) for name in _several("methods", methods)]
    least, most = (100, most_samples(problem)) if "subset_simulation" in names else (1, MAX_SAMPLES)
    sizes = {check_count("n", size, least=least, most=most) for size in _several("n", n)}
    repeats = check_count("repeats", repeats, least=2, most=10_000)
    seed = fixed_seed(seed)
    cases = list(itertools.product(dict.fromkeys(names), sorted(sizes)))
    rows = []
    with progress("Convergence study", len(cases) * repeats) as advance:
        for method, size in cases:
            rng = np.random.default_rng([seed, METHODS.index(method), size])
            results = []
            for each in rng.integers(2**53, size=repeats):
                results.append(_run(problem, method, size, int(each), jobs))
                advance(1)
            rows.append({"method": method, "n": size, **_summary(results, rng)})
    import pandas as pd

    doubts = assessment.assess(problem, Result(method="convergence", converged=False)).warnings
    if problem.failed_runs == "count" and problem.region and problem.region.failed_count:
        text = "The table shows the sampled Pf, without what the failed runs add."
        doubts += (Notice("failed_runs_not_added", text),)
    return Convergence(pd.DataFrame(rows), repeats, seed, doubts)


def _several(name: str, values: Any) -> list[Any]:
    items = [values] if isinstance(values, str) or not isinstance(values, Iterable) else [*values]
    if not items:
        raise SurefemError(f"{name} is empty. Give at least one.")
    return items


def _run(problem: Problem, method: str, n: int, seed: int, jobs: int | None) -> Result:
    if method == "subset_simulation":
        return run_subsets(problem, n=n, seed=seed)
    if method == "importance_sampling":
        return run_importance(problem, n=n, seed=seed, jobs=jobs)
    return run_monte_carlo(problem, n=n, seed=seed, sampling=method, jobs=jobs)


def counted(result: Result) -> float:
    """The raw estimate of a sampling run, also where it is too rough to be given as an answer."""
    details = result.details
    if "levels" not in details:
        return float(details["convergence"][-1][1])
    p = details["levels"][-1]["probability"] if details["reached"] else 0.0
    return float(1 - p if details["survival"] else p)


def _summary(results: list[Result], rng: np.random.Generator) -> dict[str, float]:
    pf = np.array([counted(result) for result in results])
    mean = pf.mean() or np.nan
    means = [rng.choice(pf, len(pf)).mean() for _ in range(_RESAMPLES)] if pf.any() else [np.nan]
    low, high = np.quantile(means, [0.025, 0.975])
    return {
        "calls": float(np.mean([result.calls for result in results])),
        "pf": mean,
        "cov": pf.std(ddof=1) / mean,
        "lower": low,
        "upper": high,
        "no_answer": float(np.mean([not result.converged for result in results])),
    }
