"""One use of each dependency, to run on the oldest versions that are allowed."""

import io
import math
import tempfile

import arviz
import openpyxl
from cluster import local_client

import fastlife as fl
from fastlife._app.cli import main as command

book, content = openpyxl.Workbook(), io.BytesIO()
for row in (["hours", "oven"], [3, "a"], ["5+", "a"], [4, "b"], [9, "b"], [2, "a"]):
    book.active.append(row)
book.save(content)
sample = fl.read(io.BytesIO(content.getvalue()), formula="C(oven)")
assert fl.fit(sample, "weibull").estimate(fl.Quantile(0.1, {"oven": "b"})).lower > 0

cancer = fl.datasets.load("cancer")
assert arviz.loo(fl.posterior(cancer, "bs", seed=1).to_arviz()).p_loo < 3
assert math.isclose(fl.GBS(1, 2, 0.3).to_scipy().median(), 2)
assert fl.posterior(cancer, "exponential", fl.priors.Jeffreys(), "exact").status == "ok"

own = fl.define_family(
    "own", lambda t, a: math.log(a) - a * t, lambda t, a: -a * t, {"a": (0, math.inf)}
)
study = fl.Study(own, {"a": 2}, 20, fl.censoring.Random(0.2), replications=100, seed=1)
with local_client(workers=1, processes=False) as client:
    assert study.run(executor=client, progress=True).to_csv() == study.run().to_csv()

with tempfile.TemporaryDirectory() as folder:
    line = f"fit motorette --formula arrhenius(temp) --bayes --check --plot {folder}/fit.png"
    assert command(line.split()) == 0
print("ok")
