"""Strength reduction, by holding a mechanism in steady flow.

The strength falls until the ground starts to flow. From then on the relaxation keeps the speed of
the flow fixed, and the factor is steered so that the loads do just the work that the flow
dissipates. The factor at which that settles is the factor of safety. No trial has to fail, and the
result is not tied to a grid of trial values.
"""

from dataclasses import dataclass

import numpy as np

from surefem.core.columns import Array
from surefem.errors import RunFailed
from surefem.fe_adapters.fem.element import Elements
from surefem.fe_adapters.fem.materials import plastic_relief
from surefem.fe_adapters.fem.mesh import Mask
from surefem.fe_adapters.fem.solver import plasticity
from surefem.fe_adapters.fem.solver.relaxation import Flow
from surefem.fe_adapters.fem.solver.stiffness import Stiffness
from surefem.support.jit import kernel

_LEAST, _MOST = 0.01, 100.0  # the range of the factor
_STRIDE = 0.03  # the largest change of ln F in a sweep
_GAIN = 0.3  # the share of the estimated error of ln F that a sweep corrects
_SPEED_UP = 1.5  # the largest growth of the flow in a sweep
_WINDOW = 100  # sweeps over which ln F is averaged
_SETTLED = 2e-3  # the largest change of that mean from one window to the next
_STEADY = 4e-3  # and the largest scatter of ln F in both windows
_LONG_WINDOW = 750  # sweeps over which it is averaged if the ground sticks and slips in turn
_CONTRAST = (0.1, 100.0)  # the range of a yielding element's modulus, over the typical one
_RIGID = 1000.0  # the modulus of an elastic element, likewise
_MOST_SWEEPS = 4000
_WEIGHTS = np.hanning(_WINDOW) / np.hanning(_WINDOW).sum()


@dataclass(frozen=True)
class Collapse:
    """The factor, and the flow that it allows."""

    factor: float
    scatter: float
    """The standard deviation of ln F about it, from sweep to sweep."""
    flow: Flow
    sweeps: int


def with_even_yield_strain(table: Array, stress: Array) -> Array:
    """The properties with moduli in proportion to the strengths, at the level of this ``stress``.

    Steady flow has no elastic strain, so the moduli do not change the factor. They set only how
    soon it is found: one speed of flow suits all of the ground if all yields at a like strain.
    """
    shear = table[:, plasticity.SHEAR]
    can_yield = table[:, plasticity.KIND] != plasticity.ELASTIC
    level = np.abs(stress[..., can_yield]).mean() or 1.0
    probe = np.zeros((4, 1, len(table)))
    probe[:3], probe[3] = -level, 1e-6 * level
    usage = np.maximum(plastic_relief(table, probe, 0 * probe)[1][0], 1e-300)
    strength = np.clip(np.median(usage[can_yield]) / usage, *_CONTRAST)
    wanted = np.median(shear[can_yield]) * np.where(can_yield, strength, _RIGID)
    scale = np.divide(wanted, shear, out=np.ones(len(table)), where=shear > 0)
    new = table.copy()
    new[:, [plasticity.LAME, plasticity.SHEAR, plasticity.BOLT_STIFFNESS]] *= scale[:, None]
    return new


def reduce_strength(
    elements: Elements,
    stiffness: Stiffness,
    table: Array,
    start: Array,
    elastic: Array,
    chosen: Mask,
) -> Collapse:
    """Weaken the ``chosen`` elements, from the stress ``start`` and its ``elastic`` step."""
    flow = Flow(elements, stiffness.solve, start)
    flow.correction = elastic
    factor, momentum = 1.0, 0.0
    logs: list[float] = []
    for sweep in range(1, _MOST_SWEEPS + 1):
        flow.sweep(weakened(table, chosen, factor), momentum)
        work, of_chosen, squares = _dissipation(
            table, flow.stress, flow.relief, elements.volumes, chosen
        )
        if not np.isfinite(work + squares):
            break
        # The speed is right when a sweep's plastic strain is as large as the elastic strain.
        momentum = min(np.sqrt(work / squares), _SPEED_UP) if squares else _SPEED_UP
        if momentum == _SPEED_UP:
            change, momentum = _STRIDE, 1.0
            logs.clear()
        else:
            change = np.clip(-_GAIN * flow.drive / max(of_chosen, 1e-300), -_STRIDE, _STRIDE)
            logs.append(np.log(factor))
        factor *= np.exp(change)
        _check_range(factor)
        if found := _steady(logs) or _swinging(logs):
            mean, scatter = found
            return Collapse(float(np.exp(mean)), scatter, flow, sweep)
    raise RunFailed(
        f"The strength reduction stalled: the factor, now {factor:.3g}, does not settle. "
        "Elastic parts or supports may hold the ground back, so that no mechanism can form.",
        code="stalled",
    )


def _steady(logs: list[float]) -> tuple[float, float] | None:
    """The mean of ln F and its scatter, if it has come to rest."""
    if len(logs) < 2 * _WINDOW:
        return None
    windows = np.reshape(logs[-2 * _WINDOW :], (2, -1))
    before, now = windows @ _WEIGHTS
    scatter = np.sqrt(np.mean((windows - now) ** 2 @ _WEIGHTS))
    return (now, scatter) if abs(now - before) <= _SETTLED and scatter <= _STEADY else None


def _swinging(logs: list[float]) -> tuple[float, float] | None:
    """The same over a long time, if ln F keeps swinging about one level.

    Two short means of such a factor often agree by chance, far from that level.
    """
    if len(logs) < 2 * _LONG_WINDOW + 5 * _WINDOW or len(logs) % _WINDOW:
        return None
    windows = np.reshape(logs[-2 * _LONG_WINDOW :], (2, -1))
    before, now = windows.mean(axis=1)
    scatter = windows.std()
    return (windows.mean(), scatter) if abs(now - before) <= scatter else None


def _check_range(factor: float) -> None:
    if factor > _MOST:
        raise RunFailed(
            f"Nothing collapses with the strength divided by {_MOST:g}. Elastic parts or supports "
            "hold the ground, or it carries no load.",
            code="no_mechanism",
        )
    if factor < _LEAST:
        raise RunFailed(
            f"The model collapses even with {1 / _LEAST:g} times the strength. Look for ground "
            "that hangs in tension or is lifted by water, and check the units.",
            code="no_equilibrium",
        )


def weakened(table: Array, chosen: Mask, factor: float) -> Array:
    """The properties with c, tan φ, tan ψ and the tensile strength divided by ``factor``."""
    new, divisor = table.copy(), np.where(chosen, factor, 1.0)
    kind, cone = table[:, plasticity.KIND], table[:, plasticity.CONE_SIGN]
    rock = kind == plasticity.HOEK_BROWN
    friction = table[:, plasticity.FRICTION]
    scale = np.where(rock, 1, _sine_scale(np.where(rock, 0, friction), cone, divisor))
    new[:, plasticity.STRENGTH] *= scale
    new[:, plasticity.FRICTION] *= scale
    new[:, plasticity.DILATION] *= _sine_scale(table[:, plasticity.DILATION], cone, divisor)
    new[:, plasticity.TENSION] /= divisor
    new[:, plasticity.REDUCTION] *= divisor
    return new


def _sine_scale(value: Array, cone: Array, divisor: Array) -> Array:
    """What sin φ, or a cone's 2 sin φ/(3 ± sin φ), is multiplied by when tan φ is divided."""
    sine = np.where(cone == 0, value, 3 * value / (2 - cone * value))
    scale = 1 / np.sqrt(divisor**2 * (1 - sine**2) + sine**2)
    return np.asarray(scale * (3 + cone * sine) / (3 + cone * sine * scale))


@kernel(fastmath={"contract", "reassoc"})
def _dissipation(
    table: Array, stress: Array, relief: Array, volumes: Array, chosen: Mask
) -> tuple[float, float, float]:
    """The plastic work of a sweep, its part in the chosen elements, and the relief's own energy.

    The work is that of the shear stress, or the whole work where a crack makes that larger.
    """
    work = of_chosen = squares = 0.0
    for q in range(stress.shape[1]):
        for e in range(stress.shape[2]):
            xx, yy, zz, xy = relief[0, q, e], relief[1, q, e], relief[2, q, e], relief[3, q, e]
            if xx == 0 and yy == 0 and zz == 0 and xy == 0:
                continue
            lame, shear = table[e, plasticity.LAME], table[e, plasticity.SHEAR]
            mean = (xx + yy + zz) / 3
            xx, yy, zz = xx - mean, yy - mean, zz - mean
            weight = volumes[q, e] / (2 * shear)
            here = stress[0, q, e] * xx + stress[1, q, e] * yy + stress[2, q, e] * zz
            here = (here + 2 * stress[3, q, e] * xy) * weight
            trace = stress[0, q, e] + stress[1, q, e] + stress[2, q, e]
            here += max(trace * mean, 0.0) * volumes[q, e] / (3 * lame + 2 * shear)
            work += here
            of_chosen += here * chosen[e]
            squares += (xx * xx + yy * yy + zz * zz + 2 * xy * xy) * weight
    return work, of_chosen, squares
