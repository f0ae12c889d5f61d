"""Tables as text and HTML. Whatever came from the user stays text in both."""

import html
import math
import numbers
from collections.abc import Sequence
from typing import NamedTuple

from fastlife._core.pickles import Versioned


def cell(value: object, digits: int = 5) -> str:
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    if isinstance(value, numbers.Real):
        return "-" if math.isnan(value) else f"{float(value):.{digits}g}"
    return printable(str(value))


def printable(text: str) -> str:
    """With control characters spelled out, so that a name cannot drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


class Table(NamedTuple):
    title: Sequence[str]
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    notes: Sequence[str] = ()
    labels: int = 1  # how many columns, from the left, hold names
    digits: int = 5

    def text(self) -> str:
        grid = [[cell(value, self.digits) for value in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
        body = [
            "  ".join(
                text.ljust(width) if j < self.labels else text.rjust(width)
                for j, (text, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in grid
        ]
        return "\n".join([*map(printable, self.title), *body, *map(printable, self.notes)])

    def html(self) -> str:
        def row(tag: str, values: Sequence[object]) -> str:
            cells = "".join(
                f"<{tag}>{html.escape(cell(value, self.digits))}</{tag}>" for value in values
            )
            return f"<tr>{cells}</tr>"

        def paragraph(lines: Sequence[str]) -> str:
            return f"<p>{'<br>'.join(map(html.escape, lines))}</p>" if lines else ""

        # The two classes tell MathJax 2 and 3 to leave dollar signs alone.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{paragraph(self.title)}<table>'
            f"<thead>{row('th', self.header)}</thead>"
            f"<tbody>{''.join(row('td', values) for values in self.rows)}</tbody>"
            f"</table>{paragraph(self.notes)}</div>"
        )


class Tabular(Versioned):
    """A result that prints as its table."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def percent(level: float) -> str:
    return f"{100 * level:.6g}%"
