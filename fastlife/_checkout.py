"""Lets Python started in a checkout, which imports this source tree, use the installed kernels."""

import hashlib
import pkgutil
from importlib import import_module
from pathlib import Path


def digest(kernels: Path) -> str:
    """A fingerprint of the kernels' sources."""
    fingerprint = hashlib.sha256()
    for source in sorted(kernels.rglob("*"), key=Path.as_posix):
        if source.suffix in {".pyx", ".pxd", ".h"}:
            fingerprint.update(source.read_bytes())
    return fingerprint.hexdigest()


def find_kernels(package_path: list[str]) -> None:
    """Extend the package's path to its installed copy, and refuse kernels built from other code."""
    root = Path(package_path[0]).parent
    package_path[:] = pkgutil.extend_path(package_path, "fastlife")
    advice = f"Run `pip install .` in {root}"
    try:
        built = import_module("fastlife.kernels.stamp").DIGEST
    except ModuleNotFoundError:
        raise ImportError(f"fastlife's kernels are not built. {advice}") from None
    if (root / "kernels").is_dir() and built != digest(root / "kernels"):
        raise ImportError(f"fastlife's kernels were built from other sources. {advice}")
