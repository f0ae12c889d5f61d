"""Whether one model is a special case of another."""

import numpy as np

from fastlife._core.checks import Floats
from fastlife._samples.model import Model
from fastlife._samples.sample import Sample

# What each family is in a larger one.
_WITHIN = {
    ("bs", "gbs"): {"kappa": 0.5},
    ("exponential", "weibull"): {"shape": 1.0},
    ("exponential", "weibull_theta"): {"shape": 1.0},
    ("weibull", "weibull_theta"): {},
    ("weibull_theta", "weibull"): {},
}


def check_nested(small: Model, small_sample: Sample, large: Model, large_sample: Sample) -> None:
    for column in ("time", "upper", "count", "entry"):
        if not np.array_equal(getattr(small_sample, column), getattr(large_sample, column)):
            raise ValueError("a likelihood-ratio test needs two fits to the same sample")
    pair = (small.family.name, large.family.name)
    implied = {} if small.family is large.family else _WITHIN.get(pair)
    if implied is None or small.free == large.free:
        raise ValueError(f"{small} is not nested in {large}; compare them by AIC")
    held = {**small.fixed, **implied}
    shapes = large.family._roles[1:]
    free, offset = _predictor(large, large_sample)
    inner, inner_offset = _predictor(small, small_sample)
    # log theta is the shape times log scale, so what is fixed of one is not fixed of the other.
    power = ("theta" in large.family._roles) - ("theta" in small.family._roles)
    if power and "shape" not in held:
        needed = np.column_stack([inner, inner_offset, offset])
    else:
        needed = np.column_stack([inner, inner_offset * held.get("shape", 1) ** power - offset])
    residual = needed - free @ np.linalg.lstsq(free, needed, rcond=None)[0] if free.size else needed
    if np.abs(residual).max() > 1e-7 * (1 + np.abs(needed).max()) or any(
        held.get(name) != value for name, value in large.fixed.items() if name in shapes
    ):
        raise ValueError(f"{small} is not nested in {large}; compare them by AIC")


def holds_an_end(small: Model, large: Model) -> bool:
    """Whether the test is of a value on the boundary, beyond which no estimate can fall."""
    tested = small.fixed.keys() - large.fixed.keys()
    return any(small.fixed[name] in small.range_of(name) for name in tested)


def _predictor(model: Model, sample: Sample) -> tuple[Floats, Floats]:
    """The free columns of the linear predictor, standardised, and what is fixed of it."""
    columns = {model.kernel_names[0]: np.ones(len(sample)), **sample.covariates}
    offset = np.zeros(len(sample))
    for name in set(columns) & set(model.pinned):
        offset += columns.pop(name) * model.linked(name, model.pinned[name])
    free = np.array(list(columns.values())).reshape(-1, len(sample)).T
    return free / np.abs(free).max(axis=0, initial=1e-300), offset
