"""Writes a program as one Promela process in which each step is one `d_step`.

SPIN then finds the same states and transitions. A model error is a failed assertion, and a
deadlock is an invalid end state.
"""

import itertools
import math
import re
import statistics
from collections.abc import Callable, Iterator
from typing import NamedTuple

from kripke2ffa import limits
from kripke2ffa.errors import InputError
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import interpreter
from kripke2ffa.model.commands import Command
from kripke2ffa.model.expressions import Cell, Checked, Const, Counter, Expr, Lookup, Op
from kripke2ffa.model.program import NO_EVENT, Program, Rule
from kripke2ffa.model.runs import ModelError
from kripke2ffa.model.variables import Domain
from kripke2ffa_translators.files import Options

_INT = Domain(-(2**31) + 1, 2**31 - 1)
_TYPES = {
    "bit": Domain(0, 1),
    "byte": Domain(0, 255),
    "short": Domain(-(2**15), 2**15 - 1),
    "int": _INT,
}
_INFIX = {"truncdiv": "/", "truncmod": "%", "and": "&&", "or": "||"}


class _Offer(NamedTuple):
    """A command, with the guard and counter of one round of its loop."""

    command: Command
    guard: Expr
    counter: int = 0


def write(program: Program, _: Options) -> Iterator[str]:
    text = _Text(program)
    options = [option for rule in program.rules for option in text.options(rule)]
    yield "/* spin -a -o1 -o2 -o3 FILE && cc -DNOREDUCE -o pan pan.c && ./pan -E */\n\n"
    yield from text.declarations()
    yield f"hidden int next_[{max(text.temporaries, 1)}];\n\nactive proctype model() {{\n"
    if start := text.start():
        yield f"  atomic {{\n    {start}\n  }};\n"
    yield "  do\n"
    yield from (f"  :: {option}\n" for option in options or ["false"])
    yield "  od\n}\n"


def _needs_table(node: Expr) -> bool:
    """Whether it is computed from reals, directly or with no bound on the way."""
    wide = node.low < _INT.low or node.high > _INT.high
    return any(part.real for part in (ex.walk(node) if wide else node.args))


class _Text:
    def __init__(self, program: Program) -> None:
        self.program, self.temporaries, self.count = program, 0, 0
        # The number keeps names apart from each other, and from the keywords of Promela and C.
        plain = (re.sub("[^A-Za-z0-9]+", "_", variable.name)[:60] for variable in program.variables)
        self.names = {
            v: f"v{n}_{name}"
            for n, (v, name) in enumerate(zip(program.variables, plain, strict=True))
        }

    def declarations(self) -> Iterator[str]:
        for variable, name in self.names.items():
            low, high = self._fitting(variable.domain.low), self._fitting(variable.domain.high)
            kind = next(
                k for k, domain in _TYPES.items() if domain.low <= low and high <= domain.high
            )
            kind = "byte" if kind == "bit" and variable.shape else kind
            first = set(variable.initial)
            value = f" = {variable.initial[0]}" if len(first) == 1 and None not in first else ""
            yield f"{kind} {name}{f'[{variable.cells}]' * bool(variable.shape)}{value};\n"

    def start(self) -> str:
        """Statements that set what the declarations cannot."""
        cells = [(v, n) for v in self.program.variables for n in range(v.cells)]
        places = [self.names[v] + f"[{n}]" * bool(v.shape) for v, n in cells]
        if not self.program.constraint.always_true:
            states = list(
                itertools.islice(interpreter.initial_states(self.program), limits.COMMANDS.most + 1)
            )
            limits.COMMANDS.check(len(states))
            if not states:
                raise InputError("there is no initial state, which Promela cannot express")
            choices = (
                "; ".join(map("{} = {}".format, places, state)) or "skip" for state in states
            )
            return "if\n    :: " + "\n    :: ".join(choices) + "\n    fi"
        statements = []
        for (variable, number), place in zip(cells, places, strict=True):
            if variable.initial[number] is None:
                limits.COMMANDS.check(variable.domain.size)
                statements.append(
                    f"if {' '.join(f':: {place} = {v}' for v in variable.domain.values)} fi"
                )
            elif len(set(variable.initial)) > 1:
                statements.append(f"{place} = {variable.initial[number]}")
        return ";\n    ".join(statements)

    def options(self, rule: Rule) -> Iterator[str]:
        for offers in itertools.product(
            *([o for c in part for o in self._offers(c)] for part in rule.parts)
        ):
            self.count += 1
            limits.COMMANDS.check(self.count)
            first = offers[0]
            guard = " && ".join(self.value(offer.guard, offer.counter) for offer in offers)
            choice = self.value(rule.choice, first.counter)
            if len(offers) == 1 and (first.guard.fallible or rule.choice.fallible):
                picks = ex.all_of([first.guard, ex.apply(">=", rule.choice, ex.FALSE)])
                yield f"d_step {{ !{self.safe(picks, first.counter)} -> assert(false) }}"
            for offer in reversed(offers):
                guard = (
                    f"{self.safe(offer.guard, offer.counter)} && {guard}"
                    if offer.guard.fallible
                    else guard
                )
            guard += f" && {self.safe(rule.choice, first.counter)}" * rule.choice.fallible
            events = dict(enumerate(rule.events))
            if choice.isdigit():
                events = {int(choice): rule.events[int(choice) if len(events) > 1 else 0]}
            live = {number: event for number, event in events.items() if event != NO_EVENT}
            if 0 < len(live) < len(events):
                guard += " && (" + " || ".join(f"{choice} == {number}" for number in live) + ")"
            if live:
                name = self.program.events[next(iter(live.values()))].name
                name = re.sub(r"[^A-Za-z0-9_(),.!?> -]", "_", name)[:200]
                shown = (
                    f'"{name}\\n"'
                    if len(live) == 1
                    else f'"{name.partition("(")[0]} #%d\\n", {choice}'
                )
                body = "; ".join([f"printf({shown})", *self._updates(offers)])
                yield f"d_step {{ {guard} -> {body} }}"

    def _offers(self, command: Command) -> Iterator[_Offer]:
        if command.loop is None:
            yield _Offer(command, command.guard)
            return
        (state,) = command.loop.start.args
        for value in range(state.low, state.high + 1):
            here = ex.all_of([ex.apply("==", state, ex.const(value)), command.guard])
            ends = [int(end.table[value]) for end in command.loop[1:] if isinstance(end, Lookup)]
            yield from (_Offer(command, here, counter) for counter in range(*ends))

    def _updates(self, offers: tuple[_Offer, ...]) -> Iterator[str]:
        """Simultaneous updates first put each index and value in a variable that is not stored."""
        stores, used = [], 0
        for command, _, counter in offers:
            for target, value in command.updates:
                checked = [self.safe(e, counter) for e in (target, value) if e.fallible]
                yield from (f"assert({condition})" for condition in checked)
                index, stored = self.value(target.args[0], counter), self.value(value, counter)
                if not command.sequential and not (isinstance(value, Const) and index.isdigit()):
                    if not index.isdigit():
                        yield f"next_[{used}] = {index}"
                        index, used = f"next_[{used}]", used + 1
                    yield f"next_[{used}] = {stored}"
                    stored, used = f"next_[{used}]", used + 1
                stores.append(f"{self._place(target, index)} = {stored}")
                if command.sequential:
                    yield stores.pop()
            yield from (f"assert({self.safe(c, counter)})" for c in command.checks if c.fallible)
        self.temporaries = max(self.temporaries, used)
        yield from stores

    def _place(self, cell: Cell, index: str) -> str:
        return self.names[cell.variable] + f"[{index}]" * bool(cell.variable.shape)

    def _fitting(self, number: int) -> int:
        if not _INT.low - 1 <= number <= _INT.high:
            raise InputError(f"Promela's integers have 32 bits, and the model can reach {number}")
        return max(number, _INT.low)

    def value(self, node: Expr, counter: int) -> str:
        if _needs_table(node) or isinstance(node, Lookup):
            return self._table(node, counter, lambda result: result or 0)
        if isinstance(node, Counter):
            return str(counter)
        args = [self.value(arg, counter) for arg in node.args]
        if isinstance(node, Cell):
            return self._place(node, args[0])
        if isinstance(node, Checked):
            return args[0]
        if isinstance(node, Const):
            return str(self._fitting(node.low)) if node.low >= 0 else f"({self._fitting(node.low)})"
        assert isinstance(node, Op)
        self._fitting(node.low), self._fitting(node.high)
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
        elif isinstance(node, Op) and node.name in ex.DIVISIONS:
            conditions.append(f"{values[1]} != 0")
        elif isinstance(node, Checked):
            low, high = max(node.allowed.low, _INT.low), min(node.allowed.high, _INT.high)
            conditions.append(f"{low} <= {values[0]} && {values[0]} <= {high}")
        return "(" + (" && ".join(c for c in conditions if c != "1") or "1") + ")"

    def _table(self, node: Expr, counter: int, shown: Callable[[int | None], int]) -> str:
        """Promela has no reals, so this lists the results over all values of the cells read."""
        variables = list(dict.fromkeys(n.variable for n in ex.walk(node) if isinstance(n, Cell)))
        limits.PROMELA_TABLE.check(math.prod(variable.domain.size for variable in variables))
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
            cases.append((test, self._fitting(result)))
        usual = statistics.mode(result for _, result in cases)
        terms = [f"({test}) * ({result - usual})" for test, result in cases if result != usual]
        return f"({' + '.join([str(usual), *terms])})" if terms or usual < 0 else str(usual)
