"""Telling whether a user's function has changed."""

import functools
import hashlib
from types import CodeType
from typing import Any


def _contents(value: Any, depth: int = 0) -> str:
    if isinstance(value, CodeType):
        return f"{value.co_code!r}{value.co_names}{_contents(value.co_consts, depth)}"
    if isinstance(value, functools.partial):
        return _contents((value.func, value.args, tuple(value.keywords.items())), depth)
    if isinstance(value, tuple | list):
        return "".join(_contents(item, depth) for item in value)
    value = getattr(value, "py_func", value)
    if hasattr(value, "__closure__") and depth < 3:
        closed = [cell.cell_contents for cell in value.__closure__ or ()]
        return _contents((value.__code__, value.__defaults__, closed), depth + 1)
    return repr(value) if isinstance(value, str | int | float) else type(value).__name__


def fingerprint(function: Any) -> str:
    """From its code and the plain values that it closes over, but not the globals it reads."""
    return hashlib.sha256(_contents(function).encode()).hexdigest()[:12]
