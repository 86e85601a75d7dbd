"""Importances, sensitivities and partial factors. They need no calls beyond the design point."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from surefem.core.columns import Array
from surefem.errors import SurefemError, check_choice, check_number
from surefem.sampling import Inputs


def slopes_of(inputs: Inputs, alpha: Array) -> Array:
    """α along each input's own normal variable: positive for a load, negative for a resistance."""
    slopes = solve_triangular(inputs.cholesky.T, alpha, lower=False)
    return slopes / np.linalg.norm(slopes)


def importance_of(inputs: Inputs, alpha: Array) -> dict[str, float]:
    """α² for independent inputs. Unlike α², it ignores the order of correlated ones."""
    return dict(zip(inputs.random_names, (slopes_of(inputs, alpha) ** 2).tolist(), strict=True))


def omission_factors(importance: Mapping[str, float]) -> dict[str, float | None]:
    """Madsen's 1/√(1 − α²): what β is multiplied by if an input is fixed at its median."""
    return {n: (1 - share) ** -0.5 if share < 1 - 1e-9 else None for n, share in importance.items()}


def sensitivities(
    inputs: Inputs, alpha: Array, point: Mapping[str, float]
) -> dict[str, dict[str, float | None]]:
    """∂β/∂mean and ∂β/∂sd of each input, the other moment being held: α·∂u/∂θ at the design point.

    For a truncated input they are the parent's moments. None where the moment cannot move alone.
    """
    along = solve_triangular(inputs.cholesky.T, alpha, lower=False)
    tied = (inputs.correlation != 0).sum() > 1
    found: dict[str, dict[str, float | None]] = {}
    for slope, (name, each) in zip(along, inputs.distributions.items(), strict=True):
        if name not in inputs.given:  # a field's coordinate has no moments to choose
            continue
        found[name] = {}
        for moment in ("mean", "sd"):
            try:
                step, value = 1e-4 * each.parent_sd, getattr(each, f"parent_{moment}")
                moved = [each.replace(**{moment: value + side * step}) for side in (1, -1)]
                if tied[name] and inputs.dimension <= 20:  # the Nataf correlations move too
                    ends = [inputs.replace({name: m}).to_standard(point)[0] @ alpha for m in moved]
                else:
                    ends = [slope * float(m.to_standard(point[name])) for m in moved]
                rate = float(ends[0] - ends[1]) / (2 * step)
                found[name][moment] = rate if np.isfinite(rate) else None
            except SurefemError:
                found[name][moment] = None
    return found


def characteristic_values(inputs: Inputs, given: Any) -> dict[str, float]:
    """The values as numbers, with ``"mean"`` and fractiles such as ``"5%"`` resolved."""
    if not isinstance(given, Mapping):
        raise SurefemError('characteristic is a dict such as {"fc": 20, "fy": "5%", "G": "mean"}.')
    values = {}
    for name, value in given.items():
        each = inputs.distributions[check_choice("random input", name, inputs.random_names)]
        if value == "mean":
            value = each.mean
        elif (
            isinstance(value, str)
            and value.endswith("%")
            and value[:-1].replace(".", "", 1).isdecimal()
        ):
            value = float(
                each.ppf(check_number("A fractile", float(value[:-1]), above=0, below=100) / 100)
            )
        values[name] = check_number(f"The characteristic value of '{name}'", value)
    return values


def partial_factors(
    inputs: Inputs, alpha: Array, point: Mapping[str, float], characteristic: Mapping[str, float]
) -> dict[str, float | None]:
    """Characteristic over design-point value for a resistance, and the inverse for a load."""
    slopes = dict(zip(inputs.random_names, slopes_of(inputs, alpha), strict=True))
    factors = {}
    for name, value in characteristic.items():
        top, bottom = (point[name], value) if slopes[name] * value > 0 else (value, point[name])
        factors[name] = top / bottom if top * bottom > 0 and abs(slopes[name]) > 1e-6 else None
    return factors
