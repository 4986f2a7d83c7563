"""Guarded commands."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from kripke2ffa.base import caps
from kripke2ffa.base.errors import Position
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Cell, Counter, Expr
from kripke2ffa.model.variables import Domain, Variable


class Update(NamedTuple):
    """Make one with `assign`, which checks the range."""

    target: Cell
    value: Expr


def assign(target: Cell, value: Expr, position: Position | None) -> Update:
    name, domain = target.variable.name, target.variable.domain
    cause = f"value {{}} is out of range for `{name}`, which holds {domain} (overflow)"
    return Update(target, ex.within(value, domain, cause, position))


class Loop(NamedTuple):
    """Offers a command once for each value of `counter` from `start` up to `stop`."""

    counter: Counter
    start: Expr
    stop: Expr


@dataclass(frozen=True, eq=False)
class Command:
    """`[labels[choice]] guard -> updates`, where the label None is a silent step.

    `choice` stays within `labels`, or always fails where there are none. It reads the old state.
    So do the updates, unless they are `sequential`, when each sees those before it. `checks` are
    evaluated with the updates, for their errors alone. `processes` names who moves, where a
    component holds several processes. `positions` has the command's place, or both places of a
    rendezvous.
    """

    labels: tuple[str | None, ...]
    guard: Expr
    updates: tuple[Update, ...]
    positions: tuple[Position, ...] = ()
    choice: Expr = ex.FALSE
    checks: tuple[Expr, ...] = ()
    sequential: bool = False
    processes: tuple[str, ...] = ()
    loop: Loop | None = None

    def expressions(self) -> Iterator[Expr]:
        yield from (self.guard, self.choice, *self.checks)
        for update in self.updates:
            yield from update

    @property
    def size(self) -> int:
        return sum(expression.size for expression in self.expressions())


def distinct_targets(updates: Sequence[Update], position: Position | None) -> tuple[Expr, ...]:
    """The checks that no two of these simultaneous updates write one cell."""
    indices: defaultdict[Variable, list[Expr]] = defaultdict(list)
    for update in updates:
        indices[update.target.variable].append(update.target.args[0])
    checks, size = [], 0
    for variable, written in indices.items():
        cause = f"two writes to one place of `{variable.name}` in one step"
        written.sort(key=lambda index: index.low)
        for number, first in enumerate(written):
            for later in range(number + 1, len(written)):
                if written[later].low > first.high:
                    break
                apart = ex.apply("!=", first, written[later])
                checks.append(ex.within(apart, Domain(1, 1), cause, position))
                caps.UNROLLING.check(size := size + checks[-1].size, position)
    return tuple(checks)
