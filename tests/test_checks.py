import lifelines
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastlife as fl
from fastlife import censoring
from fastlife import reference as ref
from tests.support import simulated

CANCER = fl.datasets.load("cancer")


def test_compare_ranks_and_carries_on():
    sample = fl.Sample([1, 2, 3, 4, 5, 6], [1, 1, 1, 1, 1, 0], [1, 1, 1, 1, 1, 100])
    ranking = fl.compare(sample, by="aicc")
    summary, weibull = ranking.summary(), ranking.fits["weibull"]
    assert ranking.failures["bs"].status == "no_maximum"
    assert ranking.best.family is fl.Exponential
    assert np.all(np.diff(summary["aicc"][: len(ranking.fits)]) >= 0)
    assert (weibull.aicc, weibull.bic) == pytest.approx(
        (57.94068 + 4 + 12 / 102, 57.94068 + 2 * np.log(105))
    )
    assert "bs: no maximum" in str(ranking)


def test_kaplan_meier_against_lifelines():
    late = simulated("weibull", "late", 90)
    for sample in (CANCER, fl.Sample(late.time, late.event, 1 + np.arange(90) % 3, late.entry)):
        km = fl.kaplan_meier(sample, 0.9)
        theirs = lifelines.KaplanMeierFitter(0.1).fit(
            sample.time, sample.event, entry=sample.entry, weights=sample.count
        )
        inside = km.survival > 0
        assert_allclose(km(sample.time), theirs.predict(sample.time), atol=1e-12)
        assert_allclose(
            np.column_stack([km.lower, km.upper])[inside],
            theirs.confidence_interval_.loc[km.time][inside],
        )
    with pytest.raises(fl.DataError, match="exact or right-censored"):
        fl.kaplan_meier(simulated("bs", "interval"))


def test_residuals_have_their_laws():
    sample = simulated("weibull", "late", 4000, covariates=1)
    fit = fl.fit(sample, "weibull")
    cox_snell, normal = (fl.residuals(fit, kind, seed=1) for kind in ("cox-snell", "quantile"))
    assert cox_snell.lower.sum() == pytest.approx(sample.failures)  # the intercept's score equation
    assert (cox_snell.upper == np.where(sample.event, cox_snell.lower, np.inf)).all()
    assert stats.kstest(cox_snell.randomised, "expon").pvalue > 1e-4
    assert stats.kstest(normal.randomised, "norm").pvalue > 1e-4
    assert (
        stats.kstest(
            fl.residuals(fl.fit(sample, "lognormal"), "quantile", seed=1).randomised, "norm"
        ).pvalue
        < 1e-4
    )


def test_statistics_against_scipy_and_the_twin():
    sample = fl.datasets.load("aluminium_21k")
    fit = fl.fit(sample, "weibull")
    tests, u = fl.goodness_of_fit(fit, refits=19), np.sort(fit.distribution().cdf(sample.time))
    anderson = -101 - np.mean(np.arange(1, 202, 2) * np.log(u * (1 - u[::-1])))
    assert tests.ks.statistic == pytest.approx(101**0.5 * stats.kstest(u, "uniform").statistic)
    assert tests.ad.statistic == pytest.approx(anderson)
    for sample in (CANCER, fl.datasets.load("locomotive"), fl.datasets.load("motorette")):
        fit = fl.fit(sample, "bs")
        tests, u = (
            fl.goodness_of_fit(fit, refits=19, seed=1),
            fit.distribution(sample.covariates or None).cdf(sample.time),
        )
        assert (tests.ks[0], tests.ad[0]) == pytest.approx(ref.goodness.distances(u, sample.event))


@pytest.mark.parametrize(
    "scheme", [censoring.TypeII(0.4), censoring.TypeI(0.4), censoring.Random(0.3)], ids=str
)
def test_size_and_power(scheme):
    def rejections(truth, samples):
        batch = fl.simulate(truth, 40, samples, censoring=scheme, seed=1)
        tests = (
            fl.goodness_of_fit(fl.fit(batch[i], "weibull"), refits=99, seed=i)
            for i in range(samples)
        )
        return np.sum([[each.ks.pvalue <= 0.05, each.ad.pvalue <= 0.05] for each in tests], axis=0)

    for count in rejections(fl.Weibull(1.5, 1), 2000):
        assert stats.binomtest(count, 2000, 0.05).pvalue > 1e-4
    for count in rejections(fl.BS(3, 1), 200):
        assert stats.binomtest(count, 200, 0.05, "greater").pvalue < 1e-4
