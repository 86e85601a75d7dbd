"""A property that varies from place to place."""

from __future__ import annotations

import copy
import dataclasses
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surefem.core.columns import Array
from surefem.errors import (
    Notice,
    SurefemError,
    about,
    check_choice,
    check_count,
    check_number,
    check_seed,
)
from surefem.sampling.distributions.scipy_wrapper import as_distribution
from surefem.sampling.fields.conditioning import FieldData, Kriging, read_field_data
from surefem.sampling.fields.covariances import COVARIANCES, Covariance, stretch
from surefem.sampling.fields.generators import GENERATORS, MOST_MODES
from surefem.sampling.fields.normal_field import (
    COARSE,
    NormalField,
    Structure,
    as_points,
    normal_field,
)
from surefem.sampling.fields.trend import Trend

_MOST_VALUES = 250_000_000
_REVISION = 1
"""Raised whenever the same coordinates come to mean other values, so that no run is reused."""


class RandomField:
    """A property that varies at random from place to place, such as the strength of ground.

    It has the same distribution at every point, and values are more alike the nearer they lie. Use
    it in `Inputs` in place of a distribution. It is x = F⁻¹(Φ(z)), where the normal field z is a
    sum of modes, each times an independent standard normal coordinate.

    Parameters
    ----------
    marginal : Distribution
        The distribution at each point. Its variance must be finite.
    length : float or sequence of float
        The correlation length ℓ, in the unit of the points: one for all axes, or one for each. It
        is not the scale of fluctuation, which is 2ℓ for "exponential".
    covariance : {"exponential", "gaussian", "spherical", "power"}, default "exponential"
        The correlation at the scaled distance h = √Σ(Δi/ℓi)². In this order it is exp(−h),
        exp(−h²), 1 − 1.5h + 0.5h³ up to h = 1, and (1 + h²)^(−exponent/2).
    points : array_like of shape (n, ndim), optional
        Where the field lies, such as the centres of elements, in one to three dimensions. A flat
        list is points on a line. Give either `points` or `box`.
    box : array_like of shape (ndim, 2), optional
        `[low, high]` for each axis.
    generator : str, default "auto"
        "cholesky", "karhunen_loeve", "spectral" or "turning_bands". "auto" takes Karhunen-Loève if
        that can keep `variance`, or if `modes` is given. Otherwise it takes Cholesky for up to
        2,000 given points, and else the spectral method.
    modes : int, optional
        The number of coordinates. By default it follows from `variance` for Karhunen-Loève, and is
        2,000 for "spectral" and "turning_bands".
    variance : float, optional
        The share of the variance that the Karhunen-Loève modes must keep; 0.99 by default. Use
        0.9999 where the weakest spot decides failure.
    angle : float, default 0
        Turns the first axis of `length` from x towards y, in degrees.
    exponent : float, optional
        The exponent of "power"; 1 by default.
    trend : str or callable, optional
        The mean at each place, which replaces the mean of the marginal. It is a formula in x (or
        r), y and z, or a function of the array of points.
    keep : {"cov", "sd"}, optional
        What stays the same along the trend. The default is "cov" for a marginal that cannot be
        negative, such as a lognormal, and "sd" for any other.
    data : DataFrame, dict, array_like or tuple, optional
        Up to 3,000 measured values, through which every realisation passes. Give a table with a
        column for each axis and one of values, rows of the same, a tuple `(points, values)`, or a
        dict `{point: value}`.

    References
    ----------
    Mantoglou and Wilson (1982). The turning bands method for simulation of random fields using line
    generation by a spectral method. Water Resources Research 18(5), 1379-1394.

    Examples
    --------
    >>> import numpy as np
    >>> import surefem as sf
    >>> x = np.linspace(0, 10, 21)
    >>> c = sf.RandomField(sf.Lognormal(40, cov=0.3), length=4, covariance="gaussian", points=x)
    >>> c.generator, c.modes
    ('karhunen_loeve', 4)
    >>> c.sample(3, seed=1).shape
    (3, 21)
    """

    # An instance sets these only if they are given, so that older fingerprints stay the same.
    _trend: Trend | None = None
    _data: FieldData | None = None

    def __init__(
        self,
        marginal: Any,
        *,
        length: ArrayLike,
        covariance: str = "exponential",
        points: ArrayLike | None = None,
        box: ArrayLike | None = None,
        generator: str = "auto",
        modes: int | None = None,
        variance: float | None = None,
        angle: float = 0.0,
        exponent: float | None = None,
        trend: str | Callable[..., ArrayLike] | None = None,
        keep: str | None = None,
        data: Any = None,
    ) -> None:
        self._marginal = as_distribution(marginal)
        if (points is None) == (box is None):
            raise SurefemError("A random field needs either points or a box, to say where it lies.")
        x, sides = (None, _sides(box)) if points is None else (as_points(points), None)
        ndim = len(sides or ()) if x is None else x.shape[1]
        if check_number("angle", angle) and ndim == 1:
            raise SurefemError("angle needs a field of two or three dimensions.")
        check_choice("generator", generator, GENERATORS)
        self._structure = Structure(
            _covariance(covariance, exponent),
            _lengths(length, ndim),
            float(angle),
            None if x is None else x.tobytes(),
            sides,
            generator,
            *_truncation(generator, modes, variance),
        )
        self._normal = normal_field(self._structure, self._stretch)
        if trend is None and keep is not None:
            raise SurefemError("keep says how the scatter follows a trend, and there is no trend.")
        if trend is not None:
            self._trend = Trend(trend, keep, self._marginal, self.points)
        if data is not None:
            self._data = read_field_data(data, ndim)
            self._kriging  # noqa: B018  It refuses data that the field cannot pass through.

    @property
    def marginal(self) -> Any:
        """The distribution at each point."""
        return self._marginal

    @property
    def points(self) -> Array:
        """The field's own points, of shape (n, ndim). For a box they are a grid over it."""
        return self._normal.points

    @property
    def generator(self) -> str:
        """The name of the generator in use, also where "auto" chose it."""
        return self._normal.generator.name

    @property
    def modes(self) -> int:
        """The number of standard normal coordinates."""
        return self._normal.generator.size

    @property
    def variance_kept(self) -> float:
        """The share of the variance of z that the coordinates carry, averaged over the field."""
        return self._normal.variance_kept

    @property
    def correlation_error(self) -> float:
        """The root mean square error in the correlation of z, over pairs of points."""
        return self._normal.correlation_error

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Warnings about the field, such as of too few modes. Every result on it repeats them."""
        found = []
        if self.variance_kept < 0.95 - 1e-9:
            text = (
                f"Its {self.modes:,} modes keep only {self.variance_kept:.1%} of the variance, "
                'and lost variance lowers Pf. Use more modes, a smaller box, or "spectral".'
            )
            found.append(Notice("few_modes", text))
        elif self.correlation_error > 0.05:
            text = (
                f"Its {self.modes:,} modes miss the correlation by {self.correlation_error:.2f} "
                "(root mean square). Use more modes."
            )
            found.append(Notice("few_modes", text))
        if self._structure.points is not None and len(self.points) >= 10:
            from scipy.spatial import KDTree

            scaled = self.points @ self._structure.scaling
            if np.median(KDTree(scaled).query(scaled, 2)[0][:, 1]) > COARSE * (1 + 1e-9):
                text = (
                    "Its points lie more than half a correlation length apart. If they are a "
                    "mesh, it is too coarse: refine it."
                )
                found.append(Notice("coarse_mesh", text))
        if self._kriging is not None:
            found += self._kriging.warnings
        return tuple(found)

    def sample(self, n: int, *, seed: int | None = None, points: ArrayLike | None = None) -> Array:
        """Draws realisations, and gives their values at some points.

        Parameters
        ----------
        n : int
            The number of realisations. The result may hold 250 million values.
        seed : int, optional
            The same seed gives the same realisations. By default they differ at each call.
        points : array_like of shape (m, ndim), optional
            Where the values are wanted. By default, at the field's own `points`.

        Returns
        -------
        ndarray of shape (n, m)
            A row for each realisation.
        """
        x = self.points if points is None else self._normal.check_points(points)
        for text in self.warnings:
            warnings.warn(about("The random field", text), stacklevel=2)
        return self._draw(n, seed, x)

    def realisation(
        self, coordinates: ArrayLike | None = None, *, seed: int | None = None
    ) -> Realisation:
        """Makes one outcome of the field, which can be evaluated anywhere.

        Parameters
        ----------
        coordinates : float or array_like, optional
            The standard normal coordinates, one for each mode. 0 gives the median field. By
            default they are drawn at random.
        seed : int, optional
            The seed for drawing them.

        Returns
        -------
        Realisation
            Call it with points of shape (n, ndim) to get the values there. Its attribute `values`
            holds those at the field's own points.
        """
        if coordinates is None:
            rng = np.random.default_rng(check_seed(seed))
            return Realisation(self, rng.standard_normal(self.modes))
        if seed is not None:
            raise SurefemError("Give coordinates or a seed, not both.")
        try:
            xi = np.broadcast_to(np.array(coordinates, dtype=float), self.modes)
        except (TypeError, ValueError):
            xi = np.array([np.nan])
        if not np.isfinite(xi).all():
            raise SurefemError(f"coordinates must be {self.modes:,} finite numbers.")
        return Realisation(self, xi)

    def replace(self, marginal: Any = None, *, length: ArrayLike | None = None) -> RandomField:
        """Makes the same field with another marginal or other correlation lengths.

        Parameters
        ----------
        marginal : Distribution, optional
            The new distribution at each point. A trend still sets the mean.
        length : float or sequence of float, optional
            The new correlation lengths.

        Returns
        -------
        RandomField
            The new field. Its number of modes may differ.
        """
        other = object.__new__(RandomField)
        other._marginal = self._marginal if marginal is None else as_distribution(marginal)
        lengths = self._structure.lengths
        if length is not None:
            lengths = _lengths(length, len(lengths))
        vars(other).update({k: v for k, v in vars(self).items() if k in ("_trend", "_data")})
        other._structure = dataclasses.replace(self._structure, lengths=lengths)
        same = other._structure == self._structure and other._stretch == self._normal.stretch
        other._normal = self._normal if same else normal_field(other._structure, other._stretch)
        return other

    def __repr__(self) -> str:
        return f"RandomField({self._marginal!r}; {self._summary()})"

    def _summary(self) -> str:
        structure = self._structure
        lengths = " × ".join(f"{length:g}" for length in structure.lengths)
        turned = f" at {structure.angle:g}°" if structure.angle else ""
        trend = f"; {self._trend}" if self._trend else ""
        data = f"; through {len(self._data.values):,} measured values" if self._data else ""
        return (
            f"{structure.covariance.kind}, length {lengths}{turned}; {self.generator}, "
            f"{self.modes:,} modes, {self.variance_kept:.1%} of the variance{trend}{data}"
        )

    @cached_property
    def _kriging_if_measured(self) -> Kriging:
        assert self._data is not None
        points, values = self._data
        plain = self._trend.removed(values, points, self._marginal) if self._trend else values
        return Kriging(self._normal, self._data, self._marginal.to_standard(plain))

    @property
    def _kriging(self) -> Kriging | None:
        return None if self._data is None else self._kriging_if_measured

    @property
    def _stretch(self) -> float:
        return stretch(self._structure.covariance, self._marginal)

    def _with_variance(self, variance: float) -> RandomField:
        """This Karhunen-Loève field with further modes. Its first coordinates stay the same."""
        structure = dataclasses.replace(
            self._structure, generator="karhunen_loeve", modes=None, variance=variance
        )
        other = self._on(normal_field(structure, self._stretch))
        other._structure = structure
        return other

    def _average(self) -> float:
        """The mean that the trend gives, averaged over the field."""
        return float(self._trend.at(self.points).mean()) if self._trend else self._marginal.mean

    def _mode_variances(self) -> Array:
        """The variance of z that each coordinate carries, averaged over the field."""
        step = math.ceil(len(self.points) / 1000)
        return np.asarray(np.mean(self._normal.basis(self.points[::step])[0] ** 2, axis=0))

    def _on(self, normal: NormalField) -> RandomField:
        """A copy that uses another normal field, such as one shared with correlated fields."""
        other = copy.copy(self)
        other._normal = normal
        vars(other).pop("warnings", None)
        vars(other).pop("_kriging_if_measured", None)
        return other

    def _draw(self, n: int, seed: int | None, x: Array, *, quiet: bool = False) -> Array:
        n = check_count("n", n, most=_MOST_VALUES // max(len(x), self.modes))
        xi = np.random.default_rng(check_seed(seed)).standard_normal((n, self.modes))
        return self._values(xi, x, 0 if quiet else None)

    def _values(self, xi: Array, x: Array, sizes: ArrayLike | None = None, name: str = "") -> Array:
        label = f"the field '{name}'" if name else "the random field"
        kriging = self._kriging
        xi = kriging.coordinates(xi) if kriging else xi
        z = self._normal.values(xi, x, sizes, label)
        if kriging:
            z += kriging.correction(xi, x)
        values = np.asarray(self._marginal.from_standard(z))
        return self._trend.applied(values, x, self._marginal) if self._trend else values

    def _signature(self) -> Any:
        shape = [f"{x:.12g}" for x in self._marginal.from_standard(np.linspace(-6, 6, 25))]
        parts = [
            _REVISION,
            shape,
            self._structure,
            self._normal.stretch,
            self.generator,
            self.modes,
        ]
        if self._trend or self._data:
            parts += [
                self._trend and self._trend.signature,
                self._data and np.column_stack(self._data).tolist(),
            ]
        return parts


@dataclass(frozen=True, eq=False, repr=False)
class Realisation:
    """One outcome of a field. Called with points of shape (n, ndim), it gives the values there.

    With the elements' ``sizes``, of shape (n,) or (n, ndim), it warns of a mesh that is too coarse.
    A size of 0 marks an element that is too far away to matter.
    """

    field: RandomField
    coordinates: Array
    name: str = ""

    def __call__(self, points: ArrayLike, sizes: ArrayLike | None = None) -> Array:
        x = self.field._normal.check_points(points)
        x = x if sizes is None else x.view()
        return self.field._values(self.coordinates[None], x, sizes, self.name)[0]

    @cached_property
    def values(self) -> Array:
        """The values at the field's own points."""
        return self(self.field.points)

    def __repr__(self) -> str:
        return f"a realisation of {self.field!r}"


def _sides(box: Any) -> tuple[tuple[float, float], ...]:
    try:
        ends = np.atleast_2d(np.asarray(box, dtype=float))
    except (TypeError, ValueError):
        ends = np.empty((0, 0))
    shaped = ends.shape in ((1, 2), (2, 2), (3, 2))
    if not (shaped and np.isfinite(ends).all() and (ends[:, 0] < ends[:, 1]).all()):
        raise SurefemError(
            "box is [low, high] for each of one to three axes, such as [[0, 20], [-10, 0]], "
            f"not {box!r:.60}."
        )
    return tuple((low, high) for low, high in ends.tolist())


def _lengths(length: Any, ndim: int) -> tuple[float, ...]:
    given = length.tolist() if isinstance(length, np.ndarray) else length
    lengths = given if isinstance(given, list | tuple) else [given] * ndim
    if len(lengths) != ndim:
        raise SurefemError(f"length is one number, or one for each of the field's {ndim} axes.")
    return tuple(check_number("length", each, above=1e-100) for each in lengths)


def _covariance(kind: str, exponent: float | None) -> Covariance:
    if check_choice("covariance", kind, COVARIANCES) != "power" and exponent is not None:
        raise SurefemError(f"exponent is for covariance 'power', not '{kind}'.")
    power = 1.0 if exponent is None else check_number("exponent", exponent, above=0.05, below=10)
    return Covariance(kind, power)


def _truncation(
    generator: str, modes: int | None, variance: float | None
) -> tuple[int | None, float]:
    if modes is not None:
        if variance is not None or generator == "cholesky":
            other = '"cholesky", which has one for each point' if variance is None else "variance"
            raise SurefemError(f"modes cannot be given together with {other}.")
        return check_count("modes", modes, most=MOST_MODES), 1.0
    if variance is None:
        return None, 0.99
    if generator not in ("auto", "karhunen_loeve"):
        raise SurefemError(f"variance is for generator 'karhunen_loeve', not '{generator}'.")
    if check_number("variance", variance, above=0) > 1:
        raise SurefemError(f"variance is the share to keep, at most 1, not {variance:g}.")
    return None, float(variance)
