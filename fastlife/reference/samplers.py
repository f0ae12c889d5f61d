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
    """Metropolis-Hastings on mirrored pairs of proposals: the first stages of "auto"."""
    proposal = stats.multivariate_t(peak.u, peak.covariance, df=5)
    u = np.reshape(proposal.rvs(draws // 2 + 25, rng), (-1, len(peak.u)))
    pairs = np.stack([u, 2 * peak.u - u], axis=1)
    weights = np.exp(density(pairs) - peak.value - np.reshape(proposal.logpdf(u), (-1, 1)))
    held, chain = 0, []
    for step in range(len(pairs)):
        if rng.random() * weights[held].sum() < weights[step].sum():
            held = step
        side = int(rng.random() * weights[held].sum() > weights[held, 0])
        moves = rng.random() * weights[held, side] < weights[held, 1 - side]
        chain += [pairs[held, side], pairs[held, 1 - side if moves else side]]
    return np.array(chain[50:])


def stray_mass(density: Function, peak: Peak, draws: int, rng: np.random.Generator) -> float:
    """The mass where a weight is 20 times the mean: above 0.002, "auto" leaves its first stage."""
    freedom = 4 + 2 * len(peak.u)
    usual, wide = (
        stats.multivariate_t(peak.u, width**2 * peak.covariance, df=freedom) for width in (1, 2.5)
    )
    u = np.reshape(wide.rvs(draws, rng), (draws, -1))
    log_weights = density(u) - wide.logpdf(u)
    log_posterior = density(u) - special.logsumexp(log_weights) + math.log(draws)
    return float(special.softmax(log_weights) @ (log_posterior - usual.logpdf(u) > math.log(20)))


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
