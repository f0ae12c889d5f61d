"""What a formula may contain when it comes from a file or the command line."""

import ast
import re

import numpy as np

from fastlife._core.checks import Values

BOLTZMANN = 8.617333262e-5  # eV per kelvin


def arrhenius(celsius: Values) -> Values:
    """1 / kT, so that its coefficient is an activation energy in eV."""
    return 1 / (BOLTZMANN * (celsius + 273.15))


CONTEXT = {
    "arrhenius": arrhenius,
    "sqrt": np.sqrt,
    "offset": lambda values: values,
    "exp10": lambda values: 10.0**values,  # formulaic's own gives the tenth power of the values
}
TRANSFORMS = (
    *("I", "C", "factor", "offset"),
    *("log", "log10", "log2", "exp", "sqrt", "center", "scale", "arrhenius"),
)
_FROM_NUMPY = {f"np.{name}" for name in ("log", "log10", "log2", "exp", "sqrt")}
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow)


def columns_in(expression: str) -> list[str]:
    """The columns in one factor of a formula. Raises ValueError for anything not allowed."""
    quoted: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        quoted[f"_quoted{len(quoted)}_"] = match[1]
        return f"_quoted{len(quoted) - 1}_"

    def visit(node: ast.expr) -> list[str]:
        match node:
            case ast.Name(name):
                return [quoted.get(name, name)]
            case ast.Constant(int() | float()):
                return []
            case ast.UnaryOp(ast.USub() | ast.UAdd(), operand):
                return visit(operand)
            # A power of bare numbers is exact integer arithmetic, which need never end.
            case ast.BinOp(left, operator, right) if isinstance(operator, _ARITHMETIC):
                names = visit(left) + visit(right)
                if names or not isinstance(operator, ast.Pow):
                    return names
            case ast.Call(function, [argument], []):
                if ast.unparse(function) in {*TRANSFORMS, *_FROM_NUMPY} and (
                    names := visit(argument)
                ):
                    return names
        raise refusal

    refusal = ValueError(
        f"the formula may not contain {expression!r}: it may use only columns, numbers, "
        f"arithmetic and the transforms {', '.join(TRANSFORMS)}"
    )
    # Quotation marks could make formulaic and this function disagree about where a name ends.
    if re.search(r"""['"\\#\n]""", expression):
        raise refusal
    try:
        return visit(ast.parse(re.sub(r"`([^`]*)`", alias, expression), mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError):
        raise refusal from None
