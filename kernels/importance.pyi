from fastlife.kernels.base import Seed
from fastlife.kernels.density import Density
from fastlife.kernels.sampler import Sampler

from fastlife._core.checks import Floats

class Importance(Sampler):
    def __init__(
        self, density: Density, seed: Seed, chains: int, draws: int, warmup: int
    ) -> None: ...

def pareto_k(sorted_weights: Floats) -> float: ...
