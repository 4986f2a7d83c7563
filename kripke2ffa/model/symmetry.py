"""Which exchanges of two symmetric values turn a program into itself.

The language's types see to it that a declaration treats all values alike. So an exchange turns
each instance into the one with the exchanged arguments, its *mirror image*. What the types cannot
see is checked here: that the image is part of the system, that it was lowered in the same way,
and that hiding, renaming and composition have left each event an image too.

Everything that an exchange can move has an *address*: nested tuples and frozensets, in which each
symmetric value is a `Point`. Its image is the thing whose address has the two points exchanged.
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from kripke2ffa.base.spelling import name_and_arguments
from kripke2ffa.model import types
from kripke2ffa.model.expressions import Expr, Op
from kripke2ffa.model.flow import Flow, Lowered
from kripke2ffa.model.program import Program
from kripke2ffa.model.systems import Component
from kripke2ffa.model.types import ArrayOf, ListOf, Option, Record, SetOf, Type
from kripke2ffa.model.variables import Domain

Address = Hashable


class Point(NamedTuple):
    type: Domain
    value: int


Swap = tuple[Point, Point]


def symmetric_in(type_: Type) -> set[Domain]:
    if isinstance(type_, Domain):
        return {type_} if type_.symmetric else set()
    if isinstance(type_, Record):
        return {found for _, field in type_.fields for found in symmetric_in(field)}
    index = symmetric_in(type_.index) if isinstance(type_, ArrayOf) else set()
    return index | symmetric_in(type_.element)


def value_address(type_: Type, row: Sequence[int]) -> Address:
    """Unused places are left out, since what they hold is no value."""
    if isinstance(type_, Domain):
        return Point(type_, row[0]) if type_.symmetric else row[0]
    if isinstance(type_, SetOf):
        return frozenset(rank_address(type_.element, rank) for rank in types.ranks_in(type_, row))
    parts = list(types.parts(type_))
    if isinstance(type_, Option | ListOf):
        parts = parts[: row[0]]
    found = tuple(value_address(kind, row[at]) for kind, at in parts)
    if isinstance(type_, ArrayOf):
        return frozenset((rank_address(type_.index, n), own) for n, own in enumerate(found))
    return found


def rank_address(type_: Type, rank: int) -> Address:
    return value_address(type_, types.row_at(type_, rank))


@lru_cache(1 << 12)
def _text_address(type_: Type, text: str) -> Address:
    if not symmetric_in(type_):
        return text
    row = types.row_of(type_, text)
    assert row is not None, "titles and labels are made by showing values"
    return value_address(type_, row)


def _call_address(text: str, parameters: Sequence[Type]) -> Address:
    name, arguments = name_and_arguments(text)
    return name, *(_text_address(*pair) for pair in zip(parameters, arguments, strict=True))


def points_in(address: Address) -> Iterator[Point]:
    if isinstance(address, Point):
        yield address
    elif isinstance(address, tuple | frozenset):
        for part in address:
            yield from points_in(part)


def _image(address: Address, swap: Swap) -> Address:
    if isinstance(address, Point):
        return swap[1] if address == swap[0] else swap[0] if address == swap[1] else address
    if isinstance(address, tuple | frozenset):
        return type(address)(_image(part, swap) for part in address)
    return address


class Addresses:
    """Numbers some things, which have different addresses."""

    def __init__(self, addresses: Iterable[Address]) -> None:
        self._addresses = list(addresses)
        self._numbers = {address: number for number, address in enumerate(self._addresses)}
        assert len(self._numbers) == len(self._addresses)
        self._holding: defaultdict[Point, set[int]] = defaultdict(set)
        for number, address in enumerate(self._addresses):
            for point in points_in(address):
                self._holding[point].add(number)

    def images(self, swap: Swap) -> dict[int, int] | None:
        """Of those that hold either point. None if an image is not among the things."""
        images = {}
        for number in sorted(self._holding[swap[0]] | self._holding[swap[1]]):
            if (image := self._numbers.get(_image(self._addresses[number], swap))) is None:
                return None
            images[number] = image
        return images


class Process(NamedTuple):
    address: Address
    flow: Flow
    lowered: Lowered


class Instances:
    """The addresses of a program's components, processes and events."""

    def __init__(self, program: Program) -> None:
        self.components = {part: _component_address(part) for part in program.components}
        self.processes = {part: list(self._processes(part)) for part in program.components}
        shapes: dict[Address, object] = {}
        for part, address in self.components.items():
            shapes[address] = part.origin and id(part.origin.declaration)
            shapes |= {process.address: _shape(process) for process in self.processes[part]}
        self._instances, self._shapes = Addresses(shapes), list(shapes.values())
        self._events = Addresses(
            frozenset((self.components[p], _label_address(p, label)) for p, label in event.parts)
            for event in program.events
        )

    def event_images(self, swap: Swap) -> dict[int, int] | None:
        """None unless the swap turns the program into itself."""
        images = self._instances.images(swap)
        if images is None or any(self._shapes[a] != self._shapes[b] for a, b in images.items()):
            return None
        return self._events.images(swap)

    def _processes(self, part: Component) -> Iterator[Process]:
        if part.origin:
            for flow, (title, parameters) in zip(part.flows, part.origin.processes, strict=True):
                address = self.components[part], _call_address(title, parameters)
                yield Process(address, flow, flow.lowered(part.watched))


def _component_address(part: Component) -> Address:
    if part.origin is None:
        return part.name
    title, _, copy = part.name.partition("#")
    return _call_address(title, part.origin.parameters), copy


def _label_address(part: Component, label: str | None) -> Address:
    if part.origin is None or label is None:
        return label
    return _call_address(label, part.origin.actions[name_and_arguments(label)[0]])


def _shape(process: Process) -> object:
    """Folding constants can make instances of one process merge steps or clear locals unalike."""
    flow, lowered = process.flow, process.lowered
    own = [(v.position, v.domain, v.shape) for v in (flow.counter, *flow.own)]
    edges = {(edge.source, edge.target) for edge in flow.edges if not edge.command.never}
    dead = {at: [v in variables for v in flow.own] for at, variables in lowered.dead.items()}
    return own, edges, lowered.passed, dead


def keeps_promise(program: Program, conditions: Iterable[Expr]) -> bool:
    """False in the few cases where the types do not vouch for the commands and the conditions."""
    if any(part.shared for part in program.components):  # it uses variables behind their backs
        return False
    commands = (command for part in program.components if part.origin for command in part.commands)
    expressions = [*conditions, *(e for command in commands for e in command.expressions())]
    return _titles_are_clear(program) and not any(map(_sum_may_overflow, expressions))


def _titles_are_clear(program: Program) -> bool:
    """A claim's `P(x)` is checked against the parameters of just one P, so all must agree."""
    signatures: defaultdict[str, set[tuple[Type, ...]]] = defaultdict(set)
    for part in program.components:
        if part.origin:
            for title, parameters in [(part.name, part.origin.parameters), *part.origin.processes]:
                signatures[re.split(r"[(#]", title)[0]].add(parameters)
        else:
            names = [part.name, *part.props, *(variable.name for variable in part.variables)]
            for head in re.findall(r"(\w+)\(", " ".join(names)):
                signatures[head].add(())
    unclear = (own for found in signatures.values() if len(found) > 1 for own in found)
    return not any(symmetric_in(type_) for parameters in unclear for type_ in parameters)


def _sum_may_overflow(expression: Expr) -> bool:
    """Whether it does can depend on the order of its terms."""
    if isinstance(expression, Op) and expression.name == "+" and expression.checked:
        return True
    return expression.fallible and any(map(_sum_may_overflow, expression.args))
