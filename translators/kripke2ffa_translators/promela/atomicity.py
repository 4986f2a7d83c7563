"""Two ways to run atomic sequences: each as one step, or with a step for each channel operation."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command, Stage, Stages
from kripke2ffa.model.effects import Update
from kripke2ffa.model.expressions import Cell, Expr
from kripke2ffa.model.sequencing import SILENT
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


def stepwise(steps: Sequence[Step], holder: Cell) -> tuple[Command, ...]:
    """A sequence pauses before and after a channel operation. Its process is then the `holder`."""
    staged = _Staged(steps)
    spots = (step.spot for step in steps)
    owners = dict.fromkeys([*spots, *(step.onward for step in steps if step.onward)])
    numbers = {i: n for n, i in enumerate(dict.fromkeys(spot.instance for spot in owners), 1)}
    visible = {step.spot for step in steps if operation_of(step.command)}
    paused: dict[Spot, None] = {}
    commands = []
    for step in steps:
        pauses = step.onward and (step.onward in visible or operation_of(step.command))
        command = step.command if pauses else staged.continued(step)
        if pauses and step.onward:
            paused[step.onward] = None
        taken = Update(
            holder, ex.const(numbers[step.onward.instance] if pauses and step.onward else 0)
        )
        commands.append(replace(command, updates=(*command.updates, taken)))
    staged.fill(commands)

    def held_by(spot: Spot | None) -> Expr:
        return ex.apply("==", holder, ex.const(numbers[spot.instance] if spot else 0))

    def from_rest() -> Iterator[Command]:
        for step, command in zip(steps, commands, strict=True):
            turns = [held_by(None)] if step.spot.location.waits else []
            turns += [held_by(step.spot)] if step.spot in paused and not step.on_timeout else []
            if turns:
                yield _also(staged.timed(step, command), ex.any_of(turns))
        for spot in paused:
            blocked = ex.negation(ex.any_of(steps[n].command.guard for n in staged.leaving[spot]))
            guard, let_go = (
                ex.all_of([spot.holds, held_by(spot), blocked]),
                Update(holder, ex.FALSE),
            )
            yield Command(SILENT, guard, (let_go,), processes=(spot.instance.name,))

    return tuple(from_rest())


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
