"""What a few tests say of the next value, or of the mean: the Bayesian predictive distribution.

It is that of EN 1990, Annex D, and with a prior that of Rackwitz (1983), Predictive distribution of
strength under control.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from surefem.errors import SurefemError, check_choice, check_number
from surefem.sampling.distributions.derived import Derived, read_numbers
from surefem.sampling.distributions.distribution import Array, Distribution, moments_of, spread
from surefem.sampling.distributions.families import Lognormal, Normal, by_tail, from_tails
from surefem.sampling.distributions.maxima import Maximum
from surefem.sampling.distributions.mixture import Component, Mixture

_HUGE = 1e300


class Predictive(Derived):
    """``parent`` with its standard normal u replaced by ``width`` times Student's T.

    T is cut where the variable would pass ``lower`` or ``upper``.
    """

    kind = "predictive"
    _native: tuple[Distribution, float, float]  # type: ignore[assignment]

    def __init__(
        self,
        parent: Distribution,
        width: float,
        freedom: float,
        *,
        lower: float | None = None,
        upper: float | None = None,
    ) -> None:
        native: Any = parent, width, freedom
        self._define(parent.mean, parent.sd, native, lower, upper, (parent.lower, parent.upper))
        mean, sd = self._finite_moments()
        vars(self).update(parent_mean=mean, parent_sd=sd)

    def characteristic(self, p: float = 0.05) -> float:
        """The characteristic value: the x with P(X ≤ x) = p."""
        return float(self.ppf(check_number("p", p, above=0, below=1)))

    def __repr__(self) -> str:
        parent, _, freedom = self._native
        low, median, high = self.ppf([0.05, 0.5, 0.95])
        known = "known scatter" if math.isinf(freedom) else f"{freedom:g} degrees of freedom"
        return (
            f"Predictive({parent.kind}, {known}; median {median:.4g}, 5% {low:.4g}, 95% {high:.4g})"
        )

    def _check_native(self, native: tuple[Any, ...]) -> bool:
        return True

    def _finite_moments(self) -> tuple[float, float]:
        """The mean and sd, each infinite where it does not exist.

        Without bounds, T has only the moments below its degrees of freedom, and exp(T) has none.
        """
        parent, width, freedom = self._native
        is_open = math.isinf(self.lower) or math.isinf(self.upper)
        if is_open and math.isfinite(freedom) and parent.kind != "normal":
            return math.inf, math.inf
        if is_open and freedom <= 2:
            return (parent.mean if freedom > 1 and self._cut is None else math.inf), math.inf
        if parent.kind == "normal" and self._cut is None:
            return parent.mean, parent.sd * width / math.sqrt(1 - 2 / freedom)
        return moments_of(self)

    def _x(self, u: Array) -> Array:
        parent, width, freedom = self._native
        if math.isfinite(freedom):
            u = by_tail(
                u, lambda p: -_student_tail(freedom, p), lambda p: _student_tail(freedom, p)
            )
        return np.clip(parent._x(width * u), -_HUGE, _HUGE)

    def _u(self, x: Array) -> Array:
        parent, width, freedom = self._native
        t = parent._u(x) / width
        if math.isinf(freedom):
            return t
        return from_tails(special.stdtr(freedom, t), special.stdtr(freedom, -t))

    def _log_pdf(self, x: Array) -> Array:
        from scipy import stats

        parent, width, freedom = self._native
        z = parent._u(x)
        log_slope = parent._log_pdf(x) - stats.norm.logpdf(z)
        log = stats.t.logpdf(z / width, freedom) - math.log(width) + log_slope
        return np.where(np.isfinite(z), log, -np.inf)


def _student_tail(freedom: float, p: Array) -> Array:
    """The t ≥ 0 that T exceeds with the probability p, also where p is tiny."""
    far = special.betaincinv(freedom / 2, 0.5, 2 * p)
    near = special.betainccinv(0.5, freedom / 2, 2 * p)
    return np.sqrt(freedom * near / np.maximum(far, 1 / _HUGE))


class _Knowledge(NamedTuple):
    """A normal sample: its mean and number of tests, and its sd and degrees of freedom."""

    mean: float
    tests: float
    sd: float
    freedom: float


def from_tests(
    values: ArrayLike,
    *,
    family: str = "normal",
    of: str = "value",
    cov: float | None = None,
    prior: Mapping[str, float] | None = None,
    lower: float | None = None,
    upper: float | None = None,
) -> Predictive:
    """The predictive distribution from a few tests, whose mean and sd are themselves uncertain.

    For n tests with the mean m and the sd s, the next value is m + s √(1 + 1/n) T, and the mean is
    m + s T / √n. T is Student's, with n − 1 degrees of freedom (EN 1990, Annex D).

    Parameters
    ----------
    values : list of float
        Independent test results: at least two, or one with ``cov`` or ``prior``.
    family : {"normal", "lognormal"}, default "normal"
        With "lognormal" the formulas hold for the logarithms, and the mean is the geometric one.
    of : {"value", "mean"}, default "value"
        "mean" is for a failure that averages over much more ground than a test does.
    cov : float, optional
        The coefficient of variation of single values, where it is known from experience.
    prior : dict, optional
        Earlier experience: its arithmetic ``"mean"``, its ``"sd"`` or ``"cov"``, and ``"n"``, the
        number of tests that it is worth. If you give ``cov``, give only the mean and n here.
    lower, upper : float, optional
        Bounds at which the result is truncated.

    Returns
    -------
    Distribution
        Its method ``characteristic(p=0.05)`` gives the fractile p. A lognormal one without ``cov``
        or ``upper`` has no finite mean. Its median is then used in place of the mean, and it can
        have only a rank correlation.

    References
    ----------
    EN 1990, Basis of structural design, Annex D.

    Rackwitz (1983). Predictive distribution of strength under control. Materials and Structures
    16, 259-267.

    Examples
    --------
    >>> import surefem as sf
    >>> cu = sf.from_tests([52, 61, 47, 58, 66, 55], family="lognormal")
    >>> round(cu.characteristic(), 2)
    43.25
    """
    is_log = check_choice("family", family, ("normal", "lognormal")) == "lognormal"
    check_choice("of", of, ("value", "mean"))
    x = read_numbers("the tests", values, least=2 if cov is None and prior is None else 1)
    if is_log and x.min() <= 0:
        raise SurefemError(f"A lognormal variable is positive, but one test is {x.min():g}.")
    y = np.log(x) if is_log else x
    known = _Knowledge(y.mean(), len(y), y.std(ddof=1) if len(y) > 1 else 0.0, len(y) - 1)
    if prior is not None:
        known = _pooled(known, _read_prior(prior, is_log, cov))
    if cov is not None:
        sd = spread("from_tests", 1.0 if is_log else known.mean, None, cov)
        sd = math.sqrt(math.log1p(sd**2)) if is_log else sd
        known = known._replace(sd=sd, freedom=math.inf)
    if not (known.sd > 1e-12 * abs(known.mean) and known.freedom >= 1):
        raise SurefemError("The tests show no scatter. Give its cov, or a prior.")
    parent = (Lognormal if is_log else Normal).from_parameters(known.mean, known.sd)
    width = math.sqrt(1 / known.tests + (1 if of == "value" else 0))
    return Predictive(parent, width, known.freedom, lower=lower, upper=upper)


def _read_prior(prior: Any, is_log: bool, cov: float | None) -> _Knowledge:
    """The prior's mean is the arithmetic one. ``cov`` is the known CoV, if there is one."""
    has_cov = cov is not None
    if not isinstance(prior, Mapping) or not {"mean", "n"} <= prior.keys():
        raise SurefemError(
            'prior needs a mean, and the number of tests that it is worth: {"mean": 55, '
            '"cov": 0.2, "n": 3}.'
        )
    for key in prior:
        check_choice("key of prior", key, ("mean", "n") if has_cov else ("mean", "n", "sd", "cov"))
    mean = check_number("The mean of the prior", prior["mean"], above=0 if is_log else None)
    count = check_number("n of the prior", prior["n"], above=0)
    if has_cov:
        sd = check_number("The cov of from_tests", cov, above=0) * abs(mean)
    else:
        sd = spread("The prior", mean, prior.get("sd"), prior.get("cov"))
    if is_log:
        variance = math.log1p((sd / mean) ** 2)
        mean, sd = math.log(mean) - variance / 2, math.sqrt(variance)
    return _Knowledge(mean, count, sd, max(count - 1, 0))


def _pooled(a: _Knowledge, b: _Knowledge) -> _Knowledge:
    """The mean and sd of the two samples taken together."""
    count, freedom = a.tests + b.tests, a.freedom + b.freedom + 1
    mean = (a.tests * a.mean + b.tests * b.mean) / count
    between = a.tests * b.tests / count * (a.mean - b.mean) ** 2
    squares = a.freedom * a.sd**2 + b.freedom * b.sd**2 + between
    return _Knowledge(mean, count, math.sqrt(squares / freedom), freedom)


def freedom_of(variable: object) -> float:
    """The least degrees of freedom of any Student's T in it; infinite if it holds none."""
    if isinstance(variable, Predictive):
        return variable._native[2]
    if isinstance(variable, Mixture):
        return min(map(freedom_of, variable._native[0]))
    return min(map(freedom_of, variable._native)) if isinstance(variable, Derived) else math.inf


def fitted_count(variable: Component) -> int | None:
    """The number of values to which it was fitted, or the least of any of its parts."""
    if isinstance(variable, Maximum):
        return fitted_count(variable._native[0])
    if isinstance(variable, Mixture):
        return min(filter(None, map(fitted_count, variable._native[0])), default=None)
    return None if isinstance(variable, float) else variable._fitted_to


def with_doubt(variable: Component) -> Component:
    """The variable with each maximum-likelihood fit widened by the uncertainty of its parameters.

    For a normal or lognormal fit that is the predictive distribution. For other families the same
    widening is applied in standard normal space, as an approximation.
    """
    if isinstance(variable, Maximum):
        return Maximum(with_doubt(variable._native[0]), variable._native[1])
    if isinstance(variable, Mixture):
        return Mixture([with_doubt(each) for each in variable._native[0]], variable._native[1])
    if isinstance(variable, float) or not variable._fitted_to:
        return variable
    count = variable._fitted_to
    return Predictive(variable, math.sqrt((count + 1) / (count - 1)), count - 1)
