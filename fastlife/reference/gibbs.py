"""Gibbs samplers for right-censored times. Each returns a row of parameters for each sweep."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import special

from fastlife.reference import priors
from fastlife.reference.families import BS, GBS, Family
from fastlife.reference.special import Real


class Walk:
    """A random-walk Metropolis step, which tunes its own size in warm-up."""

    def __init__(self, rng: np.random.Generator, warmup: int, rate: float = 0.44) -> None:
        self.rng, self.warmup, self.rate = rng, warmup, rate
        self.size, self.calls = 0.3, 0

    def __call__(self, density: Callable[[Real], Real], x: Real) -> Real:
        candidate = x + self.size * self.rng.standard_normal(np.shape(x))
        with np.errstate(all="ignore"):
            accept = math.log(self.rng.random()) < density(candidate) - density(x)
        self.calls += 1
        if self.calls <= self.warmup:
            self.size *= math.exp((accept - self.rate) / math.sqrt(4 + self.calls))
        return candidate if accept else x


def impute(family: Family, time: Real, event: Real, rng: np.random.Generator) -> Real:
    completed = time.copy()
    completed[~event] = [family.truncated(rng.random(), end) for end in time[~event]]
    return completed


def conditional(
    time: Real,
    event: Real,
    hyper: Sequence[float],
    draws: int,
    rng: np.random.Generator,
    *,
    generalized: bool = False,
    warmup: int = 300,
) -> Real:
    """Ng's sections 3.1.5 (scheme 1) and 3.2.5: rows of alpha, beta and, for GBS, kappa."""
    prior, unit = priors.ng(*hyper), math.exp(np.log(time[event]).mean())
    walk_kappa, walk_beta = Walk(rng, warmup), Walk(rng, warmup)

    def family(spread: float, log_beta: float, logit: float) -> BS | GBS:
        # kappa moves with the unit-free spread held, and not alpha.
        kappa, beta = special.expit(logit), math.exp(log_beta)
        return GBS(spread * unit ** (0.5 - kappa), beta, kappa) if generalized else BS(spread, beta)

    def density(spread: float, log_beta: float, logit: float) -> Real:
        d = family(spread, log_beta, logit)
        jacobian = np.log(d.alpha) + log_beta + special.log_expit(logit) + special.log_expit(-logit)
        return d.logpdf(completed).sum() + prior(vars(d)) + jacobian

    spread, log_beta, logit, chain = float(np.log(time).std()), math.log(unit), 0.0, []
    for _ in range(warmup + draws):
        completed = impute(family(spread, log_beta, logit), time, event, rng)
        if generalized:
            logit = walk_kappa(partial(density, spread, log_beta), logit)
        log_beta = walk_beta(partial(density, spread, logit=logit), log_beta)
        d = family(spread, log_beta, logit)
        scale = (np.sum((d.alpha * d.score(completed)) ** 2) + hyper[0] * d.beta / hyper[1]) / 2
        spread *= math.sqrt(scale / rng.gamma((hyper[0] + len(time)) / 2)) / d.alpha
        chain.append(list(vars(family(spread, log_beta, logit)).values()))
    return np.array(chain[warmup:])


def joint(
    time: Real, event: Real, prior: priors.Prior, draws: int, rng: np.random.Generator
) -> Real:
    """Ng's scheme 2 for BS: alpha and beta move together."""

    def density(u: Real) -> Real:
        d = BS(*np.exp(u))
        return d.logpdf(completed).sum() + prior(vars(d)) + u.sum()

    walk, chain = Walk(rng, 300, 0.33), []
    u = np.array([math.log(np.log(time).std()), np.log(time).mean()])
    for _ in range(300 + draws):
        completed = impute(BS(*np.exp(u)), time, event, rng)
        u = walk(density, u)
        chain.append(np.exp(u))
    return np.array(chain[300:])


def _from_grid(grid: Real, log_density: Real, rng: np.random.Generator) -> float:
    mass = np.exp(log_density - log_density.max())
    return float(np.interp(rng.random() * mass.sum(), np.cumsum(mass) - mass / 2, grid))


def laplace(
    time: Real,
    event: Real,
    beta_range: tuple[float, float],
    draws: int,
    rng: np.random.Generator,
    *,
    jeffreys: bool,
) -> Real:
    """The 2024 paper's approximate sampler for BS: rows of alpha and beta."""
    n, chain = len(time), [[np.log(time).std(), np.median(time)]]
    alpha, beta = np.geomspace(0.01, 30, 1000), np.geomspace(*beta_range, 600)
    for _ in range(50 + draws):
        t = impute(BS(*chain[-1]), time, event, rng)
        s, q = t.mean(), 1 / np.mean(1 / t)
        deviation = s / (2 * beta) + beta / (2 * q) - 1
        of_alpha = (1 - n) * np.log(alpha) - n * (math.sqrt(s / q) - 1) / alpha**2
        of_beta = np.log(beta + t[:, None]).sum(axis=0) - n / 2 * np.log(beta * deviation)
        if jeffreys:
            of_alpha += 0.5 * np.log(4 / alpha**2 + 1)
            of_beta += 0.5 * np.log(4 / deviation + 2 * n / (n + 2))
        chain.append([_from_grid(alpha, of_alpha, rng), _from_grid(beta, of_beta, rng)])
    return np.array(chain[51:])


def weibull(time: Real, event: Real, c: float, draws: int, rng: np.random.Generator) -> Real:
    """Under Jeffreys(c): rows of shape and theta."""
    failures, log_shape, walk, chain = event.sum(), 0.0, Walk(rng, 300), []

    def density(log_shape: float) -> Real:
        shape = math.exp(log_shape)
        fit = shape * np.log(time[event]).sum() - np.sum(time**shape) / theta
        return (failures - 2 * c + 1) * log_shape + fit

    for _ in range(300 + draws):
        theta = np.sum(time ** math.exp(log_shape)) / rng.gamma(failures + 2 * c - 1)
        log_shape = walk(density, log_shape)
        chain.append([math.exp(log_shape), theta])
    return np.array(chain[300:])
