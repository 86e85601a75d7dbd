"""What the runs that a surrogate could not be fitted to mean for a result on it.

Each failed run stands for the inputs that are nearer to it than to any run that is done. The
probability of those inputs, where the surrogate calls them safe, is what is at stake.
"""

import dataclasses

import numpy as np

from surefem.core.region import Region
from surefem.errors import Notice, stalled_runs
from surefem.reliability.details import FailedRuns
from surefem.reliability.problem import Problem
from surefem.reliability.result import AnyResult, Result, beta_of, with_warnings

_SAMPLES = 2**17


def account_for_failed_runs(problem: Problem, result: Result) -> Result:
    region = problem.region
    if region and not region.failed_count and problem.failed_runs == "count":
        warning = (
            "The surrogate knows of no failed run, so none was counted. If there were some, fit it "
            "to runs.x itself, or to some of its columns: they carry the failed points."
        )
        return with_warnings(result, [Notice("no_failed_runs", warning)])
    if region is None or not region.failed_count:
        return result
    return with_stake(problem, result, *_at_stake(problem, region))


def with_stake(problem: Problem, result: AnyResult, stake: float, error: float) -> AnyResult:
    """The result with a warning of the failed runs and, if they count, with their probability.

    ``stake`` is the probability of the inputs that the failed runs stand for, and ``error`` is its
    standard error.
    """
    region = problem.region
    assert region is not None
    counted = problem.failed_runs == "count"
    facts = FailedRuns(policy=problem.failed_runs, count=region.failed_count, probability=stake)
    result = dataclasses.replace(result, details={**result.details, "failed_runs": facts})
    runs = (
        f"{region.failed_count:,} of {region.failed_count + region.run_count:,} runs gave no result"
    )
    if not counted:
        effect = f"add about {stake:.2g} to Pf" + (
            f", making it {min(1, result.pf + stake):.2g}" if result.pf is not None else ""
        )
        warning = (
            f"{runs} and were left out, which can bias Pf: a run that does not converge may be a "
            f"collapse. Counting the inputs nearest to them as failures would {effect}."
        )
        return with_warnings(result, [Notice("failed_runs", warning)])
    interval, total = (
        ends and (max(0.0, ends[0] + stake - 2 * error), min(1.0, ends[1] + stake + 2 * error))
        for ends in (result.interval, result.total_interval)
    )
    result = dataclasses.replace(result, interval=interval, total_interval=total)
    if result.pf is not None:
        pf = min(1.0, result.pf + stake)
        cov = None if result.cov is None else float(np.hypot(result.cov * result.pf, error) / pf)
        result = dataclasses.replace(result, pf=pf, beta=beta_of(pf), cov=cov)
    warning = (
        f"{runs} and count as failures of the structure, with the inputs nearest to them. That "
        f"adds {stake:.2g} to Pf; it is rough, since the true edge lies anywhere between the runs."
    )
    stalls = [stalled_runs(region.stalled_count)] if region.stalled_count else []
    return with_warnings(result, [Notice("failed_runs", warning), *stalls])


def _at_stake(problem: Problem, region: Region) -> tuple[float, float]:
    """The probability of inputs that are nearest to a failed run yet predicted to be safe.

    Its standard error comes second. Half of the sample is spread wider, to reach the tails.
    """
    dimension = problem.inputs.dimension
    wider = 1 + 2 / np.sqrt(dimension)
    u = np.random.default_rng(0).standard_normal(
        (min(_SAMPLES, 2**23 // dimension) // 2 * 2, dimension)
    )
    u[::2] *= wider
    ratio = np.exp(np.sum(u**2, axis=1) * (1 - wider**-2) / 2 - dimension * np.log(wider))
    x = problem.inputs.to_physical(u)
    doubtful = region.nearest_failed(x) & (problem.combine(problem.margins(x)) > 0)
    weighted = doubtful * 2 / (1 + ratio)
    return float(weighted.mean()), float(weighted.std() / np.sqrt(len(u)))
