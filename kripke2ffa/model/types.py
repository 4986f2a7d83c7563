"""Records, optionals, sets, lists and arrays, each of which is a fixed row of integer *leaves*.

Each value has exactly one row, so equal values are one state: the leaves of what is absent, as in
`none` or past the end of a list, are at their lowest. That row is also every type's first value.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from kripke2ffa.base.spelling import split_outside_brackets
from kripke2ffa.model.variables import BOOL, Domain, Value

Row = tuple[int, ...]

WORD_BITS = 30
"""The members of a set that share a leaf. Two such leaves pack well, and one fits Promela's int."""

NOTHING = Domain(0, -1, title="nothing")
"""What `none`, `{}` and `[]` contain, until their use says more. It has no leaves."""


@dataclass(frozen=True)
class Record:
    """The leaves of each field in turn."""

    title: str
    fields: tuple[tuple[str, "Type"], ...]

    @cached_property
    def leaves(self) -> tuple[Domain, ...]:
        return tuple(leaf for _, field in self.fields for leaf in leaves(field))

    @cached_property
    def parts(self) -> dict[str, tuple["Type", slice]]:
        return dict(zip((name for name, _ in self.fields), parts(self), strict=True))

    @cached_property
    def size(self) -> int:
        return math.prod(field.size for _, field in self.fields)

    def __str__(self) -> str:
        fields = ", ".join(f"{name} : {field}" for name, field in self.fields)
        return self.title or f"record {{{fields}}}"


@dataclass(frozen=True)
class Option:
    """Whether there is a value, and then its leaves."""

    element: "Type"

    @cached_property
    def leaves(self) -> tuple[Domain, ...]:
        return BOOL, *leaves(self.element)

    @cached_property
    def size(self) -> int:
        return 1 + self.element.size

    def __str__(self) -> str:
        return f"optional {self.element}"


@dataclass(frozen=True)
class SetOf:
    """Words of equal `width`. The element of rank r is bit `r % width` of word `r // width`."""

    element: "Type"

    @cached_property
    def width(self) -> int:
        words = -(-self.element.size // WORD_BITS)
        return -(-self.element.size // words) if words else 1

    @cached_property
    def leaves(self) -> tuple[Domain, ...]:
        firsts = range(0, self.element.size, self.width)
        return tuple(Domain(0, 2 ** min(self.width, self.element.size - n) - 1) for n in firsts)

    @cached_property
    def size(self) -> int:
        return 1 << self.element.size

    def __str__(self) -> str:
        return f"set of {self.element}"


@dataclass(frozen=True)
class ListOf:
    """The length, and then the leaves of each place.

    In a channel of another language the unused places are `zeroed`. Such a list is only shown.
    """

    capacity: int
    element: "Type"
    zeroed: bool = False

    @cached_property
    def leaves(self) -> tuple[Domain, ...]:
        return Domain(0, self.capacity), *leaves(self.element) * self.capacity

    @cached_property
    def size(self) -> int:
        return sum(self.element.size**length for length in range(self.capacity + 1))

    def __str__(self) -> str:
        return f"list[{self.capacity}] of {self.element}"


@dataclass(frozen=True)
class ArrayOf:
    """The leaves of each element, in the order of the ranks of `index`."""

    index: "Type"
    element: "Type"

    @cached_property
    def leaves(self) -> tuple[Domain, ...]:
        return leaves(self.element) * self.index.size

    @cached_property
    def size(self) -> int:
        return int(self.element.size**self.index.size)

    def __str__(self) -> str:
        return f"array[{self.index}] of {self.element}"


Type = Domain | Record | Option | SetOf | ListOf | ArrayOf


def leaves(type_: Type) -> tuple[Domain, ...]:
    if isinstance(type_, Domain):
        return () if type_ == NOTHING else (type_,)
    return type_.leaves


def parts(type_: Record | Option | ListOf | ArrayOf) -> Iterator[tuple[Type, slice]]:
    """The type and the leaves of each field or place, whether it is in use or not."""
    start = 0 if isinstance(type_, Record | ArrayOf) else 1
    if isinstance(type_, Record):
        kinds = [field for _, field in type_.fields]
    elif isinstance(type_, Option):
        kinds = [type_.element]
    else:
        kinds = [type_.element] * (
            type_.capacity if isinstance(type_, ListOf) else type_.index.size
        )
    for kind in kinds:
        yield kind, slice(start, start := start + len(leaves(kind)))


def lowest(type_: Type) -> Row:
    return tuple(leaf.low for leaf in leaves(type_))


def row_at(type_: Type, rank: int) -> Row:
    """The value with this rank, from 0 up to the type's `size`. Earlier parts vary more slowly."""
    if isinstance(type_, Domain):
        return (type_.low + rank,)
    if isinstance(type_, SetOf):
        return tuple(rank >> n * type_.width & word.high for n, word in enumerate(type_.leaves))
    kinds, row = [kind for kind, _ in parts(type_)], []
    if isinstance(type_, Option | ListOf):
        length = 0
        while rank >= type_.element.size**length:
            rank, length = rank - type_.element.size**length, length + 1
        kinds, row = kinds[:length], [length]
    digits = []
    for kind in reversed(kinds):
        rank, digit = divmod(rank, kind.size)
        digits.append(row_at(kind, digit))
    row += itertools.chain.from_iterable(reversed(digits))
    return (*row, *lowest(type_)[len(row) :])


def ranks_in(type_: SetOf, words: Sequence[int]) -> list[int]:
    bits = itertools.product(enumerate(words), range(type_.width))
    return [number * type_.width + bit for (number, word), bit in bits if word >> bit & 1]


def show(type_: Type, row: Sequence[int]) -> str:
    """A value as it is written, without spaces."""
    if isinstance(type_, Domain):
        return type_.show(row[0])
    if isinstance(type_, Option):
        return show(type_.element, row[1:]) if row[0] else "none"
    if isinstance(type_, SetOf):
        members = (row_at(type_.element, rank) for rank in ranks_in(type_, row))
        return "{" + ",".join(show(type_.element, member) for member in members) + "}"
    used = itertools.islice(parts(type_), row[0] if isinstance(type_, ListOf) else None)
    shown = ",".join(show(kind, row[at]) for kind, at in used)
    return f"{type_.title}({shown})" if isinstance(type_, Record) else f"[{shown}]"


def value(type_: Type, row: Sequence[int]) -> Value:
    """What a run holds: a number or a boolean as itself, and all else as it is written."""
    if isinstance(type_, Option) and row[0]:
        return value(type_.element, row[1:])
    return type_.value(row[0]) if isinstance(type_, Domain) else show(type_, row)


def row_of(type_: Type, given: object) -> Row | None:
    """The inverse of `value`, or None for what is not a value of the type."""
    text = str(given).lower() if isinstance(given, bool) else str(given)
    try:
        row = _read(type_, text)
    except (ValueError, KeyError):
        return None
    return row if show(type_, row) == text else None


def _read(type_: Type, text: str) -> Row:
    if isinstance(type_, Domain):
        names = ("false", "true") if type_.boolean else type_.names
        return (type_.values[type_.values.index(names.index(text) if names else int(text))],)
    if isinstance(type_, Option):
        return lowest(type_) if text == "none" else (1, *_read(type_.element, text))
    inner = text.removeprefix(type_.title if isinstance(type_, Record) else "")[1:-1]
    items = split_outside_brackets(inner, ",") if inner else []
    if isinstance(type_, SetOf):
        ranks = {
            show(type_.element, row_at(type_.element, r)): r for r in range(type_.element.size)
        }
        return row_at(type_, sum({1 << ranks[item] for item in items}))
    row, places = [len(items)] if isinstance(type_, ListOf) else [], list(parts(type_))
    for item, (kind, _) in zip(items, places[: row[0] if row else None], strict=True):
        row += _read(kind, item)
    unused = lowest(type_)[len(row) :]
    return (*row, *([0] * len(unused) if isinstance(type_, ListOf) and type_.zeroed else unused))
