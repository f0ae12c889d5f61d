"""Every benchmark runs on one core, checks its answer, and says how much work a call does."""

import os
import time

for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
os.environ |= {"JAX_ENABLE_X64": "1", "JAX_PLATFORMS": "cpu"}
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")
CORES = os.sched_getaffinity(0)
os.sched_setaffinity(0, {min(CORES)})

import pytest  # noqa: E402


@pytest.fixture
def measure(benchmark):
    """measure(workload, contender, call, units): `units` is a number, or a function of a result."""

    def run(workload, contender, call, units=1, *, seconds=1.5):
        call()  # any compiling happens here
        start = time.perf_counter()
        result = call()
        once = time.perf_counter() - start
        iterations = max(1, int(0.01 / once))
        rounds = min(200, max(3, int(seconds / (once * iterations))))
        benchmark.group = workload
        benchmark.pedantic(call, rounds=rounds, iterations=iterations)
        work = units(result) if callable(units) else units
        benchmark.extra_info.update(workload=workload, contender=contender, units=float(work))
        return result

    return run


@pytest.fixture
def two_cores():
    os.sched_setaffinity(0, sorted(CORES)[:2])
    yield
    os.sched_setaffinity(0, {min(CORES)})
