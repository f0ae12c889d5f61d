"""The "gibbs" sampler in scalar Numba, with sums cached and a plain truncated normal."""
# ruff: noqa: NPY002 (in Numba, the global generator is the fastest)

import math

import numpy as np
from numba import njit


@njit(fastmath=True)
def normal_above(cut):
    """Plain rejection near the middle, and Robert's (1995) exponential proposal beyond it."""
    if cut < 0.3:
        z = np.random.normal(0.0, 1.0)
        while z < cut:
            z = np.random.normal(0.0, 1.0)
        return z
    rate = (cut + math.sqrt(cut * cut + 4)) / 2
    while True:
        z = cut + np.random.exponential(1.0) / rate
        if (z - rate) ** 2 < 2 * np.random.exponential(1.0):
            return z


@njit(fastmath=True)
def lifetime(z, alpha, beta, kappa):
    half = alpha * z / 2
    ratio = (half + math.sqrt(half * half + 1)) ** 2
    if kappa == 0.5:
        return beta * ratio
    u, target = math.log(ratio), z * alpha * beta ** (kappa - 0.5)
    for _ in range(100):
        rising, falling = math.exp((1 - kappa) * u), math.exp(-kappa * u)
        step = (target - rising + falling) / ((1 - kappa) * rising + kappa * falling)
        u += min(step, 5.0)
        if abs(step) < 1e-8 or u > 30:
            break
    # As kappa nears 1 lifetimes overflow. The cap is a slight approximation, in this peer's favour.
    return beta * math.exp(min(u, 30.0))


@njit(fastmath=True)
def sums(t, y, weights, beta, kappa):
    """Of the squared scores and the log slopes, at alpha = 1."""
    squares, product, logs = 0.0, 1.0, 0.0
    for i in range(len(t)):
        squares += (t[i] - beta) ** 2 * weights[i]
        product *= (1 - kappa) * t[i] + kappa * beta
        logs -= kappa * y[i]
    return squares / beta, math.log(product) + logs - len(t) / 2 * math.log(beta)


@njit(fastmath=True)
def chain(time, failures, hyper, generalized, warmup, out):
    a0, a1, b0, b1 = hyper
    t, y, weights, others = time.copy(), np.log(time), 1 / time, np.empty(len(time))
    variance, beta, kappa, step_beta, step_kappa = 0.25, np.median(time), 0.5, 0.2, 1.0
    cut = 0.0
    for sweep in range(-warmup, len(out)):
        alpha, gain = math.sqrt(variance), (sweep < 0) / math.sqrt(5 + warmup + sweep)
        for i in range(failures, len(t)):
            if i == failures or time[i] != time[i - 1]:
                cut = (time[i] - beta) / (alpha * math.sqrt(beta) * time[i] ** kappa)
            t[i] = lifetime(normal_above(cut), alpha, beta, kappa)
            if generalized:
                y[i] = math.log(t[i])
            weights[i] = math.exp(-2 * kappa * y[i]) if generalized else 1 / t[i]
        squares, slopes = sums(t, y, weights, beta, kappa)
        if generalized:
            other = 1 / (
                1 + (1 - kappa) / kappa * math.exp(step_kappa * np.random.normal(0.0, 1.0))
            )
            for i in range(len(t)):
                others[i] = math.exp(-2 * other * y[i])
            new_squares, new_slopes = sums(t, y, others, beta, other)
            ratio = new_slopes - slopes - (new_squares - squares) / (2 * variance)
            accept = -np.random.exponential(1.0) < ratio + math.log(
                other * (1 - other) / (kappa * (1 - kappa))
            )
            if accept:
                kappa, squares, slopes, weights, others = (
                    other,
                    new_squares,
                    new_slopes,
                    others,
                    weights,
                )
            step_kappa *= 1 + gain * (accept - 0.44)
        move = step_beta * np.random.normal(0.0, 1.0)
        other = beta * math.exp(move)
        new_squares, new_slopes = sums(t, y, weights, other, kappa)
        ratio = (
            new_slopes
            - slopes
            - (new_squares - squares + a0 * (other - beta) / a1) / (2 * variance)
        )
        accept = -np.random.exponential(1.0) < ratio + (a0 - b0) / 2 * move - b0 / (2 * b1) * (
            1 / other - 1 / beta
        )
        if accept:
            beta, squares = other, new_squares
        step_beta *= 1 + gain * (accept - 0.44)
        variance = (squares + a0 * beta / a1) / 2 / np.random.standard_gamma((a0 + len(t)) / 2)
        if sweep >= 0:
            out[sweep, 0], out[sweep, 1], out[sweep, 2] = math.sqrt(variance), beta, kappa


@njit
def means(times, failures, hyper, generalized, chains, warmup, draws):
    np.random.seed(1)
    out, found = np.empty((chains, draws, 3)), np.empty((len(times), 3))
    for i in range(len(times)):
        for c in range(chains):
            chain(times[i], failures, hyper, generalized, warmup, out[c])
        for j in range(3):
            found[i, j] = out[:, :, j].mean()
    return found
