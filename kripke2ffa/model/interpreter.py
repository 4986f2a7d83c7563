"""The plain meaning of a program: the reference for compiled code, and the replayer of runs."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from kripke2ffa.base import caps
from kripke2ffa.model.commands import Command
from kripke2ffa.model.effects import MOST_ROUNDS, Effect, Evaluate, Together, Update, When, While
from kripke2ffa.model.expressions import Cell, Checked, Const, Counter, Expr, Lookup, Op
from kripke2ffa.model.operators import Number, compute
from kripke2ffa.model.program import NO_EVENT, Program, Rule, State
from kripke2ffa.model.runs import ModelError, Step


class Move(NamedTuple):
    event: int
    target: State
    rule: Rule
    commands: tuple[Command, ...]


def evaluate(program: Program, node: Expr, state: Sequence[int], counter: int = 0) -> Number:
    """Raises ModelError where the expression has no value."""
    if isinstance(node, Const):
        return node.value
    if isinstance(node, Counter):
        return counter
    first = evaluate(program, node.args[0], state, counter)
    if isinstance(node, Cell):
        return state[program.first_cell[node.variable] + int(first)]
    if isinstance(node, Lookup):
        return int(node.table[int(first)])
    if isinstance(node, Checked):
        if not node.allowed.low <= first <= node.allowed.high:
            raise ModelError(node.cause.replace("{}", str(first), 1), node.position)
        return first
    assert isinstance(node, Op)
    if node.name == "if":
        return evaluate(program, node.args[1 if first else 2], state, counter)
    if node.name in ("and", "or"):
        for arg in node.args[1:]:
            if first == (node.name == "and"):
                first = evaluate(program, arg, state, counter)
        return first
    rest = [evaluate(program, arg, state, counter) for arg in node.args[1:]]
    try:
        return compute(node.name, [first, *rest], node.real)
    except ZeroDivisionError:
        raise ModelError("division by zero", node.position) from None
    except OverflowError:
        raise ModelError("64-bit integer overflow", node.position) from None


def constant(node: Expr) -> Number:
    """The value of an expression that reads no variable."""
    return evaluate(Program((), (), (), ()), node, ())


def initial_choices(program: Program) -> list[range]:
    """The values that each cell may start with, before the program's constraint."""
    choices = []
    for variable in program.variables:
        for first in program.initial[variable]:
            choices.append(variable.domain.values if first is None else range(first, first + 1))
    return choices


def initial_states(program: Program) -> Iterator[State]:
    choices = initial_choices(program)
    caps.INITIAL_STATES.check(math.prod(values.stop - values.start for values in choices))
    for state in itertools.product(*choices):
        if evaluate(program, program.constraint, state):
            yield state


def moves(program: Program, state: State, rules: Iterable[Rule] | None = None) -> Iterator[Move]:
    """Every firing from a state, duplicates included."""
    for rule in program.rules if rules is None else rules:
        enabled = [list(_enabled(program, part, state)) for part in rule.parts]
        for chosen in itertools.product(*enabled):
            event = rule.events[int(evaluate(program, rule.choice, state, chosen[0][1]))]
            if event != NO_EVENT:
                target = list(state)
                for command, counter in chosen:
                    _update(program, command, counter, state, target)
                yield Move(event, tuple(target), rule, tuple(command for command, _ in chosen))


def _enabled(
    program: Program, commands: Iterable[Command], state: State
) -> Iterator[tuple[Command, int]]:
    for command in commands:
        ends = [int(evaluate(program, end, state)) for end in (command.loop or ())[1:]]
        for counter in range(*ends or (1,)):
            if evaluate(program, command.guard, state, counter):
                yield command, counter


def _update(program: Program, command: Command, counter: int, old: State, new: list[int]) -> None:
    perform(program, command.updates, new if command.sequential else old, new, counter)
    for check in command.checks:
        evaluate(program, check, old, counter)


def perform(
    program: Program,
    effects: Iterable[Effect],
    seen: Sequence[int],
    new: list[int],
    counter: int = 0,
) -> None:
    """The effects read `seen` and write `new`, which may be the same list."""
    for effect in effects:
        match effect:
            case Update(target, value):
                index = int(evaluate(program, target.args[0], seen, counter))
                stored = int(evaluate(program, value, seen, counter))
                new[program.first_cell[target.variable] + index] = stored
            case Evaluate(expression):
                evaluate(program, expression, seen, counter)
            case When(condition, then, otherwise):
                taken = then if evaluate(program, condition, seen, counter) else otherwise
                perform(program, taken, seen, new, counter)
            case Together(body):
                perform(program, body, tuple(seen), new, counter)
            case While(condition, body, position):
                rounds = 0
                while evaluate(program, condition, seen, counter):
                    if (rounds := rounds + 1) > MOST_ROUNDS:
                        cause = f"this loop goes round over {MOST_ROUNDS:,} times in one step"
                        raise ModelError(cause, position)
                    perform(program, body, seen, new, counter)


def describe(program: Program, move: Move) -> Step:
    event = program.events[move.event]
    positions = tuple(place for command in move.commands for place in command.positions)
    values = program.values(move.target)
    return Step(event.name, event.action is not None, move.rule.movers, positions, values)


def confirm(
    program: Program, source: State, event: int, target: State, rules: Iterable[Rule]
) -> Step:
    """Describes a step that was found by other means, after checking that it is real."""
    for move in moves(program, source, rules):
        if move.event == event and move.target == target:
            return describe(program, move)
    raise AssertionError("a counterexample has a step that the interpreter cannot take")
