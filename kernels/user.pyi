from collections.abc import Sequence
from typing import Any

from fastlife.kernels.isa import Record

class UserRecord(Record):
    def __init__(
        self, loops: Sequence[Any], ranges: Sequence[tuple[int, float, float]]
    ) -> None: ...
