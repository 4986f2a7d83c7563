"""The options of all processes as commands: with `else`, `unless`, rendezvous and `timeout`."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from kripke2ffa.base import budget, caps
from kripke2ffa.base.errors import InputError, Position
from kripke2ffa.language.parsing import Node
from kripke2ffa.model import effects
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command
from kripke2ffa.model.effects import Effect, Evaluate, Update
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.sequencing import SILENT
from kripke2ffa_translators.channels import Channel
from kripke2ffa_translators.promela.expressions import matching
from kripke2ffa_translators.promela.locations import Location, Option
from kripke2ffa_translators.promela.statements import (
    Meaning,
    Offer,
    Statements,
    left_over,
    received,
)
from kripke2ffa_translators.promela.words import subtrees
from kripke2ffa_translators.promela.world import Instance, World

_BLOCKED = "this `d_step` cannot go on"


class Spot(NamedTuple):
    """A process at one of its locations."""

    instance: Instance
    number: int

    @property
    def location(self) -> Location:
        return self.instance.proctype.locations[self.number]

    @property
    def holds(self) -> Expr:
        return self.instance.flow.at(self.number)


class Step(NamedTuple):
    """A command that leaves a spot. A process may keep control after it, and go `onward`.

    One `on_timeout` is still to be told that no other step can be taken.
    """

    spot: Spot
    command: Command
    onward: Spot | None = None
    on_timeout: bool = False


class _Side(NamedTuple):
    """A process's part in a rendezvous, and all that it can do at its spot."""

    spot: Spot
    option: Option
    offer: Offer
    meanings: Sequence[Meaning]


class Reading(Statements):
    """Adds `enabled`, which needs to know what statements can be executed."""

    asking: tuple[Instance, ...] = ()

    def operand(self, node: Node) -> Expr:
        if node.data != "enabled":
            return super().operand(node)
        if any(not own.channel.capacity for own in self.world.channels.values()):
            raise InputError("`enabled` cannot be used together with rendezvous", self.place(node))
        pid, each = self.value(node.children[1]), []
        for instance in self.world.instances:
            is_it = ex.apply("==", instance.pid, pid)
            if is_it.high and instance in (self.instance, *self.asking):
                each.append(ex.fault(is_it, "a process asks if it is enabled", self.place(node)))
            elif is_it.high:
                each.append(ex.all_of([is_it, self._can_move(instance)]))
        return ex.any_of(each)

    def _can_move(self, instance: Instance) -> Expr:
        other = Reading(self.world, instance)
        other.asking = (*self.asking, *filter(None, [self.instance]))
        each = []
        for number, location in enumerate(instance.proctype.locations):
            ways = [way for o in location.options for way in other.meaning(o.statements[0]).ways]
            guards = (way.guard for way in ways or [other.death(instance)])
            each.append(ex.all_of([instance.flow.at(number), ex.any_of(guards)]))
        return ex.any_of(each)


def all_steps(world: World, observe: Callable[[Sequence[Effect]], list[Effect]]) -> list[Step]:
    """`observe` gives what else happens with the effects of a channel operation."""
    steps = list(_Steps(world, observe, timeout=False).steps())
    if any(word.text == "timeout" for word in world.place.words):
        steps += _Steps(world, observe, timeout=True).steps()
    return steps


def _has_timeout(node: Node) -> bool:
    return node.children == ["timeout"] or any(map(_has_timeout, subtrees(node)))


class _Steps:
    """With `timeout`, only the steps that this word can make possible."""

    def __init__(
        self, world: World, observe: Callable[[Sequence[Effect]], list[Effect]], *, timeout: bool
    ) -> None:
        self._world, self._observe, self._timeout = world, observe, timeout
        self._readers = {i: Reading(world, i, ex.const(timeout)) for i in world.instances}
        self._provided = {i: self._provision(i) for i in world.instances}
        self._meanings: dict[Spot, list[Meaning]] = {}
        self._receivers: defaultdict[Channel, list[_Side]] = defaultdict(list)
        self._commands = 0
        for instance, read in self._readers.items():
            for number, location in enumerate(instance.proctype.locations):
                budget.current().checkpoint()
                spot = Spot(instance, number)
                if not timeout or self._concerned(spot):
                    self._add(spot, [read.meaning(o.statements[0]) for o in location.options])

    def _provision(self, instance: Instance) -> Expr:
        if (provided := instance.proctype.provided) is None:
            return ex.TRUE
        return self._readers[instance].within(provided.scope).condition(provided.node)

    def _concerned(self, spot: Spot) -> bool:
        provided = spot.instance.proctype.provided
        statements = [*filter(None, [provided]), *(o.statements[0] for o in spot.location.options)]
        return spot.location.waits and any(_has_timeout(s.node) for s in statements)

    def _add(self, spot: Spot, meanings: list[Meaning]) -> None:
        self._meanings[spot] = meanings
        for option, meaning in zip(spot.location.options, meanings, strict=True):
            for offer in meaning.receives if spot.location.waits else ():
                self._receivers[offer.use.channel].append(_Side(spot, option, offer, meanings))

    def steps(self) -> Iterator[Step]:
        for spot, meanings in self._meanings.items():
            budget.current().checkpoint()
            for step in self._from(spot, meanings):
                if not step.command.never:
                    self._commands += 1
                    caps.COMMANDS.check(self._commands, spot.location.position)
                    yield step._replace(on_timeout=self._timeout)

    def _from(self, spot: Spot, meanings: Sequence[Meaning]) -> Iterator[Step]:
        instance, location = spot.instance, spot.location
        allowed = ex.TRUE if location.d_step else self._provided[instance]
        if not location.options:
            guard, steps = self._readers[instance].death(instance)
            done = [*steps, instance.flow.jump(len(instance.proctype.locations))]
            yield Step(spot, self._command([spot], [allowed, guard], done, []))
        possible: list[Expr] = []
        for option, meaning in zip(location.options, meanings, strict=True):
            free = [allowed, *(ex.negation(possible[other]) for other in option.yields)]
            guards = [way.guard for way in meaning.ways]
            for guard, steps in meaning.ways:
                done = [*steps[:1], *self._observe(steps), *steps[1:], *self._rest(spot, option)]
                command = self._command([spot], [*free, guard], done, _positions(option))
                yield Step(spot, command, _onward(spot, option))
            for offer in meaning.sends:
                sender = _Side(spot, option, offer, meanings)
                for receiver in self._receivers[offer.use.channel]:
                    if receiver.spot.instance is instance:
                        continue
                    if (fits := self._fits(offer, receiver)).high:
                        guards.append(ex.all_of([receiver.spot.holds, fits]))
                        yield self._rendezvous(sender, receiver, [*free, fits])
            possible.append(ex.any_of(guards))
        if location.d_step:
            stuck = [ex.negation(ex.any_of(possible))]
            fault = Evaluate(ex.fault(ex.TRUE, _BLOCKED, location.position))
            yield Step(spot, self._command([spot], stuck, [fault], []))

    def _fits(self, sent: Offer, receiver: _Side) -> Expr:
        """Only an escape that takes the same message can keep a receiver from it."""
        if not (fits := _takes(sent, receiver.offer)).high:
            return fits
        rivals = (o for n in receiver.option.yields for o in receiver.meanings[n].receives)
        taken = ex.any_of(_takes(sent, rival) for rival in rivals)
        return ex.all_of([self._provided[receiver.spot.instance], fits, ex.negation(taken)])

    def _rendezvous(self, sender: _Side, receiver: _Side, guards: list[Expr]) -> Step:
        """The sender loses control, and the receiver may keep it."""
        (_, channel, which, _), values = sender.offer.use, sender.offer.values
        sent_at = sender.option.statements[0].position
        done: list[Effect] = [shown := channel.shown(which, values)]
        if sender.option.d_step:
            done.append(Evaluate(ex.fault(ex.TRUE, "a `d_step` cannot send a rendezvous", sent_at)))
        done += self._observe([shown])
        done += self._observe([channel.shown(which, values, receiving=True)])
        received_at = receiver.option.statements[0].position
        done += left_over(receiver.offer.patterns, receiver.offer.use, received_at)
        done += effects.together(received(receiver.offer.patterns, values))
        done += self._rest(sender.spot, sender.option) + self._rest(receiver.spot, receiver.option)
        positions = _positions(sender.option) + _positions(receiver.option)
        command = self._command([sender.spot, receiver.spot], guards, done, positions)
        return Step(sender.spot, command, _onward(receiver.spot, receiver.option))

    def _rest(self, spot: Spot, option: Option) -> list[Effect]:
        """What follows an option's first statement in the same command."""
        steps: list[Effect] = []
        for statement in option.statements[1:]:
            ((guard, done),) = Reading(self._world, spot.instance).meaning(statement).ways
            if not guard.always_true:
                steps.append(Evaluate(ex.fault(ex.negation(guard), _BLOCKED, statement.position)))
            steps += done
        if option.target != spot.number:
            steps.append(spot.instance.flow.jump(option.target))
        return steps

    def _command(
        self,
        spots: Sequence[Spot],
        guards: Sequence[Expr],
        steps: Sequence[Effect],
        positions: Sequence[Position],
    ) -> Command:
        if last := self._world.last:
            steps = [*steps, Update(last, spots[-1].instance.pid)]
        guard = ex.all_of([*(spot.holds for spot in spots), *guards])
        names = tuple(spot.instance.name for spot in spots)
        places = tuple(dict.fromkeys(positions))
        passive = names if self._timeout else names[1:]  # SPIN takes these to be blocked
        return Command(
            SILENT, guard, tuple(steps), places, sequential=True, processes=names, passive=passive
        )


def _takes(sent: Offer, wanted: Offer) -> Expr:
    if sent.use.channel is not wanted.use.channel:
        return ex.FALSE
    same = ex.apply("==", sent.use.number, wanted.use.number)
    # Given that the two are the same, the simpler test says which channel it is.
    selected = min(sent.use.selected, wanted.use.selected, key=lambda test: test.size)
    return ex.all_of([same, selected, matching(wanted.patterns, sent.values)])


def _positions(option: Option) -> list[Position]:
    return [statement.position for statement in option.statements]


def _onward(spot: Spot, option: Option) -> Spot | None:
    return Spot(spot.instance, option.target) if option.stays else None
