"""fastlife's kernels for your own `@njit` code. They work from plain Python too.

`family` is one of the constants here, and `params` a tuple in the order of the family's class.
A parameter out of range gives NaN. Import this module before loading cached code that uses it.
"""

import math
from typing import Any

import numpy as np
from llvmlite import binding
from numba import njit, types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

__all__ = [
    "BOUNDARY",
    "BS",
    "EXPONENTIAL",
    "GBS",
    "INVALID",
    "LOGLOGISTIC",
    "LOGNORMAL",
    "NOT_CONVERGED",
    "NO_MAXIMUM",
    "OK",
    "TN",
    "WEIBULL",
    "WEIBULL_THETA",
    "loglik",
    "logpdf",
    "logsf",
    "mle",
    "normal_logsf",
    "quantile",
    "truncated",
    "variate",
]

BS, GBS, TN, WEIBULL, WEIBULL_THETA, LOGNORMAL, LOGLOGISTIC, EXPONENTIAL = range(8)
OK, BOUNDARY, NO_MAXIMUM, NOT_CONVERGED, INVALID = range(5)

_int, _size, _real = types.intc, types.intp, types.float64
_reals, _bytes = types.CPointer(types.float64), types.CPointer(types.uint8)


def _external(name: str, signature: Any) -> Any:
    # Unlike a pointer, a symbol can be cached: it is looked up again when the cache is loaded.
    symbol = f"fastlife_{name}"
    binding.add_symbol(symbol, get_cython_function_address("fastlife.cython_api", name))
    return types.ExternalFunction(symbol, signature)


_count = _external("parameter_count", _int(_int))
_logpdf = _external("logpdf", _real(_int, _real, _reals))
_logsf = _external("logsf", _real(_int, _real, _reals))
_quantile = _external("quantile", _real(_int, _real, _reals))
_truncated = _external("truncated", _real(_int, _real, _reals, _real, _real))
_loglik = _external("loglik", _real(_int, _size, _reals, _bytes, _reals))
_mle = _external("mle", _int(_int, _size, _reals, _bytes, _reals))
_normal_logsf = _external("normal_logsf", _real(_real))


@intrinsic
def _on_stack(_context: Any, params: Any) -> Any:
    """A tuple of numbers as doubles in the caller's frame."""
    if not isinstance(params, types.BaseTuple):
        return None

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        space = cgutils.alloca_once(builder, context.get_value_type(_real), size=len(params))
        for j, kind in enumerate(params):
            value = context.cast(builder, builder.extract_value(arguments[0], j), kind, _real)
            builder.store(value, cgutils.gep(builder, space, j))
        return space

    return _reals(params), generate


@njit
def _check(family: int, params: tuple[float, ...]) -> None:
    if len(params) != _count(family):
        raise ValueError("unknown family, or the wrong number of parameters for it")


@njit
def logpdf(family: int, t: float, params: tuple[float, ...]) -> float:
    """The log of the density."""
    _check(family, params)
    return float(_logpdf(family, t, _on_stack(params)))


@njit
def logsf(family: int, t: float, params: tuple[float, ...]) -> float:
    """The log of the probability of surviving t."""
    _check(family, params)
    return float(_logsf(family, t, _on_stack(params)))


@njit
def quantile(family: int, p: float, params: tuple[float, ...]) -> float:
    """The time by which a share p has failed."""
    _check(family, params)
    return float(_quantile(family, p, _on_stack(params)))


@njit
def truncated(
    family: int, u: float, params: tuple[float, ...], lower: float = 0.0, upper: float = math.inf
) -> float:
    """A lifetime within [lower, upper], from a uniform u in [0, 1)."""
    _check(family, params)
    return float(_truncated(family, u, _on_stack(params), lower, upper))


@njit
def variate(
    family: int,
    rng: np.random.Generator,
    params: tuple[float, ...],
    lower: float = 0.0,
    upper: float = math.inf,
) -> float:
    """A random lifetime within [lower, upper]. In `prange`, no two threads may share `rng`."""
    return float(truncated(family, rng.random(), params, lower, upper))


@njit
def _packed(time: Any, event: Any, room: int) -> Any:
    """One buffer of the times, room for results, and the events as bytes."""
    n = len(time)
    if time.ndim != 1 or event.shape != time.shape:
        raise ValueError("time and event must be one-dimensional and of equal length")
    buffer = np.empty(n + room + n // 8 + 1)
    codes = buffer[n + room :].view(np.uint8)
    for i in range(n):
        buffer[i] = time[i]
        codes[i] = 1 if event[i] == 1 else 0 if event[i] == 0 else 255
    return buffer, codes


@njit
def loglik(family: int, time: Any, event: Any, params: tuple[float, ...]) -> float:
    """The log-likelihood of right-censored times, or NaN if they are invalid."""
    _check(family, params)
    buffer, codes = _packed(time, event, 1)
    n = len(time)
    # Going through the buffer keeps it alive until the call returns.
    buffer[n] = _loglik(family, n, buffer.ctypes, codes.ctypes, _on_stack(params))
    return float(buffer[n])


@njit
def mle(family: int, time: Any, event: Any) -> tuple[int, Any, Any, float]:
    """The status, parameters, standard errors and log-likelihood; NaN unless OK or BOUNDARY."""
    count, n = _count(family), len(time)
    buffer, codes = _packed(time, event, 7)
    status = _mle(family, n, buffer.ctypes, codes.ctypes, buffer[n:].ctypes)
    out = buffer[n : n + 7].copy()
    return status, out[:count], out[count : 2 * count], out[2 * count]


@njit
def normal_logsf(z: float) -> float:
    """log P(Z > z) for a standard normal Z, accurate in both tails."""
    return float(_normal_logsf(z))
