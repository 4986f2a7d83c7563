"""Guarded commands."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from kripke2ffa.base.errors import Position
from kripke2ffa.model import effects
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.effects import Effect, Update
from kripke2ffa.model.expressions import Counter, Expr


class Loop(NamedTuple):
    """Offers a command once for each value of `counter` from `start` up to `stop`."""

    counter: Counter
    start: Expr
    stop: Expr


@dataclass(frozen=True, eq=False)
class Stages:
    """Lists of silent commands without loops. They may lead to each other, so are filled late."""

    commands: dict[int, tuple["Command", ...]] = field(default_factory=dict, repr=False)


class Stage(NamedTuple):
    """The commands with which a step goes on."""

    stages: Stages
    number: int

    @property
    def commands(self) -> tuple["Command", ...]:
        return self.stages.commands[self.number]


@dataclass(frozen=True, eq=False)
class Command:
    """`[labels[choice]] guard -> updates`, where the label None is a silent step.

    `choice` stays within `labels`, or always fails where there are none. It reads the old state.
    So do the updates, unless they are `sequential`, when each sees those before it. `checks` are
    evaluated with the updates, for their errors alone. `processes` names who moves, where a
    component holds several processes. `positions` has the command's place, or both places of a
    rendezvous. Fairness does not owe the step to those that are `passive` in it.

    A silent command may name a stage in `then`. The same step goes on with each of its commands
    that is enabled after the updates, and ends if none is. The states in between are no states
    of the system: nothing else moves in them, and no check sees them.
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
    then: Stage | None = None
    passive: tuple[str, ...] = ()

    def writes(self) -> Iterator[Update]:
        """Every update that a step which starts with it may make."""
        return (update for part in with_stages([self]) for update in effects.writes(part.updates))

    def reads(self) -> Iterator[Expr]:
        """Every expression that a step which starts with it may evaluate."""
        for part in with_stages([self]):
            yield from (part.guard, part.choice, *part.checks)
            if part.loop:
                yield from (part.loop.start, part.loop.stop)
            yield from effects.reads(part.updates)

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
        """Without its stages, which many commands share."""
        alone = replace(self, then=None) if self.then else self
        return sum(expression.size for expression in alone.expressions())


def stages_after(commands: Iterable[Command]) -> list[Stage]:
    """Every stage that steps which start with these commands may pass through."""
    found = dict.fromkeys(command.then for command in commands if command.then)
    for stage in (stages := list(found)):
        for command in stage.commands:
            if command.then and command.then not in found:
                found[command.then] = None
                stages.append(command.then)
    return stages


def with_stages(commands: Sequence[Command]) -> list[Command]:
    """The commands, and all that their steps may go on with."""
    return [*commands, *(later for stage in stages_after(commands) for later in stage.commands)]
