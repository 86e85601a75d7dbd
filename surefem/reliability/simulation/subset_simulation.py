"""Subset simulation, with a CoV that includes the correlation between its levels."""

import numpy as np
from scipy.special import stdtrit

from surefem.errors import Notice, SurefemError, check_number
from surefem.reliability.details import Details, Level
from surefem.reliability.diagnostics import assessment
from surefem.reliability.diagnostics.extrapolation import Outside, failure_sample_warnings
from surefem.reliability.diagnostics.heavy_tails import missed_tail_warnings
from surefem.reliability.problem import Problem, check_problem
from surefem.reliability.result import Result, beta_of, with_warnings
from surefem.reliability.simulation.chunks import fixed_seed
from surefem.reliability.simulation.intervals import binomial_interval
from surefem.reliability.simulation.sample_size import (
    ALL_UNDEFINED,
    count_samples,
    undefined_warning,
)
from surefem.reliability.simulation.subset_levels import RAREST, Descent, Numbers

_MOST_VALUES = 5 * 10**7
"""Of u and g in one level, which is held in memory."""
_USELESS_COV, _ROUGH_COV = 0.7, 0.3


def subset_simulation(
    problem: Problem, *, n: int | None = None, seed: int | None = None, p0: float = 0.1
) -> Result:
    """Estimate a small Pf as a product of larger conditional probabilities.

    Each level keeps the samples that are nearest to failure, and grows Markov chains from them. It
    needs no gradient, and copes with many inputs. It can miss a failure region towards which g does
    not fall. A sample at which g is undefined counts as a failure.

    Parameters
    ----------
    problem : Problem
        The inputs, the model and the limit states.
    n : int, optional
        The samples of each level, 20,000 by default and at least 10/``p0``. It must be given if
        each sample is a solver run. ``n`` times the number of inputs and modes is at most 5 × 10⁷.
    seed : int, optional
        Repeats the result. Without it a seed is drawn, and the result reports it.
    p0 : float, default 0.1
        The share of its samples that a level keeps, from 0.01 to 0.5.

    Returns
    -------
    Result
        Its ``cov`` includes the correlation between the levels. ``details["levels"]`` has a row for
        each level.

    References
    ----------
    Au and Beck (2001). Estimation of small failure probabilities in high dimensions by subset
    simulation.

    Examples
    --------
    >>> import surefem as sf
    >>> inputs = sf.Inputs({"R": sf.Normal(10, sd=1.2), "S": sf.Normal(5, sd=1.6)})
    >>> problem = sf.Problem(inputs, "R - S")
    >>> result = sf.subset_simulation(problem, seed=1)
    >>> round(result.beta, 1), len(result.details["levels"])
    (2.5, 3)
    """
    result = run_subsets(check_problem(problem), n=n, seed=seed, p0=p0)
    missed = missed_tail_warnings(problem, result.interval[1]) if result.interval else []
    return assessment.assess(problem, with_warnings(result, missed))


def run_subsets(
    problem: Problem, *, n: int | None = None, seed: int | None = None, p0: float = 0.1
) -> Result:
    """:func:`subset_simulation` without the doubts that come from the model."""
    p0 = check_number("p0", p0)
    if not 0.01 <= p0 <= 0.5:
        raise SurefemError(f"p0 must be from 0.01 to 0.5, not {p0:g}.")
    most = most_samples(problem)
    n = count_samples(
        problem, n, min(20_000, most), least=round(10 / p0), most=most, where=" at each level"
    )
    seed = fixed_seed(seed)
    descent = Descent(problem, n, np.random.default_rng(seed))
    levels: list[Level] = []
    while True:
        share = descent.narrow(p0)
        levels.append(_row(descent, share))
        if descent.arrived or share == 1 or descent.probability < RAREST:
            return _result(descent, levels, seed)
        descent.refill()


def most_samples(problem: Problem) -> int:
    """The largest ``n`` for which a level fits in memory."""
    return _MOST_VALUES // (problem.inputs.dimension + len(problem.limit_states))


def _spread(family: Numbers, n: int) -> tuple[float, float]:
    """The CoV of an estimate that counts these samples, and its degrees of freedom.

    The n first-level samples are independent, and so are their families. If each family has the
    share s of the count, CoV² = (Σs² − 1/n) / (1 − Σs²), whatever the correlation inside the
    families (after Chan and Lai). The degrees of freedom are Satterthwaite's.
    """
    squares = (np.bincount(family) / len(family)) ** 2
    total = squares.sum()
    cov = np.sqrt(max(total - 1 / n, 0) / max(1 - total, 0.25))
    return float(cov), float(total**2 / np.sum(squares**2))


def _limits(probability: float, family: Numbers, n: int) -> tuple[float, float]:
    """A lognormal 95% interval about an estimate whose mean is the truth."""
    cov, freedom = _spread(family, n)
    variance = np.log1p(cov**2)
    half = stdtrit(max(freedom, 2), 0.975) * np.sqrt(variance)
    low, high = probability * np.exp(variance / 2 + np.array([-half, half]))
    return float(low), float(min(high, 1))


def _row(descent: Descent, share: float) -> Level:
    sign = -1 if descent.survival else 1
    thresholds = zip(descent.problem.limit_states, descent.level.thresholds, strict=True)
    return {
        "thresholds": {k: float(sign * g) + 0 if np.isfinite(g) else None for k, g in thresholds},
        "share": share,
        "probability": descent.probability,
        "cov": _spread(descent.samples.family, descent.n)[0],
        "acceptance": descent.acceptance,
        "calls": descent.calls,
    }


def _result(descent: Descent, levels: list[Level], seed: int) -> Result:
    problem, samples, n, p = descent.problem, descent.samples, descent.n, descent.probability
    cov = levels[-1]["cov"]
    low, high = _limits(p, samples.family, n)
    if len(levels) == 1:
        low, high = binomial_interval(len(samples.u), n)
    converged = descent.arrived and cov <= _USELESS_COV
    details: Details = {
        "samples": n,
        "levels": levels,
        "reached": descent.arrived,
        "survival": descent.survival,
    }
    warnings = []
    if not descent.arrived:
        low, high = 0.0, max(high if p < 1 else 0, _plateau_bound(levels, n))
        warnings.append(_unreached(descent, len(levels), high))
    elif cov > _ROUGH_COV:
        text = (
            f"The last level descends from few of the first samples (CoV {cov:.2g}), so Pf is "
            f"{'rough' if converged else 'not known'}. Raise n."
        )
        warnings.append(Notice("rough", text))
    if descent.survival:
        pf, cov = 1 - p, cov * p / max(1 - p, 1 / n)
        undefined = descent.first_undefined / n
        low, high = max(0.0, 1 - high - undefined), 1 - low
    else:
        pf, undefined = p, p * float(samples.undefined.mean())
        if undefined:
            defined = samples.family[~samples.undefined]
            low = min(low, _limits(p - undefined, defined, n)[0]) if low and len(defined) else 0.0
    details["undefined_probability"] = undefined
    if descent.first_undefined == n:
        warnings = [ALL_UNDEFINED]
    elif undefined:
        warnings.append(undefined_warning(undefined, max(0, pf - undefined)))
    if problem.region is not None and descent.arrived:
        u = descent.first_failures if descent.survival else samples.u
        outside = Outside.among(problem, u, problem.inputs.to_physical(u), np.arange(len(u)))
        share = details["outside"] = outside.weight / len(u)
        warnings += failure_sample_warnings(problem, share, outside.likeliest)
    return Result(
        method="subset_simulation",
        converged=converged,
        pf=pf if converged else None,
        beta=beta_of(pf) if converged else None,
        interval=(low, high),
        cov=cov if converged else None,
        calls=descent.calls,
        warnings=tuple(warnings),
        seed=seed,
        details=details,
    )


def _plateau_bound(levels: list[Level], n: int) -> float:
    """An upper bound on Pf, from the last level at which g still fell.

    Where g is flat, further levels have nothing to guide them, so they prove nothing.
    """
    first = [row["thresholds"] for row in levels].index(levels[-1]["thresholds"])
    if first == 0:
        return binomial_interval(0, n)[1]
    before = levels[first - 1]
    return float(before["probability"] * binomial_interval(0, n * before["share"])[1])


def _unreached(descent: Descent, levels: int, bound: float) -> str:
    if descent.survival:
        text = (
            f"{levels} levels did not reach a safe region, so 1 − Pf < {bound:.1e}. "
            "Check the sign of the limit state: failure is g <= 0."
        )
        return Notice("all_failed", text)
    text = (
        f"{levels} levels did not reach failure, so Pf < {bound:.1e}, unless there is a failure "
        "region towards which g does not fall. Check that the limit state can fail."
    )
    return Notice("no_failure", text)
