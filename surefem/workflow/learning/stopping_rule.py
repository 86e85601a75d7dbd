"""One failure probability that is being learned, and the rule that says when it is known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri

from surefem.reliability import Problem
from surefem.reliability.simulation.mixture import Mixture
from surefem.workflow.learning.confirmation import Evidence
from surefem.workflow.learning.pf_estimate import PfEstimate, blend, estimate_pf, search_density
from surefem.workflow.learning.planning.exploration import SLACK
from surefem.workflow.learning.processes.posterior import Posterior

NEGLIGIBLE = 1e-10
"""No runs are spent on a Pf that is surely below this."""
BETA_TOLERANCE = 0.05
_WIDEST_CONFIRMED = 1.0
"""In β. A surrogate that is less sure than this has predicted nothing, whatever the runs give."""
_SAMPLING = 0.1
"""The share of the tolerance that is left to the last sampling."""
_CANCELLING = 0.25
"""However well the errors seem to cancel, this share of them is taken to remain."""
_CALIBRATED = 1.5
"""A process that needs a larger factor on its sd may be wrong about where its errors lie, too.
They are then trusted less to cancel, and it has to hold through more runs."""
_SWING = 0.15
"""Successive estimates may differ by this share because they come from other samples."""
_LEAST_STREAK = 2
_ROUGH = 0.3
"""The tolerance that will do once the two readings of the failed runs are known to differ."""


@dataclass(frozen=True)
class Aim:
    """How well Pf is to be known."""

    tolerance: float | None = None
    """Relative, on Pf. None stands for ±0.05 in β."""
    target: float | None = None
    """A Pf. It is enough to know on which side of it the answer lies."""

    def tolerance_at(self, pf: float) -> float:
        if self.tolerance is not None:
            return self.tolerance
        beta = -ndtri(np.clip(pf, 1e-15, 0.99))
        return float(-np.expm1(log_ndtr(-beta - BETA_TOLERANCE) - log_ndtr(-beta)))


class Reading:
    """Pf after each fit, with the runs that gave no result either left out or counted."""

    now: PfEstimate

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.history: list[list[float]] = []
        """Rows of the runs, Pf, and the ends of its interval."""
        self.streak = 0
        """1 when the interval comes within the tolerance, and 1 more for each run that it stays."""
        self.stuck = False
        """Whether the doubt lies where the solver would give no result."""
        self._density: Mixture | None = None
        self._searched = 0
        self._room, self._overconfidence = 0.0, 1.0
        self._after_tests: list[tuple[int, float]] = []

    def update(self, posterior: Posterior, earlier: Posterior, rng: np.random.Generator) -> None:
        factors = [posterior.processes[name].inflation for name in self.problem.outputs]
        self._overconfidence = max([*factors, _CALIBRATED]) / _CALIBRATED
        density = self._density
        search = density is None or self.streak == 1 or posterior.runs >= 1.5 * self._searched
        if density is not None and not search:
            self.now = estimate_pf(self.problem, posterior, earlier, density, rng)
        if search or not self.now.well_sampled:
            found, self._searched = search_density(self.problem, posterior, rng), posterior.runs
            density = found if density is None else blend(density, found)
            self.now = estimate_pf(self.problem, posterior, earlier, density, rng)
        self._density = self.now.density if len(self.now.density.shares) <= 32 else None
        self.history.append([posterior.runs, self.now.pf, self.now.low, self.now.high])

    def judge(self, tolerance: float, tests: int) -> None:
        """``tests`` counts the runs that have been placed at the limit state."""
        now = self.now
        new = tests - self._after_tests[-1][0] if self._after_tests else 0
        self._after_tests.append((tests, now.pf))
        self._room = (1 - _SAMPLING) * tolerance * now.pf
        within = now.pf and self.error <= self._room
        self.streak = (self.streak + new if self.streak else 1) if within else 0

    @property
    def error(self) -> float:
        """How far off Pf may be."""
        now = self.now
        remaining = min(1, _CANCELLING * self._overconfidence**2)
        return max(now.high - now.pf, now.pf - now.low, remaining * now.misjudged)

    @property
    def tight(self) -> bool:
        """Within the tolerance, and stable, over the latest runs at the limit state."""
        now, tests = self.now, self._after_tests[-1][0]
        recent = [pf for count, pf in self._after_tests if count >= tests - max(4, tests // 8)]
        calm = max(recent) - min(recent) <= _SWING * now.pf + 2 * self._room
        least = max(_LEAST_STREAK, min(self._overconfidence - 1, 1) * tests / 3)
        return self.streak > least and calm and abs(now.earlier - now.pf) <= self._room

    @property
    def cautious_range(self) -> tuple[float, float]:
        """The range of a Pf that has not settled. It assumes that no error cancels another."""
        now, runs = self.now, self.history[-1][0]
        recent = [row for row in self.history[-3:] if row[0] >= 0.9 * runs]
        low = min(now.earlier, now.bounds[0], *(row[2] for row in recent))
        high = max(now.earlier, now.bounds[1], NEGLIGIBLE, *(row[3] for row in recent))
        low = min(low, now.pf * np.sqrt(now.pf / high))  # much doubt one way is doubt both ways
        if now.noise_share > 0.5:  # a jump that is taken for noise can make up all of Pf
            low = 0.0
        spare = 0.08 * min(low, 1 - low), 0.08 * min(high, 1 - high)  # the samples are few, too
        return float(low - spare[0]), float(high + spare[1])


class Goal:
    """Under "leave_out", failed runs bring a second reading, in which they count as failures."""

    def __init__(self, name: str, problem: Problem, aim: Aim) -> None:
        self.name, self.problem, self.aim = name, problem, aim
        self.counted = problem.replace(failed_runs="count")
        self.readings = [Reading(problem)]
        self.evidence = Evidence()
        self.target_scale = 1.0
        """The probability of any event that the target is conditional on."""

    @property
    def target(self) -> float | None:
        return self.aim.target and self.aim.target * self.target_scale

    def update(self, posterior: Posterior, earlier: Posterior, rng: np.random.Generator) -> None:
        if (
            posterior.classifier is None
            or self.problem.failed_runs == "count"
            or not self.problem.outputs
        ):
            del self.readings[1:]
        elif len(self.readings) == 1:
            self.readings.append(Reading(self.counted))
        for reading in self.readings:
            reading.update(posterior, earlier, rng)
        tests = len(self.evidence.failing)
        for reading in self.readings:
            tolerance = self.aim.tolerance_at(reading.now.pf)
            reading.judge(max(tolerance, _ROUGH) if self._readings_differ else tolerance, tests)

    @property
    def cautious_range(self) -> tuple[float, float]:
        lows, highs = zip(*(reading.cautious_range for reading in self.readings), strict=True)
        return min(lows), max(highs)

    @property
    def negligible(self) -> bool:
        return all(max(r.now.high, r.now.bounds[1]) < NEGLIGIBLE for r in self.readings)

    @property
    def certain(self) -> bool:
        """Whether it fails everywhere, as far as the runs can tell."""
        return self.readings[0].now.bounds[0] > 1 - NEGLIGIBLE and len(self.evidence.failing) >= 2

    @property
    def radius(self) -> float:
        """Where to probe: beyond it, a flat failure region would add under 2% to Pf."""
        return float(np.clip(-ndtri(0.02 * self.readings[-1].now.pf), 3, 6.5))

    @property
    def explored(self) -> bool:
        far_enough = self.evidence.probed_radius >= self.radius - SLACK
        nothing_open = not (self.evidence.leads or self.evidence.flat)
        return not self.problem.outputs or (far_enough and nothing_open)

    @property
    def knows_where_to_probe(self) -> bool:
        now = self.readings[-1].now
        roughly_known = now.high - now.low <= now.pf or now.high < NEGLIGIBLE
        return roughly_known or self.clear_of_target or all(r.stuck for r in self.readings)

    @property
    def confirmed(self) -> bool:
        """Runs lie on both sides of g = 0, the latest were predicted, and the rest is probed."""
        if not self.problem.outputs:
            return True
        low, high = self.readings[-1].cautious_range
        sure_enough = low > 0.9 or ndtri(high) - ndtri(low) <= _WIDEST_CONFIRMED
        evidence = self.evidence
        return bool(
            self.explored and sure_enough and not evidence.missing_side and evidence.predicted
        )

    @property
    def precise(self) -> bool:
        return not self.problem.outputs or all(r.tight for r in self.readings)

    @property
    def decided(self) -> bool:
        """Whether the target is known to be met or missed. A wide miss may stay unconfirmed."""
        target, evidence = self.target or 1.0, self.evidence
        tested = self.explored and evidence.predicted and not evidence.missing_side
        far_above = tested and self.cautious_range[0] > 3 * target
        return far_above or (self.confirmed and self.clear_of_target)

    @property
    def finished(self) -> bool:
        if self.negligible or self.certain:
            return self.certain or self.explored
        can_do_no_more = all(reading.tight or reading.stuck for reading in self.readings)
        return self.decided or (self.confirmed and can_do_no_more) or not self.problem.outputs

    @property
    def clear_of_target(self) -> bool:
        low, high = self.cautious_range
        if self.target_scale < 1:  # the range of a ratio is wider than that of its numerator
            low, high = low / 2, high * 2
        return self.target is not None and not low <= self.target <= high

    @property
    def _readings_differ(self) -> bool:
        return self.readings[-1].now.low > (1 + _ROUGH) * self.readings[0].now.pf
