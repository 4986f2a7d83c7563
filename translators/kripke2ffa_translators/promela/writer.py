"""Writes a program as one Promela process in which each step is one `d_step`.

SPIN then finds the same states and transitions. A model error is a failed assertion, and a
deadlock is an invalid end state.
"""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import interpreter
from kripke2ffa.model.commands import Command
from kripke2ffa.model.expressions import Const, Expr, Lookup
from kripke2ffa.model.program import NO_EVENT, Program, Rule
from kripke2ffa.model.variables import Domain
from kripke2ffa_translators.files import Options
from kripke2ffa_translators.promela.printing import INT, Expressions

_TYPES = {
    "bit": Domain(0, 1),
    "byte": Domain(0, 255),
    "short": Domain(-(2**15), 2**15 - 1),
    "int": INT,
}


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


class _Text(Expressions):
    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self.temporaries = self.count = 0

    def declarations(self) -> Iterator[str]:
        for variable, name in self.names.items():
            low, high = self.fitting(variable.domain.low), self.fitting(variable.domain.high)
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
                itertools.islice(interpreter.initial_states(self.program), caps.COMMANDS.most + 1)
            )
            caps.COMMANDS.check(len(states))
            if not states:
                raise InputError("there is no initial state, which Promela cannot express")
            choices = (
                "; ".join(map("{} = {}".format, places, state)) or "skip" for state in states
            )
            return "if\n    :: " + "\n    :: ".join(choices) + "\n    fi"
        statements = []
        for (variable, number), place in zip(cells, places, strict=True):
            if variable.initial[number] is None:
                caps.COMMANDS.check(variable.domain.size)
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
            caps.COMMANDS.check(self.count)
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
                stores.append(f"{self.place(target, index)} = {stored}")
                if command.sequential:
                    yield stores.pop()
            yield from (f"assert({self.safe(c, counter)})" for c in command.checks if c.fallible)
        self.temporaries = max(self.temporaries, used)
        yield from stores
