"""The TN distribution."""

import numpy as np
from numpy.typing import ArrayLike

from fastlife._core.checks import Values
from fastlife._families.base import Coordinates, Distribution, by_power


class TN(Distribution):
    """With y = beta t^alpha, S(t) = (beta + (1 + y) exp(-y)) exp(-y) / (1 + beta).

    beta is a mixing weight as well as a rate, so a change of time unit gives another model.
    """

    name = "tn"
    title = "TN"
    parameters = ("alpha", "beta")
    _roles = ("beta", "alpha")

    def __init__(self, alpha: ArrayLike, beta: ArrayLike) -> None:
        super().__init__(alpha=alpha, beta=beta)

    def _coordinates(self) -> Coordinates:
        return Coordinates(shape=self.alpha, location=-np.log(self.beta))

    def _hazard_limits(self) -> tuple[Values, Values]:
        return by_power(self.alpha, self.beta)
