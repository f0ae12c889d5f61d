"""A posterior in whichever ArviZ is installed."""

import arviz

import fastlife as fl

post = fl.posterior(fl.datasets.load("motorette"), "weibull", draws=1000, seed=1)
data = post.to_arviz()
assert dict(data.log_likelihood["time"].sizes) == {"chain": 4, "draw": 1000, "unit": 40}
assert abs(float(arviz.rhat(data)["temp"]) - post.rhat["temp"]) < 1e-6
assert arviz.loo(data, pointwise=True).pareto_k.size == 40
print(arviz.__version__)
