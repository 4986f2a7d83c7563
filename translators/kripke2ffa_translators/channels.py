"""Typed channels, as Promela and DVE have them."""

from collections.abc import Sequence
from dataclasses import dataclass

from kripke2ffa.base import caps
from kripke2ffa.base.errors import Position
from kripke2ffa.model import effects
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.effects import Effect, Show, Together, Update
from kripke2ffa.model.expressions import Cell, Expr
from kripke2ffa.model.labels import label
from kripke2ffa.model.storage import Compound
from kripke2ffa.model.types import ArrayOf, ListOf, Record, Type
from kripke2ffa.model.variables import Domain, Variable
from kripke2ffa_translators.integers import wrapped

LONE_BIT = Domain(0, 255, title="bit")
"""A bit that is the only field of a message. SPIN keeps it in a byte, and does not cut it."""


class Channel:
    """`count` channels of one declaration. An expression `which` picks one, and is within bounds.

    Messages lie at the front of a buffer and the rest is zero, so that equal contents are one
    state. With a `capacity` of 0 there is no buffer: the reader pairs senders with receivers.
    """

    def __init__(
        self, name: str, count: int, capacity: int, fields: Sequence[Domain], position: Position
    ) -> None:
        caps.CELLS.check(count * capacity * len(fields), position)
        self.name, self.count, self.capacity, self.fields = name, count, capacity, tuple(fields)
        self.position = position
        self._length = self._column("length", Domain(0, capacity), count)
        self._columns = [
            self._column(str(number), field, count * capacity)
            for number, field in enumerate(fields)
        ]
        self.variables = (self._length, *self._columns) if capacity else ()

    def _column(self, part: str, domain: Domain, cells: int) -> Variable:
        shape = (Domain(0, cells - 1),)
        return Variable(f"{self.name}.{part}", domain, (0,) * cells, shape, self.position)

    @property
    def compound(self) -> Compound:
        """Has a run show each buffer as one list."""
        record = Record("", tuple((str(n), field) for n, field in enumerate(self.fields)))
        message = record if len(self.fields) > 1 else self.fields[0]
        buffer: Type = ListOf(self.capacity, message, zeroed=True)
        if self.count > 1:
            buffer = ArrayOf(Domain(0, self.count - 1), buffer)
        return Compound(self.name, buffer, self.variables)

    def length(self, which: Expr) -> Expr:
        return ex.cell_at(self._length, which) if self.capacity else ex.FALSE

    def has_room(self, which: Expr) -> Expr:
        return ex.apply("<", self.length(which), ex.const(max(self.capacity, 1)))

    def has(self, which: Expr, place: int) -> Expr:
        """Whether there is a message at this place."""
        return ex.apply(">", self.length(which), ex.const(place))

    def message(self, which: Expr, place: int | Expr) -> list[Cell]:
        offset = ex.const(place) if isinstance(place, int) else place
        number = ex.apply("+", ex.apply("*", which, ex.const(self.capacity)), offset)
        return [ex.cell_at(column, number) for column in self._columns]

    def append(self, which: Expr, values: Sequence[Expr]) -> tuple[Effect, ...]:
        """There must be room."""
        end = ex.apply("min", self.length(which), ex.const(self.capacity - 1))
        return (*self._put(which, end, values), self._resize(which, 1))

    def insert(self, which: Expr, given: Sequence[Expr]) -> tuple[Effect, ...]:
        """Puts a message before the first greater one, and only then casts it. It must fit."""
        values = list(map(wrapped, given, self.fields))
        steps: list[Effect] = []
        placed: Expr = ex.FALSE
        for place in range(self.capacity):
            greater = _less(given, self.message(which, place))
            here = ex.any_of([ex.negation(self.has(which, place)), greater])
            moved = self._put(which, place, self.message(which, max(place - 1, 0)))
            steps += effects.when(
                placed, moved, effects.when(here, self._put(which, place, values))
            )
            placed = ex.any_of([placed, here])
        return (Together((*steps, self._resize(which, 1))),)

    def remove(self, which: Expr, wanted: Sequence[Expr] = (ex.TRUE,)) -> list[Effect]:
        """Takes out the message at the first place that is `wanted`. There must be one.

        These effects are right simultaneously, and also in order if it is the first message.
        """
        steps: list[Effect] = []
        for place in range(self.capacity - 1):
            moved = self._put(which, place, self.message(which, place + 1))
            steps += effects.when(ex.any_of(wanted[: place + 1]), moved)
        last = self._put(which, self.capacity - 1, [ex.FALSE] * len(self.fields))
        return [*steps, *last, self._resize(which, -1)]

    def clear(self, which: Expr) -> list[Update]:
        cells = [cell for place in range(self.capacity) for cell in self.message(which, place)]
        cells += [ex.cell_at(self._length, which)] if self.capacity else []
        return [Update(cell, ex.FALSE) for cell in cells]

    def shown(self, which: Expr, values: Sequence[Expr], *, receiving: bool = False) -> Show:
        """The action of a step. It must come before the effects that change what it reads."""
        return Show(Operation(self, receiving), (which, *values), action=True)

    def _put(self, which: Expr, place: int | Expr, values: Sequence[Expr]) -> list[Effect]:
        return [Update(*pair) for pair in zip(self.message(which, place), values, strict=True)]

    def _resize(self, which: Expr, change: int) -> Update:
        length = ex.cell_at(self._length, which)
        return Update(length, ex.apply("+", length, ex.const(change)))


@dataclass(frozen=True)
class Operation:
    """Spells `c(1,ack)` for a send or a rendezvous, and `c?(1,ack)` for a receive from a buffer.

    In an array of channels, the index is the first argument.
    """

    channel: Channel
    receiving: bool

    @property
    def name(self) -> str:
        return f"{self.channel.name}?" if self.receiving else self.channel.name

    def __call__(self, numbers: Sequence[int]) -> str:
        which, *values = numbers
        index = [str(which)] if self.channel.count > 1 else []
        shown = (
            field.show(value) for field, value in zip(self.channel.fields, values, strict=True)
        )
        return label(self.name, [*index, *shown])


def _less(first: Sequence[Expr], second: Sequence[Expr]) -> Expr:
    """In the order of a dictionary."""
    result: Expr = ex.FALSE
    for a, b in reversed(list(zip(first, second, strict=True))):
        result = ex.any_of([ex.apply("<", a, b), ex.all_of([ex.apply("==", a, b), result])])
    return result
