"""Formulas and categories, through formulaic."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from fastlife._core.checks import Floats
from fastlife._core.errors import DataError, require, unknown
from fastlife._samples.transforms import CONTEXT, columns_in


def is_categorical(values: Any) -> bool:
    if type(values) is not np.ndarray:
        if str(getattr(values, "dtype", "")).lower().startswith(("categor", "enum")):
            return True
        values = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
    if values.dtype.kind == "O":
        return any(isinstance(value, str) for value in values.flat)
    return values.dtype.kind in "UST"


class Formula:
    """The right-hand side of a regression. It remembers the levels and centres it has learnt."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.variables: tuple[str, ...] = ()
        self.values: dict[str, Any] = {}
        self._specification: Any = None

    @classmethod
    def of_columns(cls, names: Sequence[str]) -> Self:
        for name in names:
            if "`" in name or "\\" in name:
                raise DataError(f"rename the column {name!r}: a formula cannot quote it")
        return cls(" + ".join(f"`{name}`" for name in names))

    def parse(self) -> Any:
        formulaic = require("formulaic", "frames")
        try:
            parsed = formulaic.Formula(self.text.strip().removeprefix("~"))
        except (formulaic.errors.FormulaicError, SyntaxError, RecursionError) as error:
            raise ValueError(f"cannot read the formula {self.text!r}: {_plain(error)}") from None
        if not isinstance(parsed, formulaic.SimpleFormula):
            raise ValueError(f"give only the right-hand side of the formula {self.text!r}")
        if "1" not in map(str, parsed):
            raise ValueError(
                'a model always has an intercept; to hold it, use fixed={"Intercept": 0}'
            )
        return parsed

    def restricted_variables(self) -> list[str]:
        """The columns that it uses. Refuses all but them, numbers, arithmetic and TRANSFORMS."""
        if len(self.text) > 2000 or len(re.findall(r"[*^]", self.text)) > 9:
            raise ValueError("the formula is too long, or has too many interactions")
        # Formulaic evaluates nothing in parsing, but would expand a huge power of terms.
        if re.search(r"(\*\*|\^)[\s(]*(\d\d|[5-9])", self.text):
            raise ValueError("a power in a formula may be at most 4")
        names: list[str] = []
        for factor in (factor for term in self.parse() for factor in term.factors):
            if factor.eval_method.value == "lookup":
                names.append(factor.expr)
            elif factor.eval_method.value == "python":
                names += columns_in(factor.expr)
        return list(dict.fromkeys(names))

    def learn(self, columns: Mapping[str, Any], most: int) -> tuple[tuple[str, ...], Floats]:
        """The matrix's column names, and the matrix with a row for each."""
        parsed = self.parse()
        used = _names_in(parsed)
        for name in parsed.required_variables:
            if name not in {*columns, *CONTEXT} and name.partition(".")[0] not in columns:
                raise DataError(unknown("column", str(name), columns))
        self.variables = tuple(name for name in columns if name in used)
        if not self.variables:
            return (), np.empty((0, 0))
        frame = self._frame(columns)
        for name in self.variables:
            if is_categorical(frame[name]) and frame[name].nunique() > most:
                raise DataError(f"{name!r} is text with over {most} different values")
        matrix = self._materialise(parsed, frame)
        self._specification = matrix.model_spec
        self.values = {name: np.array(frame[name]) for name in self.variables}
        return tuple(matrix.model_spec.column_names[1:]), np.asarray(matrix, np.float64).T[1:]

    def encode(self, columns: Mapping[str, Any]) -> Floats:
        frame = self._frame(columns)
        for name, (_kind, state) in self._specification.encoder_state.items():
            variable = name.removeprefix("C(").partition(",")[0].removesuffix(")").strip("`")
            if "categories" in state and variable in frame:
                for value in set(frame[variable]) - set(state["categories"]):
                    raise ValueError(unknown(f"level of {variable}", value, state["categories"]))
        return np.asarray(self._materialise(self._specification, frame), np.float64).T[1:]

    def _frame(self, columns: Mapping[str, Any]) -> Any:
        pandas = require("pandas", "frames")
        series = {}
        for name in self.variables:
            values = columns[name]
            if np.ndim(values) != 1:
                raise DataError(f"with a formula or categories, {name!r} must be one-dimensional")
            if not isinstance(values, pandas.Series):
                values = pandas.Series(np.asarray(values).tolist())
            for row in np.flatnonzero(values.isna()):
                raise DataError(f"row {row}: the covariate {name!r} is missing")
            if is_categorical(values):
                values = values.astype("category").cat.remove_unused_categories()
            series[name] = values.reset_index(drop=True)
        if len({len(values) for values in series.values()}) > 1:
            raise DataError(f"unequal lengths among the covariates {', '.join(series)}")
        return pandas.DataFrame(series)

    def _materialise(self, specification: Any, frame: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                return specification.get_model_matrix(
                    frame, context=CONTEXT, output="numpy", na_action="ignore"
                )
        except (require("formulaic", "frames").errors.FormulaicError, TypeError) as error:
            raise DataError(f"cannot apply the formula {self.text!r}: {_plain(error)}") from None


def _names_in(parsed: Any) -> set[str]:
    """Formulaic leaves out columns that share a name with one of its transforms, such as scale."""
    expressions = [factor.expr for term in parsed for factor in term.factors]
    words = re.findall(r"`([^`]*)`|(\w+)\b(?!\s*\()", " ".join(expressions))
    return {*expressions, *(quoted or bare for quoted, bare in words)}


def _plain(error: Exception) -> str:
    return str(error).partition("\n")[0]
