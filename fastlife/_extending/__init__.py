"""Users' own families and priors, compiled by Numba."""
