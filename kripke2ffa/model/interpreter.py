"""The plain meaning of a program: the reference for compiled code, and the replayer of runs."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from kripke2ffa.base import budget, caps
from kripke2ffa.base.errors import LimitReached, Position
from kripke2ffa.model.commands import Command, Stage
from kripke2ffa.model.effects import (
    MOST_ROUNDS,
    Effect,
    Evaluate,
    Show,
    Together,
    Update,
    When,
    While,
)
from kripke2ffa.model.expressions import Cell, Checked, Const, Counter, Expr, Lookup, Op
from kripke2ffa.model.operators import Number, compute
from kripke2ffa.model.program import NO_EVENT, Program, Rule, State
from kripke2ffa.model.runs import ModelError, Step


class Shown(NamedTuple):
    """What a `Show` effect gave."""

    text: str
    action: bool


class Move(NamedTuple):
    event: int
    target: State
    rule: Rule
    commands: tuple[Command, ...]
    shown: tuple[Shown, ...] = ()


class OutOfRoom(LimitReached):
    """A reachable step needs more room than the model was given at `position`."""

    position: Position | None = None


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
            raise _failure(node, first)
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


def _failure(check: Checked, value: Number) -> ModelError | OutOfRoom:
    cause = check.cause.replace("{}", str(value), 1)
    if not check.room:
        return ModelError(cause, check.position)
    limit = OutOfRoom(f"{check.position}: {cause}")
    limit.position = check.position
    return limit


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
    stages = itertools.count(1)
    for rule in program.rules if rules is None else rules:
        enabled = [list(_enabled(program, part, state)) for part in rule.parts]
        for chosen in itertools.product(*enabled):
            event = rule.events[int(evaluate(program, rule.choice, state, chosen[0][1]))]
            if event != NO_EVENT:
                move = _taken(program, Move(event, state, rule, ()), chosen)
                yield from _finished(program, move, stages) if move.commands[-1].then else [move]


def _taken(program: Program, move: Move, chosen: Iterable[tuple[Command, int]]) -> Move:
    """The move, with these commands fired together from where it has got to."""
    old, new, commands, shown = move.target, list(move.target), [*move.commands], [*move.shown]
    for command, counter in chosen:
        perform(program, command.updates, new if command.sequential else old, new, counter, shown)
        for check in command.checks:
            evaluate(program, check, old, counter)
        if command in commands:  # a loop lists each once, and the latest last
            commands.remove(command)
        commands.append(command)
    return Move(move.event, tuple(new), move.rule, tuple(commands), tuple(shown))


def _finished(program: Program, start: Move, stages: Iterator[int]) -> Iterator[Move]:
    """Each way to end a step that goes on. `stages` counts those passed for one state."""
    pending = [(start, 0)]
    path: dict[tuple[Stage, State], None] = {}
    while pending:
        budget.current().checkpoint()
        move, depth = pending.pop()
        last = move.commands[-1]
        if last.then is None:
            yield move
            continue
        while len(path) > depth:
            path.popitem()
        place = "".join(f"{position}: " for position in last.positions[-1:])
        if (last.then, move.target) in path:
            raise LimitReached(f"{place}an atomic sequence can go round for ever")
        if next(stages) > MOST_ROUNDS:
            raise LimitReached(
                f"{place}atomic sequences take over {MOST_ROUNDS:,} steps in a state"
            )
        path[last.then, move.target] = None
        options = list(_enabled(program, last.then.commands, move.target))
        pending += [(_taken(program, move, [option]), depth + 1) for option in reversed(options)]
        if not options:
            yield move


def _enabled(
    program: Program, commands: Iterable[Command], state: State
) -> Iterator[tuple[Command, int]]:
    for command in commands:
        ends = [int(evaluate(program, end, state)) for end in (command.loop or ())[1:]]
        for counter in range(*ends or (1,)):
            if evaluate(program, command.guard, state, counter):
                yield command, counter


def perform(
    program: Program,
    effects: Iterable[Effect],
    seen: Sequence[int],
    new: list[int],
    counter: int = 0,
    shown: list[Shown] | None = None,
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
                perform(program, taken, seen, new, counter, shown)
            case Together(body):
                perform(program, body, tuple(seen), new, counter, shown)
            case While(condition, body, position):
                rounds = 0
                while evaluate(program, condition, seen, counter):
                    if (rounds := rounds + 1) > MOST_ROUNDS:
                        cause = f"this loop goes round over {MOST_ROUNDS:,} times in one step"
                        raise ModelError(cause, position)
                    perform(program, body, seen, new, counter, shown)
            case Show(text, values, action) if shown is not None:
                numbers = [int(evaluate(program, value, seen, counter)) for value in values]
                shown.append(Shown(text(numbers), action))


def describe(program: Program, move: Move) -> Step:
    event = program.events[move.event]
    positions = tuple(place for command in move.commands for place in command.positions)
    name, visible, movers = event.name, event.action is not None, move.rule.movers
    if actions := [text for text, action in move.shown if action]:
        name, visible = "; ".join(actions), True
    if move.commands[0].then:
        starters = move.commands[0].processes
        others = (p for command in move.commands for p in command.processes if p not in starters)
        movers += tuple(dict.fromkeys(others))
    output = "".join(text for text, action in move.shown if not action)
    return Step(name, visible, movers, positions, program.values(move.target), output)


def confirm(
    program: Program, source: State, event: int, target: State, rules: Iterable[Rule]
) -> Step:
    """Describes a step that was found by other means, after checking that it is real."""
    for move in moves(program, source, rules):
        if move.event == event and move.target == target:
            return describe(program, move)
    raise AssertionError("a counterexample has a step that the interpreter cannot take")
