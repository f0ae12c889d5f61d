"""What a column's name says about its role."""

import re

_UNITS = "hours hour hrs hr h days weeks months years minutes seconds cycles miles km mileage"
_WORDS = {
    "time": {"time", "times", "t", "life", "lifetime", "duration", "ttf", "lower", *_UNITS.split()},
    "event": {"event", "events", "status", "state", "failed", "failure", "fail", "delta", "dead"}
    | {"censored", "censor", "cens", "censoring", "suspended", "suspension", "outcome", "fs"}
    | {"observed", "died", "death"},
    "count": {"count", "counts", "quantity", "qty", "frequency", "freq"},
    "entry": {"entry", "truncation"},
    "upper": {"upper"},
}


def normal(name: str) -> str:
    return " ".join(name.casefold().split())


def words_of(name: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.replace("/", ""))
    return set(re.findall(r"[^\W\d_]+", spaced.casefold()))


def role_of(name: str) -> str | None:
    """In this order, so that "entry time" is an entry and "failure time" a time."""
    words = words_of(name)
    if normal(name) == "n":
        return "count"
    return next(
        (r for r in ("entry", "upper", "time", "event", "count") if words & _WORDS[r]), None
    )
