"""A posterior's far parts: a mode near the prior, and a moment that comes from beyond the draws."""

import math

import numpy as np
from scipy import special, stats

from fastlife.reference.mle import Function, Peak, maximise
from fastlife.reference.special import Real


def _tempered(log_likelihood: Function, log_prior: Function, weight: float) -> Function:
    return lambda u: weight * log_likelihood(u) + log_prior(u)


def modes(log_likelihood: Function, log_prior: Function, start: Real) -> list[Peak]:
    """The one nearest the start; and the one that the prior's peak becomes, if it is another."""
    first = maximise(_tempered(log_likelihood, log_prior, 1), start)
    second = maximise(log_prior, first.u)
    for weight in np.geomspace(0.01, 1, 5):
        second = maximise(_tempered(log_likelihood, log_prior, weight), second.u)
    gap = second.u - first.u
    return [first, second] if gap @ np.linalg.solve(second.covariance, gap) > 0.25 else [first]


def shares(peaks: list[Peak]) -> Real:
    """Of the mass, by Laplace's approximation."""
    return special.softmax([p.value + np.linalg.slogdet(p.covariance)[1] / 2 for p in peaks])


def importance(
    density: Function, peaks: list[Peak], draws: int, rng: np.random.Generator
) -> tuple[Real, Real]:
    """Draws and log weights, from an even mixture of a t at each mode."""
    parts = [stats.multivariate_t(peak.u, peak.covariance, df=4) for peak in peaks]
    u = np.concatenate([np.reshape(part.rvs(draws, rng), (draws, -1)) for part in parts])
    log_mixture = special.logsumexp([part.logpdf(u) for part in parts], axis=0, b=1 / len(parts))
    return u, density(u) - log_mixture


def mean_is_beyond(density: Function, log_target: Function, mode: Peak) -> bool:
    """Whether the posterior times the target has a peak that matters, where no draw would go."""
    far = maximise(lambda u: density(u) + 4 * log_target(u), mode.u)
    tilted = maximise(lambda u: density(u) + log_target(u), far.u)
    matters = tilted.value - mode.value - log_target(mode.u) > math.log(0.05)
    return bool(matters and mode.value - density(tilted.u) > 6 + len(mode.u) / 2)
