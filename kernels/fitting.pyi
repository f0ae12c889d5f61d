from fastlife.kernels.base import Flag
from fastlife.kernels.isa import Record
from fastlife.kernels.samples import Samples

from fastlife._core.checks import Floats
from fastlife._core.threads import FanOut

def fit(
    record: Record,
    samples: Samples,
    fixed: Floats | None,
    out: Floats,
    cancel: Flag | None,
    fan_out: FanOut | None = None,
) -> None: ...
