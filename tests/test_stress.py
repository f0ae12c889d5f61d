"""A slice of each script in stress/. That of calibration is in test_samplers.py."""

import subprocess
import sys

import numpy as np
import pytest

import fastlife as fl
from stress import fits
from stress.problems import problems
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
    value, _, lower, upper = found.estimate(name)
    ok = found.status == "ok"
    assert ((lower <= value) & (value <= upper))[ok].all()
    posts = fl.posterior_many(batch, None, family, draws=200, seed=1)
    assert np.isin(posts.status[ok], ["ok", "unreliable"]).all()


def test_late_entry_can_hide_a_higher_maximum():
    family, _, batch = problems(251, 40, largest=30)
    assert fits.fault(batch[0], family, "ok", fl.fit(batch[0], family).loglik, 251) is None


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_absurd_sizes():
    assert len(script("stress.limits").splitlines()) > 20


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory in kilobytes")
def test_leaks():
    assert "300 rounds" in script("stress.leaks", "300")
