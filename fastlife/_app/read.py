"""Reading a sample from a file as people really save them."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from typing import IO, Any, NamedTuple

import numpy as np

from fastlife._app import layout as words
from fastlife._app.cells import MOST_BYTES, Row, sheet_of
from fastlife._app.layout import Layout, layout_of
from fastlife._app.numerals import decimal_mark, looks_numeric, number
from fastlife._core.checks import one_of
from fastlife._core.errors import DataError
from fastlife._samples.formula import Formula
from fastlife._samples.sample import Sample

Column = str | int | None
_MISSING = {"", "na", "n/a", "nan", "null", "none", "-", "?", "#n/a"}
_OPEN = {"inf", "infinity", "+inf", "\u221e", "*"}
_MEANS_CENSORED = {"censored", "suspended", "suspension"}
_MAY_MEAN_EITHER = {"censor", "cens", "censoring", "not", "non", "no", "un"}


class Reading(NamedTuple):
    sample: Sample
    notes: list[str]  # which columns were used, and what was passed over


def read(
    source: str | os.PathLike[str] | IO[bytes] | IO[str],
    time: Column = None,
    event: Column | bool = None,
    *,
    failure: object = None,
    count: Column | bool = None,
    entry: Column | bool = None,
    upper: Column | bool = None,
    formula: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: int | None = None,
) -> Sample:
    """A sample from a CSV, TSV or xlsx file, or a plain list in which 45+ is censored.

    Columns are found by their headers unless named, or numbered from 1; False means there is no
    such column. `failure` is the status that marks a failure, and `header` the header's line (0
    for none). Whatever is ambiguous raises DataError, with the option that settles it.
    """
    columns = {"time": time, "event": event, "count": count, "entry": entry, "upper": upper}
    options = {"decimal": decimal, "delimiter": delimiter, "encoding": encoding, "sheet": sheet}
    return reading(
        source, columns, failure=failure, formula=formula, header=header, **options
    ).sample


def reading(
    source: Any,
    columns: Mapping[str, Column | bool],
    *,
    failure: object,
    formula: str | None,
    header: int | None,
    decimal: str | None,
    **decoding: str | None,
) -> Reading:
    if hasattr(source, "read"):
        content = source.read(MOST_BYTES + 1)
    else:
        with open(os.fspath(source), "rb") as file:
            content = file.read(MOST_BYTES + 1)
    one_of(decimal, "`decimal`", (None, ".", ","))
    sheet = sheet_of(content.encode() if isinstance(content, str) else content, **decoding)
    layout = layout_of(sheet, header)
    if not any(layout.names) and all(choice is None for choice in columns.values()):
        layout = _as_list(layout, sheet.delimiter, told=decoding["delimiter"] is not None)
    roles = _roles(layout, columns)
    variables = _variables(layout, formula)
    numeric = [j for role, j in roles.items() if role != "event"] + list(variables.values())
    mark = decimal or decimal_mark(
        ((row.line, row.cells[j]) for row in layout.rows for j in numeric if j < len(row.cells)),
        sheet.delimiter if len(layout.names) > 1 else None,
    )
    sample = _Builder(layout, roles, mark).sample(failure, variables, formula)
    notes = [", ".join(f"{role}: {layout.label(j)}" for role, j in roles.items())]
    notes += [f"line {row.line} is taken as a title" for row in layout.skipped[:5]]
    return Reading(sample, notes)


def _as_list(layout: Layout, delimiter: str | None, *, told: bool) -> Layout:
    """Numbers on one line, or several to a line with a + among them, are all times."""
    rows = layout.rows
    if len(layout.names) == 1:
        return layout
    marked = any(str(cell).endswith("+") for row in rows for cell in row.cells[1:])
    if (delimiter == "," or (delimiter == " " and not marked)) and not told and len(rows) > 1:
        second = [str(cell) for cell in layout.cells(1)]
        if not all(map(words.is_status, second)) and all(
            re.fullmatch(r"\d*\+?", c) for c in second
        ):
            mark = "comma" if delimiter == "," else "space"
            raise DataError(
                f"line {rows[0].line}: with no header, a {mark} "
                'could separate cells or be part of a number. Give `delimiter`: ";" for one column'
            )
    if len(rows) > 1 and not marked:
        return layout
    listed = [Row(row.line, [cell]) for row in rows for cell in row.cells]
    return Layout([""], listed, layout.skipped)


def _roles(layout: Layout, columns: Mapping[str, Column | bool]) -> dict[str, int]:
    roles = {
        role: layout.find(choice, role)
        for role, choice in columns.items()
        if choice is not None and choice is not False
    }
    for role, choice in columns.items():
        if choice is None and (found := layout.detect(role, set(roles.values()))) is not None:
            roles[role] = found
    if len(set(roles.values())) < len(roles):
        raise DataError("one column is given for two purposes")
    spare = [j for j in layout.used() if j not in roles.values()]
    statuses = [j for j in spare if _is_mostly(words.is_status, layout.cells(j))]
    if "time" not in roles:
        numeric = [j for j in spare if _is_mostly(looks_numeric, layout.cells(j))]
        candidates = [j for j in numeric if j not in statuses] or numeric
        if len(candidates) != 1 and len(spare) != 1:
            choices = ", ".join(layout.label(j) for j in candidates or spare)
            raise DataError(f"the times could be in any of {choices}: choose with `time`")
        roles["time"] = (candidates or spare)[0]
    spare = [j for j in spare if j != roles["time"]]
    if columns["event"] is None and not {"event", "upper"} & roles.keys():
        # Taking every unit for a failure must not be how an unrecognised status column is read.
        suspects = [j for j in spare if j in statuses or len(set(layout.cells(j))) <= 2]
        if len(suspects) == 1 and suspects == spare and not layout.names[suspects[0]]:
            roles["event"] = suspects[0]
        elif suspects and not any(str(cell).endswith("+") for cell in layout.cells(roles["time"])):
            raise DataError(
                f"{layout.label(suspects[0])} could say which units failed: name it with `event`, "
                "or if all of them failed, set that to False (none, on the command line)"
            )
    return {role: roles[role] for role in columns if role in roles}


def _is_mostly(test: Any, cells: list[Any]) -> bool:
    return 2 * sum(map(test, cells[:500])) > len(cells[:500])


def _variables(layout: Layout, formula: str | None) -> dict[str, int]:
    """The formula's columns, under the names by which it calls them."""
    if formula is None:
        return {}
    return {name: layout.find(name, "formula") for name in Formula(formula).restricted_variables()}


class _Builder:
    def __init__(self, layout: Layout, roles: Mapping[str, int], mark: str) -> None:
        self.layout, self.roles, self.mark = layout, roles, mark

    def bad(self, row: int, column: int, fault: str) -> DataError:
        return DataError(f"line {self.layout.rows[row].line}, {self.layout.label(column)}: {fault}")

    def numbers(self, column: int, cells: list[Any], open_end: float | None = None) -> list[float]:
        values = []
        for row, cell in enumerate(cells):
            value = number(cell, self.mark)
            if (
                value is None
                and open_end is not None
                and str(cell).casefold() in {"", "na", *_OPEN}
            ):
                value = open_end
            if value is None:
                other = looks_numeric(cell) and not str(cell).endswith("+")
                fault = f"{str(cell)[:40]!r} is not a number"
                fault += f" with {self.mark!r} as the decimal mark; see `decimal`" * other
                raise self.bad(row, column, "the cell is empty" if cell == "" else fault)
            values.append(value)
        return values

    def optional(self, role: str, open_end: float | None = None) -> list[float] | None:
        column = self.roles.get(role)
        return None if column is None else self.numbers(column, self.layout.cells(column), open_end)

    def events(self, column: int, failure: object) -> list[bool]:
        statuses = [words.word(cell) for cell in self.layout.cells(column)]
        for row, status in enumerate(statuses):
            if status in _MISSING:
                raise self.bad(row, column, "the status is missing")
        seen, label = list(dict.fromkeys(statuses)), self.layout.label(column)
        if failure is not None:
            if len(seen) > 1 and words.word(failure) not in seen:
                raise DataError(
                    f"`failure` is {failure!r}, but {label} holds {', '.join(seen[:9])}"
                )
            return [status == words.word(failure) for status in statuses]
        if "2" in seen and set(seen) <= {"1", "2"}:
            raise DataError(f"{label} is coded 1/2: say which is a failure with `failure` (2 in R)")
        header = words.words_of(self.layout.names[column])
        inverted = bool(header & _MEANS_CENSORED)
        true, false = (words.YES, words.NO | ({"f"} if "t" in seen else set()))
        meaning = dict.fromkeys(words.FAILED, True) | dict.fromkeys(words.RUNNING, False)
        meaning |= dict.fromkeys(true, not inverted) | dict.fromkeys(false, inverted)
        for row, status in enumerate(statuses):
            if status not in meaning:
                fault = f"unknown status {status[:40]!r}; say which is a failure with `failure`"
                raise self.bad(row, column, fault)
        two_ways = header & _MAY_MEAN_EITHER or (
            inverted and header & {"failed", "failure", "event"}
        )
        if two_ways and set(seen) & (true | false):
            raise DataError(f"{label} could mark failures or survivors: say which with `failure`")
        return [meaning[status] for status in statuses]

    def covariate(self, column: int) -> list[Any]:
        cells = self.layout.cells(column)
        if _is_mostly(looks_numeric, cells):
            return self.numbers(column, cells)
        for row, cell in enumerate(cells):
            if str(cell).casefold() in _MISSING - {"none"}:
                raise self.bad(row, column, "the value is missing")
        return list(map(str, cells))

    def sample(self, failure: object, variables: Mapping[str, int], formula: str | None) -> Sample:
        column, cells = self.roles["time"], self.layout.cells(self.roles["time"])
        marked = [isinstance(cell, str) and cell.endswith("+") for cell in cells]
        cells = [
            cell[:-1].rstrip() if plus else cell for cell, plus in zip(cells, marked, strict=True)
        ]
        upper = self.optional("upper", math.inf)
        time = self.numbers(column, cells, None if upper is None else 0.0)
        events = [not plus for plus in marked]
        if "event" in self.roles:
            events = self.events(self.roles["event"], failure)
        elif failure is not None:
            raise DataError(
                "`failure` is given, but there is no status column: name it with `event`"
            )
        for row, failed in enumerate(events if upper is None else np.isfinite(upper).tolist()):
            if (marked[row] and failed) or ("event" in self.roles and failed != events[row]):
                raise self.bad(row, column, "the unit is marked both as failed and as censored")
        others: dict[str, Any] = {
            "count": self.optional("count"),
            "entry": self.optional("entry"),
            "covariates": {name: self.covariate(j) for name, j in variables.items()} or None,
            "formula": formula if variables else None,
        }
        try:
            if upper is None:
                return Sample(time, events, **others)
            return Sample.intervals(time, upper, **others)
        except DataError as error:
            located = re.match(r"row (\d+): (.*)", str(error))
            if not located:
                raise
            role = "upper" if "upper end" in located[2] else located[2].split()[0]
            named = [
                j
                for name, j in variables.items()
                if "covariate" in located[2] and name in located[2]
            ]
            raise self.bad(
                int(located[1]), (*named, self.roles.get(role, column))[0], located[2]
            ) from None
