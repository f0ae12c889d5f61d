from fastlife.kernels.base import Seed
from fastlife.kernels.density import Density
from fastlife.kernels.sampler import Sampler

class Auto(Sampler):
    def __init__(
        self,
        density: Density,
        seed: Seed,
        chains: int,
        draws: int,
        warmup: int,
        first_stage: int = 1,
    ) -> None: ...
