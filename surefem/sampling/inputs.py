"""The uncertain inputs of a problem, and their map to independent standard normal space."""

from __future__ import annotations

import numbers
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from surefem.core.columns import UNITS, collapse, field_of, to_columns
from surefem.core.function import as_model
from surefem.core.model import Model
from surefem.errors import SurefemError, about, check_count, check_number, check_seed, suggest
from surefem.sampling import nataf
from surefem.sampling.copula import Copula
from surefem.sampling.distributions.distribution import Array, Distribution, centre_of
from surefem.sampling.distributions.families import Normal
from surefem.sampling.distributions.scipy_wrapper import as_distribution
from surefem.sampling.fields.field_set import FieldSet
from surefem.sampling.fields.random_field import RandomField, Realisation
from surefem.support.display import Shown

Correlation: TypeAlias = Mapping[tuple[str, str], float] | pd.DataFrame | None

_MOST_VALUES = 10**9
_COORDINATE = Normal(0, sd=1)


class Inputs(Shown):
    """The named inputs of a problem: random variables, random fields and constants.

    Correlated variables are joined by a normal copula (the Nataf model). The methods work with
    independent standard normal values u. These give z = L u, and then x_i = F_i⁻¹(Φ(z_i)).

    A `RandomField` named E appears as its independent standard normal coordinates E[0], E[1] and so
    on. Two fields can be correlated with each other, but a field and a variable cannot.

    Parameters
    ----------
    variables : dict
        For each name, a `Distribution`, a frozen continuous `scipy.stats` distribution, a
        `RandomField`, or a number for a constant.
    correlation : dict or DataFrame, optional
        Pearson's coefficients of the physical values, as `{("c", "phi"): -0.5}` or as a matrix
        labelled with the names. A pair that is left out is independent.
    rank_correlation : dict or DataFrame, optional
        Spearman's coefficients in the same form, for other pairs.
    units : dict, optional
        The unit of each input, as text. Units are labels: nothing is converted.

    Raises
    ------
    SurefemError
        If the correlations contradict each other, or the distributions cannot reach one of them.

    References
    ----------
    Liu and Der Kiureghian (1986). Multivariate distribution models with prescribed marginals and
    covariances. Probabilistic Engineering Mechanics 1(2), 105-112.

    Examples
    --------
    >>> import surefem as sf
    >>> inputs = sf.Inputs(
    ...     {"c": sf.Lognormal(1.5, cov=0.3), "phi": sf.Normal(30, sd=3), "p0": 4},
    ...     correlation={("c", "phi"): -0.5},
    ... )
    >>> inputs.random_names, inputs.constants
    (('c', 'phi'), {'p0': 4.0})
    >>> round(float(inputs.normal_correlation.loc["c", "phi"]), 3)
    -0.511
    """

    ranks: nataf.Pairs = {}  # noqa: RUF012
    """An instance sets it only if it has rank correlations, so that older fingerprints stay."""

    def __init__(
        self,
        variables: Mapping[str, Any],
        *,
        correlation: Correlation = None,
        rank_correlation: Correlation = None,
        units: Mapping[str, str] | None = None,
    ) -> None:
        if not isinstance(variables, Mapping) or not variables:
            raise SurefemError('Inputs takes a dict such as {"c": Normal(1.5, sd=0.2), "p0": 4}.')
        # given, field_set, copula, pairs and ranks are for the designs and methods: not public.
        self.given = {name: _read(name, value) for name, value in variables.items()}
        if not isinstance(units, Mapping | None):
            raise SurefemError('units must be a dict such as {"c": "MPa"}.')
        self._units = dict(units or {})
        for name, unit in self._units.items():
            self._check_known(name, "units")
            if not isinstance(unit, str):
                raise SurefemError(f"The unit of '{name}' must be text, not {unit!r}.")
        fields = {n: each for n, each in self.given.items() if isinstance(each, RandomField)}
        pairs, across = _split_pairs(correlation, self.given)
        ranks, ranks_across = _split_pairs(rank_correlation, self.given)
        self.field_set = FieldSet(fields, across, ranks_across)
        self._variables: dict[str, Distribution | float] = {}
        for name, each in self.given.items():
            if field_of(name) in fields:
                raise SurefemError(f"'{name}' is the name of a field's coordinate. Rename it.")
            if isinstance(each, RandomField):
                self._variables |= dict.fromkeys(self.field_set.coordinates[name], _COORDINATE)
            else:
                self._variables[name] = each
        self._random = {
            name: each for name, each in self._variables.items() if isinstance(each, Distribution)
        }
        single = [name for name, each in self.given.items() if isinstance(each, Distribution)]
        self.copula = Copula(self._random, single, pairs, ranks)
        self.pairs = pairs | across
        if ranks or ranks_across:
            self.ranks = ranks | ranks_across

    @property
    def names(self) -> tuple[str, ...]:
        """The names of all the inputs, in the order given."""
        return tuple(self._variables)

    @property
    def random_names(self) -> tuple[str, ...]:
        """The names of the random inputs, in the order of the columns of u."""
        return tuple(self._random)

    @property
    def dimension(self) -> int:
        """The number of random inputs. Each coordinate of a field counts as one."""
        return len(self._random)

    @property
    def distributions(self) -> dict[str, Distribution]:
        """The distribution of each random input, by name."""
        return dict(self._random)

    @property
    def fields(self) -> dict[str, RandomField]:
        """The random fields by name."""
        return dict(self.field_set.fields)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of the random fields."""
        fields = self.fields.items()
        return tuple(about(f"Field '{n}'", text) for n, each in fields for text in each.warnings)

    @property
    def constants(self) -> dict[str, float]:
        """The constants by name."""
        return {name: each for name, each in self._variables.items() if isinstance(each, float)}

    @property
    def units(self) -> dict[str, str]:
        """The units that were given, by name."""
        return dict(self._units)

    @property
    def means(self) -> dict[str, float]:
        """The mean of every input, constants included; the median where there is no mean."""
        means = {name: each.mean for name, each in self._random.items()}
        return self.centre | {name: mean for name, mean in means.items() if np.isfinite(mean)}

    @property
    def centre(self) -> dict[str, float]:
        """A typical point: the means, or the median of an input that is discrete or has no mean."""
        return {
            name: centre_of(each) if isinstance(each, Distribution) else each
            for name, each in self._variables.items()
        }

    @property
    def correlation(self) -> pd.DataFrame:
        """The Pearson correlations of the physical values; NaN where a variance is infinite."""
        return self._labelled(self.copula.physical)

    @property
    def normal_correlation(self) -> pd.DataFrame:
        """The correlation matrix of z, which gives the physical values their `correlation`."""
        return self._labelled(self.copula.normal)

    @cached_property
    def cholesky(self) -> Array:
        """The lower triangular matrix L in z = L u."""
        factor = self.copula.among_all(self.copula.cholesky)
        factor.flags.writeable = False
        return factor

    def bind(self, model: Any) -> Model:
        """Gives a model the random fields of these inputs.

        A `Problem` does this itself. You need it to run a model on a table that was read from a
        file, since a file holds the coordinates of a field but not its definition.

        Parameters
        ----------
        model : Model, callable, str or dict
            A model, a function or formulas.

        Returns
        -------
        Model
            A model that reads the coordinates of each field. Without fields, the model as it is.
        """
        plain = as_model(model)
        plain._check_angles(self._units, self.constants)
        return plain.bound(self.field_set, self.names, again=True)

    def realise(self, point: Mapping[str, float]) -> dict[str, Any]:
        """Turns the coordinates of each random field in a point into a realisation.

        Parameters
        ----------
        point : dict
            Values by name, such as a design point or a row of a design.

        Returns
        -------
        dict
            The same point, with one realisation in place of the coordinates of each field. Call a
            realisation with points, or read its `values`.
        """
        for name in self._random:
            if name not in point and name not in self.given:
                raise SurefemError(f"The point lacks '{name}', a coordinate of a field.")
        values: dict[str, float | Realisation] = {}
        for name in collapse(point.keys(), self.field_set.fields):
            is_field = name in self.field_set.fields
            values[name] = self.field_set.realisation(name, point) if is_field else point[name]
        return values

    def standard_normals(self, rng: np.random.Generator, n: int) -> Array:
        """Draws independent standard normal points, in the way that Monte Carlo does.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of the seed for this draw.
        n : int
            The number of points.

        Returns
        -------
        ndarray of shape (n, dimension)
            The values u. Each column is contiguous in memory.
        """
        from surefem.sampling.ziggurat import fill_normal

        n = self._check_rows(n, least=0)
        values = np.empty(n * self.dimension)
        fill_normal(rng, values)
        return values.reshape(self.dimension, n).T

    def to_physical(self, u: ArrayLike) -> dict[str, Array]:
        """Maps points from standard normal space to physical values.

        From 4,096 rows on it uses tables, which agree with the exact map to a relative 1e-12.

        Parameters
        ----------
        u : array_like of shape (n, dimension)
            Independent standard normal values, with columns in the order of `random_names`.

        Returns
        -------
        dict of ndarray
            The n values of each input, constants included.
        """
        return self._to_physical(self.copula.check_points(u))

    def _to_physical(
        self, points: Array, *, central: bool = False, design: bool = False
    ) -> dict[str, Array]:
        """The options change only the speed and the last digits: see ``Copula.to_physical``."""
        columns = self.copula.to_physical(points, central=central, design=design)
        return {
            name: np.broadcast_to(each, len(points)) if isinstance(each, float) else columns[name]
            for name, each in self._variables.items()
        }

    def to_standard(self, x: pd.DataFrame | Mapping[str, Any]) -> Array:
        """Maps physical points to standard normal space.

        Parameters
        ----------
        x : DataFrame or dict
            A column for each random input. Other columns are ignored.

        Returns
        -------
        ndarray of shape (n, dimension)
            The values u, with columns in the order of `random_names`.

        Raises
        ------
        SurefemError
            If a value is impossible for its distribution.
        """
        if isinstance(x, pd.DataFrame | pd.Series | Mapping):
            for name in self._random:
                if name not in x:
                    raise SurefemError(f"The points lack '{name}'. {suggest(name, x.keys())}")
        return self.copula.to_standard(to_columns(x, self._random))

    def sample(self, n: int, *, seed: int | None = None) -> pd.DataFrame:
        """Draws random points.

        Parameters
        ----------
        n : int
            The number of points.
        seed : int, optional
            The same seed gives the same points. By default they differ at each call.

        Returns
        -------
        DataFrame
            A row for each point and a column for each input, constants included.
        """
        rng = np.random.default_rng(check_seed(seed))
        u = rng.standard_normal((self._check_rows(n, least=1), self.dimension))
        return self._tabulate(self._to_physical(u, design=True))

    def _tabulate(self, columns: Mapping[str, Any]) -> pd.DataFrame:
        """A table of points, which carries the units and fields to any model that is run on it."""
        frame = self.field_set.tabulate(columns)
        if self._units:
            frame.attrs[UNITS] = self.units
        return frame

    def replace(
        self,
        variables: Mapping[str, Any] | None = None,
        *,
        correlation: Correlation = None,
        rank_correlation: Correlation = None,
    ) -> Inputs:
        """Makes a copy with some inputs changed.

        An input that becomes a constant loses its correlations.

        Parameters
        ----------
        variables : dict, optional
            The new distribution, field or number for each name that changes.
        correlation, rank_correlation : dict or DataFrame, optional
            If either is given, all the old correlations of both kinds are dropped. So `{}` makes
            the inputs independent. By default the old ones stay.

        Returns
        -------
        Inputs
            The new inputs.
        """
        if not isinstance(variables, Mapping | None):
            raise SurefemError('replace takes a dict such as {"c": Normal(1.5, sd=0.3)}.')
        changed = dict(self.given)
        for name, value in (variables or {}).items():
            self._check_known(name, "replace")
            changed[name] = _read(name, value)
        if correlation is None and rank_correlation is None:
            random = [name for name, each in changed.items() if not isinstance(each, float)]
            correlation, rank_correlation = _among(self.pairs, random), _among(self.ranks, random)
        elif isinstance(correlation, pd.DataFrame) and self.field_set.fields:
            raise SurefemError('With a field, give correlation as a dict: {("c", "phi"): -0.5}.')
        return Inputs(
            changed, correlation=correlation, rank_correlation=rank_correlation, units=self._units
        )

    def to_frame(self) -> pd.DataFrame:
        """Describes the inputs in a table.

        Returns
        -------
        DataFrame
            A row for each input, with the columns distribution, mean, sd, cov, lower, upper and
            unit. A random field has one row, and is described in the further column `field`.
        """
        shown = [e.marginal if isinstance(e, RandomField) else e for e in self.given.values()]
        rows = [
            (each.kind, each.mean, each.sd, each.cov, each.lower, each.upper)
            if isinstance(each, Distribution)
            else ("constant", each, 0.0, 0.0, each, each)
            for each in shown
        ]
        columns = ["distribution", "mean", "sd", "cov", "lower", "upper"]
        frame = pd.DataFrame(rows, index=pd.Index(list(self.given), name="name"), columns=columns)
        frame["unit"] = [self._units.get(name, "") for name in self.given]
        if fields := self.fields:
            frame["field"] = [fields[n]._summary() if n in fields else "" for n in self.given]
        return frame

    def __repr__(self) -> str:
        lines = "".join(f"    {name!r}: {each!r},\n" for name, each in self.given.items())
        options = {"correlation": self.pairs, "rank_correlation": self.ranks, "units": self._units}
        rest = "".join(f", {key}={value!r}" for key, value in options.items() if value)
        return f"Inputs({{\n{lines}}}{rest})"

    def __getstate__(self) -> dict[str, Any]:
        return {key: each for key, each in vars(self).items() if key != "cholesky"}

    def subset(self, names: Collection[str]) -> Inputs:
        """Makes a copy with only some of the inputs.

        Parameters
        ----------
        names : collection of str
            The inputs to keep. Any coordinate of a field keeps that whole field.

        Returns
        -------
        Inputs
            Those inputs, with the correlations between them and without units.
        """
        kept = set(collapse(names, self.field_set.fields))
        return Inputs(
            {name: each for name, each in self.given.items() if name in kept},
            correlation=_among(self.pairs, kept),
            rank_correlation=_among(self.ranks, kept),
        )

    def _heading(self) -> str:
        kinds = {"Correlation": self.pairs, "Rank correlation": self.ranks}
        return "; ".join(
            f"{kind} of {a} and {b}: {rho:g}"
            for kind, pairs in kinds.items()
            for (a, b), rho in pairs.items()
        )

    def _labelled(self, matrix: Array) -> pd.DataFrame:
        names = list(self._random)
        return pd.DataFrame(self.copula.among_all(matrix), index=names, columns=names, copy=False)

    def _check_known(self, name: object, place: str) -> None:
        if name not in self.given:
            raise SurefemError(f"Unknown input '{name}' in {place}. {suggest(name, self.given)}")

    def _check_rows(self, n: object, *, least: int) -> int:
        return check_count("n", n, least=least, most=_MOST_VALUES // len(self._variables))


def _among(pairs: nataf.Pairs, names: Collection[str]) -> nataf.Pairs:
    return {(a, b): rho for (a, b), rho in pairs.items() if a in names and b in names}


def _split_pairs(correlation: object, given: Mapping[str, Any]) -> tuple[nataf.Pairs, nataf.Pairs]:
    """The correlations between variables, and those between fields."""
    random = [name for name, each in given.items() if not isinstance(each, float)]
    split: tuple[nataf.Pairs, nataf.Pairs] = {}, {}
    for (a, b), rho in nataf.read_pairs(correlation, random, list(given)).items():
        is_field = isinstance(given[a], RandomField)
        if is_field != isinstance(given[b], RandomField):
            raise SurefemError(
                f"'{a}' and '{b}' cannot be correlated, as only one is a field. Make both fields."
            )
        split[is_field][a, b] = rho
    return split


def _read(name: object, value: object) -> Distribution | RandomField | float:
    if not isinstance(name, str) or not name.strip():
        raise SurefemError(f"An input's name must be text that is not empty, not {name!r}.")
    if isinstance(value, RandomField):
        return value
    if isinstance(value, numbers.Real):
        return check_number(f"The constant '{name}'", value)
    try:
        return as_distribution(value)
    except SurefemError as error:
        raise SurefemError(f"Input '{name}': {error}") from None
