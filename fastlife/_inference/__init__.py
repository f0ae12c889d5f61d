"""Maximum likelihood and Bayesian inference, for one sample or many."""
