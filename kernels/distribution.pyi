from fastlife.kernels.base import Seed
from fastlife.kernels.isa import Record
from fastlife.kernels.records import Call, Elementary

from fastlife._core.checks import Floats

def evaluate(
    record: Record, method: Call, parameters: tuple[Floats, ...], x: Floats, out: Floats
) -> bool: ...
def variates(
    record: Record,
    parameters: tuple[Floats, ...],
    lower: Floats,
    upper: Floats,
    seed: Seed,
    out: Floats,
) -> None: ...
def moments(
    record: Record, parameters: tuple[Floats, ...], variance: bool, out: Floats
) -> None: ...
def elementary(function: Elementary, x: Floats, out: Floats) -> None: ...
def random_numbers(seed: Seed, sample: int, part: int, shape: float, out: Floats) -> None: ...
