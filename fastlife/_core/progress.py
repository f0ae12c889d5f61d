"""A progress bar that stays out of the way."""

import sys
import time
from typing import Any, Self


def is_interactive() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class Progress:
    """With `wanted` None, shown only to a person, and only once the run has lasted a second."""

    def __init__(self, total: int, unit: str, wanted: bool | None, done: int = 0) -> None:
        self.total, self.unit, self.done = total, unit, done
        self.bar: Any = None
        self.due = float("inf")
        if wanted or (wanted is None and is_interactive()):
            self.due = time.monotonic() + (0 if wanted else 1)

    def advance(self, count: int) -> None:
        self.done += count
        if self.bar is not None:
            self.bar.update(count)
        elif time.monotonic() >= self.due:
            from tqdm.auto import tqdm

            self.bar = tqdm(
                total=self.total, initial=self.done, unit=f" {self.unit}", unit_scale=True
            )

    def __enter__(self) -> Self:
        self.advance(0)
        return self

    def __exit__(self, *_exception: object) -> None:
        if self.bar is not None:
            self.bar.close()
