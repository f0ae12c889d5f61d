"""A large file, read by fastlife and by pandas, each in a new process."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

ROWS, ROUNDS = 5_000_000, 3
READERS = {"fastlife": "fastlife.read", "pandas": "pandas.read_csv"}
PROGRAM = """import resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
import {library}
read = {reader}
start = time.perf_counter()
table = read(sys.argv[1])
seconds = time.perf_counter() - start
peak = next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(seconds, int(peak) * 1024, table.time.sum())"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """For each reader, the least time and the least peak memory, under a 2 GB cap."""
    rng, path = np.random.default_rng(0), tmp_path_factory.mktemp("reading") / "lives.csv"
    time = np.round(1000 * rng.weibull(2, ROWS) + 1, 2)
    pd.DataFrame({"time": time, "event": rng.binomial(1, 0.7, ROWS)}).to_csv(path, index=False)
    runs = {library: [] for library in READERS}
    for library in [*READERS] * ROUNDS:
        program = PROGRAM.format(library=library, reader=READERS[library])
        *figures, total = subprocess.check_output([sys.executable, "-c", program, path]).split()
        assert float(total) == pytest.approx(time.sum(), rel=1e-12)
        runs[library].append(list(map(float, figures)))
    return {library: np.min(figures, axis=0) for library, figures in runs.items()}


@pytest.mark.parametrize("contender", READERS)
@pytest.mark.parametrize(("place", "workload"), list(enumerate(["reading", "reading memory"])))
def test_reading(benchmark, results, contender, place, workload):
    figure = benchmark.pedantic(lambda: float(results[contender][place]))
    benchmark.extra_info.update(workload=workload, contender=contender, figure=figure)
