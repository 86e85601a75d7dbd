"""The curvature that skewed inputs give to g = 0, even where g is linear in them.

Each input bends the surface a little, and with many inputs that adds up. It follows from the
distributions, so it takes no call of g.
"""

import numpy as np
from scipy.linalg import solve_triangular

from surefem.errors import Notice
from surefem.reliability.approximation.hlrf import DesignPoint
from surefem.sampling import Inputs

_TOLERATED = 0.25
"""The change in β from which FORM warns."""
_STEP = 0.05


def skewness_warnings(inputs: Inputs, point: DesignPoint, at_origin: float) -> list[str]:
    """β moves by about half the sum of the curvatures, which are known if g is linear in x.

    ``at_origin`` is g at the medians. It tells such a g from one like a product of lognormal
    inputs, whose own curvature cancels theirs.
    """
    factor = inputs.cholesky
    shift = _STEP * solve_triangular(factor, np.ones(inputs.dimension), lower=True)
    x = inputs.to_physical(np.array([point.u, point.u + shift, point.u - shift, 0 * shift]))
    here, ahead, behind, medians = np.array([x[name] for name in inputs.random_names]).T
    along_z = solve_triangular(factor.T, point.gradient, lower=False)
    with np.errstate(all="ignore"):
        along_x = along_z * 2 * _STEP / (ahead - behind)
        bends = along_x * (ahead + behind - 2 * here) / _STEP**2
        linear_in_x = along_x @ (medians - here)
    linear_in_u = -point.gradient @ point.u
    change = bends @ (1 - (factor @ point.alpha) ** 2) / (2 * np.linalg.norm(point.gradient))
    is_linear_in_x = abs(at_origin - linear_in_x) < abs(at_origin - linear_in_u) / 2
    if not (is_linear_in_x and abs(change) > _TOLERATED):
        return []
    text = (
        "The skewness of the inputs adds up to a curved limit state, so the true β is roughly "
        f"{abs(change):.1f} {'higher' if change > 0 else 'lower'}. Check Pf by sampling."
    )
    return [Notice("skewed_inputs", text)]
