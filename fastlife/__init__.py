"""Likelihood and Bayesian inference for censored lifetime data."""

import os as _os

if not _os.path.isdir(_os.path.join(__path__[0], "kernels")):
    from fastlife._checkout import find_kernels as _find_kernels

    _find_kernels(__path__)

from fastlife import datasets, priors
from fastlife._core.config import VERSION as __version__
from fastlife._core.config import show_config
from fastlife._core.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    EstimationError,
    FastlifeWarning,
)
from fastlife._families.base import Distribution
from fastlife._families.bs import BS
from fastlife._families.exponential import Exponential
from fastlife._families.gbs import GBS
from fastlife._families.loglogistic import LogLogistic
from fastlife._families.lognormal import Lognormal
from fastlife._families.registry import FAMILIES
from fastlife._families.tn import TN
from fastlife._families.weibull import Weibull
from fastlife._families.weibull_theta import WeibullTheta
from fastlife._inference.estimate import Estimate
from fastlife._inference.fit import Fit, fit
from fastlife._inference.fit_many import Fits, fit_many
from fastlife._inference.posterior import Posterior, posterior
from fastlife._inference.posterior_many import Posteriors, posterior_many
from fastlife._inference.summaries import Linex
from fastlife._samples.batch import Batch
from fastlife._samples.sample import Sample
from fastlife._samples.targets import Hazard, Lifetime, MeanLife, Quantile, RemainingLife, Survival

__all__ = [
    "BS",
    "FAMILIES",
    "GBS",
    "TN",
    "Batch",
    "BoundaryWarning",
    "ConvergenceWarning",
    "DataError",
    "Distribution",
    "Estimate",
    "EstimationError",
    "Exponential",
    "FastlifeWarning",
    "Fit",
    "Fits",
    "Hazard",
    "Lifetime",
    "Linex",
    "LogLogistic",
    "Lognormal",
    "MeanLife",
    "Posterior",
    "Posteriors",
    "Quantile",
    "RemainingLife",
    "Sample",
    "Survival",
    "Weibull",
    "WeibullTheta",
    "__version__",
    "datasets",
    "fit",
    "fit_many",
    "posterior",
    "posterior_many",
    "priors",
    "show_config",
]
