"""Return mappings of perfect plasticity. Tension is positive; a stress is (xx, yy, zz, xy).

All kernels that call one another stay in this file, since numba's cache watches one file only.
"""

from __future__ import annotations

import math

from surefem.compiled import kernel
from surefem.fe_adapters.fem.mesh import Mask
from surefem.model import Array

ELASTIC, MOHR_COULOMB = 0, 1
KIND, LAME, SHEAR, STRENGTH, FRICTION, DILATION = range(6)
"""Columns of the property table: criterion, λ, G, c cos φ, sin φ and sin ψ."""
COLUMNS = 6

Law = tuple[float, float, float, float, float, float]
"""One row of the property table."""


@kernel()
def _mohr_coulomb(s1: float, s2: float, s3: float, law: Law) -> tuple[float, float, float]:
    """Return principal stresses s1 ≥ s2 ≥ s3 to (s1 − s3) + (s1 + s3) sin φ = 2 c cos φ.

    The flow is (1 + sin ψ, 0, −(1 − sin ψ)). On an edge, two principal stresses are equal and share
    their part of it. Nothing is divided by sin φ but at the apex, so φ = 0 is Tresca.
    """
    _, lame, shear, strength, friction, dilation = law
    swell = 2 * lame * dilation
    out, into = 2 * shear * (1 + dilation), 2 * shear * (1 - dilation)
    up, down = 1 + friction, 1 - friction
    flow = (up * s1 - down * s3 - 2 * strength) / (up * (swell + out) - down * (swell - into))
    if flow * out <= s1 - s2 and flow * into <= s2 - s3:
        return s1 - flow * (swell + out), s2 - flow * swell, s3 - flow * (swell - into)
    upper = (s1 - s2) * into < (s2 - s3) * out
    if upper:
        s1, out = (s1 + s2) / 2, out / 2
    else:
        s3, into = (s2 + s3) / 2, into / 2
    flow = (up * s1 - down * s3 - 2 * strength) / (up * (swell + out) - down * (swell - into))
    s1 -= flow * (swell + out)
    s3 -= flow * (swell - into)
    if friction > 0 and (s1 + s3) * friction > 2 * strength:
        apex = strength / friction
        return apex, apex, apex
    return s1, s1 if upper else s3, s3


@kernel(inline="always")
def return_stress(
    xx: float, yy: float, zz: float, xy: float, law: Law
) -> tuple[float, float, float, float, float]:
    """The admissible stress for a trial stress, and the share of the strength that it uses.

    That share is the shear stress over the strength at the same mean stress; 1 means yielding.
    """
    centre, half = (xx + yy) / 2, (xx - yy) / 2
    radius = math.sqrt(half * half + xy * xy)
    a, b = centre + radius, centre - radius
    s1, s3 = max(a, zz), min(b, zz)
    capacity = 2 * law[STRENGTH] - (s1 + s3) * law[FRICTION]
    if s1 - s3 <= capacity:
        return xx, yy, zz, xy, (s1 - s3) / capacity if capacity > 0 else 0.0
    s1, s2, s3 = _mohr_coulomb(s1, min(a, max(b, zz)), s3, law)
    if zz > a:
        zz, a, b = s1, s2, s3
    elif zz < b:
        a, b, zz = s1, s2, s3
    else:
        a, zz, b = s1, s2, s3
    centre = (a + b) / 2
    shrink = (a - b) / (2 * radius) if radius > 0 else 0.0
    return centre + shrink * half, centre - shrink * half, zz, shrink * xy, 1.0


@kernel()
def relieve(
    table: Array, start: Array, strain: Array, relief: Array, usage: Array, yielding: Mask
) -> None:
    """Fill ``relief`` with the trial stress ``start + D strain`` less the admissible stress.

    The outputs come in as zeros, and elastic points leave ``relief`` so.
    """
    for e in range(len(table)):
        law = table[e, 0], table[e, 1], table[e, 2], table[e, 3], table[e, 4], table[e, 5]
        if law[KIND] == ELASTIC:
            continue
        lame, shear = law[LAME], law[SHEAR]
        for q in range(strain.shape[1]):
            swell = lame * (strain[0, q, e] + strain[1, q, e] + strain[2, q, e])
            xx = start[0, q, e] + swell + 2 * shear * strain[0, q, e]
            yy = start[1, q, e] + swell + 2 * shear * strain[1, q, e]
            zz = start[2, q, e] + swell + 2 * shear * strain[2, q, e]
            xy = start[3, q, e] + shear * strain[3, q, e]
            new = return_stress(xx, yy, zz, xy, law)
            usage[q, e] = new[4]
            if new[4] >= 1:
                yielding[e] = True
                relief[0, q, e] = xx - new[0]
                relief[1, q, e] = yy - new[1]
                relief[2, q, e] = zz - new[2]
                relief[3, q, e] = xy - new[3]
