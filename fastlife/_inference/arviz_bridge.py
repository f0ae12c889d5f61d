"""A posterior as ArviZ data."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fastlife._core.checks import Floats, affordable
from fastlife._core.errors import require
from fastlife._families.base import Distribution
from fastlife._samples.sample import Sample

if TYPE_CHECKING:
    from fastlife._inference.posterior import Posterior


def unit_log_likelihood(distribution: Distribution, sample: Sample) -> Floats:
    """Of one unit of each row, along the last axis."""
    lower, upper = np.maximum(sample.lower, sample.entry), sample.upper
    exact = lower == upper
    near = distribution.logsf(lower)
    if sample._upper is not None:
        far = distribution.logsf(upper)
        early = far > -np.log(2)
        near = np.where(early, distribution.logcdf(upper), near)
        far = np.where(early, distribution.logcdf(lower), far)
        with np.errstate(divide="ignore", invalid="ignore"):
            near = near + np.log(-np.expm1(np.subtract(far, near)))
    terms = np.where(exact, distribution.logpdf(lower), near)
    return np.asarray(terms - distribution.logsf(sample.entry))


def to_inference_data(posterior: Posterior) -> Any:
    arviz = require("arviz", "arviz")
    if not posterior.draws or posterior.weights is not None:
        raise ValueError(
            f'ArviZ needs equally weighted draws, which method "{posterior.method}" does not make'
        )
    plan, sample = posterior._plan, posterior.sample
    affordable(16 * plan.chains * plan.draws * sample.n, "the pointwise log-likelihood")
    x = np.array(list(sample.covariates.values())).T
    parameters = {name: draws[..., None] for name, draws in posterior.draws.items()}
    terms = unit_log_likelihood(plan.model.distribution(parameters, x), sample)
    units = np.repeat(np.arange(len(sample)), sample.count.astype(np.intp))
    fixed = plan.model.fixed
    groups = {
        "posterior": {name: draws for name, draws in posterior.draws.items() if name not in fixed},
        "log_likelihood": {"time": terms[..., units]},
        "observed_data": {"time": sample.time[units], "event": sample.event[units]},
    }
    dims = {"time": ["unit"], "event": ["unit"]}
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, dims=dims)
    return arviz.from_dict(groups, dims=dims, sample_dims=["chain", "draw"])
