"""Writes a program as one Promela process in which each step is one `d_step`.

SPIN then finds the same states and transitions. A model error is a failed assertion, and a
deadlock is an invalid end state.
"""

import itertools
import re
from collections.abc import Iterator

from kripke2ffa.base import budget, caps
from kripke2ffa.base.errors import InputError
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import sequencing
from kripke2ffa.model.commands import Command
from kripke2ffa.model.expressions import Cell, Const, Counter, Expr, Lookup
from kripke2ffa.model.initial import initial_states
from kripke2ffa.model.program import NO_EVENT, Program, Rule
from kripke2ffa.model.variables import Domain, Variable
from kripke2ffa_translators.files import Options
from kripke2ffa_translators.integers import BYTE, INT, SHORT
from kripke2ffa_translators.promela.printing import Expressions, Statements, fitting

_TYPES = {"bit": Domain(0, 1), "byte": BYTE, "short": SHORT, "int": INT}
_SPINS_OWN_BYTES = 1024  # its default for a whole state, so ample for its part of one


def write(program: Program, _: Options) -> Iterator[str]:
    text = _Text(program)
    options = [option for rule in program.rules for option in text.options(rule)]
    if program.ended.high:  # a loop that adds no state, so that the end is no deadlock
        options.append(f"timeout && {text.value(program.ended)}")
    # By default SPIN gives up at a depth of 10,000, and on a state of over 1,024 bytes.
    flags = f"-DNOREDUCE -DSC -DVECTORSZ={_SPINS_OWN_BYTES + 4 * len(program.cells)}"
    yield f"/* spin -a -o1 -o2 -o3 FILE && cc {flags} -o pan pan.c && ./pan -E */\n\n"
    yield from map(text.declaration, program.variables)
    for entries, name in text.tables.items():
        yield f"hidden int {name}[{len(entries)}] = {{{', '.join(map(str, entries))}}};\n"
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

    def declaration(self, variable: Variable) -> str:
        low, high = fitting(variable.domain.low), fitting(variable.domain.high)
        kind = next(k for k, domain in _TYPES.items() if domain.low <= low and high <= domain.high)
        if kind == "bit" and variable.shape:
            kind = "byte"
        first, *others = set(self.program.initial[variable])
        value = "" if others or first is None else f" = {first}"
        return f"{kind} {self.place(variable, variable.cells)}{value};\n"

    def start(self) -> str:
        """Statements that set what the declarations cannot."""
        cells = [(v, n) for v in self.program.variables for n in range(v.cells)]
        places = [self.place(*cell) for cell in cells]
        if not self.program.constraint.always_true:
            states = list(itertools.islice(initial_states(self.program), caps.COMMANDS.most + 1))
            caps.COMMANDS.check(len(states))
            if not states:
                raise InputError("there is no initial state, which Promela cannot express")
            choices = ("; ".join(map("{} = {}".format, places, s)) or "skip" for s in states)
            return "if\n    :: " + "\n    :: ".join(choices) + "\n    fi"
        statements = []
        uneven = {v for v, firsts in self.program.initial.items() if len(set(firsts)) > 1}
        for (variable, number), place in zip(cells, places, strict=True):
            if (first := self.program.initial[variable][number]) is None:
                caps.COMMANDS.check(variable.domain.size)
                values = " ".join(f":: {place} = {value}" for value in variable.domain.values)
                statements.append(f"if {values} fi")
            elif variable in uneven:
                statements.append(f"{place} = {first}")
        return ";\n    ".join(statements)

    def options(self, rule: Rule) -> Iterator[str]:
        offers = [[c for command in part for c in _unrolled(command)] for part in rule.parts]
        for commands in itertools.product(*offers):
            self.count += 1
            caps.COMMANDS.check(self.count)
            choice = commands[0].choice if len(commands) == 1 else ex.FALSE
            guard = ex.all_of(command.guard for command in commands)
            events = rule.events if len(rule.events) > 1 else rule.events * (choice.high + 1)
            possible = range(choice.low, choice.high + 1)
            live = {number: events[number] for number in possible if events[number] != NO_EVENT}
            picked = ex.apply(">=", choice, ex.FALSE)
            if len(commands) == 1 and (tested := ex.all_of([guard, picked])).fallible:
                yield f"d_step {{ !{self.safe(tested)} -> assert(false) }}"
            if len(live) < len(possible):
                picked = ex.any_of(ex.apply("==", choice, ex.const(number)) for number in live)
            guard = ex.all_of([guard, picked])
            if live and guard.high:
                statements = Statements(self)
                body = "; ".join([self._announcement(live, choice), *statements.of(commands)])
                self.temporaries = max(self.temporaries, statements.temporaries)
                test = f"{self.safe(guard)} && " if guard.fallible else ""
                yield f"d_step {{ {test}{self.value(guard)} -> {body} }}"

    def _announcement(self, events: dict[int, int], choice: Expr) -> str:
        name = self.program.events[next(iter(events.values()))].name
        name = re.sub(r"[^A-Za-z0-9_(),.!?> \[\]-]", "_", name)[:200]
        if len(events) == 1:
            return f'printf("{name}\\n")'
        return f'printf("{name.partition("(")[0]} #%d\\n", {self.value(choice)})'


def _unrolled(command: Command) -> Iterator[Command]:
    """A command for each round of its loop."""
    if command.then:
        cause = "a model with atomic sequences cannot be written as Promela"
        raise InputError(cause, next(iter(command.positions), None), "give SPIN its own file")
    if command.loop is None:
        yield command
        return
    for count, (value, applies) in enumerate(_rounds(*command.loop)):
        caps.COMMANDS.check(count)
        budget.current().checkpoint()
        yield _in_round(command, ex.const(value)).only_if(applies)


def _rounds(counter: Counter, start: Expr, stop: Expr) -> Iterator[tuple[int, Expr]]:
    """Each value of the counter, and the condition that the loop has it."""
    match start, stop:
        case Lookup(args=(Cell() as state,)) as first, Lookup(args=(same,)) as last if (
            same is state
        ):
            # The edges of a stored automaton, each of which belongs to one state.
            for number in range(state.low, state.high + 1):
                here = ex.apply("==", state, ex.const(number))
                yield from ((edge, here) for edge in range(first.table[number], last.table[number]))
        case _:
            for value in range(max(counter.low, start.low), min(counter.high + 1, stop.high)):
                bounds = (
                    ex.apply("<=", start, ex.const(value)),
                    ex.apply(">", stop, ex.const(value)),
                )
                yield value, ex.all_of(bounds)


def _in_round(command: Command, value: Const) -> Command:
    def fixed(expression: Expr) -> Expr:
        return ex.rewritten(expression, lambda node: value if isinstance(node, Counter) else node)

    return sequencing.mapped(command, fixed)
