from fastlife.kernels.base import Flag
from fastlife.kernels.density import Density
from fastlife.kernels.isa import Record
from fastlife.kernels.method import Method
from fastlife.kernels.samples import Samples
from fastlife.kernels.summary import Request
from fastlife.kernels.targets import Target

from fastlife._core.checks import Floats

class Job:
    density: Density
    target: Target
    moments: float
    def __init__(
        self,
        record: Record,
        samples: Samples,
        fixed: Floats | None,
        prior: tuple[object, ...],
        targets: Floats,
        cancel: Flag | None,
    ) -> None: ...
    def load(self) -> None: ...
    def settle_tails(self, index: int, request: Request, out: Floats) -> None: ...
    def run(self, method: Method, first: int, reports: Floats, summaries: Floats) -> None: ...
