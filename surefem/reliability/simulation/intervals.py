"""95% intervals for a sampled probability."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, ndtri, stdtrit

_LEAST_VARIANCE = 2.25
"""Of a count: replicates that all agree still leave room for three events that none has seen."""


def binomial_interval(failures: float, n: float) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval; one-sided when no sample, or every sample, fails."""
    if failures == 0:
        return 0.0, float(-np.expm1(np.log(0.05) / n))
    if failures == n:
        return 0.05 ** (1 / n), 1.0
    low = betaincinv(failures, n - failures + 1, 0.025)
    return float(low), float(betaincinv(failures + 1, n - failures, 0.975))


def effective_interval(p: float, cov: float, freedom: float = np.inf) -> tuple[float, float]:
    """The binomial interval of a random sample that is as precise as the estimate 0 < p < 1.

    That sample has (1 − p) / (p cov²) rows, times (z / t)² when the CoV itself rests on few
    degrees of ``freedom`` (Korn and Graubard).
    """
    widening = stdtrit(min(max(freedom, 1), 1e9), 0.975) / ndtri(0.975)
    failures = float((1 - p) / (cov * widening) ** 2)
    scale = max(p, 1e-6) / p  # rarer events are Poisson, and the limits scale with p
    low, high = binomial_interval(failures, failures / (p * scale))
    return low / scale, high / scale


def weighted_interval(pf: float, cov: float, freedom: float = np.inf) -> tuple[float, float]:
    """The interval of a Pf from weighted samples, which may also be 0, or near 1.

    Below one half it is ``effective_interval``. From there it is symmetric. Samples that all agree
    have a CoV of 0 and yet prove little, so the interval always keeps some width.
    """
    if not pf:
        return 0.0, 1.0
    if pf < 0.5 and cov > 0:
        return effective_interval(pf, max(cov, 1e-4), freedom)
    half = float(stdtrit(min(freedom, 1e6), 0.975)) * cov * pf
    half = max(half, 1e-4 if cov else 1e-3)
    return max(0.0, pf - half), min(1.0, pf + half)


@dataclass
class Replicates:
    """Sums over independent blocks of m samples with k failures each, which give the variance."""

    kk: int = 0
    km: int = 0
    mm: int = 0

    @classmethod
    def of(cls, failed: NDArray[np.intp], rows: int, block: int) -> Replicates:
        """From the numbers of the rows that ``failed``. The last block may be short."""
        m = np.diff(np.arange(0, rows, block), append=rows)
        k = np.bincount(failed // block, minlength=len(m))
        return cls(int(k @ k), int(k @ m), int(m @ m))

    def __add__(self, other: Replicates) -> Replicates:
        return Replicates(self.kk + other.kk, self.km + other.km, self.mm + other.mm)

    def freedom(self, n: int) -> float:
        return n**2 / self.mm - 1

    def cov(self, failures: int, n: int) -> float:
        """Of p = failures / n, from Var(failures) = Σ(k − m p)² (1 + 1 / freedom)."""
        binomial = failures * (1 - failures / n)
        if self.freedom(n) < 1:
            return float(np.sqrt(binomial) / failures)
        scatter = (self.kk * n**2 - 2 * self.km * failures * n + self.mm * failures**2) / n**2
        variance = max(scatter * (1 + 1 / self.freedom(n)), min(binomial, _LEAST_VARIANCE))
        return float(np.sqrt(variance) / failures)
