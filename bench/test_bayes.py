from functools import cache

import numpy as np
import pytest

import fastlife as fl
from bench import workloads as w
from bench.peers import bayes, scalar_gibbs
from fastlife import reference as ref

pytestmark = pytest.mark.filterwarnings("ignore")
W3_PRIOR, W4_PRIOR = fl.priors.Ng(*w.W3_PRIOR), fl.priors.Ng(*w.W4_PRIOR)
# Draws that give a bulk ESS of about 1,000; the measured ESS then scales the result.
W4_DRAWS, W4_HMC_DRAWS = 400, 1200


def test_w3_fastlife(measure):
    def call():
        return list(fl.posterior(w.CANCER, "gbs", W3_PRIOR, draws=2500, seed=1).draws.values())

    w.assert_means(measure("W3", "fastlife", call, w.least_ess), w.W3_MEANS, w.W3_SDS)


@cache
def w3_model():
    return bayes.ng_model(w.CANCER.time, w.CANCER.event, w.W3_PRIOR, generalized=True)


@pytest.mark.parametrize("low_rank", [False, True])
def test_w3_nutpie(measure, low_rank):
    def call():
        draws = bayes.nuts(w3_model(), low_rank)
        return [np.sqrt(draws["variance"].values), draws["beta"].values, draws["kappa"].values]

    w.assert_means(measure("W3", "nutpie", call, w.least_ess), w.W3_MEANS, w.W3_SDS)


def test_w5_fastlife(measure):
    x, time, event = w.regression(100)
    prior = dict.fromkeys(["Intercept", "x1", "x2", "x3"], fl.priors.Normal(0, 10))
    prior["shape"] = fl.priors.Gamma(1, 0.1)

    def call():
        sample = fl.Sample(time, event, covariates=x)
        return list(fl.posterior(sample, "weibull", prior, draws=2500, seed=1).draws.values())

    w.assert_means(measure("W5", "fastlife", call, w.least_ess), *w.w5_answers())


@cache
def w5_model():
    return bayes.weibull_model(*w.regression(100))


def test_w5_nutpie(measure):
    # With a low-rank mass matrix, nutpie's chains do not mix on this model.
    def call():
        draws = bayes.nuts(w5_model(), False)
        return [draws["shape"].values, *np.moveaxis(draws["b"].values, -1, 0)]

    w.assert_means(measure("W5", "nutpie", call, w.least_ess), *w.w5_answers())


def worst_error(means):
    """In posterior standard deviations."""
    exact, sds = w.w4_answers()
    return np.max(np.abs(means[: len(exact)] - exact) / sds)


def means_of(posts):
    return np.column_stack([posts.estimate(name).value for name in posts.targets])


def test_w4_fastlife(measure):
    time = w.type_two(1000)

    def sets_at_ess_1000(posts, method="bulk"):
        # A sample's own call makes the draws that the batch summarised, for ArviZ to confirm.
        first = fl.posterior(
            fl.Sample(time[0], w.EVENT), "bs", W4_PRIOR, draws=W4_DRAWS, chains=1, seed=1
        )
        least = np.minimum(*(posts.ess if method == "bulk" else posts.ess_tail).values())
        assert least[0] == pytest.approx(w.least_ess(first.draws.values(), method))
        return len(time) * np.median(least) / 1000

    def call():
        return fl.posterior_many(time, w.EVENT, "bs", W4_PRIOR, draws=W4_DRAWS, chains=1, seed=1)

    assert worst_error(means_of(measure("W4", "fastlife", call, sets_at_ess_1000))) < 0.15


def test_w4_numpyro(measure):
    time, sample = w.type_two(200)[:, : w.FAILURES], bayes.vmapped_hmc(W4_HMC_DRAWS)

    def sets_at_ess_1000(draws, method="bulk"):
        return (
            len(time) * np.median([w.least_ess(each.T[:, None], method) for each in draws]) / 1000
        )

    draws = measure("W4", "NumPyro vmap HMC", lambda: np.asarray(sample(time)), sets_at_ess_1000)
    assert worst_error(draws.mean(axis=1)) < 0.2


def test_w4q_fastlife(measure):
    time = w.type_two(2000)
    posts = measure(
        "W4q",
        "fastlife",
        lambda: fl.posterior_many(time, w.EVENT, "bs", W4_PRIOR, "quadrature"),
        2000,
    )
    assert worst_error(means_of(posts)) < 1e-3
    assert np.isfinite(posts.estimate("beta")).all()


def test_w4q_numpy(measure):
    time = w.type_two(500)[:, : w.FAILURES]
    found = measure(
        "W4q", "NumPy grid", lambda: np.array([bayes.grid_moments(t) for t in time]), 500
    )
    assert worst_error(found[:, 0]) < 1e-2


CHAINS, WARMUP, DRAWS = 4, 500, 1000


def assert_near_quadrature(means, time, family):
    exact = fl.posterior_many(time, w.EVENT, family, W4_PRIOR, "quadrature")
    for j, name in enumerate(exact.targets):
        mean, sd, *_ = exact.estimate(name)
        assert np.max(np.abs(means[:, j] - mean) / sd) < 0.5
        assert abs(np.mean((means[:, j] - mean) / sd)) < 0.06


@pytest.mark.parametrize("family", ["bs", "gbs"])
def test_gibbs_batch_fastlife(measure, family):
    time = w.type_two(40)

    def call():
        return fl.posterior_many(
            time, w.EVENT, family, W4_PRIOR, "gibbs", DRAWS, seed=1, warmup=WARMUP
        )

    posts = measure(f"gibbs batch {family}", "fastlife", call, 40 * CHAINS * (WARMUP + DRAWS))
    assert_near_quadrature(means_of(posts), time, family)


@pytest.mark.parametrize("family", ["bs", "gbs"])
def test_gibbs_batch_numba(measure, family):
    time = w.type_two(40)

    def call():
        return scalar_gibbs.means(
            time, w.FAILURES, w.W4_PRIOR, family == "gbs", CHAINS, WARMUP, DRAWS
        )

    means = measure(f"gibbs batch {family}", "scalar Numba", call, 40 * CHAINS * (WARMUP + DRAWS))
    assert_near_quadrature(means, time, family)


BS_MEANS, BS_SDS = np.array([0.874, 14.83]), np.array([0.1334, 2.63])
ANSWERS = {"bs": (BS_MEANS, BS_SDS), "gbs": (w.W3_MEANS, w.W3_SDS)}


@pytest.mark.parametrize("family", ANSWERS)
def test_gibbs_sweeps_fastlife(measure, family):
    post = measure(
        f"gibbs {family}",
        "fastlife",
        lambda: fl.posterior(w.CANCER, family, W3_PRIOR, "gibbs", seed=1),
        4 * 4500,
    )
    w.assert_means(list(post.draws.values()), *ANSWERS[family])


@pytest.mark.parametrize("family", ANSWERS)
def test_gibbs_sweeps_reference(measure, family):
    def call():
        rng, sample = np.random.default_rng(1), w.CANCER
        return ref.gibbs.conditional(
            sample.time, sample.event, w.W3_PRIOR, 700, rng, generalized=family == "gbs"
        )

    w.assert_means(
        measure(f"gibbs {family}", "the reference", call, 1000).T[:, None], *ANSWERS[family]
    )
