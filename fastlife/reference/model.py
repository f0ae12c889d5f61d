"""A family and a sample: the log-likelihood, on unbounded coordinates."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from fastlife.reference.families import FAMILIES, Family
from fastlife.reference.special import Real, log1mexp

Parameters = Mapping[str, Real]


@dataclass
class Data:
    """Failures in (lower, upper]: equal ends are exact, and upper is inf for a survivor."""

    lower: Real
    upper: Real
    count: Real
    entry: Real
    covariates: Mapping[str, Real] = field(default_factory=dict)


def censored(time: Real, event: Real) -> Data:
    time = np.asarray(time, dtype=float)
    return Data(time, np.where(event, time, math.inf), np.ones(len(time)), np.zeros(len(time)))


def log_interval(family: Family, lower: Real, upper: Real) -> Real:
    """log P(lower < T <= upper), as a difference of whichever tails are smaller."""
    from_left = family.logcdf(upper) + log1mexp(family.logcdf(lower) - family.logcdf(upper))
    from_right = family.logsf(lower) + log1mexp(family.logsf(upper) - family.logsf(lower))
    return np.where(family.logcdf(upper) < -math.log(2), from_left, from_right)


class Model:
    """Coordinates u, along the last axis, are the free parameters' logs, kappa's logit and the
    coefficients as they are."""

    def __init__(self, family: str, data: Data, fixed: Parameters | None = None) -> None:
        self.family, self.data, self.fixed = FAMILIES[family], data, dict(fixed or {})
        self.coefficients = ["Intercept", *data.covariates] if data.covariates else []
        self.names = self.family.names()
        if self.coefficients:
            place = self.names.index(self.family.located)
            self.names[place : place + 1] = self.coefficients
        self.free = [name for name in self.names if name not in self.fixed]

    def parameters(self, u: Real) -> dict[str, Real]:
        values = dict(self.fixed)
        for name, value in zip(self.free, np.moveaxis(np.asarray(u), -1, 0), strict=True):
            if name in self.coefficients:
                values[name] = value
            else:
                values[name] = special.expit(value) if name == "kappa" else np.exp(value)
        return values

    def coordinates(self, parameters: Parameters) -> Real:
        def linked(name: str) -> Real:
            if name in self.coefficients:
                return parameters[name]
            return (special.logit if name == "kappa" else np.log)(parameters[name])

        return np.stack([linked(name) for name in self.free], axis=-1)

    def log_jacobian(self, u: Real) -> Real:
        """Of the parameters in the coordinates."""
        total = np.zeros(np.shape(u)[:-1])
        for name, value in zip(self.free, np.moveaxis(np.asarray(u), -1, 0), strict=True):
            if name == "kappa":
                total += special.log_expit(value) + special.log_expit(-value)
            elif name not in self.coefficients:
                total += value
        return total

    def distribution(self, parameters: Parameters, at: Parameters) -> Family:
        values = dict(parameters)
        if self.coefficients:
            predictor = values.pop("Intercept")
            for name in self.data.covariates:
                predictor = predictor + values.pop(name) * at[name]
            values[self.family.located] = np.exp(predictor)
        return self.family(**values)

    def log_likelihood_at(self, parameters: Parameters) -> Real:
        data = self.data
        by_row = {name: np.asarray(value)[..., None] for name, value in parameters.items()}
        lower = np.maximum(data.lower, data.entry)
        exact, running = lower == data.upper, data.upper == math.inf
        left = ~running & (lower == 0)
        kinds: list[tuple[Real, Callable[[Family, Real], Real]]] = [
            (exact, lambda d, rows: d.logpdf(lower[rows])),
            (running & (lower > 0), lambda d, rows: d.logsf(lower[rows])),
            (left, lambda d, rows: d.logcdf(data.upper[rows])),
            (~(exact | running | left), lambda d, i: log_interval(d, lower[i], data.upper[i])),
            (data.entry > 0, lambda d, rows: -d.logsf(data.entry[rows])),
        ]
        # Row by row first: a late entry's two terms may be vast, and would swamp the other rows.
        terms = np.zeros(np.broadcast_shapes(lower.shape, *(v.shape for v in by_row.values())))
        with np.errstate(all="ignore"):
            for kind, term in kinds:
                rows = kind & (data.count > 0)
                if rows.any():
                    at = {name: x[rows] for name, x in data.covariates.items()}
                    terms[..., rows] += term(self.distribution(by_row, at), rows)
            total = terms @ data.count
        return np.where(total < math.inf, total, -math.inf)

    def log_likelihood(self, u: Real) -> Real:
        with np.errstate(all="ignore"):
            return self.log_likelihood_at(self.parameters(u))
