from enum import IntEnum

from fastlife.kernels.base import Flag, Seed
from fastlife.kernels.isa import Record
from fastlife.kernels.samples import Samples
from fastlife.kernels.scheme import Censoring

from fastlife._core.checks import Floats
from fastlife._core.threads import FanOut

class Interval(IntEnum):
    WALD = ...
    LOG_WALD = ...
    PROFILE = ...
    BOOTSTRAP = ...
    CALIBRATED = ...
    SIGNED_ROOT = ...

class Column(IntEnum):
    VALUE = ...
    ERROR = ...
    LOWER = ...
    UPPER = ...
    FAILED = ...
    FAULT = ...
    COLUMNS = ...

def estimate(
    record: Record,
    samples: Samples,
    fixed: Floats | None,
    fits: Floats,
    targets: Floats,
    method: Interval,
    levels: tuple[float, float],
    resampling: tuple[int, Censoring, int, Seed, int] | None,
    out: Floats,
    cancel: Flag | None,
    fan_out: FanOut | None = None,
) -> None: ...
def resample(
    record: Record,
    samples: Samples,
    fixed: Floats | None,
    fit: Floats,
    censoring: Censoring,
    units: int,
    seed: Seed,
    refit: int,
) -> Floats | None: ...
