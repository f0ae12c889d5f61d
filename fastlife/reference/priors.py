"""Log prior densities of the parameters themselves."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special, stats

from fastlife.reference import mle
from fastlife.reference.model import Model, Parameters
from fastlife.reference.special import Real

Prior = Callable[[Parameters], Real]


def log_posterior(model: Model, prior: Prior) -> mle.Function:
    """The density of the model's coordinates, times the marginal likelihood."""

    def density(u: Real) -> Real:
        with np.errstate(all="ignore"):
            value = model.log_likelihood(u) + prior(model.parameters(u)) + model.log_jacobian(u)
        return np.where(value < math.inf, value, -math.inf)

    return density


def independent(marginals: Mapping[str, Any]) -> Prior:
    """From frozen scipy.stats distributions."""
    return lambda p: sum(marginal.logpdf(p[name]) for name, marginal in marginals.items())


def _log_inverse_gamma(x: Real, shape: float, scale: Real) -> Real:
    return shape * np.log(scale) - math.lgamma(shape) - (shape + 1) * np.log(x) - scale / x


def ng(a0: float, a1: float, b0: float, b1: float, d0: float = 1, d1: float = 1) -> Prior:
    def density(p: Parameters) -> Real:
        alpha, beta = p["alpha"], p["beta"]
        value = np.log(2 * alpha) + _log_inverse_gamma(alpha**2, a0 / 2, a0 * beta / (2 * a1))
        value = value + _log_inverse_gamma(beta, b0 / 2, b0 / (2 * b1))
        if "kappa" in p:
            value = value + special.xlogy(d0 - 1, p["kappa"]) + special.xlog1py(d1 - 1, -p["kappa"])
        return value - ("kappa" in p) * special.betaln(d0, d1)

    return density


def confined(model: Model, span: float, *, jeffreys: bool) -> Prior:
    """BS's reference and Jeffreys priors."""
    centre = mle.fit(model).params["beta"]

    def density(p: Parameters) -> Real:
        value = -np.log(p["alpha"] * p["beta"]) + jeffreys * 0.5 * np.log(p["alpha"] ** -2 + 0.25)
        return np.where(np.abs(np.log(p["beta"] / centre)) < math.log(span), value, -math.inf)

    return density


def weibull_jeffreys(model: Model, c: float, *, observed: bool = True) -> Prior:
    data = model.data
    x = np.array([np.ones(len(data.lower)), *data.covariates.values()]).T
    by_scale = model.family.located == "scale"

    def density(p: Parameters) -> Real:
        shape = np.asarray(p.get("shape", 1.0))
        power = shape if by_scale else np.ones_like(shape)  # d log theta / d log scale
        value = -2 * c * np.log(shape) + x.shape[1] * np.log(power)
        if not model.coefficients:
            located = np.log(p[model.family.located])
            return value + (1 - 2 * c) * power * located - located
        if not observed:
            return value
        b = np.stack([p[name] for name in model.coefficients], axis=-1) * power[..., None]
        weights = data.count * np.exp(shape[..., None] * np.log(data.lower) - b @ x.T)
        return value + c * np.linalg.slogdet(np.einsum("...i,ij,ik->...jk", weights, x, x))[1]

    return density


def default(model: Model, spread: float = 2.5, effect: float = 10) -> Prior:
    data, family = model.data, model.family.__name__
    failed, lower = data.upper < math.inf, np.maximum(data.lower, data.entry)
    middles = np.sqrt(np.where(lower > 0, lower, data.upper)[failed] * data.upper[failed])
    log_unit = np.average(np.log(middles), weights=data.count[failed])
    centres = {name: np.average(x, weights=data.count) for name, x in data.covariates.items()}

    def log_spread(s: Real) -> Real:
        """The density of log s."""
        return stats.gamma.logpdf(s**2, 0.05, scale=2 * spread**2) + np.log(2 * s**2)

    def density(p: Parameters) -> Real:
        value, per_log_time = 0.0, 1.0
        for name in set(model.free) & {"alpha", "sigma", "shape"}:
            s = p[name] if name == "sigma" or family in ("BS", "GBS") else 1 / p[name]
            value += log_spread(s * np.exp((p.get("kappa", 0.5) - 0.5) * log_unit)) - np.log(
                p[name]
            )
        if family in ("TN", "WeibullTheta"):
            per_log_time = -p["alpha"] if family == "TN" else p["shape"]
        name = "Intercept" if model.coefficients else model.family.located
        location = p[name] if model.coefficients else np.log(p[name])
        if name in model.free:
            value -= 0.0 if model.coefficients else location
            location = location + sum(p[column] * centre for column, centre in centres.items())
            value += stats.norm.logpdf(
                location, log_unit * per_log_time, effect * np.abs(per_log_time)
            )
        for column in set(centres) & set(model.free):
            sd = (
                np.average((data.covariates[column] - centres[column]) ** 2, weights=data.count)
                ** 0.5
            )
            value += stats.norm.logpdf(p[column], 0, effect * np.abs(per_log_time) / sd)
        return value

    return density
