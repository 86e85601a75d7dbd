"""One maximum-likelihood fit, with a time limit and guards against fits that only look good."""

import inspect
import math
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import Any

import numpy as np

from surefem.sampling.distributions.by_name import FAMILIES
from surefem.sampling.distributions.distribution import Array, Distribution
from surefem.sampling.distributions.scipy_wrapper import Scipy

OWN = {
    "normal": "norm",
    "gumbel": "gumbel_r",
    "lognormal": "lognorm",
    "weibull": "weibull_min",
    "frechet": "invweibull",
    "gamma": "gamma",
    "exponential": "expon",
}
"""The families of surefem that can be fitted, with their names in scipy."""
_FROM_ZERO = ("lognormal", "weibull", "frechet", "gamma", "exponential")


@dataclass(frozen=True)
class Fit:
    family: str
    status: str
    reason: str = ""
    distribution: Distribution | None = None
    aic: float = math.nan
    histogram_error: float = math.nan


class _OutOfTime(BaseException):
    """Not an Exception, which scipy would catch in places."""


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """Stops this thread at its first call of scipy's statistics or quadrature after the limit.

    A trace function needs neither signals nor a process, and leaves nothing running.
    """
    deadline, previous = time.monotonic() + seconds, sys.gettrace()

    def check(frame: FrameType, event: str, argument: Any) -> None:
        if (
            time.monotonic() > deadline
            and frame.f_globals.get("__name__", "").startswith(("scipy.stats", "scipy.integrate"))
            and not frame.f_code.co_flags & inspect.CO_GENERATOR  # may be closing, and swallow it
        ):
            raise _OutOfTime

    sys.settrace(check)
    try:
        yield
    finally:
        sys.settrace(previous)


def fit_family(family: str, x: Array, timeout: float) -> Fit:
    """``family`` fitted to the sorted values ``x``."""
    from scipy import stats

    if family in _FROM_ZERO and x[0] <= 0:
        return Fit(family, "rejected", "It needs positive data.")
    generator = getattr(stats, OWN.get(family, family))
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # noqa: SIM117
            with _time_limit(timeout):
                return _fit(family, generator, x)
    except _OutOfTime:
        return Fit(family, "timeout", f"It took more than {timeout:g} s.")
    except Exception as error:  # scipy's hundred families fail in many ways
        return Fit(family, "failed", str(error)[:200] or type(error).__name__)


def _fit(family: str, generator: Any, x: Array) -> Fit:
    # scipy's optimiser has absolute tolerances, so it gets data of order one, whatever the units.
    fixed = {"floc": 0} if family in _FROM_ZERO else {}
    centre, unit = (0.0, float(np.median(x))) if fixed else (float(np.median(x)), float(x.std()))
    *shapes, location, scale = map(float, generator.fit((x - centre) / unit, **fixed))
    location, scale = centre + unit * location, unit * scale
    frozen = generator(*shapes, loc=location, scale=scale)
    log_density = frozen.logpdf(x)
    if not np.isfinite(log_density).all():
        return Fit(family, "rejected", "Its density is zero or infinite at a data point.")
    if not fixed and (flaw := _flaw(frozen, x, np.exp(log_density))):
        return Fit(family, "rejected", flaw)
    aic = 2 * (len(shapes) + 2 - len(fixed)) - 2 * float(log_density.sum())
    error, limit = _histogram_error(frozen, x)
    fitted = _own(family, shapes, location, scale) if family in OWN else Scipy(frozen)
    vars(fitted)["_fitted_to"] = len(x)
    if ties := _ties(frozen, x):
        return Fit(family, "poor", ties, fitted, aic, error)
    if error <= limit:
        return Fit(family, "ok", "", fitted, aic, error)
    return Fit(family, "poor", f"Its histogram error is above {limit:.2g}.", fitted, aic, error)


def _own(family: str, shapes: list[float], location: float, scale: float) -> Distribution:
    make = FAMILIES[family].from_parameters
    if family == "lognormal":
        return make(math.log(scale), *shapes)
    if family == "exponential":
        return make(1 / scale)
    return make(*(shapes or [location]), scale)


def _flaw(frozen: Any, x: Array, density: Array) -> str:
    """Why a fit with a free location only looks good, or the empty text if it is sound.

    Such a fit can raise its likelihood by ending at the last value, or by a spike on one value.
    """
    distinct = np.unique(x)
    middle = float(np.ptp(np.quantile(distinct, [0.25, 0.75])))
    tails = (frozen.cdf(x[0]), density[0]), (frozen.sf(x[-1]), density[-1])
    if any(beyond < 0.1 * middle / len(x) * height for beyond, height in tails):
        return "It ends at the data, as if nothing more extreme could occur."
    peak, spacing = x[np.argmax(density)], middle / len(distinct)
    around = (frozen.cdf(peak + spacing) - frozen.cdf(peak - spacing)) / (2 * spacing)
    if density.max() > 2 * around:
        return "Its likelihood comes from a spike on a data point."
    return ""


def _ties(frozen: Any, x: Array) -> str:
    """Names a value that occurs more often than rounding explains, or in a third of the data."""
    from scipy.special import bdtrc

    values, counts = np.unique(x, return_counts=True)
    half_step = np.quantile(np.diff(values), 0.25) / 2
    rounded_to = frozen.cdf(values + half_step) - frozen.cdf(values - half_step)
    chance = bdtrc(counts - 1, len(x), np.minimum(2 * rounded_to, 1))
    is_heap = (counts >= max(3, len(x) / 50)) & (chance < 0.01 / len(values))
    is_heap |= counts >= max(4, len(x) / 3)
    is_heap[0] |= values[0] == 0 and counts[0] >= max(2, len(x) / 20)
    if not is_heap.any():
        return ""
    worst = np.argmax(counts * is_heap)
    return (
        f"{counts[worst]:,} of the {len(x):,} values are {values[worst]:g}, which no continuous "
        "distribution explains. Fit the others, and join the two in a Mixture; or use Discrete."
    )


def _histogram_error(frozen: Any, x: Array) -> tuple[float, float]:
    """½ Σ |share of data − probability| over k bins of about equal count, and its limit.

    Chance alone gives about 0.4 √(k/n). The limit is 0.05 more than twice that.
    """
    n = len(x)
    gaps = np.flatnonzero(np.diff(x)) + 1  # edges lie between distinct values, for rounded data
    wanted = np.linspace(0, n, min(round(math.sqrt(n)), 30) + 1)[1:-1]
    cuts = np.unique(gaps[np.minimum(np.searchsorted(gaps, wanted), len(gaps) - 1)])
    excess = frozen.cdf((x[cuts - 1] + x[cuts]) / 2) - cuts / n
    error = float(np.abs(np.diff(excess, prepend=0, append=0)).sum() / 2)
    return error, 0.05 + 0.8 * math.sqrt((len(cuts) + 1) / n)
