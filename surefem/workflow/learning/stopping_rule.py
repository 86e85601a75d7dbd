"""One failure probability that is being learned: its history, when it is done, and its Result."""

from typing import Any, cast

import numpy as np
from scipy.special import ndtri

from surefem.errors import Notice
from surefem.reliability import Problem, Result
from surefem.reliability.details import Details
from surefem.reliability.result import beta_of
from surefem.reliability.simulation.mixture import Mixture
from surefem.workflow.learning.pf_estimate import Outlook, blend, look, sample_pf, search
from surefem.workflow.learning.posterior import Belief

NEGLIGIBLE = 1e-10
"""No runs are spent on a Pf that is surely below this."""
_SAMPLING = 0.2
"""The share of the tolerance that is left to the last sampling, as three standard errors."""
_LEAST_TESTS = 4
"""Added runs at which the surrogate must have been tested."""


class Goal:
    outlook: Outlook

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self.problem, self.tolerance = problem, tolerance
        self.history: list[list[float]] = []
        self.probed = 0.0
        """The radius, in standard normal space, at which unseen failure regions were sought."""
        self.tests = 0
        self.stuck = False
        """Whether every doubtful point is one at which the solver would give no result."""
        self._streak, self._searched = 0, 0
        self._density: Mixture | None = None

    def update(self, belief: Belief, earlier: Belief, rng: np.random.Generator) -> None:
        density = self._density
        fresh = density is None or self.newly_tight or belief.runs >= 1.5 * self._searched
        if density is not None and not fresh:
            self.outlook = look(self.problem, belief, earlier, density, rng)
        if fresh or not self.outlook.well_sampled:
            found, self._searched = search(self.problem, belief, rng), belief.runs
            density = found if density is None else blend(density, found)
            self.outlook = look(self.problem, belief, earlier, density, rng)
        now = self.outlook
        self._density = now.density if len(now.density.shares) <= 32 else None
        self._streak = self._streak + 1 if self._tight or self.negligible else 0
        self.history.append([belief.runs, now.pf, now.low, now.high])

    @property
    def newly_tight(self) -> bool:
        return self._streak == 1

    @property
    def negligible(self) -> bool:
        return max(self.outlook.high, self.outlook.bounds[1]) < NEGLIGIBLE

    @property
    def radius(self) -> float:
        """Where to probe: beyond it, a flat failure region would add under 1% to Pf."""
        return float(np.clip(-ndtri(0.01 * self.outlook.pf), 3, 6.5))

    @property
    def explored(self) -> bool:
        return self.probed >= self.radius - 0.5 or not self.problem.outputs

    @property
    def wants_probes(self) -> bool:
        """As soon as Pf is known well enough to say where."""
        now = self.outlook
        return not self.explored and (now.high - now.low <= now.pf or not now.pf or self.stuck)

    @property
    def settled(self) -> bool:
        """Explored, tight twice in a row, and stable over the latest runs."""
        now = self.outlook
        if self.negligible:
            return self.explored
        stable = abs(now.earlier - now.pf) <= self._room
        tested = self.tests >= _LEAST_TESTS and self._streak >= 2
        return not self.problem.outputs or (self.explored and stable and tested)

    @property
    def _tight(self) -> bool:
        return bool(self.outlook.pf) and self._reach <= self._room

    @property
    def _reach(self) -> float:
        """How far off Pf may be. A small error's sign is not known, nor that errors will cancel."""
        now = self.outlook
        return max(now.high - now.pf, now.pf - now.low, now.misjudged)

    @property
    def _room(self) -> float:
        return (1 - _SAMPLING) * self.tolerance * self.outlook.pf

    def result(self, belief: Belief, rng: np.random.Generator, **facts: Any) -> Result:
        now, converged = self.outlook, self.settled and not self.negligible
        cov = self.tolerance * _SAMPLING / 3 if converged else 0.05
        pf, error = sample_pf(self.problem, belief, now.density, cov, rng)
        converged = converged and error < self.tolerance * pf / 2
        if converged:
            # It stopped because the error looked small, so that estimate of it is too low. Only
            # what was tested for is claimed.
            share = self._room / now.pf if self.problem.outputs else 0.0
            low, high = pf * (1 - share), pf * (1 + share)
        else:  # the errors are less well known, so none is trusted to cancel another
            recent = [row for row in self.history[-3:] if row[0] >= 0.8 * belief.runs]
            low = min(now.earlier, now.bounds[0], pf, *(row[2] for row in recent))
            high = max(now.earlier, now.bounds[1], pf, NEGLIGIBLE, *(row[3] for row in recent))
        low, high = max(0.0, low - 3 * error), min(1.0, high + 3 * error)
        if self.negligible:
            low, high = 0.0, NEGLIGIBLE if self.explored else 1.0
        history = [*self.history[:-1], [belief.runs, pf, low, high]]
        return Result(
            method="learn",
            converged=converged,
            pf=pf if converged else None,
            beta=beta_of(pf) if converged else None,
            interval=(float(low), float(high)),
            total_interval=(float(low), float(high)),
            cov=error / pf if converged else None,
            calls=belief.runs,
            warnings=() if converged else (self._shortfall(belief.runs, low, high),),
            seed=facts.pop("seed"),
            details={
                **cast(Details, facts),
                "stopped": self._reason(converged),
                "tolerance": self.tolerance,
                "explored_radius": self.probed,
                "history": [dict(zip(_HISTORY, row, strict=True)) for row in history],
                "surrogates": {
                    name: {
                        "transform": belief.responses[name].transform.name,
                        "kernel": belief.responses[name].process.kernel,
                        "sd_factor": belief.responses[name].inflation,
                    }
                    for name in self.problem.outputs
                },
            },
        )

    def _reason(self, converged: bool) -> str:
        if self.settled:
            return "converged" if converged else "no failure" if self.negligible else "sampling"
        return "failed runs" if self.stuck else "budget"

    def _shortfall(self, runs: int, low: float, high: float) -> str:
        if self.negligible and self.explored:
            text = (
                f"No failure was found within {self.probed:.1f} standard deviations, so Pf is "
                f"below about {high:.0e}. Check that the limit state can fail."
            )
            return Notice("no_failure", text)
        span = f"Pf lies between {low:.2e} and {high:.2e}"
        if self.settled:
            text = f"Not converged: the failure region is too hard to sample. {span}."
            return Notice("hard_to_sample", text)
        if self.stuck:
            text = (
                f"Not converged: the sign of g is in doubt where the solver gives no result. {span}"
                '. Mend those runs or, if they are collapses, set failed_runs to "count".'
            )
            return Notice("blocked_by_failed_runs", text)
        unseen = "" if self.explored else ", unless there is a failure region that no run has met"
        text = (
            f"Not converged: the budget ran out at {runs:,} runs, stored ones included. {span}"
            f"{unseen}. Raise the budget: with the same folder, the runs so far are reused."
        )
        return Notice("budget_spent", text)


_HISTORY = ("runs", "pf", "lower", "upper")
