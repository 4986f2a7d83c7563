"""Joins commands into one step.

Their effects simply follow each other. But a guard and a label are decided before the step, so
those of a later command are restated in terms of the state before the earlier one.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError
from kripke2ffa.model import effects
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command, Loop
from kripke2ffa.model.effects import Effect, Evaluate, Together, Update, When, While
from kripke2ffa.model.expressions import Cell, Counter, Expr

SILENT: tuple[str | None, ...] = (None,)
SKIP = Command(SILENT, ex.TRUE, (), sequential=True)

MOST_UNROLLED = 256
UNBOUNDED = (
    "the rounds of this loop must be known beforehand, since the step can wait, act or branch"
    " in it or after it"
)
UNBOUNDED_HINT = "set its counter to a constant within the same step, or use `for`"


def in_sequence(command: Command) -> Command:
    """The same command with `sequential` effects, so that more can follow."""
    if command.sequential and not command.checks:
        return command
    updates = command.updates if command.sequential else effects.together(command.updates)
    checks = tuple(map(Evaluate, command.checks))
    return replace(command, updates=checks + updates, checks=(), sequential=True)


def followed_by(first: Command, second: Command) -> Command:
    """One step that does both, and can be taken if both can. At most one may be visible."""
    first, second = in_sequence(first), in_sequence(second)
    labels, choice = first.labels, first.choice
    if second.labels != SILENT:
        assert first.labels == SILENT
        labels, choice = second.labels, before(first.updates, second.choice)
    joined = replace(
        first,
        labels=labels,
        guard=ex.all_of([first.guard, before(first.updates, second.guard)]),
        updates=first.updates + second.updates,
        positions=tuple(dict.fromkeys(first.positions + second.positions)),
        choice=choice,
        then=second.then,
        processes=tuple(dict.fromkeys(first.processes + second.processes)),
    )
    return for_each(joined, [part.loop.counter for part in (first, second) if part.loop])


def for_each(command: Command, counters: Sequence[Counter]) -> Command:
    """Offers a command for all values of the counters in it, each of which starts at 0."""
    if not counters:
        return command
    combinations = 1
    for counter in counters:
        combinations *= counter.high + 1
        caps.UNROLLING.check(combinations, next(iter(command.positions), None))
    whole = counters[0] if len(counters) == 1 else Counter(low=0, high=combinations - 1)
    digits: dict[Expr, Expr] = {}
    rest: Expr = whole
    for counter in counters[:-1]:
        digits[counter] = ex.apply("floormod", rest, ex.const(counter.high + 1))
        rest = ex.apply("floordiv", rest, ex.const(counter.high + 1))
    digits[counters[-1]] = rest
    command = mapped(command, lambda e: ex.rewritten(e, lambda node: digits.get(node, node)))
    return replace(command, loop=Loop(whole, ex.FALSE, ex.const(combinations)))


def mapped(command: Command, change: Callable[[Expr], Expr]) -> Command:
    return replace(
        command,
        guard=change(command.guard),
        updates=effects.mapped(command.updates, change),
        choice=change(command.choice),
        checks=tuple(map(change, command.checks)),
    )


def before(sequence: Sequence[Effect], expression: Expr) -> Expr:
    """The value that the expression will have after the effects, in terms of the state before."""
    needed, relevant = ex.variables([expression]), []
    for effect in reversed(sequence):
        if any(update.target.variable in needed for update in effects.writes([effect])):
            relevant.append(effect)
            needed |= ex.variables(effects.reads([effect]))
    log: list[_Write] = []
    _record(reversed(relevant), ex.TRUE, log, log)
    return _read(expression, log)


class _Write(NamedTuple):
    """Where `condition` holds, `target` gets `value`. All three read the first state."""

    condition: Expr
    target: Cell
    value: Expr


def _record(
    sequence: Iterable[Effect], condition: Expr, seen: list[_Write], log: list[_Write]
) -> None:
    """Adds to the log the writes of effects that see those in `seen`."""
    for effect in sequence:
        match effect:
            case Update(target, value):
                place = ex.cell_at(target.variable, _read(target.args[0], seen))
                log.append(_Write(condition, place, _read(value, seen)))
            case Together(body):
                _record(body, condition, list(seen), log)
            case When(test, then, otherwise):
                holds = _read(test, seen)
                _record(then, ex.all_of([condition, holds]), seen, log)
                _record(otherwise, ex.all_of([condition, ex.negation(holds)]), seen, log)
            case While():
                _record_loop(effect, condition, log)


def _record_loop(loop: While, condition: Expr, log: list[_Write]) -> None:
    """Within the loop `condition` is known to hold, which keeps its counter a constant."""
    inner = [w._replace(condition=ex.TRUE) if w.condition is condition else w for w in log]
    for _ in range(MOST_UNROLLED):
        holds = _read(loop.condition, inner)
        if holds.low != holds.high or holds.fallible:
            break
        if not holds.low:
            log += [
                write._replace(condition=ex.all_of([condition, write.condition]))
                for write in inner[len(log) :]
            ]
            return
        _record(loop.body, ex.TRUE, inner, inner)
    raise InputError(UNBOUNDED, loop.position, UNBOUNDED_HINT)


def _read(expression: Expr, log: Sequence[_Write]) -> Expr:
    def latest(node: Expr) -> Expr:
        value = node
        for condition, target, stored in log:
            if isinstance(node, Cell) and target.variable is node.variable:
                same = ex.apply("==", target.args[0], node.args[0])
                value = ex.choose(ex.all_of([condition, same]), stored, value)
        return value

    return ex.rewritten(expression, latest) if log else expression
