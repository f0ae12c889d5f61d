"""A folder of finished chunks, from which a study resumes."""

from __future__ import annotations

import errno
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
_NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL}
# Version 0.1.0 named users' code by a hash of its bytecode.
_HASHED = {
    r'"function [0-9a-f]{12}"': '"function"',
    r"(Custom\([^ ]+) [0-9a-f]{12}\)": r"\1)",
    r" \([0-9a-f]{12}\)": " (user-defined)",
}


class CheckpointError(ValueError):
    """A checkpoint belongs to another design, or another run is using it."""


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _unhashed(part: Any) -> Any:
    text = json.dumps(part)
    for pattern, replacement in _HASHED.items():
        text = re.sub(pattern, replacement, text)
    return json.loads(text)


def _digest(design: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(design).encode()).hexdigest()


class Checkpoint:
    """Once it is open, `design` is in the words of the version that began it."""

    def __init__(self, folder: str | os.PathLike[str], design: dict[str, Any]) -> None:
        self.folder = Path(folder).resolve()
        # More or fewer replications share their chunks.
        self.design = {key: value for key, value in design.items() if key != "replications"}
        self.digest, self.locked = _digest(self.design), True
        self.stored: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))

    def __enter__(self) -> Self:
        if self.folder.is_file():
            raise CheckpointError(f"a checkpoint is a folder, and {self.folder} is a file")
        self.folder.mkdir(parents=True, exist_ok=True)
        storage.sync_folder(self.folder.parent)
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
            except OSError as error:
                if error.errno not in _NO_LOCKS:
                    raise
                self.locked = False
                warn(
                    f"the file system of {self.folder} has no locks. The checkpoint works, but "
                    "nothing stops another run from using it at the same time",
                    FastlifeWarning,
                )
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
            elif self.locked and re.fullmatch(r"\.[0-9a-f]{32}\.partial", path.name):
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
        differing = [k for k, v in self.design.items() if _unhashed(theirs.get(k)) != _unhashed(v)]
        if differing:
            raise CheckpointError(
                f"{self.folder} is the checkpoint of another design, which differs in: "
                f"{', '.join(differing)}. Use another folder"
            )
        self.design, self.digest = theirs, _digest(theirs)

    def _path(self, cell: int, start: int, stop: int) -> Path:
        return self.folder / f"{cell}-{start}-{stop}.npz"

    def save(self, cell: int, start: int, stop: int, chunk: Chunk) -> None:
        header = {"design": self.digest, "range": [cell, start, stop], "origin": chunk.origin}
        storage.write(
            self._path(cell, start, stop), CHUNK, header, sums=chunk.sums, kept=chunk.kept
        )

    def read(self, cell: int, start: int, stop: int) -> Chunk | None:
        """None if it is damaged."""
        try:
            header, arrays = storage.read(self._path(cell, start, stop), CHUNK)
            if (header["design"], header["range"]) != (self.digest, [cell, start, stop]):
                return None
            return Chunk(arrays["sums"], arrays.get("kept"), header["origin"])
        except (storage.DamagedFileError, KeyError):
            return None

    def load(self, cell: int, start: int, stop: int, keep: bool) -> Chunk | None:
        chunk = self.read(cell, start, stop)
        if chunk is None:
            path = self._path(cell, start, stop)
            warn(f"{path} is damaged, so its replications are computed again", FastlifeWarning)
        return None if chunk is None or (keep and chunk.kept is None) else chunk

    def set_aside(self, origin: str) -> None:
        """Rename the chunks of one build, so that no run uses them again."""
        for cell, starts in self.stored.items():
            for start, stop in [(start, stop) for start, stops in starts.items() for stop in stops]:
                if (chunk := self.read(cell, start, stop)) and chunk.origin == origin:
                    path = self._path(cell, start, stop)
                    path.replace(path.with_suffix(".superseded"))
                    starts[start].remove(stop)


def _digest_in(path: Path) -> str | None:
    try:
        return str(storage.read(path, CHUNK)[0]["design"])
    except storage.DamagedFileError:
        return None
