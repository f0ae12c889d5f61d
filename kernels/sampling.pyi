from fastlife.kernels.base import Seed
from fastlife.kernels.density import Density
from fastlife.kernels.method import Method
from fastlife.kernels.sampler import Sampler
from fastlife.kernels.summary import Request
from fastlife.kernels.targets import Target

from fastlife._core.checks import Floats

class Sampling(Method):
    draws: Floats | None
    def __init__(
        self, density: Density, target: Target, request: Request, sampler: Sampler, keep: bool
    ) -> None: ...
    def state(self) -> tuple[Floats, Floats | None]: ...

def evaluate(target: Target, points: Floats, seed: Seed, sample: int, out: Floats) -> None: ...
