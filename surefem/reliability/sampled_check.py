"""Checks an answer of FOSM, FORM or SORM with a short sample, and corrects it if it is off."""

import dataclasses
import time
from collections.abc import Callable, Collection, Mapping

import numpy as np
from scipy.special import ndtr, ndtri

from surefem.errors import Notice, code_of
from surefem.reliability.approximation.form import form
from surefem.reliability.approximation.sorm import sorm
from surefem.reliability.details import SampledCheck
from surefem.reliability.diagnostics.agreement import most_trustworthy
from surefem.reliability.diagnostics.assessment import assess
from surefem.reliability.diagnostics.blind_spots import BLIND_SPOTS
from surefem.reliability.estimate import answered, differ_beyond_chance, most_precise, pf_and_cov
from surefem.reliability.methods import Method
from surefem.reliability.problem import Problem
from surefem.reliability.result import TITLES, Result, headline, with_warnings
from surefem.reliability.simulation.exploration import explore
from surefem.reliability.simulation.importance_sampling import run_importance
from surefem.reliability.simulation.mixture import joined
from surefem.reliability.simulation.proposals import Proposal
from surefem.reliability.simulation.scouting import scout
from surefem.reliability.simulation.subset_simulation import run_subsets
from surefem.sampling.copula import through_tables

Range = tuple[float, float]

_APPROXIMATIONS = ("fosm", "form", "sorm")
_FACTOR, _BETA_GAP = 1.25, 0.1
"""An approximation stands if it is within this factor of the sampled Pf, or this gap of its β."""
_NEGLIGIBLE = 1e-12
"""Two values of Pf that are both below this agree."""
_SHORT, _SHORT_COV = 2**14, 0.05
_LONG, _LONG_COV = 2**18, 0.02
_SLOW_SECONDS = 5e-4
"""A model that takes longer than this for each point is not sampled unasked."""
_SETTLED_BY_SAMPLING = (
    *BLIND_SPOTS,
    *("first_order_only", "several_design_points", "not_flat", "noisy"),
    *("formulas_disagree", "no_joint_point"),
)
_NO_SAMPLE = "so no sample has checked this answer. Check it with sf.learn or sf.estimate."
TOO_SLOW = Notice(
    "not_checked", f"The model takes over {1000 * _SLOW_SECONDS:g} ms for a point, {_NO_SAMPLE}"
)


def check_approximation(problem: Problem, result: Result, *, seed: int = 0) -> Result:
    """A result of FOSM, FORM or SORM on a cheap model, after a short sample has checked it.

    If the sample agrees, the figures stay, and warnings that only ask for sampling go. If not, Pf
    is the sampled one, with its interval and a warning. ``details["check"]`` has both values. Any
    other result, and any on a solver, comes back as it is.
    """
    return Checker(seed).check(problem, result)


def check_results(
    problem: Problem, results: Mapping[str, Result], *, seed: int = 0
) -> dict[str, Result]:
    """A study's results by method. The one that it relies on is checked, unless it is sampled.

    The other results are only there for comparison, so they keep their figures.
    """
    if not results:
        return {}
    best = most_trustworthy(results)
    checked = check_approximation(problem, best, seed=seed)
    found = {name: checked if result is best else result for name, result in results.items()}
    if checked.interval is None and "check" not in checked.details:
        return found
    return {name: _without(result, BLIND_SPOTS) for name, result in found.items()}


def is_checked(problem: Problem, method: str | Method) -> bool:
    """Whether a sweep or a design by this method checks its answers."""
    return not problem.costly and method in ("form", "sorm", form, sorm)


def was_corrected(result: Result) -> bool:
    """Whether the Pf of this approximation was replaced by a sampled one."""
    return "check" in result.details and result.details["check"]["corrected"]


class Checker:
    """Checks results on variations of one problem. It times the model once, for them all."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._slow: bool | None = None

    def is_slow(self, problem: Problem) -> bool:
        """Whether the model is too slow to sample. A Python function cannot declare that."""
        if self._slow is None:
            self._slow = _is_slow(problem)
        return self._slow

    def check(self, problem: Problem, result: Result, target: float | None = None) -> Result:
        """As ``check_approximation``.

        With a ``target`` Pf, it checks only whether the result is on the right side of that target.
        """
        if result.method not in _APPROXIMATIONS or result.pf is None or problem.costly:
            return result
        low, high = _agreeing(result.pf if target is None else target)
        if target is not None:
            low, high = (0.0, high) if result.pf <= target else (low, 1.0)
        added = _added_for_failed_runs(result)
        low, high = max(low - added, 0.0), high - added
        try:
            if self.is_slow(problem):
                return with_warnings(result, [TOO_SLOW])
            sought = max(result.pf, target or 0) - added
            sampled = self._sample(problem, sought, lambda a, b: low <= a and b <= high)
        except Exception as error:  # a user's function may refuse points that FORM never visits
            text = f"At a sampled point the model raised {error!r:.200}, {_NO_SAMPLE}"
            return with_warnings(result, [Notice("not_checked", text)])
        if _lies_within(sampled, low, high):
            return _without(_with_check(result, sampled, corrected=False), _SETTLED_BY_SAMPLING)
        undefined = sampled.details.get("undefined_probability", 0.0)
        in_doubt = 0.0 if problem.failed_runs == "count" else undefined
        if sampled.pf is not None and low <= sampled.pf <= high + in_doubt:
            return _with_undefined(result, sampled, undefined)
        if sampled.pf is None or _holds(sampled, result.pf - added):
            text = (
                f"Sampling could not confirm this answer ({headline(sampled)}). Check it with "
                "sf.estimate."
            )
            return with_warnings(result, [Notice("not_checked", text)])
        return _corrected(result, assess(problem, sampled))

    def sample_near(self, problem: Problem, result: Result, target: float) -> Result:
        """A sampled Pf in place of ``result``: precise near the ``target``, rough far from it."""
        sought = target - _added_for_failed_runs(result)
        sampled = self._sample(problem, sought, lambda a, b: b < sought / 2 or a > 2 * sought)
        if sampled.pf is None and _is_negligible(sampled) and (result.pf or 0) < _NEGLIGIBLE:
            return _without(result, _SETTLED_BY_SAMPLING)
        return assess(problem, sampled)

    @through_tables()
    def _sample(
        self, problem: Problem, pf: float, decides: Callable[[float, float], bool]
    ) -> Result:
        """A short sample, and a long one unless the interval of the short one ``decides``."""
        rng = np.random.default_rng(self._seed)
        proposal = scout(problem, float(-ndtri(max(pf, _NEGLIGIBLE))), rng)
        short = self._importance(problem, proposal, _SHORT, _SHORT_COV)
        if short.interval and decides(*short.interval):
            return short
        if _is_negligible(short) and decides(0.0, _NEGLIGIBLE):
            return short
        explored = explore(problem, rng)[0]
        mixture = joined([(0.3, proposal.mixture), (0.7, explored.mixture)])
        proposal = Proposal("combined", mixture, short.calls + explored.calls)
        long = self._importance(problem, proposal, _LONG, _LONG_COV)
        if long.cov is not None and long.cov <= _SHORT_COV:
            return long
        size = min(20_000, 10**7 // problem.inputs.dimension)
        levels = run_subsets(problem, n=size, seed=self._seed)
        best = most_precise(long, levels)
        if differ_beyond_chance(long, levels):  # a method that misses a region comes out low
            best = max(long, levels, key=lambda each: each.pf or 0)
        return dataclasses.replace(best, calls=long.calls + levels.calls)

    def _importance(self, problem: Problem, proposal: Proposal, n: int, cov: float) -> Result:
        found = run_importance(
            problem, n=n, seed=self._seed, target_cov=cov, centres=proposal, jobs=1
        )
        return _without(answered(found, pf_and_cov(found)), ("uneven_weights", "missed_region"))


def _is_slow(problem: Problem) -> bool:
    """Times larger and larger batches, so that a fixed cost for each call does not mislead."""
    rng = np.random.default_rng(0)
    for rows in (1, 4, 32, 256, 2048):
        u = rng.standard_normal((rows, problem.inputs.dimension))
        start = time.perf_counter()
        problem.g(u)
        seconds = time.perf_counter() - start
        if seconds < rows * _SLOW_SECONDS:
            return False
        if rows > 1 and seconds > 0.25:
            break
    return True


def _agreeing(pf: float) -> Range:
    """The sampled values of Pf that agree with this one."""
    if pf < _NEGLIGIBLE:
        return 0.0, _NEGLIGIBLE * _FACTOR
    low, high = ndtr(ndtri(pf) + np.array([-_BETA_GAP, _BETA_GAP]))
    return min(float(low), pf / _FACTOR), max(float(high), pf * _FACTOR)


def _added_for_failed_runs(result: Result) -> float:
    """The part of Pf that stands for a surrogate's failed runs, and is not in a plain sample."""
    facts = result.details.get("failed_runs", {})
    return facts["probability"] if facts.get("policy") == "count" else 0.0


def _is_negligible(sampled: Result) -> bool:
    """Whether importance sampling met no failure that counts, though it looked for some."""
    trace = sampled.details.get("convergence")
    return trace is not None and trace[-1][1] < _NEGLIGIBLE


def _lies_within(sampled: Result, low: float, high: float) -> bool:
    if sampled.pf is not None:
        return low <= sampled.pf <= high
    if low == 0 and _is_negligible(sampled):
        return True
    least, most = sampled.interval or (0.0, 1.0)
    return low <= least and most <= high


def _holds(sampled: Result, pf: float) -> bool:
    """Whether the sample is so rough that ``pf`` may still be right."""
    return abs(np.log(max(pf, 1e-300) / (sampled.pf or 1))) < 2 * (sampled.cov or 0)


def _with_check(result: Result, sampled: Result, *, corrected: bool) -> Result:
    check = SampledCheck(
        corrected=corrected,
        approximate_pf=result.pf or 0.0,
        sampled_pf=sampled.pf,
        interval=list(sampled.interval) if sampled.interval else None,
        calls=sampled.calls,
    )
    details = result.details.copy()
    details["check"] = check
    return dataclasses.replace(result, calls=result.calls + sampled.calls, details=details)


def _with_undefined(result: Result, sampled: Result, probability: float) -> Result:
    """The approximation, with a warning of what Pf is if the undefined points are failures."""
    text = (
        f"g is undefined (NaN) with a probability of about {probability:.2e}, which this Pf leaves "
        f"out. If those points are failures, Pf is {sampled.pf:.3e}: say so with "
        'failed_runs="count". If not, keep the inputs within the range of the model.'
    )
    checked = _with_check(result, sampled, corrected=False)
    settled = _without(checked, (*_SETTLED_BY_SAMPLING, "undefined"))
    return with_warnings(settled, [Notice("undefined", text)])


def _corrected(result: Result, sampled: Result) -> Result:
    """The sampled figures, with the approximation's design point and details."""
    title = TITLES[result.method]
    text = (
        f"{title} gave {headline(result)}, which a sample showed to be wrong. The sampled Pf is "
        f"given in its place. Do not rely on {title}'s design point or factors here."
    )
    checked = _with_check(result, sampled, corrected=True)
    details = checked.details.copy()
    if "outside" in sampled.details:
        details["outside"] = sampled.details["outside"]
    given = set(map(code_of, sampled.warnings)) - {"other"}
    kept = _without(result, {*_SETTLED_BY_SAMPLING, *given, "surrogate_spread"}).warnings
    corrected = dataclasses.replace(
        sampled,
        method=result.method,
        calls=checked.calls,
        warnings=(Notice("corrected", text), *sampled.warnings),
        design_point=result.design_point,
        importance=result.importance,
        details=details,
    )
    return with_warnings(corrected, kept)


def _without(result: Result, codes: Collection[str]) -> Result:
    kept = tuple(text for text in result.warnings if code_of(text) not in codes)
    return dataclasses.replace(result, warnings=kept)
