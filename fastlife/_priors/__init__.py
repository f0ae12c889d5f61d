"""Priors, and their translation into what the kernels read."""
