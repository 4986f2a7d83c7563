"""Expressions in Promela, whose integers have 32 bits, and which has no reals."""

import itertools
import math
import re
import statistics
from collections.abc import Callable

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import interpreter
from kripke2ffa.model.expressions import Cell, Checked, Const, Counter, Expr, Lookup, Op
from kripke2ffa.model.operators import DIVISIONS
from kripke2ffa.model.program import Program
from kripke2ffa.model.runs import ModelError
from kripke2ffa.model.variables import Domain

INT = Domain(-(2**31) + 1, 2**31 - 1)
_INFIX = {"truncdiv": "/", "truncmod": "%", "and": "&&", "or": "||"}


def _needs_table(node: Expr) -> bool:
    """Whether it is computed from reals, directly or with no bound on the way."""
    wide = node.low < INT.low or node.high > INT.high
    return any(part.real for part in (ex.walk(node) if wide else node.args))


class Expressions:
    def __init__(self, program: Program) -> None:
        self.program = program
        # The number keeps names apart from each other, and from the keywords of Promela and C.
        plain = (re.sub("[^A-Za-z0-9]+", "_", variable.name)[:60] for variable in program.variables)
        self.names = {
            v: f"v{n}_{name}"
            for n, (v, name) in enumerate(zip(program.variables, plain, strict=True))
        }

    def place(self, cell: Cell, index: str) -> str:
        return self.names[cell.variable] + f"[{index}]" * bool(cell.variable.shape)

    def fitting(self, number: int) -> int:
        if not INT.low - 1 <= number <= INT.high:
            raise InputError(f"Promela's integers have 32 bits, and the model can reach {number}")
        return max(number, INT.low)

    def value(self, node: Expr, counter: int) -> str:
        if _needs_table(node) or isinstance(node, Lookup):
            return self._table(node, counter, lambda result: result or 0)
        if isinstance(node, Counter):
            return str(counter)
        args = [self.value(arg, counter) for arg in node.args]
        if isinstance(node, Cell):
            return self.place(node, args[0])
        if isinstance(node, Checked):
            return args[0]
        if isinstance(node, Const):
            return str(self.fitting(node.low)) if node.low >= 0 else f"({self.fitting(node.low)})"
        assert isinstance(node, Op)
        self.fitting(node.low), self.fitting(node.high)
        a, b = args[0], args[1]
        if node.name == "if":
            return f"({a} -> {b} : {args[2]})"
        if node.name in ("min", "max"):
            return f"({a} {'<' if node.name == 'min' else '>'} {b} -> {a} : {b})"
        if node.name in ("floordiv", "floormod"):
            plain = f"({a} {'/' if node.name == 'floordiv' else '%'} {b})"
            fixed = f"{plain} - 1" if node.name == "floordiv" else f"{plain} + {b}"
            rounds = f"{a} % {b} != 0 && ({a} < 0) != ({b} < 0)"
            return (
                plain
                if min(arg.low for arg in node.args) >= 0
                else f"({rounds} -> {fixed} : {plain})"
            )
        if node.name == "+" and a.isdigit() and b.isdigit():
            return str(int(a) + int(b))
        return "(" + f" {_INFIX.get(node.name, node.name)} ".join(args) + ")"

    def safe(self, node: Expr, counter: int) -> str:
        """A condition, itself safe to evaluate, under which the expression has a value."""
        if not node.fallible:
            return "1"
        if _needs_table(node):
            return self._table(node, counter, lambda result: result is not None)
        conditions = [self.safe(arg, counter) for arg in node.args]
        values = [self.value(arg, counter) for arg in node.args]
        if isinstance(node, Op) and node.name == "if":
            conditions = [conditions[0], f"({values[0]} -> {conditions[1]} : {conditions[2]})"]
        elif isinstance(node, Op) and node.name in ("and", "or"):
            rest = conditions.pop()
            for own, value in reversed(list(zip(conditions, values, strict=False))):
                rest = (
                    f"({own} && ({'!' * (node.name == 'and')}({value}) || {rest}))"
                    if rest != "1"
                    else own
                )
            conditions = [rest]
        elif isinstance(node, Op) and node.name in DIVISIONS:
            conditions.append(f"{values[1]} != 0")
        elif isinstance(node, Checked):
            low, high = max(node.allowed.low, INT.low), min(node.allowed.high, INT.high)
            conditions.append(f"{low} <= {values[0]} && {values[0]} <= {high}")
        return "(" + (" && ".join(c for c in conditions if c != "1") or "1") + ")"

    def _table(self, node: Expr, counter: int, shown: Callable[[int | None], int]) -> str:
        """Promela has no reals, so this lists the results over all values of the cells read."""
        variables = list(dict.fromkeys(n.variable for n in ex.walk(node) if isinstance(n, Cell)))
        caps.PROMELA_TABLE.check(math.prod(variable.domain.size for variable in variables))
        state, cases = [0] * len(self.program.cells), []
        for values in itertools.product(*(variable.domain.values for variable in variables)):
            for variable, value in zip(variables, values, strict=True):
                state[self.program.first_cell[variable]] = value
            try:
                result = int(shown(int(interpreter.evaluate(self.program, node, state, counter))))
            except ModelError:
                result = int(shown(None))
            test = " && ".join(
                f"{self.names[v]} == {n}" for v, n in zip(variables, values, strict=True)
            )
            cases.append((test, self.fitting(result)))
        usual = statistics.mode(result for _, result in cases)
        terms = [f"({test}) * ({result - usual})" for test, result in cases if result != usual]
        return f"({' + '.join([str(usual), *terms])})" if terms or usual < 0 else str(usual)
