"""A distribution cut to [lower, upper] and rescaled, accurate up to the bounds themselves."""

import math
from typing import Protocol

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from surefem.core.columns import Array
from surefem.errors import SurefemError

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_NEAR = math.log(0.01)


def _log_between(a: Array | float, b: Array | float) -> Array:
    """ln(Φ(b) - Φ(a)) for a ≤ b, taken in whichever tail keeps the digits."""
    flip = np.add(a, b) > 0
    small, large = log_ndtr(np.where(flip, -b, a)), log_ndtr(np.where(flip, -a, b))
    return large + np.log(-np.expm1(np.minimum(small - large, 0)))


class Parent(Protocol):
    """What a truncation reads of the distribution that it cuts."""

    lower: float
    upper: float
    parent_mean: float
    parent_sd: float

    @property
    def _range(self) -> tuple[float, float]: ...
    def _u(self, x: Array) -> Array: ...
    def _x(self, u: Array) -> Array: ...
    def _log_pdf(self, x: Array) -> Array: ...


class Truncation:
    """F(x) = (Φ(v) - Φ(a)) / (Φ(b) - Φ(a)); v, a, b are the parent's u of x and of the bounds.

    That difference cancels next to a bound, so there the density is integrated instead.
    """

    def __init__(self, parent: Parent) -> None:
        self.parent = parent
        self.bounds = parent.lower, parent.upper
        with np.errstate(all="ignore"):
            a, b = parent._u(np.array(self.bounds))
            self.a = -math.inf if parent.lower == parent._range[0] else float(a)
            self.b = math.inf if parent.upper == parent._range[1] else float(b)
            self.log_mass = float(_log_between(self.a, self.b))
        if not self.log_mass > math.log(1e-15):
            raise SurefemError(
                f"The bounds [{parent.lower:g}, {parent.upper:g}] leave next to nothing of a "
                f"{type(parent).__name__} with mean {parent.parent_mean:g} and sd "
                f"{parent.parent_sd:g}. Check the bounds and their units."
            )
        # The log of the parent's probability, counted from each bound, that is "next to" it.
        self.near = [_NEAR + log_ndtr(-abs(end)) for end in (self.a, self.b)]

    def physical(self, u: Array) -> Array:
        """x(u)."""
        below, above = log_ndtr(u) + self.log_mass, log_ndtr(-u) + self.log_mass
        log_cdf = np.logaddexp(log_ndtr(self.a), below)
        log_sf = np.logaddexp(log_ndtr(-self.b), above)
        x = self.parent._x(np.where(log_cdf < log_sf, ndtri_exp(log_cdf), -ndtri_exp(log_sf)))
        for side, (sign, mass) in enumerate([(1, below), (-1, above)]):
            near = (mass < self.near[side]) & (sign * u <= 0)
            if near.any():
                x[near] = self.bounds[side] + sign * self._distance(side, mass[near])
        return x

    def standard(self, x: Array) -> Array:
        """u(x), for x within the bounds."""
        v = np.clip(self.parent._u(x), self.a, self.b)
        masses = [_log_between(self.a, v), _log_between(v, self.b)]
        for side, mass in enumerate(masses):
            near = mass < self.near[side]
            if near.any():
                distance = np.abs(x[near] - self.bounds[side])
                mass[near] = np.log(distance) + self._log_mean_density(side, distance)
        below, above = (mass - self.log_mass for mass in masses)
        return np.where(below < above, ndtri_exp(below), -ndtri_exp(above))

    def _log_mean_density(self, side: int, distance: Array) -> Array:
        points = self.bounds[side] + (0.5 - side) * distance[:, None] * (1 + _NODES)
        return logsumexp(self.parent._log_pdf(points) + np.log(_WEIGHTS / 2), axis=1)

    def _distance(self, side: int, log_mass: Array) -> Array:
        """How far from the bound the parent gathers this probability: Newton's method in logs."""
        bound = self.bounds[side]
        log_distance = log_mass - self.parent._log_pdf(np.array([bound]))
        for _ in range(30):
            distance = np.exp(log_distance)
            mean = self._log_mean_density(side, distance)
            end = self.parent._log_pdf(bound + (1 - 2 * side) * distance)
            step = (log_mass - log_distance - mean) * np.exp(mean - end)
            log_distance += step
            if not (np.abs(step) > 1e-9).any():
                break
        return np.exp(log_distance)
