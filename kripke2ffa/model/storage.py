"""How a variable of any type lies in plain variables.

Each leaf of the innermost types gets a *column*: a plain array with an entry for each place that
the arrays and lists around it have. So an index into a value is one index into all its columns.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from kripke2ffa.model import types
from kripke2ffa.model.types import NOTHING, ArrayOf, ListOf, Option, Record, SetOf, Type
from kripke2ffa.model.variables import BOOL, Domain, Variable


class Column(NamedTuple):
    """`path` tells it from the other columns of the variable, and `cells` is its length."""

    path: str
    domain: Domain
    cells: int = 1


class Compound(NamedTuple):
    """A variable as the user declared it, and the plain variables of its `columns`."""

    name: str
    type: Type
    variables: tuple[Variable, ...]

    def entries(self) -> Iterator[tuple[str, Type, list[tuple[Variable, int]]]]:
        """The values that a run shows, with their cells: one for each element of an array."""
        type_, indices = self.type, [""]
        while isinstance(type_, ArrayOf):
            shown = [
                types.show(type_.index, types.row_at(type_.index, r))
                for r in range(type_.index.size)
            ]
            type_, indices = (
                type_.element,
                [f"{outer}[{own}]" for outer in indices for own in shown],
            )
        lengths = [column.cells for column in columns(type_)]
        for number, index in enumerate(indices):
            cells = [(self.variables[c], number * lengths[c] + at) for c, at in slots(type_)]
            yield index, type_, cells


@lru_cache(1024)
def columns(type_: Type) -> tuple[Column, ...]:
    match type_:
        case Record(_, fields):
            return tuple(
                column._replace(path=f".{name}{column.path}")
                for name, field in fields
                for column in columns(field)
            )
        case Option(element):
            return Column("?", BOOL), *columns(element)
        case SetOf():
            return tuple(Column("", word, len(type_.leaves)) for word in type_.leaves[:1])
        case ListOf(capacity, element):
            return Column(".size", Domain(0, capacity)), *_repeated(element, capacity)
        case ArrayOf(index, element):
            return _repeated(element, index.size)
    return () if type_ == NOTHING else (Column("", type_),)


def _repeated(element: Type, times: int) -> tuple[Column, ...]:
    return tuple(column._replace(cells=times * column.cells) for column in columns(element))


@lru_cache(1024)
def slots(type_: Type) -> tuple[tuple[int, int], ...]:
    """For each leaf, the number of its column and of its cell there."""
    if isinstance(type_, Domain | SetOf):
        return tuple((0, word) for word in range(len(types.leaves(type_))))
    found = [(0, 0)] if isinstance(type_, Option | ListOf) else []
    first = len(found)
    for place, (kind, _) in enumerate(types.parts(type_)):
        if isinstance(type_, Record):
            found += [(first + column, at) for column, at in slots(kind)]
            first += len(columns(kind))
        else:
            lengths = [column.cells for column in columns(kind)]
            found += [(first + column, place * lengths[column] + at) for column, at in slots(kind)]
    return tuple(found)
