"""Shares a study's chunks out, and takes their results back in order."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

from fastlife._core.threads import thread_count
from fastlife._studies.checkpoint import Checkpoint
from fastlife._studies.scoring import BLOCK
from fastlife._studies.work import CellWork, Chunk
from fastlife.kernels.base import Flag

# A task on another process costs about a millisecond to send, and its sums are held in memory.
THREAD_SECONDS, EXECUTOR_SECONDS, MOST_REPLICATIONS = 0.1, 1.0, 100_000


class Task(NamedTuple):
    cell: int
    start: int
    stop: int
    stored: bool = False


def tasks(
    work: Sequence[CellWork], replications: int, sizes: Sequence[int], checkpoint: Checkpoint | None
) -> Iterator[Task]:
    """Stored chunks are used whatever their size, and new ones fill the gaps between them."""
    for cell in range(len(work)):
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
                start + sizes[cell], ahead[0] if ahead else replications
            )
            yield Task(cell, start, stop, start in usable)
            start = stop


def chunk_sizes(
    work: Sequence[CellWork],
    replications: int,
    chunk_size: int | None,
    seconds: float,
    workers: int,
) -> list[int]:
    share = replications * len(work) / (8 * workers)
    wanted = [chunk_size or min(seconds / w.seconds, share, MOST_REPLICATIONS) for w in work]
    return [max(1, int(size // BLOCK)) * BLOCK for size in wanted]


def _workers_of(executor: Any) -> int:
    if hasattr(executor, "nthreads"):
        return max(8, sum(executor.nthreads().values()))
    return int(getattr(executor, "_max_workers", 64))


def finished(
    work: Sequence[CellWork],
    replications: int,
    *,
    keep: bool,
    threads: int | None,
    executor: Any,
    chunk_size: int | None,
    checkpoint: Checkpoint | None,
) -> Generator[tuple[Task, Chunk], None, None]:
    """Only a window of tasks is out at a time, so memory does not grow with the study."""
    workers = thread_count(threads) if executor is None else _workers_of(executor)
    seconds = THREAD_SECONDS if executor is None else EXECUTOR_SECONDS
    sizes = chunk_sizes(work, replications, chunk_size, seconds, workers)
    # Dask would otherwise hash each task's arguments, to look for identical ones.
    options = {"pure": False, "retries": 2} if hasattr(executor, "scheduler_info") else {}
    cancel = None
    window: deque[tuple[Task, Any]] = deque()

    def submit(task: Task) -> Any:
        arguments = (work[task.cell], task.start, task.stop, keep, cancel)
        return executor and executor.submit(CellWork.run, *arguments, **options)

    def collect(task: Task, future: Any) -> tuple[Task, Chunk]:
        if checkpoint and task.stored:
            if chunk := checkpoint.load(task.cell, task.start, task.stop, keep):
                return task, chunk
            future = submit(task)
        chunk = future.result() if future else work[task.cell].run(task.start, task.stop, keep)
        if checkpoint:
            checkpoint.save(task.cell, task.start, task.stop, chunk)
        return task, chunk

    with ExitStack() as stack:
        if executor is None and workers > 1:
            from concurrent.futures import ThreadPoolExecutor

            executor, cancel = stack.enter_context(ThreadPoolExecutor(workers, "fastlife")), Flag()
        try:
            for task in tasks(work, replications, sizes, checkpoint):
                window.append((task, None if task.stored else submit(task)))
                if len(window) > 4 * workers:
                    yield collect(*window.popleft())
            while window:
                yield collect(*window.popleft())
        finally:
            if cancel:
                cancel.raised = True
            for _, future in window:
                if future:
                    future.cancel()
