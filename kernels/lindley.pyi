from fastlife.kernels.density import Density
from fastlife.kernels.method import Method
from fastlife.kernels.summary import Request
from fastlife.kernels.targets import Target

class Lindley(Method):
    def __init__(self, density: Density, target: Target, request: Request) -> None: ...
