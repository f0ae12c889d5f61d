"""Finds the header among a sheet's rows, and what each column is for."""

import re
from typing import Any, NamedTuple

from fastlife._app.cells import MOST_COLUMNS, Row, Sheet
from fastlife._app.numerals import looks_numeric
from fastlife._core.errors import DataError, unknown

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


def word(cell: Any) -> str:
    """A status as lower-case text, with 1.0 and True as "1" and "true"."""
    return re.sub(r"(?<=\d)[.,]0+$|^'|(?<=[a-z])[- ]", "", str(cell).casefold())


def is_status(cell: Any) -> bool:
    return word(cell) in FAILED | RUNNING | YES | NO


class Layout(NamedTuple):
    names: list[str]  # empty for a column with no header
    rows: list[Row]
    skipped: list[Row]  # titles above the header

    def label(self, column: int) -> str:
        return f"column {column + 1}" + (f" ({self.names[column]})" if self.names[column] else "")

    def cells(self, column: int) -> list[Any]:
        return [row.cells[column] if column < len(row.cells) else "" for row in self.rows]

    def used(self) -> list[int]:
        return [j for j in range(len(self.names)) if any(cell != "" for cell in self.cells(j))]

    def find(self, name: str | int, option: str) -> int:
        """By name in any case, or by position from 1."""
        matches = [j for j, own in enumerate(self.names) if own and own == name] or [
            j for j, own in enumerate(self.names) if own and normal(own) == normal(str(name))
        ]
        if len(matches) > 1:
            raise DataError(f"two columns are called {name!r}: give `{option}` as a position")
        if not matches and str(name).isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        if not matches:
            choices = [own or j + 1 for j, own in enumerate(self.names)]
            raise DataError(unknown(f"`{option}` column", name, choices))
        return matches[0]

    def detect(self, role: str, taken: set[int]) -> int | None:
        """The one column whose header suggests this role."""
        found = [j for j, name in enumerate(self.names) if j not in taken and role_of(name) == role]
        if len(found) > 1:
            names = " and ".join(repr(self.names[j]) for j in found)
            raise DataError(f"{names} could each be the {role} column: choose with `{role}`")
        return found[0] if found else None


def role_of(name: str) -> str | None:
    """In this order, so that "entry time" is an entry and "failure time" a time."""
    words = words_of(name)
    if normal(name) == "n":
        return "count"
    return next(
        (r for r in ("entry", "upper", "time", "event", "count") if words & _WORDS[r]), None
    )


def layout_of(sheet: Sheet, header: int | None) -> Layout:
    """The header is the last row without numbers before the data."""
    rows = sheet.rows
    if header is None:
        start = next((i for i, row in enumerate(rows) if any(map(looks_numeric, row.cells))), None)
        if start is None:
            raise DataError("the file has no rows with numbers" if rows else "the file is empty")
        named = [i for i, row in enumerate(rows[:60]) if _is_header(row)]
        at = named[0] if named and named[0] > start else _header_above(rows[:start], named)
    else:
        at = next((i for i, row in enumerate(rows) if row.line == header), -1)
        if header and at < 0:
            raise DataError(f"`header` is {header}, but that line is empty")
    body = rows[at + 1 :]
    if not body:
        raise DataError("there are no rows below the header")
    names = [" ".join(str(cell).split()) for cell in rows[at].cells] if at >= 0 else []
    if len(names) == 1 and len(body[0].cells) > 1 and header is None and not _is_header(rows[at]):
        names = []  # a title, above data with no header
    width = max(len(names), *(len(row.cells) for row in body))
    if names and width > len(names):
        row = next(row for row in body if len(row.cells) > len(names))
        raise DataError(
            f"line {row.line} has {len(row.cells)} cells, and the header has {len(names)}. If a "
            'comma is part of a number, quote the number or give `delimiter` ";"'
        )
    if width > MOST_COLUMNS and len(body) > 1:
        raise DataError(f"the file has more than the limit of {MOST_COLUMNS:,} columns")
    return Layout(names or [""] * width, body, rows[: at + (not names)] if at >= 0 else [])


def _is_header(row: Row) -> bool:
    if not all(isinstance(cell, str) for cell in row.cells) or any(map(looks_numeric, row.cells)):
        return False
    return any(role_of(cell) == "time" and len(cell) < 40 for cell in row.cells)


def _header_above(above: list[Row], named: list[int]) -> int:
    """Rows between a header and the first numbers are data, so that none is dropped unseen."""
    if not above:
        return -1
    wide = [i for i in named if i < len(above) and len(above[i].cells) >= len(above[-1].cells)]
    at = wide[-1] if wide else len(above) - 1
    if not wide and any(re.match(r"[<>~-]?\d\S*$", str(cell)) for cell in above[at].cells):
        return at - 1  # a damaged number is not a header
    return at
