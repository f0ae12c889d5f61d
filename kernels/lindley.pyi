from fastlife.kernels.density import Density
from fastlife.kernels.targets import Target
from fastlife.kernels.summary import Request
from fastlife.kernels.method import Method

class Lindley(Method):
    def __init__(self, density: Density, target: Target, request: Request) -> None: ...
