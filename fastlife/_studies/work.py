"""One cell's estimators, and the task that runs them on a range of replications."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fastlife._core.checks import Floats
from fastlife._core.config import VERSION
from fastlife._samples.model import Model
from fastlife._samples.targets import (
    Hazard,
    Lifetime,
    MeanLife,
    Quantile,
    RemainingLife,
    Survival,
    TargetLike,
)
from fastlife._studies.cell import Cell, Simulated
from fastlife._studies.estimators import Estimator
from fastlife._studies.scoring import BLOCK, block_sums
from fastlife.kernels import isa
from fastlife.kernels.base import Flag

# A task is done in pieces of about this many lifetimes, which keeps its arrays in the cache.
PIECE = 100_000
KEPT = ("status", "truth", "value", "se", "lower", "upper")
ORIGIN = f"fastlife {VERSION}, {isa.CHOSEN}"


class Chunk(NamedTuple):
    sums: Floats  # (blocks, rows, SUMS), with a row for each estimator and target
    kept: Floats | None  # (replications, rows, KEPT)
    origin: str


def _true_parameter(cell: Cell, fitted: Model | None, name: str) -> float:
    """Across families, only where the one that generates is a case of the one fitted."""
    params, own = cell.params, cell.model.family.name
    other = own if fitted is None else fitted.family.name
    if fitted is None or fitted.family is cell.model.family:
        return params.get(name, math.nan)
    if {own, other} == {"bs", "gbs"} and params.get("kappa", 0.5) == 0.5:
        return params.get(name, 0.5)
    weibulls = {own, other} <= {"weibull", "weibull_theta", "exponential"}
    shape = params.get("shape", 1.0)
    if not weibulls or (other == "exponential" and shape != 1):
        return math.nan
    power = shape ** ((other == "weibull_theta") - (own == "weibull_theta"))
    if name == "shape":
        return shape
    return float(
        params[name] * power if cell.covariates else params[cell.model.family._roles[0]] ** power
    )


def truth_of(cell: Cell, fitted: Model | None, target: TargetLike) -> float:
    if isinstance(target, str):
        return _true_parameter(cell, fitted, target)
    if cell.model.rows(target).ndim > 1 or isinstance(target, Lifetime):
        raise ValueError(f"a study cannot score {target}: list single quantiles, times and so on")
    if isinstance(target, RemainingLife):
        return math.nan
    truth = cell.model.distribution(cell.params, cell.model.design.rows_at(target.at))
    methods = {Quantile: truth.ppf, Survival: truth.sf, Hazard: truth.hazard}
    if target._argument is None or isinstance(target, MeanLife):
        return float(truth.mean())
    return float(methods[type(target)](target._argument))


def _hidden_life(batch: Simulated) -> Floats:
    running = np.asarray(batch.upper == math.inf if batch.event is None else ~batch.event)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(running, batch.lifetime - batch.time, 0).sum(1) / running.sum(1))


class CellWork:
    """Everything that a worker needs, and small enough to send with each task."""

    def __init__(
        self,
        cell: Cell,
        estimators: Mapping[str, Estimator],
        targets: Sequence[TargetLike],
        level: float,
    ) -> None:
        self.cell, self.runners = cell, {}
        for name, estimator in estimators.items():
            try:
                self.runners[name] = estimator._runner(cell, targets, level)
            except (TypeError, ValueError) as error:
                raise type(error)(f"estimators.{name}: {error}") from None
        self.rows = [(name, target) for name, run in self.runners.items() for target in run.targets]
        self.truths = {
            name: np.array([truth_of(cell, runner.model, target) for target in runner.targets])
            for name, runner in self.runners.items()
        }
        self.seconds = 3e-8 * cell.n + sum(runner.seconds for runner in self.runners.values())

    def estimates(self, start: int, stop: int, cancel: Flag | None) -> list[tuple[Floats, ...]]:
        """For each estimator: statuses, estimates and truths."""
        batch = self.cell.generate(start, stop)
        found: list[tuple[Floats, ...]] = []
        for array in (batch.time, batch.event, batch.upper, batch.lifetime):
            if array is not None:
                array.setflags(write=False)  # no estimator may change what the next one sees
        for name, runner in self.runners.items():
            status, estimates = runner(batch, cancel)
            truth = np.broadcast_to(self.truths[name], estimates.shape[:2])
            if RemainingLife() in runner.targets:
                truth = truth.copy()
                truth[:, runner.targets.index(RemainingLife())] = _hidden_life(batch)
            found.append((status, estimates, truth))
        return found

    def run(self, start: int, stop: int, keep: bool, cancel: Flag | None = None) -> Chunk:
        sums, kept = [], []
        step = max(1, PIECE // self.cell.n)
        length = max(1, step // BLOCK) * BLOCK
        for first in range(start, stop, length):
            last = min(stop, first + length)
            pieces = [
                self.estimates(i, min(last, i + step), cancel) for i in range(first, last, step)
            ]
            if cancel and cancel.raised:
                raise InterruptedError
            results = [
                [
                    np.concatenate(parts) if len(pieces) > 1 else parts[0]
                    for parts in zip(*own, strict=True)
                ]
                for own in zip(*pieces, strict=True)
            ]
            sums.append(np.concatenate([block_sums(*result) for result in results], axis=1))
            if keep:
                kept.append(np.concatenate([_kept(*result) for result in results], axis=1))
        return Chunk(np.concatenate(sums), np.concatenate(kept) if keep else None, ORIGIN)


def _kept(status: Floats, estimates: Floats, truth: Floats) -> Floats:
    return np.dstack([np.broadcast_to(status[:, None], truth.shape), truth, estimates])
