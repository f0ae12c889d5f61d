"""Fit random problems, and check a subsample against a slow optimiser with many starts.

python -m stress.fits [PROBLEMS] [CHECKED]
"""

import sys
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from fastlife.kernels.mle import Field

import fastlife as fl
from fastlife.reference import mle
from stress.problems import problems, twin

BATCH = 250


@dataclass
class Findings:
    statuses: Counter[str] = field(default_factory=Counter)
    checked: int = 0
    faults: list[str] = field(default_factory=list)
    unconverged: list[str] = field(default_factory=list)


def slow_peaks(sample: fl.Sample, family: str, rng: np.random.Generator) -> list[mle.Peak]:
    model, peaks = twin(sample, family), []
    for spread in (0, 0.5, 1, 1, 2):
        start = mle.start_of(model) + spread * rng.standard_normal(len(model.free))
        with np.errstate(all="ignore"):
            if np.isfinite(model.log_likelihood(start)):
                peaks.append(mle.maximise(model.log_likelihood, start))
    return peaks


def fault(sample: fl.Sample, family: str, status: str, loglik: float, seed: int) -> str | None:
    peaks = slow_peaks(sample, family, np.random.default_rng(seed))
    if not peaks:
        return None
    best = max(peaks, key=lambda peak: peak.value)
    # A runaway is a fault only if a true maximum is higher than where it got to. A curvature
    # beyond 1e12 is rounding error, where the spread has all but vanished.
    variances = np.diag(best.covariance)
    if status == "no_maximum" and not 1e-12 < variances.min() <= variances.max() < 1000:
        return None
    if best.value > loglik + 1e-5 + 1e-9 * abs(loglik) and variances.min() > 1e-24:
        return f"{status}, but {best.value - loglik:.3g} below {best.u}"
    return None


def attack(total: int, checked: int, largest: int = 1000) -> Findings:
    findings, batches = Findings(), -(-total // BATCH)
    for seed in range(batches):
        family, kind, batch = problems(seed, BATCH, largest)
        fits = fl.fit_many(batch, None, family)
        findings.statuses.update(fits.status.tolist())
        name = f"seed {seed} ({family}, {kind}, n={batch.time.shape[1]}, {len(batch.covariates)} x)"
        findings.unconverged += [
            f"{name} #{i}" for i in np.flatnonzero(fits.status == "not_converged")
        ]
        for i in range((seed + 1) * checked // batches - seed * checked // batches):
            if fits.status[i] != "invalid":
                findings.checked += 1
                found = fault(
                    batch[i],
                    family,
                    fits.status[i],
                    np.fmax(fits.loglik[i], fits._rows[i, Field.SUPREMUM]),
                    seed,
                )
                findings.faults += [f"{name} #{i}: {found}"] * (found is not None)
    return findings


if __name__ == "__main__":
    found = attack(*map(int, sys.argv[1:] or (1_000_000, 10_000)))
    print(*found.unconverged, *found.faults, sep="\n")
    print(f"{dict(found.statuses)}; {found.checked} checked, {len(found.faults)} faults")
    sys.exit(bool(found.faults) or 10_000 * len(found.unconverged) > found.statuses.total())
