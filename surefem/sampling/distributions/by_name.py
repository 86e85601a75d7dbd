"""Distributions by name, as a study file describes them."""

import inspect
from typing import Any

from surefem.errors import SurefemError, check_choice, listing, suggest
from surefem.sampling.distributions.beta import Beta
from surefem.sampling.distributions.distribution import Distribution, spread
from surefem.sampling.distributions.extremes import Exponential, Frechet, Gumbel, Weibull
from surefem.sampling.distributions.families import Gamma, Lognormal, Normal, Uniform
from surefem.sampling.distributions.maxima import GEV, Maximum
from surefem.sampling.distributions.mixture import Mixture
from surefem.sampling.distributions.tabulated import Discrete, Histogram, Triangular

FAMILIES: dict[str, Any] = {
    family.kind: family
    for family in (Normal, Lognormal, Gumbel, Weibull, Frechet, Gamma, Beta, Uniform, Exponential)
} | {"gev": GEV}
_BY_THEIR_PARTS: dict[str, Any] = {
    family.kind: family for family in (Discrete, Histogram, Triangular, Mixture, Maximum)
}


def _uniform_from_moments(
    mean: float, sd: float | None = None, cov: float | None = None
) -> Distribution:
    shifted = Uniform(0, 1).replace(mean=mean, sd=sd, cov=cov)
    spread("Uniform", mean, sd, cov)  # refuses a mean alone
    return shifted


def make_distribution(kind: str, /, **keys: Any) -> Distribution:
    """The distribution ``kind`` from its moments, its native parameters or its ``fractiles``."""
    kind = kind.lower() if isinstance(kind, str) else kind
    if check_choice("distribution", kind, [*FAMILIES, *_BY_THEIR_PARTS]) in _BY_THEIR_PARTS:
        return _from_parts(kind, keys)
    family = FAMILIES[kind]
    makers = [_uniform_from_moments if family is Uniform else family, family.from_parameters]
    forms = [inspect.signature(maker).parameters for maker in makers]
    known = dict.fromkeys([*forms[0], *forms[1], "fractiles", "least"])
    for key in keys:
        if key not in known:
            raise SurefemError(f"Unknown key '{key}' for a {kind} variable. {suggest(key, known)}")
    if "fractiles" in keys:
        if keys.keys() - {"fractiles", "mean", "sd", "cov", "lower", "upper", "shift", "least"}:
            raise SurefemError(f"Give a {kind} variable fractiles or native parameters, not both.")
        return family.from_fractiles(**keys)
    needs = [[key for key, slot in form.items() if slot.default is slot.empty] for form in forms]
    for maker, form, needed in zip(makers, forms, needs, strict=True):
        if set(needed) <= keys.keys() <= form.keys():
            return maker(**keys)
    moments = "mean" if family is Exponential else "mean with sd or cov"
    if family is GEV:
        moments += ", and shape"
    raise SurefemError(
        f"A {kind} variable takes one of: {moments}; {' and '.join(needs[1])}; fractiles. "
        f"It was given {listing(keys) or 'nothing'}."
    )


def _from_parts(kind: str, keys: dict[str, Any]) -> Distribution:
    family = _BY_THEIR_PARTS[kind]
    needed = list(inspect.signature(family).parameters)
    for key in keys:
        if key not in needed:
            raise SurefemError(f"Unknown key '{key}' for a {kind} variable. {suggest(key, needed)}")
    if len(keys) < len(needed):
        raise SurefemError(f"A {kind} variable needs {listing(needed)}.")
    return family(**keys)
