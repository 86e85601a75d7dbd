"""Finds the member of a family that has given fractiles."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from surefem.errors import SurefemError, check_choice, check_number

_OWN_OPTIONS = {"lognormal": ("shift", "least"), "normal": ("least",)}


def match_fractiles(
    family: Any, fractiles: object, moments: Mapping[str, Any], options: Mapping[str, Any]
) -> Any:
    """The distribution for ``Distribution.from_fractiles``.

    The members of the family that have the first fractile are searched from narrow to wide. The
    answer is the first that meets the second condition. With ``least`` it must be the only one.
    """
    from scipy.optimize import brentq

    name = family.__name__
    points = _read(fractiles)
    given = {
        key: check_number(key, value, above=None if key == "mean" else 0)
        for key, value in moments.items()
        if value is not None
    }
    options = {key: value for key, value in options.items() if value is not None}
    if family.kind == "uniform" and options:
        raise SurefemError("The fractiles of a Uniform decide its bounds. Leave the bounds out.")
    for key in options:
        check_choice("option", key, ["lower", "upper", *_OWN_OPTIONS.get(family.kind, ())])
    p, x = points[0]
    least = options.pop("least", None)
    if least is not None:
        if options.keys() - {"upper"}:
            raise SurefemError("least already sets the lower bound. Leave out lower and shift.")
        least = check_number("least", least, below=x)
        options["shift" if family.kind == "lognormal" else "lower"] = least
    if family.kind == "exponential":
        if len(points) + len(given) != 1:
            raise SurefemError("An Exponential is fixed by one fractile alone.")
        return family(check_number("The fractile", x, above=0) / -math.log1p(-p), **options)
    if len(points) + len(given) != 2:
        raise SurefemError(f"{name} takes two fractiles, or one with one of mean, sd and cov.")
    key, target = next(iter(given.items())) if given else ("fractile", points[1][1])
    rough_sd = {"sd": target, "cov": target * abs(x)}.get(key, abs(target - x))
    member = _members(family, points, options, rough_sd)
    log_widths = np.arange(-16, 7, 0.125)
    if least is not None and family.kind == "normal":
        member = functools.partial(_cut_normal, family, p, x, least)
        log_widths = np.linspace(-16, 2.08, 19)  # up to the deepest cut that Truncation takes

    def miss(log_width: float) -> float:
        try:
            found = member(math.exp(log_width))
        except SurefemError:  # wider or narrower than the family allows
            return math.nan
        if key == "cov":
            return found.sd - target * abs(found.mean)
        return (getattr(found, key) if given else float(found.ppf(points[1][0]))) - target

    scan = ((width, miss(width)) for width in log_widths)
    matches = (
        member(math.exp(brentq(miss, narrow, wide, xtol=1e-15)))
        for (narrow, before), (wide, after) in itertools.pairwise(scan)
        if np.sign(before) * np.sign(after) <= 0 and before != 0
    )
    found = list(itertools.islice(matches, 1 if least is None else None))
    wanted = [f"P(X ≤ {x:g}) = {p:g}" for p, x in points] + [f"{key} {target:g}"] * len(given)
    terms = " and ".join(wanted if least is None else [f"least value {least:g}", *wanted])
    if not found:
        raise SurefemError(f"No single {name} has {terms}. Check them, or choose another family.")
    if len(found) > 1:
        raise SurefemError(
            f"More than one {name} has {terms}: {' and '.join(map(repr, found))}. "
            "Give the one that you mean by its mean and sd."
        )
    if family.kind in ("uniform", "beta"):
        return found[0]
    return family(found[0].parent_mean, sd=found[0].parent_sd, **options)


def _cut_normal(family: Any, p: float, x: float, least: float, width: float) -> Any:
    """The normal that has P(X ≤ x) = p once it is cut off at ``least`` = μ + aσ.

    With a = width − 1/width, it runs from an uncut normal to nearly an exponential.
    """
    a = width - 1 / width
    z = -special.ndtri((1 - p) * special.ndtr(-a))
    sd = (x - least) / (z - a)
    return family(x - z * sd, sd=sd, lower=least)


def _read(fractiles: object) -> list[tuple[float, float]]:
    example = 'such as {"0.05": 20, "0.95": 35}'
    if not isinstance(fractiles, Mapping) or not fractiles:
        raise SurefemError(f"fractiles must map probabilities to values, {example}.")
    points = []
    for key, value in fractiles.items():
        if isinstance(value, Mapping):  # TOML reads a bare 0.05 as the key 05 within the key 0
            raise SurefemError(f"Put the probabilities of fractiles in quotes, {example}.")
        try:
            p = float(key)
        except (TypeError, ValueError):
            raise SurefemError(f"{key!r} is no probability. Give fractiles {example}.") from None
        p = check_number("The probability of a fractile", p, above=0, below=1)
        points.append((p, check_number(f"The {p:g} fractile", value)))
    points.sort()
    if any(p >= q or x >= y for (p, x), (q, y) in itertools.pairwise(points)):
        raise SurefemError("Fractiles must rise with their probability, P(X ≤ x).")
    return points


def _members(
    family: Any, points: list[tuple[float, float]], options: Mapping[str, Any], size: float
) -> Callable[[float], Any]:
    """A function from a dimensionless width to the untruncated member with the first fractile.

    ``size`` is the order of magnitude of the sd.
    """
    p, x = points[0]
    if family.kind == "beta":
        support = family.from_parameters(1, 1, **options)
        for _, value in points:
            check_number("A fractile of Beta", value, above=support.lower, below=support.upper)
        share = (x - support.lower) / (support.upper - support.lower)

        def beta(width: float) -> Any:
            from scipy.optimize import brentq

            total = width**-2

            def miss(m: float) -> float:
                return special.betainc(m * total, (1 - m) * total, share) - p

            if not miss(1e-15) > 0 > miss(1 - 1e-15):
                raise SurefemError("No Beta of this width has the fractile.")
            m = brentq(miss, 1e-15, 1 - 1e-15, xtol=1e-30, disp=False)
            return family.from_parameters(m * total, (1 - m) * total, **options)

        return beta
    if family._floor == -math.inf:
        unit = family(-math.sqrt(3), math.sqrt(3)) if family.kind == "uniform" else family(0, sd=1)
        z = float(unit.ppf(p))
        return lambda width: unit.replace(mean=x - z * width * size, sd=width * size)
    shift = check_number("shift", options.get("shift", 0))
    check_number(f"A fractile of {family.__name__}", x, above=shift)

    def scaled(cov: float) -> Any:
        quantile = check_number("The fractile", float(family(1, sd=cov).ppf(p)), above=0)
        excess = (x - shift) / quantile
        return family(shift + excess, sd=cov * excess, **({"shift": shift} if shift else {}))

    return scaled
