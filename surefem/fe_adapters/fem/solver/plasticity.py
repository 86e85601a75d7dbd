"""Return mappings of perfect plasticity. Tension is positive; a stress is (xx, yy, zz, xy).

All kernels that call one another stay in this file, since numba's cache watches one file only.
"""

import math

from surefem.core.columns import Array
from surefem.fe_adapters.fem.mesh import Mask
from surefem.support.jit import kernel

ELASTIC, MOHR_COULOMB, CONE, HOEK_BROWN = range(4)
KIND, LAME, SHEAR, STRENGTH, FRICTION, DILATION = range(6)
"""Property columns: criterion, λ, G, then c cos φ, sin φ, sin ψ, or a cone's k, α, β, or
Hoek and Brown's σci, mb, sin ψ."""
INTACTNESS, EXPONENT, REDUCTION, CONE_SIGN = range(6, 10)
"""Hoek and Brown's s and a, and the divisor of that shear strength; the ± of a cone's 3 ± sin φ."""
TENSION, BOLT_STIFFNESS, BOLT_STRENGTH, BOLT_XX, BOLT_YY, BOLT_XY = range(10, 16)
"""More columns: the tensile strength (∞ for no cut-off), and the bolts' ω, s0 and e⊗e."""
COLUMNS = 16

Law = tuple[float, ...]
"""The first six columns of a row, or the first nine where it may be Hoek-Brown."""
Returned = tuple[float, float, float, float, float]
"""An admissible stress, and the share of the strength that it uses: 1 means yielding."""

_PRECISION = 1e-13  # of the scalar searches, relative to the trial stress
_MOST_TRIES = 200
_CLOSE = 1e-7  # of a Newton search that ends with a step along the tangent


@kernel()
def _mohr_coulomb(s1: float, s2: float, s3: float, law: Law) -> tuple[float, float, float]:
    """Return principal stresses s1 ≥ s2 ≥ s3 to (s1 − s3) + (s1 + s3) sin φ = 2 c cos φ.

    The flow is (1 + sin ψ, 0, −(1 − sin ψ)). On an edge, two principal stresses are equal and share
    their part of it. Nothing is divided by sin φ but at the apex, so φ = 0 is Tresca.
    """
    _, lame, shear, strength, friction, dilation = law[:6]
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
def _return_to_cone(xx: float, yy: float, zz: float, xy: float, law: Law) -> Returned:
    """Return to q + α I1 = k, with q = √(3 J2), along the gradient of q + β I1, or to the apex."""
    _, lame, shear, strength, friction, dilation = law[:6]
    mean = (xx + yy + zz) * (1 / 3)
    dx, dy, dz = xx - mean, yy - mean, zz - mean
    q = math.sqrt(1.5 * (dx * dx + dy * dy + dz * dz) + 3 * xy * xy)
    capacity = strength - 3 * friction * mean
    if q <= capacity:
        return xx, yy, zz, xy, q / capacity if capacity > 0 else 0.0
    swell = (3 * lame + 2 * shear) * dilation
    flow = (q - capacity) / (3 * shear + 3 * friction * swell)
    shrink = 1 - 3 * shear * flow / q
    if friction > 0 and not shrink > 0:
        apex = strength / (3 * friction)
        return apex, apex, apex, 0.0, 1.0
    mean -= swell * flow
    return mean + shrink * dx, mean + shrink * dy, mean + shrink * dz, shrink * xy, 1.0


@kernel(inline="always")
def _return_to_pyramid(xx: float, yy: float, zz: float, xy: float, law: Law) -> Returned:
    centre, half = (xx + yy) / 2, (xx - yy) / 2
    radius = math.sqrt(half * half + xy * xy)
    a, b = centre + radius, centre - radius
    s1, s3 = max(a, zz), min(b, zz)
    capacity = 2 * law[STRENGTH] - (s1 + s3) * law[FRICTION]
    if s1 - s3 <= capacity:
        return xx, yy, zz, xy, (s1 - s3) / capacity if capacity > 0 else 0.0
    principal = _mohr_coulomb(s1, min(a, max(b, zz)), s3, law)
    return _in_trial_axes(principal, a, b, zz, half, xy, radius)


@kernel(inline="always")
def _in_trial_axes(
    principal: tuple, a: float, b: float, zz: float, half: float, xy: float, radius: float
) -> Returned:
    """The stress with these principal values, along those of a trial that has a ≥ b in plane."""
    s1, s2, s3 = principal
    if zz > a:
        zz, a, b = s1, s2, s3
    elif zz < b:
        a, b, zz = s1, s2, s3
    else:
        a, zz, b = s1, s2, s3
    centre = (a + b) / 2
    shrink = (a - b) / (2 * radius) if radius > 0 else 0.0
    return centre + shrink * half, centre - shrink * half, zz, shrink * xy, 1.0


@kernel(forceinline=True)
def return_stress(xx: float, yy: float, zz: float, xy: float, law: Law) -> Returned:
    """The return to a shear criterion with straight meridians.

    The share of the strength used is the shear stress over the strength at the same mean stress.
    """
    if law[KIND] == CONE:
        return _return_to_cone(xx, yy, zz, xy, law)
    return _return_to_pyramid(xx, yy, zz, xy, law)


@kernel()
def _rock_circle(target: float, slope: float, law: Law, close: float) -> tuple[float, float]:
    """The Mohr circle at Hoek-Brown failure with centre + ``slope`` × radius = ``target``.

    Compression is positive here. The circle touches the envelope of shear strength, divided by F.
    With y = (mb σ3/σci + s)^a at the unreduced point of contact, x = y^(1/a − 1) and n = a mb,

        centre/σci = (x y − s)/mb + y (x + n/2F²)/(n + 2x)
        radius/σci = y √(x² + n x + n²/4F²)/(F (n + 2x)).

    Both rise with y from the apex at y = 0. Newton's method finds y, within a bracket, until the
    relative gap is ``close``. A last step along the tangent leaves about the square of that.
    """
    intact, mb, s, a = law[STRENGTH], law[FRICTION], law[INTACTNESS], law[EXPONENT]
    goal = target / intact + s / mb
    if not goal > 0:
        return -s * intact / mb, 0.0
    n, power, weak = a * mb, 1 / a - 1, 1 / law[REDUCTION]
    linear = (1 + slope) * weak * weak / 2
    y = 2 * goal / (linear + math.sqrt(linear * linear + 4 * goal / mb))
    low, high, centre, radius = 0.0, math.inf, 0.0, 0.0
    for _ in range(_MOST_TRIES):
        x = y if power == 1 else y**power
        over = 1 / (n + 2 * x)
        share = (x + n * weak * weak / 2) * over
        root = math.sqrt(x * (x + n) + (n * weak / 2) ** 2)
        centre, radius = y * (x / mb + share), y * root * weak * over
        gap = centre + slope * radius - goal
        sine = n * weak / (2 * root)
        if abs(gap) <= close * goal:
            along = gap / (1 + slope * sine)
            centre, radius = centre - along, radius - sine * along
            break
        low, high = (low, y) if gap > 0 else (y, high)
        rise = x / n + share + power * x * n * (1 - weak * weak) * over * over
        y -= gap / (rise * (1 + slope * sine))
        if not low < y < high:
            y = (low + high) / 2
    return (centre - s / mb) * intact, radius * intact


@kernel()
def _hoek_brown(s1: float, s2: float, s3: float, law: Law) -> tuple[float, float, float]:
    """Return principal stresses s1 ≥ s2 ≥ s3, with the flow and the edges of ``_mohr_coulomb``."""
    shear, dilation = law[SHEAR], law[DILATION]
    swell = 2 * law[LAME] * dilation
    out, into = 2 * shear * (1 + dilation), 2 * shear * (1 - dilation)
    slope = (2 * swell + out - into) / (out + into)
    centre, radius = _rock_circle((slope * (s1 - s3) - s1 - s3) / 2, slope, law, _CLOSE)
    flow = (s1 - s3 - 2 * radius) / (out + into)
    if radius > 0 and flow * out <= s1 - s2 and flow * into <= s2 - s3:
        return radius - centre, s2 - flow * swell, -radius - centre
    upper = (s1 - s2) * into < (s2 - s3) * out
    if upper:
        s1, out = (s1 + s2) / 2, out / 2
    else:
        s3, into = (s2 + s3) / 2, into / 2
    slope = (2 * swell + out - into) / (out + into)
    centre, radius = _rock_circle((slope * (s1 - s3) - s1 - s3) / 2, slope, law, _CLOSE)
    return radius - centre, (radius if upper else -radius) - centre, -radius - centre


@kernel()
def _return_to_rock(xx: float, yy: float, zz: float, xy: float, law: Law) -> Returned:
    centre, half = (xx + yy) / 2, (xx - yy) / 2
    radius = math.sqrt(half * half + xy * xy)
    a, b = centre + radius, centre - radius
    s1, s3 = max(a, zz), min(b, zz)
    capacity = 2 * _rock_circle(-(s1 + s3) / 2, 0.0, law, 3e-3)[1]
    if abs(s1 - s3 - capacity) < 1e-3 * capacity:
        capacity = 2 * _rock_circle(-(s1 + s3) / 2, 0.0, law, _CLOSE)[1]
    if s1 - s3 <= capacity and s1 * law[FRICTION] <= law[INTACTNESS] * law[STRENGTH]:
        return xx, yy, zz, xy, (s1 - s3) / capacity if capacity > 0 else 0.0
    principal = _hoek_brown(s1, min(a, max(b, zz)), s3, law)
    return _in_trial_axes(principal, a, b, zz, half, xy, radius)


@kernel(forceinline=True)
def _return_to_any(xx: float, yy: float, zz: float, xy: float, law: Law) -> Returned:
    if law[KIND] == HOEK_BROWN:
        return _return_to_rock(xx, yy, zz, xy, law)
    return return_stress(xx, yy, zz, xy, law)


@kernel()
def _narrow(bracket: tuple, x: float, f: float) -> tuple[float, float, float, float]:
    """The Illinois update of (a, f(a), b, f(b)), in which b is the newest point."""
    a, fa, b, fb = bracket
    return (a, fa / 2, x, f) if (f > 0) == (fb > 0) else (b, fb, x, f)


@kernel()
def _secant(bracket: tuple) -> float:
    a, fa, b, fb = bracket
    return b - fb * (b - a) / (fb - fa)


@kernel()
def _opened(a: float, b: float, c: float, level: float, law: Law) -> Returned:
    """The shear return of principal stresses, after cracks open that lower them to ``level``."""
    cut = max(a - level, 0.0) + max(b - level, 0.0) + max(c - level, 0.0)
    swell = law[LAME] * cut / (2 * law[SHEAR])
    a, b, c = min(a, level) - swell, min(b, level) - swell, min(c, level) - swell
    return _return_to_any(a, b, c, 0.0, law)


@kernel()
def _return_with_cut_off(
    xx: float, yy: float, zz: float, xy: float, law: Law, tension: float
) -> Returned:
    """The return to the shear criterion and to σ1 ≤ ``tension``, whose flow is associated.

    Cracks open across the largest principal stress, then across the next as it draws level. So
    one number, that level, gives all three crack strains, and is sought so that σ1 = ``tension``.
    """
    new = _return_to_any(xx, yy, zz, xy, law)
    if tension == math.inf:
        return new
    over = max((new[0] + new[1]) / 2 + math.hypot((new[0] - new[1]) / 2, new[3]), new[2]) - tension
    if over <= 0:
        return new
    centre, half = (xx + yy) / 2, (xx - yy) / 2
    radius = math.hypot(half, xy)
    a, b = centre + radius, centre - radius
    small = _PRECISION * (abs(centre) + radius + abs(zz))
    lame, shear = law[LAME], law[SHEAR]
    level = min(b, zz, (2 * shear * tension + lame * (a + b + zz)) / (2 * shear + 3 * lame))
    bracket = max(a, zz), over, max(a, zz), over
    for _ in range(_MOST_TRIES):
        new = _opened(a, b, zz, level, law)
        over = max(new[0], new[2]) - tension
        bracket = _narrow(bracket, level, over)
        if abs(over) <= small or (over > 0) == (bracket[1] > 0) or level == bracket[0]:
            break
        level = _secant(bracket)
    centre = (new[0] + new[1]) / 2
    shrink = (new[0] - new[1]) / (2 * radius) if radius > 0 else 0.0
    return centre + shrink * half, centre - shrink * half, new[2], shrink * xy, 1.0


@kernel()
def _ground_relief(trial: tuple, y: float, law: Law, more: tuple) -> tuple:
    """For the ground under trial − y e⊗e: its relief, usage and plastic strain along e."""
    tension, _, _, exx, eyy, exy = more
    xx, yy, zz, xy = trial[0] - y * exx, trial[1] - y * eyy, trial[2], trial[3] - y * exy
    new = _return_with_cut_off(xx, yy, zz, xy, law, tension)
    xx, yy, zz, xy = xx - new[0], yy - new[1], zz - new[2], xy - new[3]
    lateral = law[LAME] / (3 * law[LAME] + 2 * law[SHEAR]) * (xx + yy + zz)
    stretch = (xx * exx + yy * eyy + 2 * xy * exy - lateral) / (2 * law[SHEAR])
    return xx, yy, zz, xy, new[4], stretch


@kernel()
def _bolted_relief(trial: tuple, law: Law, more: tuple) -> tuple:
    """As ``_ground_relief``, at the y that suits bolts whose stress s lies in [0, s0].

    With x the plastic strain along e, s = y − ω x. It is s0 if x > 0 and 0 if x < 0; between
    them x = 0. With non-associated flow x can have several roots, and the first is taken, which
    keeps the return continuous.
    """
    stiffness, strength = more[1], more[2]
    slack = _ground_relief(trial, 0.0, law, more)
    if stiffness == 0:
        return slack
    taut = _ground_relief(trial, strength, law, more)
    usage = min(slack[4], taut[4])
    associated = law[FRICTION] == law[DILATION]
    if slack[4] < 1 or (associated and usage < 1):
        return 0.0, 0.0, 0.0, 0.0, usage, 0.0
    size = abs(trial[0]) + abs(trial[1]) + abs(trial[2]) + abs(trial[3])
    small = _PRECISION * size

    if slack[5] <= 0 or taut[5] > 0:
        bound, found = (0.0, slack) if slack[5] <= 0 else (strength, taut)
        gap = -stiffness * found[5]
        bracket, y = (bound, gap, bound, gap), bound - gap
        for _ in range(_MOST_TRIES):
            if abs(gap) <= small:
                break
            found = _ground_relief(trial, y, law, more)
            gap = y - stiffness * found[5] - bound
            bracket = _narrow(bracket, y, gap)
            y = 2 * y - bound if (gap > 0) == (bracket[1] > 0) else _secant(bracket)
        return found

    # Where the ground is elastic x is 0, so the strength to spare stands in for it.
    found, modulus = taut, 2 * law[SHEAR]
    gap = modulus * found[5] + (found[4] - 1) * size
    bracket = 0.0, modulus * slack[5], strength, gap
    for _ in range(_MOST_TRIES):
        # A stress that was returned before has a double root, which needs the finer test.
        if abs(gap) <= small / 100 or abs(bracket[2] - bracket[0]) <= small:
            break
        y = _secant(bracket)
        found = _ground_relief(trial, y, law, more)
        gap, usage = modulus * found[5] + (found[4] - 1) * size, min(usage, found[4])
        bracket = _narrow(bracket, y, gap)
    if abs(found[0]) + abs(found[1]) + abs(found[2]) + abs(found[3]) <= 100 * small:
        return 0.0, 0.0, 0.0, 0.0, usage, 0.0
    return found


@kernel(inline="always")
def _trial(start: Array, strain: Array, q: int, e: int, law: Law) -> tuple:
    shear = law[SHEAR]
    swell = law[LAME] * (strain[0, q, e] + strain[1, q, e] + strain[2, q, e])
    return (
        start[0, q, e] + swell + 2 * shear * strain[0, q, e],
        start[1, q, e] + swell + 2 * shear * strain[1, q, e],
        start[2, q, e] + swell + 2 * shear * strain[2, q, e],
        start[3, q, e] + shear * strain[3, q, e],
    )


@kernel()
def relieve(
    table: Array, start: Array, strain: Array, relief: Array, usage: Array, yielding: Mask
) -> bool:
    """Fill ``relief`` with the trial stress ``start + D strain`` less the admissible stress.

    The outputs come in as zeros, and elastic points leave ``relief`` so. Returns whether it left
    out elements with bolts, a cut-off or Hoek-Brown, whose kernel is compiled only if it is needed.
    """
    left_out = False
    for e in range(len(table)):
        law = table[e, 0], table[e, 1], table[e, 2], table[e, 3], table[e, 4], table[e, 5]
        if law[KIND] == ELASTIC:
            continue
        if law[KIND] == HOEK_BROWN or table[e, TENSION] < math.inf or table[e, BOLT_STIFFNESS] > 0:
            left_out = True
            continue
        for q in range(strain.shape[1]):
            xx, yy, zz, xy = _trial(start, strain, q, e, law)
            new = return_stress(xx, yy, zz, xy, law)
            usage[q, e] = new[4]
            if new[4] >= 1:
                yielding[e] = True
                relief[0, q, e] = xx - new[0]
                relief[1, q, e] = yy - new[1]
                relief[2, q, e] = zz - new[2]
                relief[3, q, e] = xy - new[3]
    return left_out


@kernel()
def relieve_the_rest(
    table: Array, start: Array, strain: Array, relief: Array, usage: Array, yielding: Mask
) -> None:
    """``relieve`` for the elements that it left out."""
    for e in range(len(table)):
        row = table[e]
        law = row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8]
        more = row[10], row[11], row[12], row[13], row[14], row[15]
        tension, stiffness, _, exx, eyy, exy = more
        plain = law[KIND] != HOEK_BROWN and tension == math.inf and stiffness == 0
        if law[KIND] == ELASTIC or plain:
            continue
        for q in range(strain.shape[1]):
            xx, yy, zz, xy = _trial(start, strain, q, e, law)
            s = stiffness * (exx * strain[0, q, e] + eyy * strain[1, q, e] + exy * strain[3, q, e])
            found = _bolted_relief((xx + s * exx, yy + s * eyy, zz, xy + s * exy), law, more)
            usage[q, e] = found[4]
            if found[4] >= 1:
                yielding[e] = True
                s = stiffness * found[5]
                relief[0, q, e] = found[0] + s * exx
                relief[1, q, e] = found[1] + s * eyy
                relief[2, q, e] = found[2]
                relief[3, q, e] = found[3] + s * exy
