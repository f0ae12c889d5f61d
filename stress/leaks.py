"""A long loop over every kernel, errors included, in which memory must not grow.

python -m stress.leaks [ROUNDS]
"""

import gc
import resource
import sys
import warnings
from contextlib import suppress

import fastlife as fl
from fastlife._inference.methods import METHODS

CANCER = fl.datasets.load("cancer")


def one_round() -> None:
    fit = fl.fit(fl.Sample(CANCER.time, CANCER.event), "gbs")
    fit.estimate(fl.Quantile(0.1), 0.5, "calibrated", refits=3)
    fl.goodness_of_fit(fit, refits=19)
    fit.distribution().var()
    batch = fl.simulate(fl.BS(1, 1), 9, 3, censoring=fl.censoring.Progressive(0.3))
    fl.fit_many(batch, None, "bs").estimate("beta")
    for method in METHODS:
        family = "exponential" if method == "exact" else "bs"
        post = fl.posterior(CANCER, family, fl.priors.Jeffreys(), method, 8, warmup=8)
        post.estimate(fl.RemainingLife())
    for bad in ([1, -1], [2, 2]):
        with suppress(fl.DataError):
            fl.fit(bad, "bs")


def growth(rounds: int) -> tuple[int, int]:
    """In Python's allocated blocks and in peak kilobytes, after a first tenth as many rounds."""
    marks = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for count in (20 + rounds // 10, rounds):
            for _ in range(count):
                one_round()
            gc.collect()
            sys._clear_type_cache()  # which keeps up to 4,096 attribute names alive
            marks.append(
                (sys.getallocatedblocks(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
            )
    return marks[1][0] - marks[0][0], marks[1][1] - marks[0][1]


if __name__ == "__main__":
    rounds = int(sys.argv[1]) if sys.argv[1:] else 5000
    blocks, kilobytes = growth(rounds)
    print(f"after {rounds:,} rounds: {blocks:+} blocks, {kilobytes:+} kB")
    sys.exit(blocks > rounds // 2 or kilobytes > 2000)
