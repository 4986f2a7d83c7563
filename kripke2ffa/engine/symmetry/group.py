"""The symmetries of one query."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.symmetry.fields import Field
from kripke2ffa.model.program import Program, State
from kripke2ffa.model.symmetry import Point, Swap
from kripke2ffa.model.variables import Domain, Variable

T = TypeVar("T", bound=Hashable)


class Mirror(NamedTuple):
    """What a swap does to fields and events, by their numbers, and to an observer's states.

    What is not listed stays in its place.
    """

    swap: Swap
    fields: Mapping[int, int]
    events: Mapping[int, int]
    memories: Array


@dataclass(frozen=True, eq=False)
class Symmetry:
    """The `points` come in *blocks*, within which they can be permuted at will.

    `mirrors[i]` swaps point i with the one before it. The first point of a block has none.
    """

    program: Program
    fields: tuple[Field, ...]
    points: tuple[Point, ...]
    mirrors: Mapping[int, Mirror]

    def __str__(self) -> str:
        return "symmetry of " + ", ".join(dict.fromkeys(str(point.type) for point in self.points))

    @cached_property
    def numbers(self) -> dict[Point, int]:
        return {point: number for number, point in enumerate(self.points)}

    def image(self, mirror: Mirror, state: State) -> State:
        """The plain meaning of a swap, and the reference for the kernel."""
        (type_, a), (_, b) = mirror.swap
        renamed, image = {a: b, b: a}, list(state)
        for number, field in enumerate(self.fields):
            content, goal = state[field.cell], self.fields[mirror.fields.get(number, number)]
            if field.target == type_ and all(state[cell] in values for cell, values in field.tests):
                content = renamed.get(content, content)
            if field.bit is not None and goal.bit is not None:
                content = (
                    image[goal.cell] & ~(1 << goal.bit) | (content >> field.bit & 1) << goal.bit
                )
            image[goal.cell] = content
        return tuple(image)

    def widened(self, domains: Mapping[Variable, Domain]) -> dict[Variable, Domain]:
        """Narrowed domains, with room for the images of all their values."""
        variables = [self.program.cells[field.cell][1] for field in self.fields]
        moves = (move for mirror in self.mirrors.values() for move in mirror.fields.items())
        alike: defaultdict[Variable, list[Variable]] = defaultdict(list)
        for variable, first in orbits((variables[a], variables[b]) for a, b in moves).items():
            alike[first].append(variable)
        wider = dict(domains)
        for own in alike.values():
            hull = Domain(min(domains[v].low for v in own), max(domains[v].high for v in own))
            wider |= dict.fromkeys(own, hull)
        for field, variable in zip(self.fields, variables, strict=True):
            if field.target or field.bit is not None:
                wider[variable] = variable.domain
        return wider

    def with_images(self, events: frozenset[int]) -> frozenset[int]:
        first = orbits(move for mirror in self.mirrors.values() for move in mirror.events.items())
        wanted = {first[event] for event in events if event in first}
        return events | {event for event in first if first[event] in wanted}


def orbits(pairs: Iterable[tuple[T, T]]) -> dict[T, T]:
    """Names each thing in the pairs after one of those that the pairs connect it to."""
    neighbours: defaultdict[T, list[T]] = defaultdict(list)
    for a, b in pairs:
        neighbours[a].append(b)
        neighbours[b].append(a)
    first: dict[T, T] = {}
    for start in neighbours:
        pending = [start]
        while pending:
            if (thing := pending.pop()) not in first:
                first[thing] = start
                pending += neighbours[thing]
    return first
