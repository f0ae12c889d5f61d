"""The words and codes with which people say whether a unit failed."""

import re
from collections.abc import Collection
from typing import Any

from fastlife._samples.headers import Header

FAILED = {
    *("f", "failed", "fail", "fails", "failure", "event", "dead", "died", "death", "uncensored"),
    *("broke", "broken", "fracture", "fractured", "exact"),
}
RUNNING = {
    *("s", "c", "censored", "cens", "rightcensored", "suspended", "suspension", "susp", "running"),
    *("alive", "survived", "survivor", "runout", "unfailed", "notfailed", "nofailure", "intact"),
    *("working", "operating", "inservice", "stillrunning"),
}
YES, NO = {"1", "true", "t", "yes", "y"}, {"0", "false", "no", "n"}
_MAY_MEAN_EITHER = {"censor", "cens", "censoring", "not", "non", "no", "un"}
_CODE = r"(?<![\w.])(-?\d|[a-z]|yes|no|true|false)(?![\w.])"
_MEANS = r"\s*(?:[=:]|-\s|\s(?:if|for|is)\s)\s*"
_NEXT = r"(?=\s*(?:$|[^\w -]|\b(?:and|or|else|otherwise)\b|\b\w+\s*[=:]|-?\d))"
_LEGENDS = (
    re.compile(rf"(?i){_CODE}{_MEANS}([^\W\d][\w -]*?){_NEXT}"),
    re.compile(rf"(?i)\b([^\W\d][\w-]+)\s*[=:]\s*{_CODE}(?!\s*[=:])"),
)


def word(cell: Any) -> str:
    """A status as lower-case text, with 1.0 and True as "1" and "true"."""
    return re.sub(r"(?<=\d)[.,]0+$|^'|(?<=[a-z])[-_ ]", "", str(cell).casefold().strip())


def is_status(cell: Any) -> bool:
    return word(cell) in FAILED | RUNNING | YES | NO


def legend_in(text: str) -> dict[str, str]:
    """What each code stands for, from such as "0=failed 1=running" or "failed: 0"."""
    codes_first, words_first = (pattern.findall(text[:300]) for pattern in _LEGENDS)
    legend = {word(code): word(meaning) for code, meaning in codes_first}
    return legend or {word(code): word(meaning) for meaning, code in words_first}


def _by_vocabulary(header: Header, seen: Collection[str]) -> dict[str, bool]:
    known = dict.fromkeys(FAILED, True) | dict.fromkeys(RUNNING, False)
    if "t" in seen:
        del known["f"]
    names_both = header.words & FAILED and header.words & (RUNNING - {"s"})
    two_ways = names_both or header.words & _MAY_MEAN_EITHER
    if not two_ways and "2" not in seen:
        known |= dict.fromkeys(YES, not header.survivors)
        known |= dict.fromkeys(NO | ({"f"} if "t" in seen else set()), header.survivors)
    return known


def meanings(name: str, seen: Collection[str], title: str = "") -> dict[str, bool]:
    """Whether each word is a failure, for the words that leave no doubt under this header."""
    header, seen = Header(name), set(seen)
    known = _by_vocabulary(header, seen)
    in_title = {code: text for code, text in legend_in(title).items() if text in FAILED | RUNNING}
    legend = {code: text for code, text in (legend_in(name) or in_title).items() if code in seen}
    if legend:
        # A legend overrules custom. Of two codes, it need explain only one.
        by_text = _by_vocabulary(header, legend.values())
        known = {
            status: known[status] for status in (FAILED | RUNNING) & known.keys() - legend.keys()
        }
        told = {code: by_text[text] for code, text in legend.items() if text in by_text}
        if len(seen) == 2 and len(told) == 1:
            known |= dict.fromkeys(seen, not any(told.values()))
        known |= told
    return {status: known[status] for status in seen if status in known}
