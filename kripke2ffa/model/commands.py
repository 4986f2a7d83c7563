"""Guarded commands."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from kripke2ffa.base.errors import Position
from kripke2ffa.model import effects
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.effects import Effect, Update, assign, distinct_targets
from kripke2ffa.model.expressions import Counter, Expr

__all__ = ["Command", "Loop", "Update", "assign", "distinct_targets"]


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
    updates: tuple[Effect, ...]
    positions: tuple[Position, ...] = ()
    choice: Expr = ex.FALSE
    checks: tuple[Expr, ...] = ()
    sequential: bool = False
    processes: tuple[str, ...] = ()
    loop: Loop | None = None

    def writes(self) -> Iterator[Update]:
        """Every update that it may make."""
        return effects.writes(self.updates)

    def reads(self) -> Iterator[Expr]:
        """Every expression that it may evaluate."""
        yield from (self.guard, self.choice, *self.checks)
        if self.loop:
            yield from (self.loop.start, self.loop.stop)
        yield from effects.reads(self.updates)

    def expressions(self) -> Iterator[Expr]:
        """What it reads, and the cells that it writes."""
        yield from self.reads()
        yield from (update.target for update in self.writes())

    def only_if(self, condition: Expr) -> "Command":
        return replace(self, guard=ex.all_of([condition, self.guard]))

    @property
    def never(self) -> bool:
        """Whether it is sure to give neither a step nor an error."""
        return self.guard.high == 0 and not self.guard.fallible

    @property
    def size(self) -> int:
        return sum(expression.size for expression in self.expressions())
