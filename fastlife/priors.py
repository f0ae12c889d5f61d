"""Priors for `fl.posterior`.

Give one joint prior, such as `Ng` or `Jeffreys`, or a mapping from parameter names to priors on
one number, such as `Gamma`. A parameter that the mapping leaves out keeps the default.
"""

from fastlife._extending.prior import Custom
from fastlife._priors.joint import Default, Jeffreys, Ng, Prior, Reference
from fastlife._priors.marginal import Beta, Gamma, InverseGamma, Lognormal, Normal, Uniform

__all__ = [
    "Beta",
    "Custom",
    "Default",
    "Gamma",
    "InverseGamma",
    "Jeffreys",
    "Lognormal",
    "Ng",
    "Normal",
    "Prior",
    "Reference",
    "Uniform",
]
