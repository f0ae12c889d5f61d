"""Samplers that see only a log-density. Each returns draws along the first axis."""

import math

import numpy as np
from scipy import special, stats

from fastlife.reference.mle import Function, Peak
from fastlife.reference.special import Real


def importance(
    density: Function, peak: Peak, draws: int, rng: np.random.Generator
) -> tuple[Real, Real]:
    """Draws and log weights, from a t that a pilot run has fitted."""
    centre, covariance = peak.u, peak.covariance
    for size in (4000, draws):
        proposal = stats.multivariate_t(centre, covariance, df=5)
        u = np.reshape(proposal.rvs(size, rng), (size, -1))
        log_weights = density(u) - proposal.logpdf(u)
        weights = special.softmax(log_weights)
        centre, covariance = weights @ u, np.atleast_2d(np.cov(u.T, aweights=weights))
    return u, log_weights


def independence(density: Function, peak: Peak, draws: int, rng: np.random.Generator) -> Real:
    """Metropolis-Hastings on those proposals: the first stages of "auto"."""
    u, log_weights = importance(density, peak, draws + 50, rng)
    chain = [0]
    for step, uniform in enumerate(rng.random(len(u) - 1), start=1):
        accept = math.log(uniform) < log_weights[step] - log_weights[chain[-1]]
        chain.append(step if accept else chain[-1])
    return u[chain[50:]]


def rejection(density: Function, peak: Peak, proposals: int, rng: np.random.Generator) -> Real:
    """With the bound raised to the largest ratio that any proposal shows."""
    u, log_weights = importance(density, peak, proposals, rng)
    return u[np.log(rng.random(len(u))) < log_weights - log_weights.max()]


def metropolis(density: Function, peak: Peak, draws: int, rng: np.random.Generator) -> Real:
    factor, scale = np.linalg.cholesky(peak.covariance), 2.38 / math.sqrt(len(peak.u))
    u, height, chain = peak.u, density(peak.u), []
    for step in range(-500, draws):
        candidate = u + scale * factor @ rng.standard_normal(len(u))
        value = density(candidate)
        accept = math.log(rng.random()) < value - height
        if accept:
            u, height = candidate, value
        if step < 0:
            scale *= math.exp((accept - 0.3) / math.sqrt(510 + step))
        chain.append(u)
    return np.array(chain[500:])


def slices(density: Function, peak: Peak, draws: int, rng: np.random.Generator) -> Real:
    """Neal's shrinkage along each axis of the covariance: the last stage of "auto"."""
    u, chain = peak.u, []
    for _ in range(draws + 50):
        for direction in np.linalg.cholesky(peak.covariance).T:
            level = density(u) + math.log(rng.random())
            low = -24 * rng.random()
            high = low + 24
            while density(u + (distance := rng.uniform(low, high)) * direction) <= level:
                low, high = (distance, high) if distance < 0 else (low, distance)
            u = u + distance * direction
        chain.append(u)
    return np.array(chain[50:])
