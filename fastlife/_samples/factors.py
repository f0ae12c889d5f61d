"""Rewrites a formula's factors, so that each row's value comes from that row alone."""

import ast
import re
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

CATEGORY_CALLS = ("C", "factor")
_BITWISE = (ast.BitAnd, ast.BitOr, ast.LShift, ast.RShift)
QUOTED = r""""[^"]*"|'[^']*'|`[^`]*`"""


class Mention(NamedTuple):
    """One use of a variable. Arithmetic is in floats, since integers overflow silently."""

    variable: str
    as_given: bool  # in a category, whose levels keep their names, or under a bitwise operator


def counted(values: Any) -> Any:
    """In a sum, True is 1. NumPy would take the sum of booleans for their "or"."""
    return values.astype(np.float64) if getattr(values, "dtype", None) == bool else values  # noqa: E721


class Rewriter:
    """Gives each mention of a variable a name of its own, and holds what summarises all rows.

    Formulaic keeps one state for calls with the same text, and fills it for only one of them. With
    a name for each mention, no two calls have the same text.
    """

    def __init__(self, columns: Collection[str]) -> None:
        self.columns = columns
        self.mentions: dict[str, Mention] = {}
        self.constants: dict[str, Any] = {}
        self._quoted: dict[str, str] = {}

    def mention(self, variable: str, *, as_given: bool = False) -> ast.Name:
        alias = f"_mention{len(self.mentions)}_"
        self.mentions[alias] = Mention(variable, as_given)
        return ast.Name(alias, ast.Load())

    def parse(self, expression: str) -> ast.expr:
        def unquoted(match: re.Match[str]) -> str:
            if match[0][0] != "`":
                return match[0]
            self._quoted[alias := f"_quoted{len(self._quoted)}_"] = match[0][1:-1]
            return f" {alias} "

        tree = ast.parse(re.sub(QUOTED, unquoted, expression).strip(), mode="eval")
        named: ast.expr = self._named(tree.body)
        return named

    def _named(self, node: Any, as_given: bool = False) -> Any:
        match node:
            case ast.Name(name) if name in self._quoted or name in self.columns:
                return self.mention(self._quoted.get(name, name), as_given=as_given)
            case ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
                return self.mention(name, as_given=as_given)
            case ast.Call(ast.Name(name)):
                as_given |= name in CATEGORY_CALLS
            case ast.BinOp(op=operator):
                as_given |= isinstance(operator, _BITWISE)
        called = (
            node.func if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else None
        )
        _replace_children(
            node, lambda part: part if part is called else self._named(part, as_given)
        )
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub) and not as_given:
            node.left = ast.Call(ast.Name("_counted_", ast.Load()), [node.left], [])
        return node

    def mentioned_in(self, node: ast.AST) -> Iterator[Mention]:
        for part in ast.walk(node):
            if isinstance(part, ast.Name) and part.id in self.mentions:
                yield self.mentions[part.id]

    def hold_summaries(self, node: Any, evaluate: Callable[[str], Any], rows: int) -> Any:
        """Replace each part such as temp.mean() by the value that it has in the data."""

        def held(part: Any) -> Any:
            if isinstance(part, ast.Call | ast.Attribute | ast.Subscript) and any(
                self.mentioned_in(part)
            ):
                try:
                    value = evaluate(ast.unparse(part))
                except Exception:  # it may need a lambda's argument; a real fault shows later
                    value = None
                if _is_summary(value, rows):
                    self.constants[alias := f"_constant{len(self.constants)}_"] = value
                    return ast.Name(alias, ast.Load())
            return self.hold_summaries(part, evaluate, rows)

        return _replace_children(node, held)


def _is_summary(value: Any, rows: int) -> bool:
    if hasattr(value, "shape"):
        return bool(value.shape[:1] != (rows,))
    return isinstance(value, int | float | str) or hasattr(value, "isoformat")


def _replace_children(node: ast.AST, replace: Callable[[Any], Any]) -> Any:
    for field, value in ast.iter_fields(node):
        if isinstance(value, ast.AST):
            setattr(node, field, replace(value))
        elif isinstance(value, list):
            value[:] = [replace(item) if isinstance(item, ast.AST) else item for item in value]
    return node
