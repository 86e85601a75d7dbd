"""What every distribution shares. A family is defined by its map x(u) from standard normal space.

Working with u = Φ⁻¹(F(x)) instead of F keeps both tails accurate: F rounds to 1 at u = 8.3.
"""

import math
import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from surefem.errors import Notice, SurefemError, check_number
from surefem.sampling.distributions.fractiles import match_fractiles
from surefem.sampling.distributions.truncation import Truncation

Array = NDArray[np.float64]

U_LIMIT = 37.5
"""Beyond this, Φ(-u) is no longer a normal floating-point number."""

GRID = np.arange(-37 * 32, 37 * 32 + 1) / 32
WEIGHTS = np.exp(-0.5 * GRID**2) / (32 * math.sqrt(2 * math.pi))
"""The trapezoidal rule for E[f(U)], which converges geometrically for a smooth f."""


class Step(NamedTuple):
    """A discrete value. x(u) stays at it while u goes from ``low`` to ``high``."""

    value: float
    low: float
    high: float

    @property
    def middle(self) -> float:
        """The u that splits the probability of this value in two equal halves."""
        side = 1 if self.low + self.high < 0 else -1
        both = np.logaddexp(*special.log_ndtr([side * self.low, side * self.high]))
        return side * float(special.ndtri_exp(both - math.log(2)))


def spread(family: str, mean: float, sd: object, cov: object) -> float:
    """The standard deviation, from exactly one of ``sd`` and ``cov`` = sd / |mean|."""
    if sd is not None and cov is not None:
        raise SurefemError(f"{family} was given both sd and cov. Give only one of them.")
    if sd is not None:
        return check_number(f"The sd of {family}", sd, above=0)
    if cov is None:
        raise SurefemError(f"{family} needs sd (standard deviation) or cov (sd / mean).")
    if mean == 0:
        raise SurefemError(f"{family} has mean 0, for which cov means nothing. Give sd instead.")
    ratio = check_number(f"The cov of {family}", cov, above=0)
    if ratio >= 3:
        text = f"{family} has a cov of {ratio:g}, or {ratio:.0%}."
        text += f" For {ratio:g}%, write {ratio / 100:g}."
        warnings.warn(Notice("large_cov", text), stacklevel=3)
    return check_number(f"The sd of {family}", ratio * abs(mean), above=0)


def _bound(name: str, value: object, default: float) -> float:
    unset = value is None or (isinstance(value, float) and value == default)
    return default if unset else check_number(name, value)


def _elementwise(function: Callable[[Array], Array], values: ArrayLike) -> Any:
    """``function`` of a flat array, applied to a number or to an array of any shape."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise SurefemError(f"A distribution takes numbers only: {error}.") from None
    with np.errstate(all="ignore"):
        return function(array.ravel()).reshape(array.shape)[()]


class Distribution:
    """A random variable: the base class of `Normal`, `Lognormal` and the other families.

    You give the moments of the variable before it is truncated. The attributes `mean`, `sd` and
    `cov` describe it afterwards. A distribution cannot be changed; `replace` makes a new one.

    Parameters
    ----------
    mean : float
        The mean before any truncation.
    sd : float, optional
        The standard deviation, in the unit of the variable. Give either `sd` or `cov`.
    cov : float, optional
        The coefficient of variation, sd / |mean|, as a fraction: 0.15 for 15%.
    lower, upper : float, optional
        Bounds at which the distribution is truncated. By default it has none.

    Attributes
    ----------
    kind : str
        The name of the family in a study file, such as "lognormal".
    parent_mean, parent_sd : float
        The mean and the standard deviation before truncation.
    lower, upper : float
        The least and the greatest possible value. They may be infinite.

    Examples
    --------
    >>> import surefem as sf
    >>> cut = sf.Normal(10, sd=5, lower=0)
    >>> isinstance(cut, sf.Distribution)
    True
    >>> cut.parent_mean, round(cut.mean, 3)
    (10.0, 10.276)
    """

    kind: ClassVar[str]
    """The family's name in a study file."""
    parent_mean: float
    """The mean before truncation, which is the one that ``replace`` changes."""
    parent_sd: float
    """The standard deviation before truncation."""
    lower: float
    upper: float

    _floor: ClassVar[float] = -math.inf
    _names: ClassVar[tuple[str, ...]] = ()
    _native: tuple[float, ...]
    _range: tuple[float, float]
    _cut: Truncation | None
    _fitted_to: int | None = None
    """The number of measured values, where its parameters were fitted to some."""

    def __init__(
        self,
        mean: float,
        *,
        sd: float | None = None,
        cov: float | None = None,
        lower: float | None = None,
        upper: float | None = None,
    ) -> None:
        family = type(self).__name__
        mean = check_number(f"The mean of {family}", mean, above=self._floor)
        sd = spread(family, mean, sd, cov)
        self._define(mean, sd, self._from_moments(mean, sd), lower, upper)

    @classmethod
    def from_fractiles(
        cls,
        fractiles: Mapping[Any, float],
        *,
        mean: float | None = None,
        sd: float | None = None,
        cov: float | None = None,
        **options: float | None,
    ) -> Self:
        """Makes the distribution from two fractiles, or from one fractile and one moment.

        A characteristic strength is often the 5% fractile. The fractiles and moments are those
        before truncation. If two members of the family fit, the narrower one is returned.

        Parameters
        ----------
        fractiles : dict
            One or two entries `{p: x}`, which mean P(X ≤ x) = p. An `Exponential` takes one
            entry and no moment.
        mean, sd, cov : float, optional
            With one fractile, give exactly one of these.
        **options : float
            `lower` and `upper` truncate the result. `shift` is that of a `Lognormal`. `least` is
            the least possible value, at which a `Lognormal` starts or a `Normal` is cut off; the
            fractiles and the moment then hold for the bounded variable.

        Returns
        -------
        Distribution
            A member of this family.

        Raises
        ------
        SurefemError
            If no member of the family fits or, with `least`, if two do.

        Examples
        --------
        >>> import surefem as sf
        >>> round(sf.Lognormal.from_fractiles({0.05: 30}, cov=0.15).mean, 2)
        38.77
        """
        if len(cls._names) != 2 and cls.kind not in ("lognormal", "exponential"):
            raise SurefemError(f"Fractiles do not decide a {cls.__name__}. Give its parameters.")
        return match_fractiles(cls, fractiles, {"mean": mean, "sd": sd, "cov": cov}, options)

    @property
    def mean(self) -> float:
        """The mean of the variable as truncated."""
        return self._moments[0]

    @property
    def sd(self) -> float:
        """The standard deviation of the variable as truncated."""
        return self._moments[1]

    @property
    def cov(self) -> float:
        """The coefficient of variation, sd / |mean|. It is infinite if the mean is zero."""
        return self.sd / abs(self.mean) if self.mean else math.inf

    @property
    def parameters(self) -> dict[str, float]:
        """The native parameters, as the family's ``from_parameters`` takes them."""
        return dict(zip(self._names, self._native, strict=True))

    def pdf(self, x: ArrayLike) -> Any:
        """The probability density. It leaves out the probability of any discrete value.

        Parameters
        ----------
        x : float or array_like
            Values of the variable.

        Returns
        -------
        float or ndarray
            The density, per unit of x, in the shape of `x`.
        """
        return _elementwise(self._density, x)

    def cdf(self, x: ArrayLike) -> Any:
        """The cumulative distribution function F.

        Parameters
        ----------
        x : float or array_like
            Values of the variable.

        Returns
        -------
        float or ndarray
            P(X ≤ x), in the shape of `x`.
        """
        return special.ndtr(_elementwise(self._standard, x))

    def sf(self, x: ArrayLike) -> Any:
        """The probability of exceedance. Far in the upper tail it is more accurate than 1 − cdf.

        Parameters
        ----------
        x : float or array_like
            Values of the variable.

        Returns
        -------
        float or ndarray
            P(X > x), in the shape of `x`.
        """
        return special.ndtr(-_elementwise(self._standard, x))

    def ppf(self, p: ArrayLike) -> Any:
        """The fractile, or quantile: the inverse of `cdf`.

        Parameters
        ----------
        p : float or array_like
            Probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            The x with P(X ≤ x) = p, in the shape of `p`.
        """
        return self.from_standard(_elementwise(_probit, p))

    def isf(self, p: ArrayLike) -> Any:
        """The value that is exceeded with a given probability: the inverse of `sf`.

        Parameters
        ----------
        p : float or array_like
            Probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            The x with P(X > x) = p, in the shape of `p`.
        """
        return self.from_standard(-_elementwise(_probit, p))

    def from_standard(self, u: ArrayLike) -> Any:
        """Maps standard normal values to values of the variable.

        Parameters
        ----------
        u : float or array_like
            Standard normal values.

        Returns
        -------
        float or ndarray
            x = F⁻¹(Φ(u)), in the shape of `u`.
        """
        return _elementwise(self._physical, u)

    def to_standard(self, x: ArrayLike) -> Any:
        """Maps values of the variable to standard normal values.

        u is infinite only where x is impossible. At a bound, u is that of the nearest number
        inside the bound. A discrete value gets the u in the middle of its probability.

        Parameters
        ----------
        x : float or array_like
            Values of the variable.

        Returns
        -------
        float or ndarray
            u = Φ⁻¹(F(x)), in the shape of `x`.
        """

        def finite(x: Array) -> Array:
            inside = (x >= self.lower) & (x <= self.upper) & np.isfinite(x)
            ends = np.nextafter([self.lower, self.upper], [self.upper, self.lower])
            u = self._standard(np.where(inside, np.clip(x, *ends), x))
            for step in self._steps:
                u[x == step.value] = step.middle
            return np.where(inside & np.isinf(u), np.sign(u) * U_LIMIT, u)

        return _elementwise(finite, x)

    def replace(
        self, *, mean: float | None = None, sd: float | None = None, cov: float | None = None
    ) -> Self:
        """Makes a distribution of the same family and bounds, with other moments.

        A `Uniform`, a `Triangular`, a scipy distribution and one that is made from a table or from
        other distributions are shifted and stretched as a whole, with their bounds.

        Parameters
        ----------
        mean : float, optional
            The new mean before truncation. If only this is given, the sd stays the same.
        sd, cov : float, optional
            The new standard deviation, or its ratio to the mean. Give at most one.

        Returns
        -------
        Distribution
            The new distribution.
        """
        if mean is None and sd is None and cov is None:
            return self
        if not math.isfinite(self.parent_sd):
            raise SurefemError(f"{self!r} has no finite mean and sd to change.")
        mean = self.parent_mean if mean is None else check_number("mean", mean)
        keep = sd is None and cov is None
        sd = self.parent_sd if keep else spread(type(self).__name__, mean, sd, cov)
        return self._with_moments(mean, sd)

    def __repr__(self) -> str:
        options = "".join(f", {key}={value:.10g}" for key, value in self._options().items())
        return f"{type(self).__name__}({self.parent_mean:.10g}, sd={self.parent_sd:.10g}{options})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Distribution) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A distribution cannot be changed. Make another with replace().")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("A distribution cannot be changed. Make another with replace().")

    def __getstate__(self) -> dict[str, Any]:
        # The size of a fitted sample is left out, so that it cannot change a model's fingerprint.
        return {key: value for key, value in vars(self).items() if key != "_fitted_to"}

    @property
    def _steps(self) -> tuple[Step, ...]:
        return ()

    def _for_design(self) -> "Distribution":
        """The form that places a solver's points. Its digits must stay, to find the stored runs."""
        return self

    # Each family defines these four methods for the variable before truncation (the parent):
    # its native parameters, x(u), u(x) and the log density. x is always within its support.

    def _from_moments(self, mean: float, sd: float) -> tuple[float, ...]:
        raise NotImplementedError

    def _x(self, u: Array) -> Array:
        raise NotImplementedError

    def _u(self, x: Array) -> Array:
        raise NotImplementedError

    def _log_pdf(self, x: Array) -> Array:
        raise NotImplementedError

    def _define(
        self,
        mean: float,
        sd: float,
        native: tuple[float, ...],
        lower: float | None = None,
        upper: float | None = None,
        natural: tuple[float, float] | None = None,
    ) -> Self:
        family = type(self).__name__
        if not (math.isfinite(mean) and 0 < sd < math.inf and self._check_native(native)):
            raise SurefemError(f"{family} has no finite mean and sd with these values. Check them.")
        natural = natural or (self._floor, math.inf)
        low = max(_bound(f"The lower bound of {family}", lower, -math.inf), natural[0])
        high = min(_bound(f"The upper bound of {family}", upper, math.inf), natural[1])
        if low >= high:
            raise SurefemError(f"{family} needs lower ({low:g}) to be less than upper ({high:g}).")
        vars(self).update(parent_mean=mean, parent_sd=sd, lower=low, upper=high)
        vars(self).update(_native=native, _range=natural, _cut=None)
        if (low, high) != natural:
            vars(self)["_cut"] = Truncation(self)
        return self

    def _check_native(self, native: tuple[Any, ...]) -> bool:
        return all(map(math.isfinite, native))

    def _key(self) -> tuple[object, ...]:
        return self.kind, self._native, self.lower, self.upper

    def _options(self) -> dict[str, float]:
        """The constructor's arguments besides the moments."""
        bounds = zip(("lower", "upper"), (self.lower, self.upper), self._range, strict=True)
        return {name: value for name, value, natural in bounds if value != natural}

    def _with_moments(self, mean: float, sd: float) -> Self:
        return type(self)(mean, sd=sd, **self._options())

    @cached_property
    def _moments(self) -> tuple[float, float]:
        if self._cut is None:
            return self.parent_mean, self.parent_sd
        return moments_of(self)

    def _physical(self, u: Array) -> Array:
        x = np.clip(self._cut.physical(u) if self._cut else self._x(u), self.lower, self.upper)
        x[u == -np.inf] = self.lower
        x[u == np.inf] = self.upper
        return x

    def _standard(self, x: Array) -> Array:
        inside = np.clip(x, self.lower, self.upper)
        u = self._cut.standard(inside) if self._cut else self._u(inside)
        u = np.where(x <= self.lower, -np.inf, np.where(x >= self.upper, np.inf, u))
        for step in self._steps:
            u[x == step.value] = step.high
        return u

    def _density(self, x: Array) -> Array:
        log = self._log_pdf(np.clip(x, self.lower, self.upper))
        density = np.exp(log - self._cut.log_mass if self._cut else log)
        return np.where((x < self.lower) | (x > self.upper) | np.isinf(x), 0.0, density)


def moments_of(variable: Distribution) -> tuple[float, float]:
    """The mean and sd by quadrature in u. Each stretch between two steps has a rule of its own."""
    u, weights = GRID, WEIGHTS
    if variable._steps:
        ends = [end for step in variable._steps for end in (step.low, step.high)]
        edges = np.unique(np.clip([*ends, *GRID[::8]], GRID[0], GRID[-1]))
        nodes, shares = np.polynomial.legendre.leggauss(8)
        halves = np.diff(edges)[:, None] / 2
        u = (edges[:-1, None] + halves * (1 + nodes)).ravel()
        weights = (halves * shares).ravel() * np.exp(-0.5 * u**2) / math.sqrt(2 * math.pi)
    x = variable.from_standard(u)
    median = float(variable.from_standard(0.0))
    mean = median + math.fsum(weights * (x - median))
    sd = math.hypot(*(np.sqrt(weights) * (x - mean)))
    return (0.0 if abs(mean) < 1e-14 * sd else float(mean)), sd


def centre_of(variable: Distribution) -> float:
    """A typical value: the mean, or the median if there are discrete values or no mean."""
    has_mean = math.isfinite(variable.mean) and not variable._steps
    return variable.mean if has_mean else float(variable.from_standard(0.0))


def scatter_of(variable: Distribution) -> float:
    """The sd or, if that is infinite, half the distance between the values at u = ±1."""
    if math.isfinite(variable.sd):
        return variable.sd
    return float(np.ptp(variable.from_standard([-1.0, 1.0]))) / 2


def width_of(variable: Distribution) -> float:
    """The distance within which two values count as near each other.

    It is about one sd at the median, and at most the gap between two discrete values.
    """
    gaps = np.diff([step.value for step in variable._steps])
    width = float(np.ptp(variable.from_standard([-0.5, 0.5]))) or scatter_of(variable)
    return float(gaps.min(initial=width))


def _probit(p: Array) -> Array:
    wrong = (p < 0) | (p > 1)
    if wrong.any():
        raise SurefemError(f"A probability lies between 0 and 1, not at {p[wrong][0]:g}.")
    return special.ndtri(p)
