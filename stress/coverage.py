"""The coverage table of docs/fitting.md.

python -m stress.coverage
"""

import fastlife as fl
from fastlife._inference.intervals import METHODS

if __name__ == "__main__":
    study = fl.Study(
        "bs",
        {"alpha": 0.5, "beta": 1},
        20,
        fl.censoring.TypeII(0.4),
        {method: fl.MLE(method, refits=399) for method in METHODS},
        ["alpha", "beta", fl.Quantile(0.1)],
        replications=10_000,
        seed=1,
    )
    columns = [
        "estimator",
        "target",
        "coverage",
        "miss_below",
        "miss_above",
        "failed",
        "no_interval",
    ]
    print(study.run().to_markdown(columns=columns))
