"""The vector layer's table. setup.py compiles this file once for each instruction set."""

from cpython.pycapsule cimport PyCapsule_New

from fastlife.kernels.families cimport (
    bs,
    exponential,
    gbs,
    loglogistic,
    lognormal,
    tn,
    weibull,
    weibull_theta,
)
from fastlife.kernels.vector cimport (
    arrays,
    centring,
    coordinates,
    distribution,
    gibbs,
    gibbs_laplace,
    likelihood,
    priors,
    proposals,
    series,
    variates,
)
from fastlife.kernels.vector.table cimport Table

cdef Table table

bs.describe(&table.families[0])
gbs.describe(&table.families[1])
tn.describe(&table.families[2])
weibull.describe(&table.families[3])
weibull_theta.describe(&table.families[4])
lognormal.describe(&table.families[5])
loglogistic.describe(&table.families[6])
exponential.describe(&table.families[7])

table.apply = arrays.apply
table.dot = arrays.dot
table.all_within = arrays.all_within
table.times_matrix = arrays.times_matrix
table.sigmoid_places = arrays.sigmoid_places
table.centre_times = centring.centre_times
table.standardise = centring.standardise
table.cross_products = centring.cross_products
table.place = coordinates.place
table.place_parameters = coordinates.place_parameters
table.user_values = coordinates.user_values
table.log_likelihood = likelihood.log_likelihood
table.add_rows = likelihood.add_rows
table.add_log_prior = priors.add_log_prior
table.split_chains = series.split_chains
table.centre_series = series.centre_series
table.lag_products = series.lag_products
table.uniforms = variates.uniforms
table.normals = variates.normals
table.gammas = variates.gammas
table.standard_t = proposals.standard_t
table.bend = proposals.bend
table.position = proposals.position
table.draw_between = variates.draw_between
table.gibbs = gibbs.gibbs
table.gibbs_laplace = gibbs_laplace.gibbs_laplace
table.distribution_method = distribution.distribution_method
table.distribution_variates = distribution.distribution_variates

TABLE = PyCapsule_New(&table, "fastlife.table", NULL)
