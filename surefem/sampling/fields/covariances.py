"""The correlation ρ(h) of a field at the scaled distance h = √Σ(Δi/ℓi)², and its spectrum."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from surefem.core.columns import Array
from surefem.errors import SurefemError
from surefem.sampling import nataf
from surefem.sampling.distributions.distribution import Distribution

COVARIANCES = ("exponential", "gaussian", "spherical", "power")


@dataclass(frozen=True)
class Covariance:
    """exp(−h), exp(−h²), 1 − 1.5h + 0.5h³ up to h = 1, or the power law (1 + h²)^(−exponent/2).

    The power law falls as h^−exponent and levels off below h = 1. A sharp cut-off there would not
    be positive definite, so that no field could have it.
    """

    kind: str
    exponent: float

    @property
    def rough(self) -> bool:
        """Whether ρ has a corner at h = 0, so that the field has detail at every scale."""
        return self.kind in ("exponential", "spherical")

    def __call__(self, h: Array) -> Array:
        if self.kind == "exponential":
            return np.exp(-h)
        if self.kind == "gaussian":
            return np.exp(-(h**2))
        if self.kind == "power":
            return (1 + h**2) ** (-self.exponent / 2)
        h = np.minimum(h, 1)
        return 1 - h * (1.5 - 0.5 * h * h)

    def between(self, a: Array, b: Array) -> Array:
        """ρ of each scaled point of ``a`` with each of ``b``."""
        from scipy.spatial.distance import cdist

        matrix: Array = cdist(a, b)
        for start in range(0, len(a), 64):  # in place, and within the cache
            matrix[start : start + 64] = self(matrix[start : start + 64])
        return matrix

    def wave_numbers(self, shares: Array) -> Array:
        """The |k| below which these shares of the variance lie, in three dimensions."""
        logs = np.linspace(-100, 14, 60_000)
        k = np.exp(logs)
        if self.kind == "exponential":
            density = (k / (1 + k**2)) ** 2
        elif self.kind == "gaussian":
            density = k**2 * np.exp(-(k**2) / 4)
        elif self.kind == "spherical":
            density = special.spherical_jn(1, k / 2) ** 2
        else:
            order = (self.exponent - 3) / 2
            density = k ** (order + 2) * special.kv(order, k)
        below = np.cumsum(density * k) - density * k / 2
        return np.exp(np.interp(shares, below / below[-1], logs))


@lru_cache(maxsize=256)
def stretch(covariance: Covariance, marginal: Distribution) -> float:
    """ln s, where a normal field with lengths s ℓ gives the physical values the correlation ρ.

    This is Nataf's correction within the family of ρ: point by point it would not stay positive
    definite. s makes the largest error least, which is about 0.01 for a lognormal CoV of 0.5.
    """
    if marginal.kind == "predictive":
        raise SurefemError(
            "The doubt about a few tests is the same at every point, so from_tests cannot be the "
            'marginal of a field. Use from_tests(..., of="mean") as an input of its own, and '
            "multiply it by a field with a mean of 1."
        )
    h, logs = np.linspace(0, 6, 121), np.linspace(0, 1.5, 151)
    physical = nataf.own_correlation(marginal, covariance(h / np.exp(logs)[:, None]))
    return float(logs[np.argmin(np.abs(physical - covariance(h)).max(axis=1))])
