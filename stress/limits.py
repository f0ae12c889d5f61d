"""Absurd sizes, each of which must get a clear refusal under a 2 GB cap on memory.

python -m stress.limits
"""

import io
import resource
import sys
import time
import zipfile

import numpy as np

import fastlife as fl

CANCER = fl.datasets.load("cancer")
WIDE = fl.Sample(np.arange(1, 200), covariates=np.random.default_rng(0).random((199, 28)))
HUGE = fl.Sample([1, 2, 3, 4], [1, 1, 1, 0], [10**12] * 4)
MANY = np.broadcast_to(CANCER.time, (10**11, 20))
BS = {"alpha": 1, "beta": 1}


def crowded_workbook() -> io.BytesIO:
    with zipfile.ZipFile(
        content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b"<c />" * 21_000_000)
    return io.BytesIO(content.getvalue())


ABSURD = {
    "draws": lambda: fl.posterior(CANCER, "bs", draws=10**12),
    "draws beyond the cap": lambda: fl.posterior(CANCER, "bs", draws=2 * 10**7),
    "chains": lambda: fl.posterior(CANCER, "bs", chains=10**9),
    "warm-up": lambda: fl.posterior(CANCER, "bs", warmup=10**12),
    "quadrature": lambda: fl.posterior(WIDE, "weibull", method="quadrature"),
    "rejection": lambda: fl.posterior(WIDE, "weibull", method="rejection"),
    "imputation": lambda: fl.posterior(HUGE, "bs", method="gibbs"),
    "predicted units": lambda: fl.posterior(HUGE, "bs").estimate(fl.RemainingLife()),
    "refits": lambda: fl.fit(CANCER, "bs").estimate("beta", method="bootstrap", refits=10**12),
    "resampled units": lambda: fl.fit(HUGE, "bs").estimate("beta", method="bootstrap"),
    "targets": lambda: fl.fit(WIDE, "bs").estimate(
        fl.Survival(np.ones((10**5, 1)), np.ones((10**5, 28)))
    ),
    "variates": lambda: fl.BS(1, 1).rvs(10**12),
    "broadcast": lambda: fl.BS(np.ones(10**6), 1).sf(np.ones((10**6, 1))),
    "fits": lambda: fl.fit_many(MANY, None, "bs"),
    "posteriors": lambda: fl.posterior_many(MANY, None, "bs"),
    "covariates": lambda: fl.Sample(np.ones(9), covariates=np.ones((9, 10**5))),
    "threads": lambda: fl.fit_many(MANY[:9], None, "bs", threads=10**6),
    "simulation": lambda: fl.simulate(fl.BS(1, 1), 10**6, 10**6),
    "sample size": lambda: fl.Study("bs", BS, 10**12),
    "cells": lambda: fl.Study("bs", {"alpha": range(1, 10**4), "beta": range(1, 10**4)}, 9),
    "a file's size": lambda: fl.read(io.BytesIO(b"1\n" * 2**26)),
    "a file's cells": lambda: fl.read(io.BytesIO(b"1\n" * 2**25)),
    "a file's empty cells": lambda: fl.read(io.BytesIO(b"," * 2**26 + b"1")),
    "a file's columns": lambda: fl.read(io.BytesIO((b"1," * 10**6 + b"\n") * 9)),
    "a workbook's cells": lambda: fl.read(crowded_workbook()),
    "kept estimates": lambda: fl.Study("bs", BS, 9, replications=10**10).run(keep=True),
}

if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
    for name, call in ABSURD.items():
        start = time.process_time()
        try:
            call()
        except ValueError as error:
            print(f"{name}, {time.process_time() - start:.2f} s: {error}")
        else:
            sys.exit(f"{name}: not refused")
