"""Distributions, correlated inputs and designs of experiments."""

from surefem.sampling.beta import Beta
from surefem.sampling.catalogue import make_distribution as make_distribution
from surefem.sampling.composite import ccd
from surefem.sampling.distribution import Distribution
from surefem.sampling.extremes import Exponential, Frechet, Gumbel, Weibull
from surefem.sampling.families import Gamma, Lognormal, Normal, Uniform
from surefem.sampling.field import RandomField
from surefem.sampling.fits import Fits, fit_distributions
from surefem.sampling.inputs import Inputs
from surefem.sampling.latin import lhs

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
