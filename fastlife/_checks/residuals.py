"""Residuals of a fit."""

from typing import NamedTuple

import numpy as np

from fastlife._core.checks import Floats, one_of
from fastlife._core.seeds import SeedLike, key_of
from fastlife._families.base import Distribution
from fastlife._inference.fit import Fit
from fastlife._samples.sample import Sample


class Residuals(NamedTuple):
    """For each row: the residual lies in (lower, upper], which are equal for an exact failure.

    `randomised` is a draw from that range, and under the model has the uncensored distribution.
    """

    lower: Floats
    upper: Floats
    randomised: Floats


def by_row(fit: Fit, sample: Sample) -> Distribution:
    return fit._model.distribution(fit.params, np.array(list(sample.covariates.values())).T)


def residuals(fit: Fit, kind: str = "cox-snell", *, seed: SeedLike = None) -> Residuals:
    """Under the model, "cox-snell" residuals are unit exponential and "quantile" ones normal.

    Both are conditional on each unit's survival to its entry.
    """
    from scipy.special import ndtri_exp

    one_of(kind, "kind of residual", ("cox-snell", "quantile"))
    sample = fit.sample
    distribution = by_row(fit, sample)
    lower, upper = (
        distribution.cumhazard(np.maximum(end, sample.entry)) - distribution.cumhazard(sample.entry)
        for end in (sample.lower, sample.upper)
    )
    u = np.random.default_rng(key_of(seed)).random(len(sample))
    hazards = (lower, upper, lower - np.log1p(u * np.expm1(lower - upper)))
    return Residuals(*(hazards if kind == "cox-snell" else (-ndtri_exp(-h) for h in hazards)))
