"""``estimate``: Pf with no method to choose and nothing to tune."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import bdtrc

from surefem.errors import Notice, SurefemError, check_count, code_of
from surefem.reliability.approximation.by_scenario import by_scenario
from surefem.reliability.approximation.design_points import Settings
from surefem.reliability.approximation.form import first_order
from surefem.reliability.approximation.hlrf import steps_for
from surefem.reliability.diagnostics import assessment
from surefem.reliability.diagnostics.verification import check_verifiable, verify_result
from surefem.reliability.problem import Problem, check_problem
from surefem.reliability.result import TITLES, Result, beta_of, headline, with_warnings
from surefem.reliability.simulation.chunks import fixed_seed
from surefem.reliability.simulation.exploration import explore
from surefem.reliability.simulation.importance_sampling import run_importance
from surefem.reliability.simulation.monte_carlo import run_monte_carlo
from surefem.reliability.simulation.sample_size import check_target
from surefem.reliability.simulation.subset_simulation import run_subsets
from surefem.sampling.scenarios import scenarios_of

_PILOT = 50_000
_AFFORDABLE = 4 * 10**7
"""Random numbers that one method may draw for the default target."""
_ROUGH = 0.1
"""With a larger CoV than this, and short of the target, there is no answer."""
_SIGMAS = 3.5


def estimate(
    problem: Problem,
    *,
    target_cov: float = 0.02,
    seed: int | None = None,
    jobs: int | None = None,
    verify: Any = None,
    verify_runs: int = 5,
) -> Result:
    """Estimate Pf, with no method to choose and nothing to tune.

    Plain Monte Carlo assumes nothing, so it is used if it is affordable. For a rarer failure,
    importance sampling gives Pf and subset simulation checks it. FORM then adds the design point.
    This takes from 50,000 to a few million calls, so it is for formulas, closed forms and
    surrogates.

    Parameters
    ----------
    problem : Problem
        The inputs, the model and the limit states.
    target_cov : float, default 0.02
        The coefficient of variation of Pf to reach, between 0 and 1.
    seed : int, optional
        Repeats the result. Without it a seed is drawn, and the result reports it.
    jobs : int, optional
        The number of threads; all cores by default. The result does not depend on it.
    verify : Model, callable or dict of formulas, optional
        If the problem's model is a surrogate: the true model. A few runs of it near g = 0 test the
        surrogate, and ``total_interval`` grows to hold what they show.
    verify_runs : int, default 5
        The number of those runs, at most 1,000.

    Returns
    -------
    Result
        ``details["steps"]`` says what was done and why.

    Raises
    ------
    SurefemError
        If each call would be a solver run. Use ``learn`` or ``confirm`` for a solver.

    Examples
    --------
    >>> import surefem as sf
    >>> inputs = sf.Inputs({"R": sf.Normal(10, sd=1.2), "S": sf.Normal(5, sd=1.6)})
    >>> problem = sf.Problem(inputs, "R - S")
    >>> result = sf.estimate(problem, target_cov=0.05, seed=1)
    >>> round(result.beta, 1), result.details["chosen"]
    (2.5, 'monte_carlo')
    """
    check_problem(problem)
    target = check_target(target_cov)
    runs = check_count("verify_runs", verify_runs, most=1000)
    truth = None if verify is None else check_verifiable(problem, verify)
    if problem.costly:
        raise SurefemError(
            "estimate makes some 100,000 calls, and each would be a solver run. Use sf.learn "
            "([learning] in a study), a surrogate, or FORM."
        )
    seed = fixed_seed(seed)
    log = _Log(np.random.default_rng(seed))
    most = int(_AFFORDABLE / max(10, problem.inputs.dimension) * max(1, (0.02 / target) ** 2))
    best = _settle(problem, target, most, jobs, log)
    point = _design_point(problem, best, log)
    result = dataclasses.replace(
        best,
        method="estimate",
        calls=sum(each.calls for each in log.results),
        seed=seed,
        design_point=point.design_point if point else None,
        importance=point.importance if point else None,
        details={
            "histogram": log.results[0].details["histogram"],
            **best.details,
            "chosen": best.method,
            "steps": log.steps,
            "methods": [
                {k: getattr(r, k) for k in ("method", "pf", "interval", "calls")}
                for r in log.results
            ],
        },
    )
    result = assessment.assess(problem, result)
    return result if truth is None else verify_result(problem, truth, result, runs)


@dataclass
class _Log:
    rng: np.random.Generator
    results: list[Result] = field(default_factory=list)
    steps: list[str] = field(default_factory=list)

    def seed(self) -> int:
        return int(self.rng.integers(2**62))

    def add(self, why: str, result: Result) -> Result:
        self.results.append(result)
        self.steps.append(f"{TITLES[result.method]}, {why}: {headline(result)}.")
        return result


def _settle(problem: Problem, target: float, most: int, jobs: int | None, log: _Log) -> Result:
    """The sampled answer: by Monte Carlo if affordable, or else by two methods that must agree."""
    pilot = run_monte_carlo(problem, n=_PILOT, seed=log.seed(), jobs=jobs)
    log.add("to see how rare failure is", pilot)
    if pilot.details["undefined"] == _PILOT or (pilot.cov is not None and pilot.cov <= target):
        return pilot
    if pilot.cov is not None and (needed := int(1.1 * _PILOT * (pilot.cov / target) ** 2)) <= most:
        for _ in range(3):
            found = run_monte_carlo(problem, n=needed, seed=log.seed(), jobs=jobs)
            log.add("which assumes nothing and is affordable here", found)
            if found.cov is None or found.cov <= target:
                break
            needed = int(1.1 * needed * (found.cov / target) ** 2)
        return found
    size = min(20_000, 10**7 // problem.inputs.dimension)
    largest = min(500_000, 2 * 10**7 // (problem.inputs.dimension + len(problem.limit_states)))
    for effort, why in (
        (1, "as failure is too rare for Monte Carlo"),
        (3, "again, for they disagreed"),
    ):
        proposal, sources = explore(problem, log.rng)
        sampled = run_importance(
            problem,
            n=most // 2,
            seed=log.seed(),
            target_cov=target / effort**0.5,
            centres=proposal,
            jobs=jobs,
            least=50_000,
        )
        log.add(f"{why}, round {' and '.join(sources) or 'the origin'}", sampled)
        levels = run_subsets(problem, n=effort * size, seed=log.seed())
        log.add("as an independent check", levels)
        if not (differ_beyond_chance(sampled, levels) or _refuted(sampled, pilot)):
            best = most_precise(sampled, levels)
            if levels.details["reached"] and (pf_and_cov(best) or (0, 1))[1] > 1.5 * target:
                longer = run_subsets(problem, n=largest, seed=log.seed())
                best = most_precise(best, log.add("longer, as the target was missed", longer))
            return _to_target(best, target)
    return _in_dispute(sampled, levels, pilot)


def pf_and_cov(result: Result) -> tuple[float, float] | None:
    """Pf and its CoV, also of importance sampling that ran out of samples."""
    if result.pf and result.cov is not None:
        return result.pf, result.cov
    if (
        result.interval
        and result.interval[0] > 0
        and result.details.get("effective_samples", 0) > 50
    ):
        _, pf, low, high = result.details["convergence"][-1]
        return float(pf), (high - low) / (3.92 * pf)
    return None


def differ_beyond_chance(a: Result, b: Result) -> bool:
    """Whether two sampled results differ by more than their sampling errors explain.

    If one is only a bound, they differ when the other lies a factor of three outside it.
    """
    first, second = pf_and_cov(a), pf_and_cov(b)
    if first and second:
        allowed = _SIGMAS * np.hypot(first[1], second[1])
        return bool(abs(np.log(first[0] / second[0])) > max(allowed, 0.02))
    value, bound = (first, b.interval) if first else (second, a.interval)
    return bool(value and bound and not bound[0] / 3 <= value[0] <= 3 * bound[1])


def _refuted(result: Result, pilot: Result) -> bool:
    """Whether the plain samples hold more failures than chance gives once in 10,000 times."""
    failures = pilot.details["failures"]
    if result.interval is None or failures == 0:
        return False
    return bool(bdtrc(failures - 1, _PILOT, result.interval[1]) < 1e-4)


def most_precise(*results: Result) -> Result:
    """The one with the least CoV, or else with the lowest bound."""

    def spread(result: Result) -> tuple[float, float]:
        return (pf_and_cov(result) or (0, np.inf))[1], (result.interval or (0, 1))[1]

    return min(results, key=spread)


def _to_target(result: Result, target: float) -> Result:
    """An answer a little short of the target is still given, with a warning."""
    value = pf_and_cov(result)
    if value is None or value[1] <= target:
        return answered(result, value)
    if value[1] > _ROUGH:
        result = dataclasses.replace(result, converged=False, pf=None, beta=None, cov=None)
    else:
        result = answered(result, value)
    text = f"The CoV reached is {value[1]:.2g}, not the {target:g} wanted."
    return with_warnings(result, [Notice("target_missed", text)])


def answered(result: Result, value: tuple[float, float] | None) -> Result:
    """The result with this Pf and CoV as its answer, even if it fell short of its target."""
    if value is None:
        return result
    kept = tuple(text for text in result.warnings if code_of(text) != "target_missed")
    pf, cov = value
    return dataclasses.replace(
        result, converged=True, pf=pf, beta=beta_of(pf), cov=cov, warnings=kept
    )


def _in_dispute(*results: Result) -> Result:
    """The highest of results that disagree, since a method that misses a region comes out low."""
    usable = [result for result in results if (pf_and_cov(result) or (0, 1))[1] < 0.75]
    usable = usable or list(results)
    best = max(usable, key=lambda result: (pf_and_cov(result) or (0.0, 0.0))[0])
    values = [result.interval for result in usable if result.interval]
    said = "; ".join(f"{TITLES[result.method]}: {headline(result)}" for result in results)
    warning = (
        f"The methods disagree, also in a second try ({said}). One has probably missed a failure "
        "region, so the highest is given. Check it by Monte Carlo if you can."
    )
    best = answered(best, pf_and_cov(best))
    if values:
        best = dataclasses.replace(
            best, interval=(min(v[0] for v in values), max(v[1] for v in values))
        )
    return with_warnings(best, [Notice("methods_disagree", warning)])


def _design_point(problem: Problem, best: Result, log: _Log) -> Result | None:
    """FORM adds the design point and the importances, if it is near enough to explain Pf."""
    if best.pf is None or len(problem.limit_states) > 1 or problem.staircases:
        return None
    if scenarios_of(problem.inputs) is None:
        return None
    settings = Settings(steps_for(problem.noise), iterations=30, probe=None)
    result = by_scenario(problem, "form", lambda given: first_order(given, settings)[0])
    log.add("for the design point", result)
    if result.pf is None or result.beta is None:
        return None
    if not 0.8 <= result.pf / best.pf <= 1.25:
        log.steps.append(
            f"FORM disagrees, at {result.pf / best.pf:.2g} times the sampled Pf: the limit state "
            "is curved or has several failure regions. Sampling decides."
        )
    return result if abs(result.beta - (best.beta or 0)) < 1.5 else None
