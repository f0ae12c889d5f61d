from collections.abc import Sequence

from fastlife.kernels.base import Seed
from fastlife.kernels.density import Density
from fastlife.kernels.method import Method
from fastlife.kernels.sampler import Sampler
from fastlife.kernels.summary import Request
from fastlife.kernels.targets import Target

from fastlife._core.checks import Floats

class Quadrature(Method):
    def __init__(
        self,
        density: Density,
        target: Target,
        request: Request,
        rules: Sequence[tuple[Floats, Floats, Floats, Floats]],
        tolerance: float,
    ) -> None: ...

class Nodes(Sampler):
    def __init__(
        self, density: Density, seed: Seed, chains: int, draws: int, warmup: int, grids: Quadrature
    ) -> None: ...

class Predictive(Method):
    def __init__(
        self,
        density: Density,
        target: Target,
        request: Request,
        grids: Quadrature,
        sampling: Method,
    ) -> None: ...
