"""Shares a study's chunks out, and takes their results back in order."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from fastlife._studies.checkpoint import Checkpoint
from fastlife._studies.pool import Pending, Pool
from fastlife._studies.scoring import BLOCK
from fastlife._studies.work import CellWork, Chunk

MOST_REPLICATIONS = 100_000
# A user's function is slow if it takes this many times what was allowed for it.
SLOW = 10


class Task(NamedTuple):
    cell: int
    start: int
    stop: int
    stored: bool = False


def tasks(
    cells: int, replications: int, size_of: Callable[[int], int], checkpoint: Checkpoint | None
) -> Iterator[Task]:
    """Stored chunks are used whatever their size, and new ones fill the gaps between them."""
    for cell in range(cells):
        stored = checkpoint.stored[cell] if checkpoint else {}
        usable = {
            start: max(fitting)
            for start, stops in stored.items()
            if (
                fitting := [
                    s
                    for s in stops
                    if start < s <= replications and (s == replications or not s % BLOCK)
                ]
            )
        }
        ahead, start = deque(sorted(usable)), 0
        while start < replications:
            while ahead and ahead[0] <= start:
                ahead.popleft()
            stop = usable.get(start) or min(
                start + size_of(cell), ahead[0] if ahead else replications
            )
            yield Task(cell, start, stop, start in usable)
            start = stop


class Pacing:
    """The size of each cell's chunks. A user's function must run before its cost is known."""

    def __init__(
        self, work: Sequence[CellWork], replications: int, chunk_size: int | None, pool: Pool
    ) -> None:
        self.work, self.chunk_size, self.seconds = work, chunk_size, pool.seconds
        self.most = min(replications * len(work) / (8 * pool.workers), MOST_REPLICATIONS)
        self.measured: dict[int, float] = {}

    def may_be_slow(self, cell: int) -> bool:
        work = self.work[cell]
        seconds = self.measured.get(cell, float("inf"))
        return bool(work.calls_python) and seconds > SLOW * work.seconds

    def size_of(self, cell: int) -> int:
        seconds = self.work[cell].seconds
        if self.may_be_slow(cell):
            seconds = self.measured.get(cell, float("inf"))
        return (
            max(1, int((self.chunk_size or min(self.seconds / seconds, self.most)) // BLOCK))
            * BLOCK
        )


def finished(
    work: Sequence[CellWork],
    replications: int,
    pool: Pool,
    *,
    keep: bool,
    chunk_size: int | None,
    checkpoint: Checkpoint | None,
) -> Iterator[tuple[Task, Chunk]]:
    pacing = Pacing(work, replications, chunk_size, pool)
    window: deque[tuple[Task, Pending | None]] = deque()

    def submit(task: Task) -> Pending:
        arguments = (task.start, task.stop, keep, pacing.may_be_slow(task.cell))
        return pool.submit(CellWork.run, work[task.cell], *arguments)

    def collect(task: Task, pending: Pending | None) -> tuple[Task, Chunk]:
        if checkpoint and task.stored and (chunk := checkpoint.load(*task[:3], keep)):
            return task, chunk
        chunk = (pending or submit(task))()
        pacing.measured[task.cell] = chunk.seconds / (task.stop - task.start)
        if checkpoint:
            checkpoint.save(task.cell, task.start, task.stop, chunk)
        return task, chunk

    for task in tasks(len(work), replications, pacing.size_of, checkpoint):
        window.append((task, None if task.stored else submit(task)))
        if len(window) > pool.window:
            yield collect(*window.popleft())
    while window:
        yield collect(*window.popleft())
