"""How far the default prior is widened, and how far it moves a posterior."""

import math

import numpy as np

from fastlife.reference import mle
from fastlife.reference.model import Model
from fastlife.reference.special import Real


def _arguments(model: Model, u: Real) -> Real:
    """What the prior's terms are densities of: the log spread, the typical life and the effects."""
    data, family, p = model.data, model.family.__name__, model.parameters(u)
    failed, lower = data.upper < math.inf, np.maximum(data.lower, data.entry)
    middles = np.sqrt(np.where(lower > 0, lower, data.upper)[failed] * data.upper[failed])
    log_unit = np.average(np.log(middles), weights=data.count[failed])
    log_spread = np.log(p[model.names[0]]) + (p.get("kappa", 0.5) - 0.5) * log_unit
    per_log_time = {"TN": -1, "WeibullTheta": 1}.get(family, 0) * p[model.names[0]] or 1.0
    location = p["Intercept"] if model.coefficients else np.log(p[model.family.located])
    effects = []
    for name, x in data.covariates.items():
        centre = np.average(x, weights=data.count)
        location += p[name] * centre
        effects.append(p[name] * np.average((x - centre) ** 2, weights=data.count) ** 0.5)
    sign = 1 if family in ("BS", "GBS", "Lognormal") else -1
    return np.array(
        [sign * log_spread, location / per_log_time - log_unit, *np.divide(effects, per_log_time)]
    )


def _linearised(model: Model, peak: mle.Peak) -> tuple[Real, Real]:
    """The arguments at a peak, and their covariance."""
    steps = 1e-4 * np.linalg.cholesky(peak.covariance).T
    slopes = (
        np.array([_arguments(model, peak.u + h) - _arguments(model, peak.u - h) for h in steps])
        / 2e-4
    )
    return _arguments(model, peak.u), slopes.T @ slopes


def widened(model: Model) -> tuple[float, float]:
    """`spread` and `effect`, doubled until they span the likelihood. For a family with a shape."""
    values, covariance = _linearised(model, mle.fit(model).peak)
    errors = np.sqrt(np.diag(covariance))
    spread = math.exp(values[0] + 2 * errors[0]) / 2.5
    ratios = [
        spread * math.exp(errors[0] * (spread > 1)),
        max(2 * (abs(values) + 2 * errors)[1:]) / 10,
    ]
    first, second = 2 ** np.ceil(np.log2(np.maximum(ratios, 1))) if errors[0] < 1 else (1, 1)
    return 2.5 * first, 10.0 * second


def pull(model: Model, mode: mle.Peak, spread: float, effect: float) -> float:
    """How many posterior sd an end of a 95% interval would move if the prior were flat."""
    values, covariance = _linearised(model, mode)
    squared = math.exp(2 * values[0]) / spread**2
    slopes = np.array([0.1 - squared, *(-values[1:] / effect**2)])
    share: float = max(np.diag(covariance) * [2 * squared, *[effect**-2] * len(values[1:])])
    return math.sqrt(slopes @ covariance @ slopes) + 1.96 * (
        1 / math.sqrt(1 - min(share, 0.99)) - 1
    )
