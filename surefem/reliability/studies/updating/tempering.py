"""Sequential Monte Carlo: a population of points takes in one condition after another.

Its density is φ(u) exp(−Σ power · term), with the terms of ``Observed``. Each power rises in steps
that keep a share of the points, which are then resampled and moved by Markov chains. An infinite
power leaves only the points at which that term is 0. A last term, |u|²/2, lets the population start
wider than φ, with a negative power.
"""

from __future__ import annotations

import copy

import numpy as np
from scipy.special import logsumexp

from surefem.core.columns import Array
from surefem.reliability.studies.updating.evidence import MISFIT, SAFETY, SHORTFALL, Observed
from surefem.reliability.studies.updating.gaussians import one_gaussian

_KEPT = 0.35
_MOVES, _ACCEPTANCE = 8, 0.35
_MOST_STEPS = 120
RADIUS = 3
_FULL = {SHORTFALL: np.inf, MISFIT: 1.0, SAFETY: np.inf, RADIUS: 0.0}


class Population:
    """``log_mass`` estimates the logarithm of the integral of its density."""

    def __init__(
        self, observed: Observed, u: Array, rng: np.random.Generator, spread: float = 1.0
    ) -> None:
        """The points are the rows of ``u`` times ``spread``."""
        self._observed, self._rng = observed, rng
        self.u = spread * u
        self.terms = self._terms(self.u)
        self.log_mass = u.shape[1] * float(np.log(spread))
        self._powers = np.array([0, 0, 0, spread**-2.0 - 1])
        self._strides = [0.8, 0.5]

    def copy(self) -> Population:
        other = copy.copy(self)
        other._powers, other._strides = self._powers.copy(), list(self._strides)
        return other  # the points are replaced, by resampling, before any is moved

    def keep_failures(self, weights: Array, count: int) -> bool:
        """Goes on with ``count`` of the failures of a weighted sample. False if it has none."""
        weights = weights * (self.terms[:, SAFETY] == 0)
        if not weights.any():
            return False
        self._powers[SAFETY] = np.inf
        with np.errstate(divide="ignore"):
            self._resample(np.log(weights), count)
        return True

    def take(self, *terms: int) -> bool:
        """Takes in these conditions in turn. False if no point can be found that meets them."""
        return all(self._raise(term) for term in terms)

    def _raise(self, term: int) -> bool:
        """Raises one power in full. False if it gets stuck, or nothing is left to find."""
        floor = self.log_mass - (70 if np.isinf(_FULL[term]) else np.inf)
        for _ in range(_MOST_STEPS):
            values = self.terms[:, term]
            if not values.any() or self._powers[term] == _FULL[term]:
                self._powers[term] = _FULL[term]
                return True
            room = _FULL[term] - self._powers[term]
            rise = _next_rise(values, room)
            if rise is None or self.log_mass < floor:
                return False
            self._powers[term] = _FULL[term] if rise == room else self._powers[term] + rise
            self._resample(-_times(rise, values), len(values))
            if rise == room:
                return True
        return False

    def _resample(self, log_weights: Array, count: int) -> None:
        total = logsumexp(log_weights)
        self.log_mass += float(total - np.log(len(log_weights)))
        marks = (self._rng.random() + np.arange(count)) / count
        shares = np.cumsum(np.exp(log_weights - total))
        rows = np.searchsorted(shares / shares[-1], marks)
        self.u, self.terms = self.u[rows], self.terms[rows]
        self._move()

    def _move(self) -> None:
        """Crank-Nicolson steps, in turn about a normal density fitted to the points and about φ."""
        fitted = one_gaussian(self.u, self._observed.basis)
        level = self._log_density(self.terms)
        for move in range(_MOVES):
            kind, noise = move % 2, self._rng.standard_normal(self.u.shape)
            stride = self._strides[kind]
            if kind == 0:
                z = np.sqrt(1 - stride**2) * fitted.to_standard(self.u) + stride * noise
                u = fitted.from_standard(z)
                bias = fitted.log_ratio(self.u) - fitted.log_ratio(u)
            else:
                u, bias = np.sqrt(1 - stride**2) * self.u + stride * noise, np.zeros(len(noise))
            terms = self._terms(u)
            new_level = self._log_density(terms)
            moved = -self._rng.exponential(size=len(u)) < new_level - level + bias
            self.u[moved], self.terms[moved], level[moved] = (
                u[moved],
                terms[moved],
                new_level[moved],
            )
            self._strides[kind] = min(1.0, stride * np.exp(2 * (moved.mean() - _ACCEPTANCE)))

    def _terms(self, u: Array) -> Array:
        own = self._observed.terms(self._observed.margins(u))
        return np.column_stack([own, np.sum(u**2, axis=1) / 2])

    def _log_density(self, terms: Array) -> Array:
        return -np.sum([_times(p, v) for p, v in zip(self._powers, terms.T, strict=True)], axis=0)


def _times(power: float, values: Array) -> Array:
    """The product of a power and the values, with 0 × infinity taken as 0."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where((values == 0) | (power == 0), 0.0, power * values)


def _kept(rise: float, values: Array) -> float:
    """The effective share of the points that a rise in the power leaves."""
    losses = _times(rise, values)
    if not np.isfinite(losses).any():
        return 0.0
    weights = np.exp(losses.min() - losses)
    return float(weights.sum() ** 2 / (weights @ weights) / len(weights))


def _next_rise(values: Array, room: float) -> float | None:
    """The greatest rise that keeps enough points. None if the term cannot tell them apart."""
    finite = values[np.isfinite(values)]
    wanted = _KEPT * len(finite) / len(values)
    if not len(finite):
        return None
    if _kept(room, values) >= wanted:
        return room
    if np.ptp(finite) <= 1e-12 * finite.max():
        return None
    low, high = -300.0, float(np.log(min(room, 1e3 / np.ptp(np.unique(finite)[:2]))))
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if _kept(np.exp(middle), values) >= wanted else (low, middle)
    return float(np.exp(low))
