"""Reading a sample from a file as people really save them."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from typing import IO, Any

from fastlife._app.cells import MOST_BYTES, sheet_of
from fastlife._app.layout import layout_of
from fastlife._app.read_dates import ORDERS
from fastlife._app.read_decide import decide
from fastlife._app.read_oddities import refuse_returns_chart, refuse_summary_rows
from fastlife._app.read_roles import ROLES, Roles
from fastlife._app.read_sample import Builder
from fastlife._core.checks import one_of
from fastlife._core.errors import DataError
from fastlife._samples.formula import Formula
from fastlife._samples.sample import Sample

Column = str | int | None


def read(
    source: str | os.PathLike[str] | IO[bytes] | IO[str],
    time: Column = None,
    event: Column | bool = None,
    *,
    failure: object = None,
    censored: object = None,
    count: Column | bool = None,
    entry: Column | bool = None,
    upper: Column | bool = None,
    failed: Column | bool = None,
    suspended: Column | bool = None,
    start: Column | bool = None,
    as_of: str | float | date | None = None,
    dates: str | None = None,
    formula: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: int | None = None,
) -> Sample:
    """A sample from a CSV, TSV or xlsx file, or a plain list in which 45+ is censored.

    Columns are found by their headers and values unless named, or numbered from 1; False means
    there is no such column. Whatever is in doubt raises DataError, with the options that settle it.
    The sample's `notes` say how the file was read, and `unused` names the columns left out.

    `failure` and `censored` are the statuses of each kind, one or several. `failed` and `suspended`
    are columns side by side: lists of times, or beside `time` the numbers of units. With `start`,
    a life runs from it to `time`, or to `as_of` if that is empty. `dates` is "dmy", "mdy" or "ymd".
    `header` is the header's line, or 0 for none.
    """
    return read_with(source, locals())


def _content(source: Any) -> bytes:
    if hasattr(source, "read"):
        content = source.read(MOST_BYTES + 1)
        return content.encode() if isinstance(content, str) else bytes(content)
    with open(os.fspath(source), "rb") as file:
        return file.read(MOST_BYTES + 1)


def read_with(source: Any, options: Mapping[str, Any]) -> Sample:
    one_of(options["decimal"], "`decimal`", (None, ".", ","))
    one_of(options["dates"], "`dates`", (None, *ORDERS))
    sheet = sheet_of(
        _content(source), **{o: options[o] for o in ("encoding", "delimiter", "sheet")}
    )
    unguided = all(options[role] is None for role in ROLES)
    layout = layout_of(
        sheet, options["header"], may_be_a_list=unguided, told=options["delimiter"] is not None
    )
    if not any(options[role] for role in ("time", "failed")):
        refuse_returns_chart(layout.columns)
    names = (
        Formula(options["formula"]).restricted_variables() if options["formula"] is not None else []
    )
    variables = {name: layout.find(name, "formula") for name in names}
    last_seen = {}
    if isinstance(options["as_of"], str) and not options["as_of"].isdecimal():
        with suppress(DataError):
            last_seen["as_of"] = layout.find(options["as_of"], "as_of")
    title = "; ".join([*sheet.comments, *(" ".join(row.cells) for row in layout.titles)])
    deciding = Roles(layout, options, [*variables.values(), *last_seen.values()], title)
    decide(deciding)
    roles = deciding.found | last_seen
    if options["as_of"] is not None and "start" not in roles:
        raise DataError("`as_of` is for ages from dates, and the times here are ages already")
    refuse_summary_rows(layout.columns, roles.get("time") or next(iter(roles.values())))
    delimiter = sheet.delimiter if len(layout.columns) > 1 else None
    builder = Builder(roles, variables, options, delimiter, title)
    sample, unused = builder.sample(), deciding.spare(lambda column: not column.is_empty)
    in_order = sorted(roles.items(), key=lambda item: (*ROLES, item[0]).index(item[0]))
    sample.unused = tuple(column.name or column.label for column in unused)
    sample.notes = (
        ", ".join(f"{role}: {column.label}" for role, column in in_order),
        *builder.notes,
        *[f"not used: {', '.join(sample.unused)}"] * bool(unused),
        *(f"line {row.line} is taken as a title" for row in layout.titles[:5]),
    )
    return sample
