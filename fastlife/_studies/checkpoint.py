"""A folder of finished chunks, from which a study resumes."""

from __future__ import annotations

import hashlib
import json
import os
import re
import sys
import threading
from collections import defaultdict
from pathlib import Path
from typing import Any, Self

from fastlife._core.errors import FastlifeWarning, warn
from fastlife._studies import storage
from fastlife._studies.work import ORIGIN, Chunk

DESIGN, CHUNK = "fastlife checkpoint", "fastlife chunk"
# A POSIX lock ends with its process and is not passed to forked workers, but does not exclude
# another run in the same process. This set does.
_HELD: set[Path] = set()
_HELD_LOCK = threading.Lock()


class CheckpointError(ValueError):
    """A checkpoint belongs to another design, or another run is using it."""


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


class Checkpoint:
    def __init__(self, folder: str | os.PathLike[str], design: dict[str, Any]) -> None:
        self.folder = Path(folder).resolve()
        # More or fewer replications share their chunks.
        self.design = {key: value for key, value in design.items() if key != "replications"}
        self.digest = hashlib.sha256(json.dumps(self.design).encode()).hexdigest()
        self.stored: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))

    def __enter__(self) -> Self:
        if self.folder.is_file():
            raise CheckpointError(f"a checkpoint is a folder, and {self.folder} is a file")
        self.folder.mkdir(parents=True, exist_ok=True)
        names = [name for name in os.listdir(self.folder) if not name.startswith(".")]
        if names and "lock" not in names and "design.npz" not in names:
            raise CheckpointError(f"{self.folder} holds other files, and is not a checkpoint")
        in_use = CheckpointError(f"the checkpoint {self.folder} is in use by another run")
        with _HELD_LOCK:
            if self.folder in _HELD:
                raise in_use
            self.descriptor = os.open(self.folder / "lock", os.O_RDWR | os.O_CREAT, 0o666)
            _HELD.add(self.folder)
        try:
            try:
                _lock(self.descriptor)
            except (BlockingIOError, PermissionError):
                raise in_use from None
            self._take_stock()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_exception: object) -> None:
        with _HELD_LOCK:
            os.close(self.descriptor)
            _HELD.discard(self.folder)

    def _take_stock(self) -> None:
        chunks = []
        for path in self.folder.iterdir():
            if found := re.fullmatch(r"(\d+)-(\d+)-(\d+)\.npz", path.name):
                cell, start, stop = map(int, found.groups())
                self.stored[cell][start].append(stop)
                chunks.append(path)
            elif re.fullmatch(r"\.[0-9a-f]{32}\.partial", path.name):
                path.unlink()
        manifest = self.folder / "design.npz"
        try:
            theirs = storage.read(manifest, DESIGN)[0]["design"]
        except (FileNotFoundError, storage.DamagedFileError):
            # Each chunk names its design too, so a lost manifest loses nothing.
            digest = next(filter(None, map(_digest_in, chunks)), self.digest)
            if digest != self.digest:
                raise CheckpointError(
                    f"{self.folder} is the checkpoint of another design"
                ) from None
            storage.write(manifest, DESIGN, {"design": self.design, "origin": ORIGIN})
            return
        if theirs != self.design:
            differing = [key for key, value in self.design.items() if theirs.get(key) != value]
            raise CheckpointError(
                f"{self.folder} is the checkpoint of another design, which differs in: "
                f"{', '.join(differing)}. Use another folder"
            )

    def _path(self, cell: int, start: int, stop: int) -> Path:
        return self.folder / f"{cell}-{start}-{stop}.npz"

    def save(self, cell: int, start: int, stop: int, chunk: Chunk) -> None:
        header = {"design": self.digest, "range": [cell, start, stop], "origin": chunk.origin}
        storage.write(
            self._path(cell, start, stop), CHUNK, header, sums=chunk.sums, kept=chunk.kept
        )

    def load(self, cell: int, start: int, stop: int, keep: bool) -> Chunk | None:
        path = self._path(cell, start, stop)
        try:
            header, arrays = storage.read(path, CHUNK)
            if (header["design"], header["range"]) != (self.digest, [cell, start, stop]):
                raise storage.DamagedFileError
            chunk = Chunk(arrays["sums"], arrays.get("kept"), header["origin"])
        except (storage.DamagedFileError, KeyError):
            warn(f"{path} is damaged, so its replications are computed again", FastlifeWarning)
            return None
        return None if keep and chunk.kept is None else chunk


def _digest_in(path: Path) -> str | None:
    try:
        return str(storage.read(path, CHUNK)[0]["design"])
    except storage.DamagedFileError:
        return None
