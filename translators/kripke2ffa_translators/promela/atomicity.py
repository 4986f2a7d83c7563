"""Two ways to run atomic sequences: each as one step, or with a step for each channel operation."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command, Stage, Stages
from kripke2ffa.model.effects import Update
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.sequencing import SILENT
from kripke2ffa.model.variables import Domain, Variable
from kripke2ffa_translators.labelling import operation_of
from kripke2ffa_translators.promela.statements import Assertion
from kripke2ffa_translators.promela.steps import Spot, Step


def stuck(steps: Sequence[Step], *, even_on_timeout: bool = False) -> Expr:
    """True where no step can be taken."""
    counted = (s for s in steps if s.spot.location.waits and (even_on_timeout or not s.on_timeout))
    return ex.negation(ex.any_of(step.command.guard for step in counted))


def without_assertions(steps: Sequence[Step]) -> list[Step]:
    def plain(step: Step) -> Step:
        kept = tuple(effect for effect in step.command.updates if not isinstance(effect, Assertion))
        same = len(kept) == len(step.command.updates)
        return step if same else step._replace(command=replace(step.command, updates=kept))

    return list(map(plain, steps))


def whole(steps: Sequence[Step]) -> tuple[Command, ...]:
    """As in SPIN: the states inside an atomic sequence are stored only where it blocks."""
    staged = _Staged(steps)
    commands = [staged.continued(step) for step in steps]
    staged.fill(commands)
    pairs = zip(steps, commands, strict=True)
    return tuple(staged.timed(step, own) for step, own in pairs if step.spot.location.waits)


class Stepwise:
    """A sequence pauses before and after a channel operation, so that each is a step of its own.

    Its process is then the holder, and alone may move. That takes a variable, if any can pause.
    """

    def __init__(self, steps: Sequence[Step]) -> None:
        self._steps = steps
        talking = {step.spot for step in steps if operation_of(step.command)}
        self._pauses = [
            step.onward if step.onward in talking or operation_of(step.command) else None
            for step in steps
        ]
        self._spots = dict.fromkeys(filter(None, self._pauses))
        self._names = ("-", *dict.fromkeys(spot.instance.name for spot in self._spots))
        holder = Variable("_atomic", Domain.enumeration(self._names), (0,))
        self._holder, self.variables = ex.cell(holder), (holder,) if self._spots else ()

    def __call__(self) -> tuple[Command, ...]:
        return tuple(self._commands()) if self._spots else whole(self._steps)

    def _commands(self) -> Iterator[Command]:
        staged, commands = _Staged(self._steps), []
        for step, pause in zip(self._steps, self._pauses, strict=True):
            command = step.command if pause else staged.continued(step)
            held = Update(self._holder, self._number(pause))
            commands.append(replace(command, updates=(*command.updates, held)))
        staged.fill(commands)
        for step, command in zip(self._steps, commands, strict=True):
            turns = [self._held_by(None)] if step.spot.location.waits else []
            if step.spot in self._spots and not step.on_timeout:
                turns.append(self._held_by(step.spot))
            if turns:
                yield _also(staged.timed(step, command), ex.any_of(turns))
        for spot in self._spots:
            can_go_on = ex.any_of(self._steps[n].command.guard for n in staged.leaving[spot])
            blocked = ex.all_of([spot.holds, self._held_by(spot), ex.negation(can_go_on)])
            let_go = Update(self._holder, self._number(None))
            yield Command(SILENT, blocked, (let_go,), processes=(spot.instance.name,))

    def _number(self, spot: Spot | None) -> Expr:
        return ex.const(self._names.index(spot.instance.name) if spot else 0)

    def _held_by(self, spot: Spot | None) -> Expr:
        return ex.apply("==", self._holder, self._number(spot))


def _also(command: Command, condition: Expr) -> Command:
    """Tested after the process's location, on which compiled code branches, and before the rest."""
    location, *rest = ex.operands("and", command.guard)
    if location.fallible:
        return command.only_if(condition)
    return replace(command, guard=ex.all_of([location, condition, *rest]))


class _Staged:
    """A stage for each spot at which a process keeps control."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self._steps, self._stages = steps, Stages()
        self._numbers: dict[Spot, int] = {}
        self._stuck = stuck(steps) if any(step.on_timeout for step in steps) else ex.TRUE
        self.leaving: defaultdict[Spot, list[int]] = defaultdict(list)
        for number, step in enumerate(steps):
            if not step.on_timeout:
                self.leaving[step.spot].append(number)

    def continued(self, step: Step) -> Command:
        if step.onward is None:
            return step.command
        number = self._numbers.setdefault(step.onward, len(self._numbers))
        return replace(step.command, then=Stage(self._stages, number))

    def fill(self, commands: Sequence[Command]) -> None:
        """There is one of the commands for each step."""
        for spot, number in self._numbers.items():
            self._stages.commands[number] = tuple(commands[step] for step in self.leaving[spot])

    def timed(self, step: Step, command: Command) -> Command:
        if not step.on_timeout:
            return command
        return replace(command, guard=ex.all_of([command.guard, self._stuck]))
