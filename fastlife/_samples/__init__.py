"""Censored samples, their covariates, and batches of them."""
