"""Kolmogorov-Smirnov and Anderson-Darling tests of a fit to censored data."""

from typing import NamedTuple

import numpy as np

from fastlife._checks.kaplan_meier import require_right_censored
from fastlife._core.checks import affordable, one_of, whole
from fastlife._core.errors import DataError, warn
from fastlife._core.seeds import SeedLike, key_of
from fastlife._core.tables import Table, Tabular
from fastlife._inference.fit import Fit
from fastlife._inference.intervals import MOST_RESAMPLED_UNITS, SCHEMES, UNSUITED_SCHEME
from fastlife.kernels import goodness
from fastlife.kernels.base import Seed


class Statistic(NamedTuple):
    statistic: float
    pvalue: float


class GoodnessOfFit(Tabular):
    """`ks` and `ad`, each a statistic and a p-value. `failed` of the `refits` had no estimate."""

    def __init__(self, ks: Statistic, ad: Statistic, refits: int, failed: int) -> None:
        self.ks, self.ad, self.refits, self.failed = ks, ad, refits, failed

    def _table(self) -> Table:
        return Table(
            [f"Tests of fit, by {self.refits - self.failed:,} parametric bootstrap refits"],
            ["", "statistic", "p-value"],
            [["Kolmogorov-Smirnov", *self.ks], ["Anderson-Darling", *self.ad]],
        )


def goodness_of_fit(
    fit: Fit, *, refits: int = 1999, censoring: str = "auto", seed: SeedLike = None
) -> GoodnessOfFit:
    """Compare the Kaplan-Meier estimate of the fitted probabilities F(t) with the uniform.

    The p-values come from a parametric bootstrap that repeats the sample's censoring.
    """
    sample, model = fit.sample, fit._model
    require_right_censored(sample, "a test of fit")
    units = whole(sample.n, "the number of units to resample", most=MOST_RESAMPLED_UNITS)
    affordable(2 * whole(refits, "refits", 19, 1e8) + units * (36 + 2 * model.size), "this test")
    statistics = np.empty((1 + refits, 2))
    scheme = SCHEMES[one_of(censoring, "censoring scheme", SCHEMES)]
    arguments = (model.family._record(), sample._samples(), model.fixed_array, fit._row)
    if not goodness.bootstrap(*arguments, scheme, units, Seed(key_of(seed)), statistics):
        raise DataError(UNSUITED_SCHEME)
    kept = statistics[1:][~np.isnan(statistics[1:, 0])]
    if len(kept) < 0.95 * refits:
        warn(f"{refits - len(kept):,} of {refits:,} refits had no estimate, and were left out")
    pvalues = (1 + (kept >= statistics[0]).sum(axis=0)) / (1 + len(kept))
    ks, ad = map(Statistic, statistics[0].tolist(), pvalues.tolist())
    return GoodnessOfFit(ks, ad, refits, refits - len(kept))
