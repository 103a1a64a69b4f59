"""Reads the little of MATLAB that MATPOWER's case files use. Nothing in a file is run.

Most distribution cases list ohms and kW, and convert them in their last lines. So the tables
alone would be wrong by orders of magnitude, and those lines are worked out here.
"""

import ast
import operator
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from bss_env.data._messages import quoted
from bss_env.data.files import read_text
from bss_env.data.networks._text import plain_number
from bss_env.errors import InputError

MAX_ROWS = 20_000
_MAX_COLUMNS = 200
_MAX_STATEMENTS = 1_000
_MAX_EXPRESSION = 300
COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN "
    "QC2MAX RAMP_AGC RAMP_10 RAMP_30",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
    "gencost": "MODEL STARTUP SHUTDOWN NCOST COST",
}
COLUMN = {name: at for names in COLUMNS.values() for at, name in enumerate(names.split())}
_FUNCTIONS = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan, "acos": np.arccos}
_Value = np.float64 | np.ndarray
_OPERATORS: dict[type, Callable[..., _Value]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_TEXT_OR_COMMENT = re.compile(r"""(?<![\w\])])'[^']*'|"[^"]*"|[%#].*""")
_HARMLESS = re.compile(r"(function\s.*|end|endfunction|return|define_constants|.*=\s*idx_\w+)")
_FIELD = re.compile(r"\w+\.(\w+)\s*(=?)\s*(.*)", re.DOTALL)


def _statements(path: Path) -> Iterator[tuple[int, str]]:
    """Each statement with its first line's number. Comments are dropped and texts are emptied."""
    depth, hidden, start = 0, 0, 0
    parts: list[str] = []
    for count, line in enumerate(read_text(path).split("\n"), start=1):
        if hidden or line.strip() == "%{":
            hidden += (line.strip() == "%{") - (line.strip() == "%}")
            line = ""
        line = _TEXT_OR_COMMENT.sub(lambda found: "''" * (found[0][0] in "'\""), line)
        line, goes_on, _ = line.lstrip("\ufeff").partition("...")
        for piece in re.split(r"([][{};\n])", line + (" " if goes_on else "\n")):
            depth += (piece in ("[", "{")) - (piece in ("]", "}"))
            if depth <= 0 and piece in (";", "\n"):
                if parts:
                    yield start, "".join(parts).strip()
                depth, parts = 0, []
            elif parts or piece.strip():
                start = start if parts else count
                parts.append(piece)
    if parts:
        raise InputError(f"{path}, line {start}: this is never closed. Is the file whole?")


class Case:
    """The numbers of a case file: `values["bus"]`, `values["baseMVA"]` and so on."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.values: dict[str, np.ndarray] = {}
        self._lines: dict[str, list[int]] = {}
        self._names = {name: np.float64(at + 1) for name, at in COLUMN.items()}
        self._names["pi"] = np.float64(np.pi)
        for count, (line, statement) in enumerate(_statements(path)):
            if count == _MAX_STATEMENTS:
                raise InputError(f"{path}: more than {count:,} statements. Save it with savecase.")
            self._follow(line, statement)

    def place(self, table: str, row: int) -> str:
        return f"{self.path}, line {self._lines[table][row]}"

    def _follow(self, line: int, statement: str) -> None:
        field = _FIELD.fullmatch(statement)
        if _HARMLESS.fullmatch(statement) or (field and field[1] not in (*COLUMNS, "baseMVA")):
            return
        if field and field[1] in COLUMNS and field[2] and field[3][:1] + field[3][-1:] == "[]":
            self._read_table(field[1], line, field[3][1:-1])
            return
        try:
            self._assign(_parse(statement))
        except ValueError:
            raise InputError(
                f"{self.path}, line {line}: {quoted(statement)} is not a table of a MATPOWER case "
                "(version 2) or simple arithmetic on its columns. Remove the line, or load the "
                "case in MATPOWER and write it with savecase."
            ) from None

    def _read_table(self, name: str, first_line: int, body: str) -> None:
        rows: list[list[float]] = []
        self._lines[name] = []
        for line, text in enumerate(body.split("\n"), start=first_line):
            place = f"{self.path}, line {line}"
            for row in text.split(";"):
                if not (cells := row.replace(",", " ").split()):
                    continue
                if len(rows) == MAX_ROWS or len(cells) > _MAX_COLUMNS:
                    raise InputError(
                        f"{place}: {name} has more than {MAX_ROWS:,} rows or {_MAX_COLUMNS} "
                        "columns, the limit. Take one feeder of it."
                    )
                if re.search(r"\d,\d", row) and re.search(r"\d\s+[-\d]", row):
                    raise InputError(f"{place}: this looks like a decimal comma. Use a point.")
                if rows and len(cells) != len(rows[0]):
                    raise InputError(
                        f"{place}: this row of {name} has {len(cells)} values, but its first has "
                        f"{len(rows[0])}. Fill in every column."
                    )
                rows.append([self._cell(cell, name, place) for cell in cells])
                self._lines[name].append(line)
        self.values[name] = np.array(rows) if rows else np.zeros((0, _MAX_COLUMNS))

    def _cell(self, text: str, table: str, place: str) -> float:
        if (value := plain_number(text)) is not None:
            return value
        try:
            return float(self._scalar(_parse(f"cell = {text}").value))
        except ValueError:
            raise InputError(
                f"{place}: {quoted(text)} in {table} is not a number. Correct it."
            ) from None

    def _assign(self, statement: ast.Assign) -> None:
        match statement.targets:
            case [ast.Name(id=name)]:
                self._names[name] = self._scalar(statement.value)
            case [ast.Attribute(attr="baseMVA")]:
                self.values["baseMVA"] = np.asarray(self._scalar(statement.value))
            case [ast.Call(func=ast.Attribute(attr=name), args=[rows, columns])]:
                table, cells = self._select(name, rows, columns)
                table[cells] = self._evaluate(statement.value)
            case _:
                raise ValueError

    def _select(self, name: str, *indices: ast.expr) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        if name not in self._lines:
            raise ValueError
        table, picks = self.values[name], []
        for index, size in zip(indices, table.shape, strict=True):
            if isinstance(index, ast.Name) and index.id == "ALL":
                picks.append(list(range(size)))
                continue
            listed = index.elts if isinstance(index, ast.List) else [index]
            numbers = [self._scalar(item) for item in listed]
            if not all(1 <= number <= size and number % 1 == 0 for number in numbers):
                raise ValueError
            picks.append([int(number) - 1 for number in numbers])
        return table, np.ix_(*picks)

    def _scalar(self, node: ast.expr) -> np.float64:
        return np.float64(np.asarray(self._evaluate(node)).item())

    @np.errstate(all="ignore")
    def _evaluate(self, node: ast.expr) -> _Value:
        match node:
            case ast.Constant(value=int(value) | float(value)) if abs(value) < 1e300:
                return np.float64(value)
            case ast.Name(id=name) if name in self._names:
                return self._names[name]
            case ast.Attribute(attr="baseMVA") if "baseMVA" in self.values:
                return self.values["baseMVA"]
            case ast.UnaryOp(op=sign) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](self._evaluate(node.operand))
            case ast.BinOp(op=sign) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](self._evaluate(node.left), self._evaluate(node.right))
            case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _FUNCTIONS:
                return _FUNCTIONS[name](self._evaluate(argument))
            case ast.Call(func=ast.Attribute(attr=name), args=[rows, columns]):
                table, cells = self._select(name, rows, columns)
                return table[cells]
        raise ValueError


def _parse(statement: str) -> ast.Assign:
    """The syntax tree of the same assignment in Python's spelling."""
    if len(statement) > _MAX_EXPRESSION or not re.fullmatch(r"[-+*/^=:,.()[\]\w\s]*", statement):
        raise ValueError
    if re.search(r"\b\d+\.?(?![eE][-+]?\d)[^\W\d]", statement):  # Python would only warn of 1or2.
        raise ValueError
    text = re.sub(r"\.([*/^])", r"\1", statement).replace("^", "**").replace(":", "ALL")
    text = re.sub(r"\[[^][]*]", lambda row: re.sub(r"(?<=\w)\s+(?=\w)", ",", row[0]), text)
    try:
        # A call cannot be assigned to in Python, so the two sides are parsed apart.
        target, value = (ast.parse(" ".join(side.split()), mode="eval") for side in text.split("="))
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError from None
    return ast.Assign([target.body], value.body)
