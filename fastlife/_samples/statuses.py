"""The words and codes with which people say whether a unit failed."""

import re
from collections.abc import Collection
from typing import Any

from fastlife._samples.headers import words_of

FAILED = {"f", "failed", "fail", "failure", "event", "dead", "died", "death", "uncensored"}
RUNNING = {
    "s",
    "c",
    "censored",
    "suspended",
    "suspension",
    "running",
    "alive",
    "survived",
    "runout",
}
YES, NO = {"1", "true", "t", "yes", "y"}, {"0", "false", "no", "n"}
_MEANS_CENSORED = {"censored", "suspended", "suspension"}
_MAY_MEAN_EITHER = {"censor", "cens", "censoring", "not", "non", "no", "un"}


def word(cell: Any) -> str:
    """A status as lower-case text, with 1.0 and True as "1" and "true"."""
    return re.sub(r"(?<=\d)[.,]0+$|^'|(?<=[a-z])[- ]", "", str(cell).casefold())


def is_status(cell: Any) -> bool:
    return word(cell) in FAILED | RUNNING | YES | NO


def meanings(header: str, seen: Collection[str]) -> dict[str, bool]:
    """Whether each word is a failure, for the words that leave no doubt under this header."""
    words = words_of(header)
    inverted = bool(words & _MEANS_CENSORED)
    known = dict.fromkeys(FAILED, True) | dict.fromkeys(RUNNING, False)
    if "t" in seen:
        del known["f"]
    two_ways = words & _MAY_MEAN_EITHER or (inverted and words & {"failed", "failure", "event"})
    if not two_ways and "2" not in seen:
        known |= dict.fromkeys(YES, not inverted)
        known |= dict.fromkeys(NO | ({"f"} if "t" in seen else set()), inverted)
    return {status: known[status] for status in seen if status in known}
