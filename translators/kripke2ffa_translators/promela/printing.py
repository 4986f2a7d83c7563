"""Expressions and effects in Promela, whose integers have 32 bits, and which has no reals."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import interpreter
from kripke2ffa.model.commands import Command
from kripke2ffa.model.effects import MOST_ROUNDS, Effect, Evaluate, Together, Update, When, While
from kripke2ffa.model.expressions import Cell, Checked, Const, Expr, Lookup, Op
from kripke2ffa.model.operators import DIVISIONS
from kripke2ffa.model.program import Program
from kripke2ffa.model.runs import ModelError
from kripke2ffa.model.variables import Variable
from kripke2ffa_translators.integers import INT

_INFIX = {"truncdiv": "/", "truncmod": "%", "and": "&&", "or": "||"}
_TABLE_ENTRIES = 4096  # SPIN's parser overflows on a list of 10,000


def _needs_table(node: Expr) -> bool:
    """Whether it is computed from reals, directly or with no bound on the way."""
    wide = node.low < INT.low or node.high > INT.high
    return any(part.real for part in (ex.walk(node) if wide else node.args))


def fitting(number: int) -> int:
    if not INT.low <= number <= INT.high:
        raise InputError(f"Promela's integers have 32 bits, and the model can reach {number}")
    return number


def _literal(number: int) -> str:
    if fitting(number) == INT.low:  # its magnitude is no `int`
        return f"({number + 1} - 1)"
    return str(number) if number >= 0 else f"({number})"


class Expressions:
    """`tables` has the constant arrays that the expressions so far have needed."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.tables: dict[tuple[int, ...], str] = {}
        # The number keeps names apart from each other, and from the keywords of Promela and C.
        self.names = {
            variable: f"v{number}_{re.sub('[^A-Za-z0-9]+', '_', variable.name)[:60]}"
            for number, variable in enumerate(program.variables)
        }

    def place(self, variable: Variable, index: str | int) -> str:
        return f"{self.names[variable]}[{index}]" if variable.shape else self.names[variable]

    def value(self, node: Expr) -> str:
        if _needs_table(node):
            return self._tabulated(node, lambda result: result or 0)
        args = [self.value(arg) for arg in node.args]
        if isinstance(node, Cell):
            return self.place(node.variable, args[0])
        if isinstance(node, Lookup):
            return self._entry(node.table.tolist(), args[0])
        if isinstance(node, Checked):
            return args[0]
        if isinstance(node, Const):
            return _literal(node.low)
        assert isinstance(node, Op)
        fitting(node.low), fitting(node.high)
        a, b = args[0], args[1]
        match node.name:
            case "if":
                return f"({a} -> {b} : {args[2]})"
            case "min" | "max":
                return f"({a} {'<' if node.name == 'min' else '>'} {b} -> {a} : {b})"
            case "floordiv" | "floormod":
                plain = f"({a} {'/' if node.name == 'floordiv' else '%'} {b})"
                if min(arg.low for arg in node.args) >= 0:
                    return plain
                fixed = f"{plain} - 1" if node.name == "floordiv" else f"{plain} + {b}"
                return f"({a} % {b} != 0 && ({a} < 0) != ({b} < 0) -> {fixed} : {plain})"
            case "ones":
                return self._ones(ex.apply("&", *node.args))
            case ">>" if node.args[1].high > 31:  # C does not define such a shift
                return f"({a} >> ({b} < 31 -> {b} : 31))"
        return "(" + f" {_INFIX.get(node.name, node.name)} ".join(args) + ")"

    def _ones(self, word: Expr) -> str:
        """Counts a byte at a time. The model's numbers have 32 more sign bits."""
        text, counts = self.value(word), [byte.bit_count() for byte in range(256)]
        width = 32 if word.low < 0 else max(word.high.bit_length(), 1)
        terms = [self._entry(counts, f"({text} >> {n}) & 255") for n in range(0, width, 8)]
        if word.low < 0:
            terms.append(f"32 * ({text} < 0)")
        return f"({' + '.join(terms)})"

    def safe(self, node: Expr) -> str:
        """A condition, itself safe to evaluate, under which the expression has a value."""
        if not node.fallible:
            return "1"
        if _needs_table(node):
            return self._tabulated(node, lambda result: result is not None)
        conditions = [self.safe(arg) for arg in node.args]
        values = [self.value(arg) for arg in node.args]
        if isinstance(node, Op) and node.name == "if":
            conditions = [conditions[0], f"({values[0]} -> {conditions[1]} : {conditions[2]})"]
        elif isinstance(node, Op) and node.name in ("and", "or"):
            rest = conditions.pop()
            for own, value in reversed(list(zip(conditions, values, strict=False))):
                decides = f"!({value})" if node.name == "and" else value
                rest = own if rest == "1" else f"({own} && ({decides} || {rest}))"
            conditions = [rest]
        elif isinstance(node, Op) and node.name in DIVISIONS:
            conditions.append(f"{values[1]} != 0")
        elif isinstance(node, Checked):
            low, high = max(node.allowed.low, INT.low), min(node.allowed.high, INT.high)
            conditions.append(f"{_literal(low)} <= {values[0]} && {values[0]} <= {high}")
        return "(" + (" && ".join(c for c in conditions if c != "1") or "1") + ")"

    def _entry(self, entries: Sequence[int], index: str) -> str:
        if len(entries) > _TABLE_ENTRIES:
            half = len(entries) // 2
            lower = self._entry(entries[:half], index)
            upper = self._entry(entries[half:], f"{index} - {half}")
            return f"({index} < {half} -> {lower} : {upper})"
        least = min(0, *entries)  # SPIN takes no negative number in a list
        table = tuple(fitting(int(entry) - least) for entry in entries)
        entry = f"{self.tables.setdefault(table, f'table{len(self.tables)}_')}[{index}]"
        return f"({entry} - {-least})" if least else entry

    def _tabulated(self, node: Expr, shown: Callable[[int | None], int]) -> str:
        """Promela has no reals, so this lists the results over all values of the cells read."""
        variables = list(dict.fromkeys(n.variable for n in ex.walk(node) if isinstance(n, Cell)))
        caps.PROMELA_TABLE.check(math.prod(variable.domain.size for variable in variables))
        state, results = [0] * len(self.program.cells), []
        for values in itertools.product(*(variable.domain.values for variable in variables)):
            for variable, value in zip(variables, values, strict=True):
                state[self.program.first_cell[variable]] = value
            try:
                results.append(shown(int(interpreter.evaluate(self.program, node, state))))
            except ModelError:
                results.append(shown(None))
        index = "0"
        for variable in variables:
            domain = variable.domain
            index = f"({index} * {domain.size} + {self.names[variable]} - ({domain.low}))"
        return self._entry(results, index)


class Statements:
    """The body of one step. What must wait to be stored is kept in `next_`, which is no state."""

    def __init__(self, expressions: Expressions) -> None:
        self._text = expressions
        self.temporaries = 0

    def of(self, commands: Sequence[Command]) -> list[str]:
        """Everything that reads the old state comes before the first store."""
        reads = [line for command in commands for line in self._asserted(*command.checks)]
        stores: list[str] = []
        for command in commands:
            if command.sequential:
                stores += self._in_order(command.updates)
            else:
                own_reads, own_stores = self._at_once(command.updates)
                reads, stores = reads + own_reads, stores + own_stores
        return reads + stores

    def _asserted(self, *expressions: Expr) -> list[str]:
        return [f"assert({self._text.safe(e)})" for e in expressions if e.fallible]

    def _temporary(self) -> str:
        self.temporaries += 1
        return f"next_[{self.temporaries - 1}]"

    def _in_order(self, effects: Iterable[Effect]) -> Iterator[str]:
        text = self._text
        for effect in effects:
            match effect:
                case Update(target, value):
                    yield from self._asserted(target, value)
                    yield f"{text.value(target)} = {text.value(value)}"
                case Evaluate(expression):
                    yield from self._asserted(expression)
                case When(condition, then, otherwise):
                    yield from self._asserted(condition)
                    yield _if(
                        text.value(condition), self._in_order(then), self._in_order(otherwise)
                    )
                case While(condition, body):
                    rounds = self._temporary()
                    counted = [f"{rounds}++", f"assert({rounds} <= {MOST_ROUNDS})"]
                    test = _if(text.value(condition), [*counted, *self._in_order(body)], ["break"])
                    each_round = "; ".join([*self._asserted(condition), test])
                    # A `break` needs a statement to go to inside the `d_step`.
                    yield f"{rounds} = 0; do :: {each_round} od; skip"
                case Together(body):
                    yield from itertools.chain(*self._at_once(body))

    def _at_once(self, effects: Iterable[Effect]) -> tuple[list[str], list[str]]:
        """The statements that read, and those that store afterwards."""
        reads: list[str] = []
        stores: list[str] = []

        def kept(expression: Expr) -> str:
            reads.extend(self._asserted(expression))
            if isinstance(expression, Const):
                return self._text.value(expression)
            reads.append(f"{(temporary := self._temporary())} = {self._text.value(expression)}")
            return temporary

        for effect in effects:
            match effect:
                case Update(target, value):
                    place = self._text.place(target.variable, kept(target.args[0]))
                    stores.append(f"{place} = {kept(value)}")
                case Evaluate(expression):
                    reads += self._asserted(expression)
                case When(condition, then, otherwise):
                    taken = kept(condition)
                    then_reads, then_stores = self._at_once(then)
                    other_reads, other_stores = self._at_once(otherwise)
                    reads.append(_if(taken, then_reads, other_reads))
                    stores.append(_if(taken, then_stores, other_stores))
                case Together(body):
                    inner_reads, inner_stores = self._at_once(body)
                    reads += inner_reads
                    stores += inner_stores
        return reads, stores


def _if(condition: str, then: Iterable[str], otherwise: Iterable[str]) -> str:
    return f"if :: {'; '.join([condition, *then])} :: {'; '.join(['else', *otherwise])} fi"
