"""A Gaussian process through runs whose values are known only to lie in an interval.

Expectation propagation (Rasmussen and Williams 2006, section 3.6) replaces each interval with the
value and variance that have the same effect, given all the other runs.
"""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from surefem.core.columns import Array
from surefem.surrogates.gaussian_process.composite import CompositeProcess

_DAMPING = 0.5


def within_intervals(process: CompositeProcess, low: Array, high: Array) -> CompositeProcess:
    """The process with the same kernel, and stand-ins for its values."""
    least_precision = 0.01 / (high - low) ** 2
    for _ in range(12):
        mean, sd = process.left_out
        variance = np.maximum(sd**2 - process.rounding, 1e-6 * sd**2)
        shift, kept = _truncated(
            (low - mean) / np.sqrt(variance), (high - mean) / np.sqrt(variance)
        )
        precision = np.maximum((1 / kept - 1) / variance, least_precision)
        pull = precision * mean + shift * np.sqrt(variance) * (precision + 1 / variance)
        precision += _DAMPING * (1 / process.rounding - precision)
        pull += _DAMPING * (process.values / process.rounding - pull)
        process = replace(process, values=pull / precision, rounding=1 / precision)
    return process


def _truncated(a: Array, b: Array) -> tuple[Array, Array]:
    """The mean and variance of a standard normal variable that lies between a and b."""
    side = np.where(a + b > 0, -1, 1)  # mirrored into the lower tail, which keeps the digits
    a, b = np.sort([side * a, side * b], axis=0)
    moved = np.maximum(-8 - b, 0)  # a run farther off than this is an outlier, and pulls no harder
    a, b = a + moved, b + moved
    log_mass = log_ndtr(b) + np.log(-np.expm1(log_ndtr(a) - log_ndtr(b)))
    at_a, at_b = (np.exp(-(end**2) / 2 - log_mass) / np.sqrt(2 * np.pi) for end in (a, b))
    mean = at_a - at_b
    variance = 1 + a * at_a - b * at_b - mean**2
    return side * mean, np.clip(variance, np.minimum((b - a) ** 2 / 24, 1e-3), 1)
