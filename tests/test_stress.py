"""A slice of each script in stress/. That of calibration is in test_samplers.py."""

import subprocess
import sys
import warnings

import numpy as np
import pytest

import fastlife as fl
from stress import fits
from stress.problems import problems, twin
from tests.support import ROOT


def script(*arguments):
    run = subprocess.run(
        [sys.executable, "-m", *arguments], cwd=ROOT, capture_output=True, text=True, timeout=300
    )
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


def test_random_problems():
    found = fits.attack(16_000, 32, largest=40)
    assert found.checked == 32
    assert (found.faults, found.unconverged) == ([], [])


@pytest.mark.filterwarnings("ignore::fastlife.FastlifeWarning")
@pytest.mark.parametrize("seed", range(0, 64, 3))
def test_intervals_and_posteriors_of_random_problems(seed):
    family, _, batch = problems(seed, 20, largest=60)
    found = fl.fit_many(batch, None, family)
    name = next(iter(found.params))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value, _, lower, upper = found.estimate(name)
    ok = found.status == "ok"
    assert not ((value < lower) | (upper < value)).any()
    if np.isnan([lower[ok], upper[ok]]).any():
        assert "an end could not be found" in str(caught[0].message)
    posts = fl.posterior_many(batch, None, family, draws=200, seed=1)
    assert np.isin(posts.status[ok], ["ok", "unreliable"]).all()


def test_units_that_leave_as_they_enter_make_no_false_maximum():
    family, _, batch = problems(251, 40, largest=30)
    assert fits.fault(batch[0], family, "ok", fl.fit(batch[0], family).loglik, 251) is None


@pytest.mark.parametrize(
    ("seed", "index", "lesser_peak"), [(633, 82, 5.9076), (958, 29, 85.4465), (1080, 8, -73.9347)]
)
def test_late_entry_can_hide_a_higher_maximum(seed, index, lesser_peak):
    family, _, batch = problems(seed, 100, largest=30)
    fit, model = fl.fit(batch[index], family), twin(batch[index], family)
    model.data.covariates = batch[index].covariates
    assert fit.loglik == pytest.approx(model.log_likelihood_at(fit.params), abs=1e-5)
    assert fit.loglik > lesser_peak + 0.5


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_absurd_sizes():
    assert len(script("stress.limits").splitlines()) > 20


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory in kilobytes")
def test_leaks():
    assert "60 rounds" in script("stress.leaks", "60")
