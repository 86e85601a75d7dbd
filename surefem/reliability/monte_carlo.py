"""Monte Carlo simulation in chunks, with constant memory."""

from __future__ import annotations

import functools
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import betaincinv

from surefem.cluster import check_client
from surefem.cores import count_jobs
from surefem.errors import SurefemError, check_count, check_number
from surefem.model import Array
from surefem.progress import progress
from surefem.reliability import trust
from surefem.reliability.chunks import MAX_SAMPLES, Chunk, fixed_seed, in_order, split
from surefem.reliability.problem import Problem, check_problem
from surefem.reliability.result import Result, beta_of

HISTOGRAM_SAMPLES = 2**20
"""The histogram of g is of this many samples, at most."""


def monte_carlo(
    problem: Problem,
    *,
    n: int | None = None,
    seed: int | None = None,
    target_cov: float | None = None,
    jobs: int | None = None,
    client: Any = None,
) -> Result:
    """Pf as the share of ``n`` samples that fail, with the exact binomial interval.

    With ``target_cov`` it stops as soon as the coefficient of variation of Pf is that small, and
    ``n`` is the most that it may draw. ``n`` defaults to 10⁶, or to 10⁸ with a target. A sample at
    which g is undefined counts as a failure. ``jobs`` threads (default: all cores) share the work,
    or else the Dask ``client``; the result for a seed does not depend on the workers.
    """
    check_problem(problem)
    if target_cov is not None:
        target_cov = check_number("target_cov", target_cov, above=0, below=1)
    if n is None and problem.costly:
        raise SurefemError(
            "Every sample would be a solver run. Fit a surrogate, or give n to say how many to run."
        )
    n = check_count("n", (10**8 if target_cov else 10**6) if n is None else n, most=MAX_SAMPLES)
    seed = fixed_seed(seed)
    threads, client = (1, None) if problem.costly else (count_jobs(jobs), check_client(client))
    total = _Tally()
    trace: list[tuple[int, int]] = []
    work = functools.partial(_sample, problem)
    tallies = in_order(work, split(n, problem.inputs.dimension, seed), threads, client)
    with progress("Monte Carlo", n) as advance, closing(tallies):
        for tally in tallies:
            total.add(tally)
            advance(tally.samples)
            if not trace or total.samples >= 1.2 * trace[-1][0]:
                trace.append((total.samples, total.failures))
            if target_cov and total.failures >= 10 and total.cov <= target_cov:
                break
    trace = list(dict.fromkeys([*trace, (total.samples, total.failures)]))
    return trust.assess(problem, _result(problem, total, trace, seed, target_cov))


def binomial_interval(failures: int, n: int) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval; one-sided when no sample, or every sample, fails."""
    if failures == 0:
        return 0.0, float(-np.expm1(np.log(0.05) / n))
    if failures == n:
        return 0.05 ** (1 / n), 1.0
    low = betaincinv(failures, n - failures + 1, 0.025)
    return float(low), float(betaincinv(failures + 1, n - failures, 0.975))


@dataclass
class _Tally:
    samples: int = 0
    failures: int = 0
    """Includes the undefined samples."""
    undefined: int = 0
    outside: int = 0
    """Failure samples outside the surrogate's training region."""
    likeliest: tuple[float, dict[str, float]] | None = None
    """The squared distance from the origin of the likeliest of those, and its inputs."""
    g: list[Array] = field(default_factory=list)

    @property
    def cov(self) -> float:
        return float(np.sqrt(1 / self.failures - 1 / self.samples))

    def add(self, other: _Tally) -> None:
        self.samples += other.samples
        self.failures += other.failures
        self.undefined += other.undefined
        self.outside += other.outside
        self.g += other.g
        if other.likeliest and (not self.likeliest or other.likeliest[0] < self.likeliest[0]):
            self.likeliest = other.likeliest


def _sample(problem: Problem, chunk: Chunk) -> _Tally:
    u = problem.inputs.standard_normals(chunk.generator(), chunk.size)[: chunk.used]
    x = problem.inputs.to_physical(u)
    g = problem.combine(problem.margins(x))
    failed = np.flatnonzero(~(g > 0))
    tally = _Tally(chunk.used, len(failed), int(np.isnan(g[failed]).sum()))
    if chunk.start < HISTOGRAM_SAMPLES:
        tally.g = [np.array(g)]
    if problem.region is not None and len(failed):
        outside = failed[problem.region.outside({name: x[name][failed] for name in x})]
        tally.outside = len(outside)
        if len(outside):
            distance = np.sum(u[outside] ** 2, axis=1)
            row = outside[np.argmin(distance)]
            tally.likeliest = float(distance.min()), {name: float(x[name][row]) for name in x}
    return tally


def _result(
    problem: Problem,
    total: _Tally,
    trace: list[tuple[int, int]],
    seed: int,
    target_cov: float | None,
) -> Result:
    n, failures, undefined = total.samples, total.failures, total.undefined
    pf = failures / n
    interval = binomial_interval(failures - undefined, n)[0], binomial_interval(failures, n)[1]
    converged = 0 < failures < n
    warnings = []
    if undefined == n:
        warnings.append("g is undefined (NaN) at every sample. Check the limit state and model.")
    elif failures == 0:
        warnings.append(
            f"None of {n:,} samples failed, so Pf < {interval[1]:.1e} (one-sided 95%). "
            "For a value, draw more samples or use a method for rare events."
        )
    elif failures == n:
        warnings.append(
            f"All {n:,} samples failed, so Pf > {interval[0]:.6g} (one-sided 95%). "
            "Check the sign of the limit state: failure is g <= 0."
        )
    elif target_cov and total.cov > target_cov:
        converged = False
        needed = n * (total.cov / target_cov) ** 2
        warnings.append(
            f"{failures:,} of {n:,} samples failed, which gives a CoV of {total.cov:.2g}, short of "
            f"the target {target_cov:g}. That needs about {needed:.1e} samples."
        )
    elif failures < 25:
        warnings.append(f"Only {failures} of {n:,} samples failed, so Pf is rough. Draw more.")
    if 0 < undefined < n:
        warnings.append(
            f"g is undefined (NaN) at {undefined:,} of {n:,} samples ({undefined / n:.2e}). They "
            f"are counted as failures; without them Pf would be {(failures - undefined) / n:.3e}."
        )
    details: dict[str, Any] = {
        "samples": n,
        "failures": failures,
        "undefined": undefined,
        "histogram": _histogram(np.concatenate(total.g)),
        "convergence": [[m, k / m, *binomial_interval(k, m)] for m, k in trace],
    }
    if problem.region is not None and failures:
        share = details["outside"] = total.outside / failures
        example = total.likeliest[1] if total.likeliest else None
        warnings += trust.failure_sample_warnings(problem, share, example)
    return Result(
        method="monte_carlo",
        converged=converged,
        pf=pf if converged else None,
        beta=beta_of(pf) if converged else None,
        interval=interval,
        cov=total.cov if converged else None,
        calls=n,
        warnings=tuple(warnings),
        seed=seed,
        details=details,
    )


def _histogram(g: Array) -> dict[str, Any] | None:
    """Counts of g in about 60 bins that leave out the far tails, with an edge at zero."""
    finite = g[np.isfinite(g)]
    if not len(finite):
        return None
    low, high = np.quantile(finite[: 2**16], [1e-4, 1 - 1e-4])
    width = (high - low) / 60
    if not width > 1e-12 * max(abs(low), abs(high)):
        return None
    first, last = np.floor(low / width), np.ceil(high / width)
    counts, edges = np.histogram(finite, int(last - first), (first * width, last * width))
    return {"samples": len(g), "edges": edges.tolist(), "counts": counts.tolist()}
