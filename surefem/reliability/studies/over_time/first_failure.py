"""The probability that the first failure falls in each period, by importance sampling.

A sample is drawn towards failure in one period. If it fails there, it lives through each earlier
period with loads drawn afresh, and counts only if it survives them all. The periods are sampled
apart, so that their probabilities and variances both add up.
"""

from dataclasses import dataclass

import numpy as np

from surefem.core.columns import Array
from surefem.reliability.problem import Problem
from surefem.reliability.simulation.exploration import explore
from surefem.reliability.simulation.mixture import Mixture, joined
from surefem.reliability.simulation.proposals import effective_size
from surefem.reliability.studies.levels import at_level, spread_over
from surefem.support.progress import progress

_SEARCHES, _MOST_SEARCHES = 4, 40
"""The periods in which the failure region is sought from the start, and in all."""
_TRIAL, _SERVES = 1000, 20
"""A density serves a period if a trial of this size gives this effective number of failures."""
_WORK = 2e7
"""About four times the calls of g. A surrogate gets less, as its own error is the larger one."""
_ROWS = 2**15


@dataclass(frozen=True)
class Period:
    first: float
    """The probability of failing now, and not before."""
    variance: float
    unseen: float
    """Where no sample did so: what that probability may still be."""
    alone: float
    """The probability of failing now, whatever happened before."""
    undefined: float
    """The part of ``first`` in which g is undefined."""


class FirstFailures:
    """``renewed`` are the columns of u that are drawn afresh in each period."""

    def __init__(
        self, problem: Problem, name: str, times: Array, renewed: list[int], seed: int
    ) -> None:
        self._problem, self._name, self._times = problem, name, times
        self._renewed, self._rng = renewed, np.random.default_rng(seed)
        self.densities: dict[int, Mixture] = {}
        """By the period in which each was found."""
        self.calls = 0

    def run(self) -> list[Period]:
        count = len(self._times)
        ages = self._problem.uses(self._name)
        for period in spread_over(count, _SEARCHES) if ages else [count - 1]:
            self._search(period)
        size = _WORK / count**2 / max(1, self._problem.inputs.dimension / 10)
        size /= 1 if self._problem.region is None else 5
        periods = []
        with progress("Periods", count) as advance:
            for period in range(count):
                at_an_end = period in (0, count - 1)  # these are the rows that people quote
                n = int(np.clip(size * (4 if at_an_end else 1), 8000 if at_an_end else 300, 60_000))
                periods.append(self._sample(period, self._density(period, ages), n))
                advance(1)
        return periods

    def _search(self, period: int) -> None:
        case = at_level(self._problem, self._name, self._times[period])
        proposal, _ = explore(case, self._rng)
        self.densities[period] = proposal.mixture
        self.calls += proposal.calls

    def _density(self, period: int, ages: bool) -> Mixture:
        """The sampling density of a period.

        It mixes the densities of the nearest searched periods. If that misses this period's
        failures, the period gets a search of its own.
        """
        if period not in self.densities and ages and len(self.densities) < _MOST_SEARCHES:
            density = self._from_neighbours(period)
            u = density.draw(self._rng, _TRIAL)
            failed = ~(self._g(u, period) > 0)
            if effective_size(density.weigh(u)[0] * failed) < _SERVES:
                self._search(period)
        return self._from_neighbours(period)

    def _from_neighbours(self, period: int) -> Mixture:
        after = min(known for known in self.densities if known >= period)
        before = max((known for known in self.densities if known <= period), default=after)
        if before == after:
            return self.densities[after].defended()
        share = (period - before) / (after - before)
        return joined(
            [(1 - share, self.densities[before]), (share, self.densities[after])]
        ).defended()

    def _sample(self, period: int, density: Mixture, n: int) -> Period:
        rows = max(1000, _ROWS * 10 // max(10, self._problem.inputs.dimension))
        parts = [self._chunk(period, density, min(rows, n - start)) for start in range(0, n, rows)]
        weights, is_first, is_undefined = map(np.concatenate, zip(*parts, strict=True))
        first, alone = weights[is_first].sum() / n, weights.sum() / n
        typical = np.sum(weights**2) / weights.sum() if weights.any() else 0.0
        return Period(
            first=float(first),
            variance=float(max(np.sum(weights[is_first] ** 2) / n - first**2, 0) / n),
            unseen=0.0 if first else float(3 * typical / n),
            alone=float(alone),
            undefined=float(weights[is_first & is_undefined].sum() / n),
        )

    def _chunk(self, period: int, density: Mixture, n: int) -> tuple[Array, Array, Array]:
        """For each failing sample: its weight, whether it fails first now, and whether g is NaN."""
        u = density.draw(self._rng, n)
        g = self._g(u, period)
        u, g = u[~(g > 0)], g[~(g > 0)]
        is_first = np.zeros(len(u), dtype=bool)
        is_first[self._survivors(u, period)] = True
        return density.weigh(u)[0], is_first, np.isnan(g)

    def _survivors(self, u: Array, period: int) -> np.ndarray:
        """The rows that survive every earlier period.

        The latest periods are tried first. With ageing they remove the most rows, which saves
        calls.
        """
        rows, u = np.arange(len(u)), u.copy()
        for earlier in reversed(range(period)):
            if not len(rows):
                break
            u[:, self._renewed] = self._rng.standard_normal((len(u), len(self._renewed)))
            stands = self._g(u, earlier) > 0
            rows, u = rows[stands], u[stands]
        return rows

    def _g(self, u: Array, period: int) -> Array:
        self.calls += len(u)
        x = self._problem.inputs.to_physical(u)
        x[self._name] = np.full(len(u), self._times[period])
        return self._problem.combine(self._problem.margins(x))
