"""The vector layer's functions."""

from typing import Any, TypeAlias

import numpy as np
from scipy import special

Real: TypeAlias = Any  # a float or an array of them

exp, expm1, log, log1p, logistic = np.exp, np.expm1, np.log, np.log1p, special.expit


def log1mexp(x: Real) -> Real:
    """log(1 - exp(x)) for x <= 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(x > -np.log(2), np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def normal_log_tail(z: Real) -> Real:
    """log P(Z > z)."""
    return special.log_ndtr(-z)


def normal_quantile(tail: Real) -> Real:
    """From a signed tail: -log P(Z > z) if positive, and log P(Z < z) if negative."""
    return -np.copysign(1, tail) * special.ndtri_exp(-np.abs(tail))


def normal_from_uniform(u: Real) -> Real:
    return special.ndtri(u)
