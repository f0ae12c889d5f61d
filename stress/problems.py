"""Random batches of hard problems."""

from typing import NamedTuple

import numpy as np

import fastlife as fl
from fastlife import reference

KINDS = ("none", "type-i", "type-ii", "random", "random", "inspected", "mixed", "late")


class Problems(NamedTuple):
    family: str
    kind: str
    batch: fl.Batch


def distribution(family: str, samples: int, rng: np.random.Generator) -> fl.Distribution:
    """Shapes from 0.05 to 200, in units from 1e-9 to 1e9."""
    shape = np.exp(rng.uniform(np.log(0.05), np.log(200), (samples, 1)))
    unit = 10 ** rng.uniform(-9, 9, (samples, 1))
    if family == "gbs":
        kappa = rng.uniform(0.03, 0.97, (samples, 1))
        return fl.GBS(np.minimum(1 / shape, 5) * unit ** (0.5 - kappa), unit, kappa)
    if family in ("tn", "weibull_theta"):
        # Their second parameter is a power of the unit, and must stay within a double.
        log_theta = np.clip(shape * np.log(unit), -600, 600) * rng.choice([1, 0.01], (samples, 1))
        return fl.FAMILIES[family](shape, np.exp(-log_theta if family == "tn" else log_theta))
    if family == "exponential":
        return fl.Exponential(unit)
    return fl.FAMILIES[family](1 / shape if family in ("bs", "lognormal") else shape, unit)


def problems(seed: int, samples: int, largest: int = 1000) -> Problems:
    rng = np.random.default_rng([2026, seed])
    family = list(fl.FAMILIES)[seed % len(fl.FAMILIES)]
    kind = KINDS[seed // len(fl.FAMILIES) % len(KINDS)]
    n = int(np.exp(rng.uniform(np.log(3), np.log(largest + 1))))
    truth = distribution(family, samples, rng)
    failing = rng.uniform(0.01, 1, (samples, 1))
    entry = (
        truth.ppf(rng.uniform(0, 0.5, (samples, n))) * (rng.random(n) < 0.6)
        if kind == "late"
        else None
    )
    life = truth.rvs((samples, n), lower=0 if entry is None else entry, seed=rng)
    end = np.full((samples, 1), np.inf)
    if kind == "type-i":
        end = truth.ppf(failing)
    elif kind == "type-ii":
        end = np.take_along_axis(np.sort(life), (failing * n).astype(int), axis=1)
    elif kind != "none":
        end = truth.ppf(rng.beta(2 * failing, 2.01 - 2 * failing, (samples, n)).clip(1e-12, 1))
        end = end if entry is None else np.maximum(end, entry)
    lower, upper = np.minimum(life, end), np.where(life <= end, life, np.inf)
    if kind in ("inspected", "mixed"):
        cell = np.floor(8 * truth.cdf(life)).clip(0, 7)
        rounded = (life <= end) & (rng.random(n) < (1 if kind == "inspected" else 0.5))
        lower = np.where(rounded, truth.ppf(cell / 8), lower)
        upper = np.where(rounded, np.minimum(truth.ppf((cell + 1) / 8), end), upper)
    x = None
    if rng.random() < 0.25 and n > 5:
        x = {"x": 20000 + 10 * rng.standard_normal(n), "z": rng.standard_normal((samples, n))}
    if kind in ("inspected", "mixed"):
        return Problems(family, kind, fl.Batch(lower, upper=upper, covariates=x))
    return Problems(family, kind, fl.Batch(lower, upper < np.inf, entry=entry, covariates=x))


def first_samples(batch: fl.Batch, count: int) -> fl.Batch:
    samples = [batch[i] for i in range(count)]
    x = {name: [sample.covariates[name] for sample in samples] for name in batch.covariates}
    lower, upper, entry = (
        [getattr(s, end) for s in samples] for end in ("lower", "upper", "entry")
    )
    return fl.Batch(lower, upper=upper, entry=entry, covariates=x or None)


def twin(sample: fl.Sample, family: str) -> reference.model.Model:
    """The reference model, with covariates standardised so that plain differences work."""
    x = {name: (x - x.mean()) / x.std() for name, x in sample.covariates.items()}
    data = reference.model.Data(sample.lower, sample.upper, sample.count, sample.entry, x)
    return reference.model.Model(family, data)
