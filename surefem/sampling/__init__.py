"""Distributions, correlated inputs and designs of experiments."""

from surefem.sampling.designs.central_composite import ccd
from surefem.sampling.designs.latin_hypercube import lhs
from surefem.sampling.distributions.beta import Beta
from surefem.sampling.distributions.by_name import make_distribution as make_distribution
from surefem.sampling.distributions.distribution import Distribution
from surefem.sampling.distributions.extremes import Exponential, Frechet, Gumbel, Weibull
from surefem.sampling.distributions.families import Gamma, Lognormal, Normal, Uniform
from surefem.sampling.distributions.fitting import Fits, fit_distributions
from surefem.sampling.fields.random_field import RandomField
from surefem.sampling.inputs import Inputs

__all__ = [
    "Beta",
    "Distribution",
    "Exponential",
    "Fits",
    "Frechet",
    "Gamma",
    "Gumbel",
    "Inputs",
    "Lognormal",
    "Normal",
    "RandomField",
    "Uniform",
    "Weibull",
    "ccd",
    "fit_distributions",
    "lhs",
]
