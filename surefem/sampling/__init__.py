"""Distributions, correlated inputs and designs of experiments."""

from surefem.sampling.designs.central_composite import ccd
from surefem.sampling.designs.latin_hypercube import lhs
from surefem.sampling.distributions.beta import Beta
from surefem.sampling.distributions.by_name import make_distribution as make_distribution
from surefem.sampling.distributions.distribution import Distribution
from surefem.sampling.distributions.extremes import Exponential, Frechet, Gumbel, Weibull
from surefem.sampling.distributions.families import Gamma, Lognormal, Normal, Uniform
from surefem.sampling.distributions.maxima import GEV, Maximum
from surefem.sampling.distributions.mixture import Mixture
from surefem.sampling.distributions.tabulated import Discrete, Histogram, Triangular
from surefem.sampling.fields.random_field import RandomField
from surefem.sampling.inputs import Inputs
from surefem.sampling.site_data.fitting import Fits, fit_distributions
from surefem.sampling.site_data.predictive import from_tests

__all__ = [
    "GEV",
    "Beta",
    "Discrete",
    "Distribution",
    "Exponential",
    "Fits",
    "Frechet",
    "Gamma",
    "Gumbel",
    "Histogram",
    "Inputs",
    "Lognormal",
    "Maximum",
    "Mixture",
    "Normal",
    "RandomField",
    "Triangular",
    "Uniform",
    "Weibull",
    "ccd",
    "fit_distributions",
    "from_tests",
    "lhs",
]
