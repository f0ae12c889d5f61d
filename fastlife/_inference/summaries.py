"""From the kernels' summaries of a posterior to estimates, warnings and errors."""

from dataclasses import dataclass

import numpy as np

from fastlife._core.checks import Floats, finite, one_of, probability
from fastlife._core.errors import (
    BoundaryWarning,
    DegenerateSampleError,
    EstimationError,
    warn,
)
from fastlife._inference.estimate import PosteriorEstimate, shaped
from fastlife._inference.failures import STATUSES, failure
from fastlife._inference.methods import MOST_IMPUTED, Plan
from fastlife._priors.joint import Default, Independent
from fastlife._samples.sample import Sample
from fastlife.kernels.records import Status
from fastlife.kernels.sampler import Report
from fastlife.kernels.samples import Cause
from fastlife.kernels.summary import Statistic

ENDS = int(Statistic.STATISTICS)


@dataclass(frozen=True)
class Linex:
    """The loss exp(a d) - a d - 1 of an error d. With a > 0, too high costs more than too low."""

    a: float

    def __post_init__(self) -> None:
        if finite(self.a, "a") == 0:
            raise ValueError('Linex needs a nonzero a; its limit at 0 is loss="squared"')


class Question:
    """Which point estimate and interval are wanted."""

    def __init__(self, level: float, kind: str, loss: str | Linex) -> None:
        self.level = probability(level, "level")
        self.kind = one_of(kind, "kind of interval", ("equal-tailed", "hpd"))
        self.loss = loss
        if not isinstance(loss, Linex):
            one_of(loss, "loss", ("squared", "absolute"))
        self.levels = np.array([self.level])
        self.linex = np.array([loss.a] if isinstance(loss, Linex) else [], dtype=np.float64)

    def columns(self, plan: Plan) -> list[int]:
        """Where value, sd and the ends are, in summaries with this level and loss alone."""
        if plan.method == "lindley" and self.loss == "absolute":
            raise ValueError("Lindley's method approximates means, and has no median")
        value = Statistic.MEDIAN if self.loss == "absolute" else Statistic.MEAN
        lower = ENDS + 2 * (self.kind == "hpd")
        return [ENDS + 4 if isinstance(self.loss, Linex) else value, Statistic.SD, lower, lower + 1]

    def answer(self, summaries: Floats, shape: tuple[int, ...], plan: Plan) -> PosteriorEstimate:
        parts = self.columns(plan)
        if isinstance(self.loss, Linex) and (summaries[..., ENDS + 5] < 0.02).any():
            warn(f"a few extreme values decide this estimate: {self.loss} is too steep")
        if self.loss == "squared":
            _warn_of_tails(summaries)
        return PosteriorEstimate(*(shaped(summaries[..., part], shape) for part in parts))._with(
            median=shaped(summaries[..., Statistic.MEDIAN], shape),
            mcse=shaped(summaries[..., Statistic.MCSE_MEAN], shape),
        )


def _warn_of_tails(summaries: Floats) -> None:
    mean = summaries[..., Statistic.MEAN]
    if (np.isnan(mean) & (summaries[..., Statistic.TAIL_INDEX] <= 1)).any():
        warn('the posterior mean does not exist, and is NaN; use loss="absolute" for the median')
    # Both signs of trouble are needed, because the estimate of the tail's shape is noisy.
    heavy = (summaries[..., Statistic.TAIL_SHAPE] > 0.8) & np.isfinite(mean)
    heavy &= summaries[..., Statistic.SD] > np.abs(summaries[..., Statistic.MEDIAN])
    if heavy.any():
        warn(
            f"the draws of {heavy.sum():,} estimate(s) are too heavy-tailed for their mean and sd "
            'to be trusted; the interval and loss="absolute" are not affected'
        )


def doubt(plan: Plan, report: Floats, summaries: Floats) -> None:
    """Warn of what made one sample's result unreliable."""
    cause = report[Report.REASON]
    if cause == Cause.EDGE_MATTERS:
        warn(
            f"beta is confined to ({report[Report.SPAN_LOW]:.5g}, {report[Report.SPAN_HIGH]:.5g}), "
            "and these edges matter: the posterior's mean or sd depends on `span`",
            BoundaryWarning,
        )
    elif cause == Cause.POOR_MIXING:
        ess = np.nanmin(summaries[..., [Statistic.ESS_BULK, Statistic.ESS_TAIL]])
        warn(
            f"the chains have not mixed well enough: R-hat is up to "
            f"{np.nanmax(summaries[..., Statistic.RHAT]):.3f} (limit 1.01) and ESS down to "
            f"{ess:.0f} (limit {100 * min(4, plan.chains)}). Take more draws"
            + ', or use method="auto"'
            * (plan.method != "auto")
        )
    else:
        warn(_trouble(report))


def _trouble(report: Floats) -> str:
    return {
        Cause.BAD_WEIGHTS: "the importance weights are too uneven to trust (Pareto k is "
        f'{report[Report.PARETO_K]:.2f}); use method="auto"',
        Cause.BROKEN_ENVELOPE: "no bound makes the t envelope cover this posterior at a usable "
        'acceptance rate; use method="auto"',
        Cause.ROUGH_QUADRATURE: "quadrature did not converge: its last two grids differ by "
        f'{report[Report.QUADRATURE_ERROR]:.2g} posterior sd; use method="auto"',
        Cause.OUT_OF_RANGE: "Lindley's approximation has broken down: an estimate is out of range, "
        'or the data are too few beside the prior; use method="quadrature"',
    }.get(Cause(int(report[Report.REASON])), "the posterior's mode could not be found")


def refusal(plan: Plan, report: Floats, sample: Sample) -> Exception:
    """The error for a sample that has no posterior by this method."""
    status, cause, where = map(int, report[:3])
    if cause == Cause.UNSUITED:
        if getattr(plan.prior, "information", "") == "observed" and plan.model.design.names:
            return ValueError(
                "the observed-information prior is defined for exact and right-censored times "
                'without late entry; use Jeffreys(information="expected")'
            )
        limit = "exact or right-censored times"
        if plan.method != "exact":
            limit = f"at most {MOST_IMPUTED:,} censored units and, for BS or GBS, no late entry"
        return ValueError(f'method "{plan.method}" needs {limit}; use "auto" or "quadrature"')
    if status == Status.IMPROPER:
        return EstimationError(
            f"the posterior is improper under {plan.prior}: {sample.failures} failure(s) at these "
            "times do not make it integrable. Use the default prior or an informative one",
            STATUSES[status],
        )
    if cause == Cause.NO_FAILURES and isinstance(plan.prior, Default | Independent):
        return DegenerateSampleError(
            "there are no failures, and the default prior takes its unit of time from them: give "
            f"{plan.model.kernel_names[0]} a prior of your own",
            STATUSES[status],
        )
    if status == Status.NOT_CONVERGED:
        return EstimationError(_trouble(report), STATUSES[status])
    error = failure(status, cause, where, plan.model, sample, None)
    if cause == Cause.RUNAWAY:
        error.add_note("This method or prior starts from the maximum likelihood estimate.")
    return error
