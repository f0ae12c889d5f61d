from fastlife.kernels.base import Seed
from fastlife.kernels.density import Density
from fastlife.kernels.sampler import Sampler

class Metropolis(Sampler):
    def __init__(
        self, density: Density, seed: Seed, chains: int, draws: int, warmup: int
    ) -> None: ...
