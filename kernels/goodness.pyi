from fastlife.kernels.base import Seed
from fastlife.kernels.isa import Record
from fastlife.kernels.samples import Samples
from fastlife.kernels.scheme import Censoring

from fastlife._core.checks import Floats

def bootstrap(
    record: Record,
    samples: Samples,
    fixed: Floats | None,
    fit: Floats,
    censoring: Censoring,
    units: int,
    seed: Seed,
    out: Floats,
) -> bool: ...
