"""Sobol indices of a fitted output, for independent inputs."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from surefem.core.columns import Array
from surefem.errors import SurefemError, listing
from surefem.sampling import Inputs
from surefem.sampling.scenarios import jumping
from surefem.surrogates.output_fit import OutputFit
from surefem.surrogates.polynomial.chaos import Chaos

_BLOCK = 2**14
"""Base samples that are held in memory at a time."""
_NO_VARIANCE = "Over these inputs the surrogate is constant, or not finite."


def sobol_indices(fit: OutputFit, inputs: Inputs, n: int, seed: int | None) -> pd.DataFrame:
    names = [name for name in inputs.random_names if name in fit.features]
    matrix = inputs.correlation.loc[names, names]
    if tied := [name for name in names if (matrix[name] != 0).sum() > 1]:
        raise SurefemError(
            f"Sobol indices need independent inputs, but {listing(tied)} are correlated. Use "
            "FORM's importance, or inputs.replace(correlation={})."
        )
    if not names:
        raise SurefemError("The surrogate depends on none of the random inputs.")
    if wild := [name for name in names if np.isinf(inputs.distributions[name].sd)]:
        raise SurefemError(
            f"Sobol indices share out a variance, and that of {listing(wild)} is infinite. Give "
            "lower and upper, or use FORM's importance."
        )
    is_smooth = jumping(inputs).keys().isdisjoint(names)  # else the quadrature is not exact
    if isinstance(fit.predictor, Chaos) and fit.transform.name == "none" and is_smooth:
        u, weights = np.polynomial.hermite_e.hermegauss(64)
        nodes = fit.matrix(_physical(inputs, names, np.tile(u, (len(names), 1))))
        first, total = fit.predictor.sobol(nodes, np.tile(weights / weights.sum(), (len(nodes), 1)))
        rows = [fit.features.index(name) for name in names]
        first, total = first[rows], total[rows]
    else:
        first, total = _sampled(fit, inputs, names, n, seed)
    table = pd.DataFrame({"first": first, "total": total}, index=names)
    return table.reindex(list(inputs.random_names), fill_value=0.0).rename_axis("input")


def _physical(inputs: Inputs, names: list[str], u: Array) -> dict[str, Array]:
    columns = {name: np.full(u.shape[1], value) for name, value in inputs.constants.items()}
    return columns | {n: inputs.distributions[n].from_standard(u[j]) for j, n in enumerate(names)}


def _sampled(
    fit: OutputFit, inputs: Inputs, names: list[str], n: int, seed: int | None
) -> tuple[Array, Array]:
    """Saltelli's estimator of the first-order index and Jansen's of the total, on Sobol points."""
    from scipy.stats import qmc

    engine, count = qmc.Sobol(2 * len(names), rng=seed), 1 << (n - 1).bit_length()
    rows = min(count, _BLOCK)
    level, moments, sums = None, np.zeros(2), np.zeros((3, len(names)))
    for _ in range(count // rows):
        u = ndtri(engine.random(rows).T + 2.0**-31)
        a, b = (_physical(inputs, names, half) for half in np.split(u, 2))
        at_a, at_b = fit.predict(a), fit.predict(b)
        crossed = np.array([fit.predict({**a, name: b[name]}) for name in names])
        both = np.r_[at_a, at_b]
        if not (np.isfinite(crossed).all() and np.isfinite(both).all()):
            raise SurefemError(_NO_VARIANCE)
        if level is None:  # the sums are taken about this value, which keeps their digits
            level = np.median(both)
        change = crossed - at_a
        moments += np.sum(both - level), np.sum((both - level) ** 2)
        sums += [change @ (at_b - level), change.sum(axis=1), np.sum(change**2, axis=1)]
    mean, mean_square = moments / (2 * count)
    variance = mean_square - mean**2
    if not variance > 0:
        raise SurefemError(_NO_VARIANCE)
    products, changes, squares = sums / count
    return (products - mean * changes) / variance, squares / 2 / variance
