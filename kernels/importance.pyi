from fastlife._core.checks import Floats
from fastlife.kernels.base import Seed
from fastlife.kernels.density import Density
from fastlife.kernels.sampler import Sampler

class Importance(Sampler):
    def __init__(
        self, density: Density, seed: Seed, chains: int, draws: int, warmup: int
    ) -> None: ...

def pareto_k(sorted_weights: Floats) -> float: ...
