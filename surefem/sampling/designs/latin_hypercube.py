"""Latin hypercube designs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from surefem.core.columns import to_columns
from surefem.errors import SurefemError, check_count, check_seed, suggest
from surefem.sampling.designs.factor_ranges import Amount, Ranges, Span, check_inputs, read_levels
from surefem.sampling.distributions.distribution import Array, Distribution
from surefem.sampling.distributions.families import Uniform
from surefem.sampling.distributions.mixture import Mixture
from surefem.sampling.inputs import Inputs
from surefem.sampling.scenarios import parts_of

_MOST_MAXIMIN = 5000
_MOST_VALUES = 10**8
_EDGE = 1e-12


def lhs(
    inputs: Inputs,
    n: int,
    *,
    seed: int | None = None,
    maximin: bool = True,
    centred: bool = False,
    sds: Amount = None,
    percent: Amount = None,
    ranges: Ranges = None,
    extend: pd.DataFrame | Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Makes a Latin hypercube design.

    The range of each input is split into `n` equally likely strata, and each stratum gets one
    value. Correlated inputs are paired by rank, which keeps the strata.

    With any of `sds`, `percent` and `ranges`, the points are spread uniformly over a box instead,
    and correlation is not used. A box reaches further into the tails. An input that none of the
    three covers gets ± 3 standard deviations. The box stays within each distribution's bounds.

    Parameters
    ----------
    inputs : Inputs
        The inputs to vary.
    n : int
        The number of rows. The design may hold 10⁸ values in all.
    seed : int, optional
        The same seed gives the same design. By default it differs at each call.
    maximin : bool, default True
        Whether to pair the values so that the least distance between two points is large. It
        allows up to 5,000 rows.
    centred : bool, default False
        Whether each value lies in the middle of its stratum, and not at random within it.
    sds : float or dict, optional
        The box is the mean ± this many standard deviations. Give one number, or a dict by name.
    percent : float or dict, optional
        The box is the mean ± this percentage of the mean. Give one number, or a dict by name.
    ranges : dict, optional
        `[low, high]` by name. A constant with a range is varied too.
    extend : DataFrame or dict, optional
        An earlier design. Its rows come first, unchanged, and count towards `n`. The new rows take
        the strata that it leaves empty.

    Returns
    -------
    DataFrame
        `n` rows in physical units, with a column for each input, constants included.

    References
    ----------
    McKay, Beckman and Conover (1979). A comparison of three methods for selecting values of input
    variables in the analysis of output from a computer code. Technometrics 21(2), 239-245.

    Iman and Conover (1982). A distribution-free approach to inducing rank correlation among input
    variables. Communications in Statistics 11(3), 311-334.

    Examples
    --------
    >>> import surefem as sf
    >>> inputs = sf.Inputs({"depth": sf.Uniform(0, 8), "width": 2})
    >>> design = sf.lhs(inputs, 4, seed=1, centred=True, maximin=False)
    >>> sorted(design["depth"].round(6))
    [1.0, 3.0, 5.0, 7.0]
    """
    check_inputs(inputs)
    n = check_count("n", n, most=_MOST_VALUES // len(inputs.names))
    rng = np.random.default_rng(check_seed(seed))
    for option, value in (("maximin", maximin), ("centred", centred)):
        if not isinstance(value, bool | np.bool_):
            raise SurefemError(f"{option} must be true or false, not {value!r}.")
    if maximin and n > _MOST_MAXIMIN:
        raise SurefemError(
            f"A maximin design has at most {_MOST_MAXIMIN:,} rows, not {n:,}. Turn maximin off."
        )
    as_frame = inputs._tabulate
    if any(option is not None for option in (sds, percent, ranges)):
        levels = read_levels(inputs, sds, percent, ranges, default_sds=3)
        sides = {name: _side(each) for name, each in levels.items()}
        every = {**inputs.constants, **sides}
        inputs = Inputs({name: every[name] for name in inputs.names})
    variables = inputs.distributions
    if not variables:
        raise SurefemError("A design needs an input to vary. Give one a distribution or a range.")
    old = _old_rows(extend, inputs, n)
    taken = np.column_stack([each.cdf(old[name]) for name, each in variables.items()])
    linked, cholesky = inputs.copula.linked()

    # The points are spread out in the cube of the independent variables, then correlated.
    fixed = taken.copy()
    fixed[:, linked] = ndtr(np.linalg.solve(cholesky, _scores(taken[:, linked]).T).T)
    new = np.column_stack([rng.permutation(_free_strata(p, n, centred, rng)) for p in fixed.T])
    if maximin:
        from surefem.sampling.designs.maximin import spread_out

        new = spread_out(np.vstack([fixed, new]), rng, fixed=len(fixed))[len(fixed) :]
    for j, z in zip(linked, _correlate(_scores(new[:, linked]), cholesky).T, strict=True):
        new[np.argsort(z, kind="stable"), j] = _free_strata(taken[:, j], n, centred, rng)

    added = {name: np.full(len(new), value) for name, value in inputs.constants.items()}
    for (name, each), p in zip(variables.items(), new.T, strict=True):
        added[name] = each._for_design().ppf(p)
    return as_frame({name: np.concatenate([old[name], added[name]]) for name in inputs.names})


def _side(level: Span | tuple[float, float]) -> Distribution:
    """The uniform distribution along one side of the box.

    A side that would pass a bound of the variable ends at that bound. If the density is zero there,
    as a lognormal's is at 0, it ends at the fractile that is as rare as that many sds of a normal.
    """
    if not isinstance(level, Span):
        return Uniform(*level)
    variable, ends = level.variable, []
    if variable._steps:
        return _evenly(variable)
    for sign, bound in ((-1, variable.lower), (1, variable.upper)):
        end = level.centre + sign * level.half
        if sign * (end - bound) >= 0:
            fractile = level.fractile(sign * level.half)
            usable = variable.pdf(bound) == 0 and sign * (fractile - level.centre) > 0
            end = fractile if usable else bound
        ends.append(end)
    return Uniform(*ends)


def _evenly(variable: Distribution) -> Distribution:
    """A discrete variable or a mixture, with all its values and components equally likely."""
    parts = [part for _, part in parts_of(variable)]
    return Mixture(parts, [1 / len(parts)] * len(parts))


def _old_rows(extend: Any, inputs: Inputs, n: int) -> dict[str, Array]:
    if extend is None:
        return {name: np.empty(0) for name in inputs.names}
    if not isinstance(extend, pd.DataFrame | Mapping):
        raise SurefemError(f"extend must be the earlier design as a table, not {extend!r:.80}.")
    for name in inputs.random_names:
        if name not in extend:
            raise SurefemError(f"The design to extend lacks '{name}'. {suggest(name, extend)}")
    columns = to_columns(extend, [name for name in inputs.names if name in extend])
    count = len(columns[inputs.random_names[0]])
    if count > n:
        raise SurefemError(f"n counts the {count} rows to extend too, so it cannot be {n}.")
    for name, values in columns.items():
        if not np.isfinite(values).all():
            raise SurefemError(f"'{name}' has an empty or infinite value in the design to extend.")
    return {name: np.full(count, value) for name, value in inputs.constants.items()} | columns


def _free_strata(taken: Array, n: int, centred: bool, rng: np.random.Generator) -> Array:
    """Rising probabilities for the new rows, each in a stratum that ``taken`` leaves empty."""
    count = n - len(taken)
    # A centred point lies on the border of two finer strata; rounding must not choose between them.
    is_empty = np.ones(n, dtype=bool)
    is_empty[np.minimum(np.floor(taken * n + 1e-7), n - 1).astype(int)] = False
    empty = np.flatnonzero(is_empty)
    if len(empty) > count:
        empty = empty[((np.arange(count) + rng.random()) * len(empty) / max(count, 1)).astype(int)]
    return (empty + (0.5 if centred else rng.uniform(1e-6, 1 - 1e-6, count))) / n


def _scores(p: Array) -> Array:
    return ndtri(np.clip(p, _EDGE, 1 - _EDGE))


def _correlate(u: Array, cholesky: Array) -> Array:
    """z = L u, after taking out the chance correlation of the sample (Iman and Conover)."""
    n, dimension = u.shape
    if dimension and n > 2 * dimension:
        chance = np.corrcoef(u.T)
        if np.linalg.eigvalsh(chance)[0] > 1e-6:
            u = np.linalg.solve(np.linalg.cholesky(chance), (u / u.std(axis=0)).T).T
    return u @ cholesky.T
