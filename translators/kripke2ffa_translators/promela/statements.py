"""One statement of one process: when it can be executed, and what it does."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from kripke2ffa.base.errors import InputError, Position
from kripke2ffa.language.parsing import Node
from kripke2ffa.model import effects, sequencing
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.effects import Effect, Evaluate, Show, Together, Update
from kripke2ffa.model.expressions import Cell, Expr
from kripke2ffa.model.variables import Domain
from kripke2ffa_translators.integers import wrapped
from kripke2ffa_translators.promela.arithmetic import ungrouped
from kripke2ffa_translators.promela.census import MOST_PROCESSES
from kripke2ffa_translators.promela.control import Statement
from kripke2ffa_translators.promela.declarations import Declared, elements, leaves, shape
from kripke2ffa_translators.promela.expressions import Expressions, Pattern, Use
from kripke2ffa_translators.promela.locations import run_in
from kripke2ffa_translators.promela.printf import Printer
from kripke2ffa_translators.promela.world import Frame, Instance

ROOM = "_processes"
"""The constant that sets the room for each type of process whose number has no known bound."""


class Assertion(Evaluate):
    """Only the check `assertions` evaluates these."""


class Way(NamedTuple):
    guard: Expr
    effects: Sequence[Effect] = ()


class Offer(NamedTuple):
    """One side of a rendezvous: a sender's `values`, or a receiver's `patterns`."""

    use: Use
    values: Sequence[Expr] = ()
    patterns: Sequence[Pattern] = ()


class Meaning(NamedTuple):
    """What a process can do alone, and what only together with another."""

    ways: Sequence[Way] = ()
    sends: Sequence[Offer] = ()
    receives: Sequence[Offer] = ()


def store(target: Cell, value: Expr) -> Update:
    return Update(target, wrapped(value, target.variable.domain))


def left_over(patterns: Sequence[Pattern], use: Use, at: Position) -> list[Effect]:
    """The error of a receive that takes a message, but not all of its fields."""
    channel = use.channel
    if len(patterns) == len(channel.fields):
        return []
    cause = f"a message on `{channel.name}` has {len(channel.fields)} fields, not {len(patterns)}"
    return [Evaluate(ex.fault(ex.TRUE, cause, at))]


def received(patterns: Sequence[Pattern], message: Sequence[Expr]) -> list[Update]:
    """Simultaneous updates. As in SPIN, an index sees the fields that were stored before it."""
    in_order: list[Update] = []
    updates = []
    for (_, target), value in zip(patterns, message, strict=False):
        if target:
            index = sequencing.before(in_order, target.args[0])
            in_order.append(store(target, value))
            updates.append(in_order[-1]._replace(target=ex.cell_at(target.variable, index)))
    return updates


class Statements(Expressions):
    def meaning(self, statement: Statement) -> Meaning:
        own, node, at = self.within(statement.scope), statement.node, statement.position
        if node.data == "send":
            return own._send(node)
        if node.data in ("receive", "peek"):
            return own._receive(node, at)
        if node.data == "wait" and not run_in(node):
            return Meaning([Way(own.condition(node.children[0]))])
        return Meaning([Way(ex.TRUE, own._effects(statement))])

    def _effects(self, statement: Statement) -> list[Effect]:
        node, at = statement.node, statement.position
        if run := run_in(node):
            started = self._run(run, statement)
            pid = ex.apply("-", self.world.living, ex.TRUE)
            return started + (self._assign(node.children[0], pid) if node.data == "assign" else [])
        match node.data, node.children:
            case "assign", [target, value]:
                return self._assign(target, self.value(value))
            case "count", [target, mark]:
                return self._assign(target, ex.apply(mark[0], self.value(target), ex.TRUE))
            case "declare", [name]:
                return self._declare(self.scope[name])
            case "assert", [_, claim]:
                cause = f"assertion violated: {self.place.written(ungrouped(claim))}"
                return [Assertion(ex.fault(ex.negation(self.value(claim)), cause, at))]
            case "printf", [_, text, *arguments]:
                readable = text.encode(errors="surrogateescape").decode(errors="replace")
                return self._print(readable[1:-1], arguments)
            case "printm", [_, argument]:
                return self._print("%e", [argument])
        return []

    def _assign(self, node: Node, value: Expr) -> list[Effect]:
        target, *others = self.targets(node)
        if others:
            raise InputError("a structure cannot be assigned as a whole", self.place(node))
        return [store(target, value) if target else Evaluate(value)]

    def _declare(self, declared: Declared) -> list[Effect]:
        """In mid-body, SPIN sets only the first element of an array again, and no structure."""
        if not isinstance(declared.type, Domain):
            return []
        cell = self.cell((declared,), [ex.FALSE] if declared.length else [], declared.position)
        initial = declared.initial
        if initial and initial.data == "list":
            initial = initial.children[1]
        value = self.within(declared.scope).value(initial) if initial else ex.FALSE
        return [store(cell, value)] if isinstance(cell, Cell) else []

    def _print(self, template: str, arguments: Sequence[Node]) -> list[Effect]:
        declarations, values = self.world.declarations, tuple(map(self.value, arguments))
        mtypes = []
        for node, value in zip(arguments, values, strict=True):
            text = self.place.written(node)
            typed = value.variable.domain if isinstance(value, Cell) else None
            fitting = (m for m in declarations.mtypes.values() if m == typed or text in m.names[1:])
            mtypes.append(next(fitting, declarations.mtypes["mtype"]))
        checks = [Evaluate(value) for value in values if value.fallible]
        return [*checks, Show(Printer(template, tuple(mtypes)), values)]

    def _send(self, node: Node) -> Meaning:
        reference, mark, *arguments = node.children
        given = [value for argument in arguments for value in self.values(argument)]
        uses, fault = self.uses(reference, range(len(given), len(given) + 1))
        ways, offers = [Way(ex.truth(fault))], []
        for use in uses:
            selected, channel, which, _ = use
            values = list(map(wrapped, given, channel.fields))
            if channel.capacity:
                put = (
                    channel.insert(which, given) if mark == "!!" else channel.append(which, values)
                )
                guard = ex.all_of([selected, channel.has_room(which)])
                ways.append(Way(guard, [channel.shown(which, values), *put]))
            else:
                offers.append(Offer(use, values=values))
        return Meaning(ways, sends=offers)

    def _receive(self, node: Node, at: Position) -> Meaning:
        reference, mark, *listed = node.children
        patterns, keeps = self.patterns(listed), node.data == "peek"
        uses, fault = self.uses(reference, range(len(patterns), 2**31))
        ways, offers = [Way(ex.truth(fault))], []
        for use in uses:
            if use.channel.capacity:
                guard, steps = self._take(use, patterns, anywhere=mark == "??", keeps=keeps)
                ways.append(Way(guard, steps if keeps else [*steps, *left_over(patterns, use, at)]))
            elif keeps:
                ways.append(Way(ex.fault(use.selected, "a rendezvous cannot be polled", at)))
            else:
                offers.append(Offer(use, patterns=patterns))
        return Meaning(ways, receives=offers)

    def _take(self, use: Use, patterns: Sequence[Pattern], *, anywhere: bool, keeps: bool) -> Way:
        selected, channel, which, _ = use
        wanted = self.wanted(use, patterns, anywhere=anywhere)
        place: Expr = ex.const(len(wanted) - 1)
        for earlier in reversed(range(len(wanted) - 1)):
            place = ex.choose(wanted[earlier], ex.const(earlier), place)
        message = channel.message(which, place)
        stores = received(patterns, message)
        guard = ex.all_of([selected, ex.any_of(wanted)])
        if keeps:
            return Way(guard, effects.together(stores))
        steps: Sequence[Effect] = [
            *stores,
            *channel.remove(which, wanted if anywhere else [ex.TRUE]),
        ]
        read = ex.variables([which, *(update.target.args[0] for update in stores)])
        if anywhere or any(update.target.variable in read for update in effects.writes(steps)):
            steps = [Together(tuple(steps))]
        return Way(guard, [channel.shown(which, message, receiving=True), *steps])

    def arguments(self, run: Node) -> list[Expr]:
        child = self.world.census.child(run)
        values = [value for node in run.children[2:] for value in self.values(node)]
        wanted = sum(1 for parameter in child.parameters for _ in elements((parameter,), ()))
        if len(values) != wanted:
            cause = f"`{child.name}` takes {wanted} values, not {len(values)}"
            raise InputError(cause, self.place(run))
        return values

    def _run(self, run: Node, statement: Statement) -> list[Effect]:
        """The youngest instance is tried first, so that one start cannot set off the next."""
        world, at = self.world, statement.position
        child, values = world.census.child(run), self.arguments(run)
        instances = candidates = world.types[child.name]
        if child in world.census.births:
            births = (b for b in world.census.births[child] if b.statement is statement)
            candidates = [
                instances[rank] for rank in sorted({r for b in births for r in b.instances})
            ]
        elif self.instance in instances:
            candidates = instances[self.instance.rank + 1 :]
        full = ex.apply("==", world.living, ex.const(MOST_PROCESSES))
        steps: list[Effect] = [Evaluate(ex.out_of_room(full, "SPIN allows 255 processes", at))]
        if world.census.most[child] is None:
            cause = (
                f"more than {len(instances)} processes `{child.name}` are alive at once; make room"
                f" with -D {ROOM}={2 * len(instances)}"
            )
            steps.append(Evaluate(ex.out_of_room(ex.negation(instances[-1].absent), cause, at)))
        for instance in reversed(candidates):
            older = [ex.negation(own.absent) for own in instances[: instance.rank][-1:]]
            is_next = ex.all_of([instance.absent, *older]) if candidates[1:] else ex.TRUE
            steps += effects.when(is_next, self._start(instance, values, at))
        return [
            step for step in steps if not isinstance(step, Evaluate) or step.expression.fallible
        ]

    def _start(self, instance: Instance, values: Sequence[Expr], at: Position) -> list[Effect]:
        living, child = self.world.living, self.within({}, instance)
        assert isinstance(living, Cell)
        places = (own for p in instance.proctype.parameters for own in elements((p,), ()))
        pairs = [*zip((child.cell(*place, at) for place in places), values, strict=True)]
        pairs.append((instance.pid, living))
        steps: list[Effect] = [store(to, value) for to, value in pairs if isinstance(to, Cell)]
        steps += [instance.flow.jump(0), Update(living, ex.apply("+", living, ex.TRUE))]
        others = instance.proctype.locals[len(instance.proctype.parameters) :]
        return [*steps, *child.initialised(others, instance.frame)]

    def initialised(self, declared: Iterable[Declared], frame: Frame) -> Iterator[Update]:
        """Gives variables their first values. Arrays are zero beforehand."""
        late = self.instance.proctype.late if self.instance else frozenset()
        for path in (leaf for variable in declared for leaf in leaves((variable,))):
            if (variable := frame.variables.get(path)) is None:
                continue
            last, values = path[-1], [] if shape(path) else [ex.const(0)]
            read = self.within(last.scope).value
            numbers: Iterable[Expr] = values
            if path in frame.channels:
                numbers = map(ex.const, itertools.count(frame.channels[path]))
            elif last.initial and last.initial.data == "list":
                listed = list(map(read, last.initial.children[1:]))
                length = last.length or 1
                padded = listed + listed[-1:] * length  # the last value fills the rest
                numbers = itertools.cycle(padded[:length])
            elif last.initial and last not in late:
                numbers = itertools.repeat(read(last.initial))
            for number, value in zip(range(variable.cells), numbers, strict=False):
                yield store(ex.cell_at(variable, ex.const(number)), value)

    def death(self, instance: Instance) -> Way:
        """Only the youngest of all processes can go, and its channels go with it."""
        living, frame = self.world.living, instance.frame
        if not isinstance(living, Cell):
            return Way(ex.FALSE)
        variables = [*frame.variables.values(), *ex.variables([instance.pid])]
        steps = [
            Update(ex.cell_at(variable, ex.const(number)), ex.FALSE)
            for variable in variables
            for number in range(variable.cells)
        ]
        for path, first in frame.channels.items():
            own = self.world.channels[path]
            each = own.channel.count // len(self.world.types[instance.proctype.name])
            for which in range(first - own.first, first - own.first + each):
                steps += own.channel.clear(ex.const(which))
        steps.append(Update(living, ex.apply("-", living, ex.TRUE)))
        return Way(ex.apply("==", living, ex.apply("+", instance.pid, ex.TRUE)), steps)
