"""The ground reaction curve in generalised Hoek-Brown rock, with a constant angle of dilation."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from surefem.core import hoek_brown

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
_MOST_TRIES = 60


def rock_reaction(p: Mapping[str, Any], pi: Any) -> tuple[Any, Any]:
    """The wall displacement and plastic radius under the support pressure ``pi``.

    With t = mb σr/σci + s, the plastic zone has σθ − σr = σci t^a, so t^(1−a) rises from the wall
    by (1 − a) mb ln(r/R). It ends where 2 (p0 − σr) = σci t^a. The flow rule εr + Kψ εθ = 0 for
    the plastic strain then gives, with ρ = Rp/R and e the elastic strain,

        u/R = ρ^(Kψ+1) (p0 − pcr)/2G − ∫ (r/R)^(Kψ+1) (er + Kψ eθ) d ln r,

    which Gauss's rule sums. It takes the stress along the tunnel to be the intermediate one.
    """
    rock = hoek_brown.constants(p)
    intact, mb, s, a = (rock[name] for name in ("sigma_ci", "mb", "s", "a"))
    p0, nu = p["p0"], p["nu"]
    far, at_wall = mb * p0 / intact + s, mb * pi / intact + s
    at_edge = np.maximum(_yield_point(far, mb, a), at_wall)
    first, pace = at_wall ** (1 - a), (1 - a) * mb
    log_ratio = (at_edge ** (1 - a) - first) / pace
    sine = np.sin(np.radians(p["psi"]))
    k_psi = (1 + sine) / (1 - sine)

    moved = np.exp((k_psi + 1) * log_ratio) * (far - at_edge) * intact / mb
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        log_r = log_ratio * (node + 1) / 2
        root = first + pace * log_r
        t = root ** (1 / (1 - a))
        radial = (t - far) * intact / mb
        hoop = radial + intact * t / np.maximum(root, 1e-300)
        strain = (1 - nu - k_psi * nu) * radial + (k_psi * (1 - nu) - nu) * hoop
        moved = moved - weight / 2 * log_ratio * np.exp((k_psi + 1) * log_r) * strain
    return p["radius"] * (1 + nu) / p["E"] * moved, p["radius"] * np.exp(log_ratio)


def _yield_point(far: Any, mb: Any, a: Any) -> Any:
    """Solves t + mb t^a/2 = ``far`` for t, by Newton's method in y = t^a, where it is convex."""
    y = np.minimum(2 * far / mb, far**a)
    for _ in range(_MOST_TRIES):
        t = y ** (1 / a)
        step = (t + mb * y / 2 - far) / (t / (a * y) + mb / 2)
        y = y - step
        if not np.any(np.abs(step) > 1e-14 * y):
            break
    return y ** (1 / a)
