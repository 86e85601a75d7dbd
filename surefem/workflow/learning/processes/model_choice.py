"""Fits the process of one output, and chooses its form by how probable that makes the runs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from surefem.core.columns import Array, Columns
from surefem.sampling import Inputs
from surefem.sampling.distributions.distribution import centre_of, scatter_of
from surefem.surrogates.gaussian_process.censored import within_intervals
from surefem.surrogates.gaussian_process.composite import (
    NOISE,
    Kernel,
    first_kernel,
    fit_composite,
    refit_kernel,
    with_another_ridge,
)
from surefem.surrogates.transforms import Transform, transforms_for
from surefem.workflow.learning.processes.output_process import Asinh, Coder, Coding, OutputProcess
from surefem.workflow.learning.processes.rounding import find_rounding

Guided = Callable[[Coding, Transform | Asinh], Coder]

_MOST_RIDGES = 2
_OVERCONFIDENT = 2.2
"""With a larger factor on its sd, an output is too rough for the Gaussian kernel."""
_COARSE = 0.01
"""Half a step of more than this share of the output's sd is fitted as an interval, not as noise."""


def choose_process(
    inputs: Inputs,
    x: Columns,
    y: Array,
    *,
    one_signed: bool,
    old: OutputProcess | None,
    guided: Guided | None = None,
) -> OutputProcess:
    """The best transform, then the best coding, kernel and ridges.

    ``one_signed`` allows the transforms under which the output can never change its sign.
    ``guided`` adds a cheap model's output to a coding.
    """
    codings, transforms = _codings(inputs, x), _transforms(y, one_signed)
    codings.sort(key=lambda each: old is not None and each.floors != old.coding.floors)

    def first_fit(coding: Coding, transform: Transform | Asinh) -> OutputProcess:
        return _fit(guided(coding, transform) if guided else coding, transform, x, y, None, 25)

    tried = [first_fit(codings[0], transform) for transform in transforms]
    transform = min(tried, key=_cost).transform
    tried += [first_fit(coding, transform) for coding in codings[1:]]
    if guided:  # the cheap model may only mislead
        tried += [_fit(codings[0], each, x, y, None, 25) for each in transforms]
        transform = min(tried, key=_cost).transform
    best = min(tried, key=_cost)

    is_rough = old is not None and len(old.errors) >= 4 and old.inflation > _OVERCONFIDENT
    kernels = [replace(best.process.kernel, matern=m) for m in (True, False) if m or not is_rough]
    starts = [min((_fit(best.coding, transform, x, y, k, 60) for k in kernels), key=_cost)]
    if old is not None and old.transform.name in [each.name for each in transforms]:
        suits = _can_take(old, y) and (old.process.kernel.matern or not is_rough)
        starts += [_fit(old.coding, old.transform, x, y, old.process.kernel, 25)] if suits else []
    with_ridges = [each for each in starts[1:] if each.process.kernel.ridges.size]
    found = [*starts, *(_with_ridges(each, x, y) for each in (starts[0], *with_ridges))]
    return _finish(min(found, key=_cost), y, old)


def refit_process(old: OutputProcess, x: Columns, y: Array) -> OutputProcess | None:
    """The same form, from its present kernel. None if its transform cannot take the new runs."""
    if not _can_take(old, y):
        return None
    return _finish(_fit(old.coding, old.transform, x, y, old.process.kernel, 25), y, old)


def _can_take(old: OutputProcess, y: Array) -> bool:
    return bool(np.isfinite(_transformed(old, y)).all())


def _transformed(fitted: OutputProcess, y: Array) -> Array:
    """NaN where the transform cannot take a value, as past a change of sign."""
    with np.errstate(all="ignore"):
        z = fitted.transform.forward(y)
    return np.where(np.isclose(fitted.transform.backward(z), y, atol=0), z, np.nan)


def _with_ridges(base: OutputProcess, x: Columns, y: Array) -> OutputProcess:
    """Adds directions while they pay, and while there are enough runs to place them."""
    dimension, count = base.process.kernel.ridges.shape
    if dimension == 1 or count == _MOST_RIDGES or len(y) < (5 + 2 * count) * dimension + 8:
        return base
    richer = _fit(base.coding, base.transform, x, y, with_another_ridge(base.process), 100)
    return _with_ridges(richer, x, y) if _cost(richer) < _cost(base) else base


def _fit(
    coding: Coder,
    transform: Transform | Asinh,
    x: Columns,
    y: Array,
    start: Kernel | None,
    evaluations: int,
) -> OutputProcess:
    """Rounding counts as uniform noise here, so that the costs of all forms can be compared."""
    coded, z, rounding = coding(x), transform.forward(y), find_rounding(y)
    steps = np.zeros(len(y))
    if rounding is not None:
        nudge = 1e-3 * np.where(y < 0, -1, 1) * rounding.step_at(y)
        steps = 1e3 * np.abs(transform.forward(y + nudge) - z)
    start = start or first_kernel(coded, z, matern=True)
    process = fit_composite(coded, z, steps**2 / 12, start, evaluations=evaluations)
    return OutputProcess(coding, transform, rounding, process, float(np.median(steps[-9:])) / 2)


def _finish(chosen: OutputProcess, y: Array, old: OutputProcess | None) -> OutputProcess:
    """With the record of errors, and with coarse steps as the intervals that they are."""
    process = chosen.process
    if chosen.rounding is not None and chosen.half_step > _COARSE * process.size:
        sides = np.array([[-0.5], [0.5]])
        exact = np.sort(_transformed(chosen, y + sides * chosen.rounding.step_at(y)), axis=0)
        linear = process.values + sides * np.sqrt(12 * process.rounding)
        low, high = np.where(np.isfinite(exact).all(axis=0), exact, linear)
        variances = process.kernel.variances.copy()
        variances[NOISE] /= 10  # runs at the edge of a step made rounding look like noise
        process = replace(process, kernel=replace(process.kernel, variances=variances))
        for _ in range(2):
            process = refit_kernel(within_intervals(process, low, high), 20)
        process = within_intervals(process, low, high)
    return replace(chosen, process=process, errors=old.errors if old else ())


def _cost(fitted: OutputProcess) -> float:
    """−ln(likelihood × prior) of the runs in the output's own units: the less, the better."""
    process, back = fitted.process, fitted.transform.backward
    z = process.values
    step = 1e-7 * (z if fitted.transform.name == "inverse" else process.size)
    stretch = np.log(np.abs(back(z + step) - back(z)) / step + 1e-300)
    flattery = 1.5 * process.kernel.ridges.size  # a ridge's direction was fitted to the same runs
    return float(process.cost + stretch.sum() - stretch.mean() + flattery)


def _transforms(y: Array, one_signed: bool) -> list[Transform | Asinh]:
    allowed = transforms_for("auto", "", y) if one_signed else []
    options: list[Transform | Asinh] = [t for t in allowed if t.name in ("log", "inverse")]
    # From the first runs only. Later ones crowd round g = 0, and would shrink it to nothing.
    size = float(np.quantile(np.abs(y[:6]), 0.25))
    if not options and np.abs(y).max() > 10 * size > 0:
        options = [Asinh(size)]
    return [Transform("none"), *options]


def _codings(inputs: Inputs, x: Columns) -> list[Coding]:
    """Logarithms of the inputs with a lower bound only; also of those that stay positive; none."""
    laws = inputs.distributions
    bounded = {
        name: each.lower
        for name, each in laws.items()
        if each.upper == np.inf
        and not each._steps
        and centre_of(each) - 50 * scatter_of(each) < each.lower < x[name].min()
    }
    least = {
        name: min(x[name].min(), *each.from_standard(np.array([-8.0])))
        for name, each in laws.items()
    }
    positive = {name: 0.0 for name in laws if least[name] > 0} | bounded
    choices = {len(floors): floors for floors in (bounded, positive, {})}
    return [Coding(inputs, floors) for floors in choices.values()]
