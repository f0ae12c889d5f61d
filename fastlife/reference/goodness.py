"""Tests of fit."""

import math
from itertools import pairwise

import numpy as np
from scipy import integrate

from fastlife.reference.special import Real


def distances(u: Real, event: Real) -> tuple[float, float]:
    """Kolmogorov-Smirnov and Anderson-Darling, from censored fitted probabilities."""

    def kaplan_meier(x: float) -> float:
        steps = np.unique(u[event & (u <= x)])
        return 1 - math.prod(1 - np.sum(event & (u == s)) / np.sum(u >= s) for s in steps)

    def weighted_gap(x: float, level: float) -> float:
        return (level - x) ** 2 / (x * (1 - x))

    edges = np.unique([0, *u, *[1] * int(kaplan_meier(1) == 1)])
    largest = max(abs(kaplan_meier(a) - x) for a, b in pairwise(edges) for x in (a, b))
    integral = sum(
        integrate.quad(weighted_gap, a, b, (kaplan_meier(a),))[0] for a, b in pairwise(edges)
    )
    return math.sqrt(len(u)) * max(largest, abs(kaplan_meier(1) - edges[-1])), len(u) * integral


def with_ties(hazards: Real, event: Real, ties: Real) -> Real:
    """A resample's cumulative hazards, with its failures tied in groups of these sizes in turn."""
    tied, failures = hazards.copy(), np.flatnonzero(event)[np.argsort(hazards[event])]
    for group in np.split(failures, np.cumsum(ties))[:-1]:
        tied[group] = hazards[group].sum() / max(1, len(group))
    return tied
