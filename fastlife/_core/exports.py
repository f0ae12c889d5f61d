"""Tables as CSV, Markdown and LaTeX. Whatever came from the user stays text in each."""

import csv
import io
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fastlife._core.tables import Table, cell

_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def _inert(value: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    return f"'{value}" if isinstance(value, str) and re.match(r"\s*[-=+@]|[\t\r]", value) else value


def csv_text(columns: Mapping[str, Any]) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_inert, columns))
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    writer.writerows(map(_inert, row) for row in rows)
    return out.getvalue()


def markdown(table: Table) -> str:
    def line(values: Any) -> str:
        texts = (re.sub(r"([\\`*_\[\]<>|$&~!#])", r"\\\1", cell(v, table.digits)) for v in values)
        return f"| {' | '.join(texts)} |\n"

    rule = "".join("|:--" if j < table.labels else "|--:" for j in range(len(table.header)))
    return line(table.header) + rule + "|\n" + "".join(map(line, table.rows))


def latex(table: Table) -> str:
    def line(values: Any) -> str:
        texts = ("".join(_LATEX.get(c, c) for c in cell(value, table.digits)) for value in values)
        return " & ".join(texts) + " \\\\\n"

    alignment = "l" * table.labels + "r" * (len(table.header) - table.labels)
    return (
        f"\\begin{{tabular}}{{{alignment}}}\n\\hline\n{line(table.header)}\\hline\n"
        f"{''.join(map(line, table.rows))}\\hline\n\\end{{tabular}}\n"
    )


def written(text: str, path: str | os.PathLike[str] | None) -> str:
    if path is not None:
        Path(path).write_text(text, encoding="utf-8")
    return text
