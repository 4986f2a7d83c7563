"""Puts a symmetry in terms of packed states, for the kernel that sorts them."""

import random
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np

from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.layout import Layout, bits, signed
from kripke2ffa.engine.symmetry import sorting
from kripke2ffa.engine.symmetry.fields import Field, Test
from kripke2ffa.engine.symmetry.group import Mirror, Symmetry, orbits
from kripke2ffa.engine.symmetry.sorting import NOWHERE, Tables
from kripke2ffa.jit.bridge import Bridge
from kripke2ffa.model.symmetry import Point, points_in
from kripke2ffa.model.variables import Domain

_Row = tuple[int, ...]
_Role = tuple[int | None, int | None]
"""The numbers of a field and of a point in its address. Either may be left out."""


class Sorter:
    """`function(0, rows, count, width)`, at `address`, gives each row its representative."""

    def __init__(self, symmetry: Symmetry, layout: Layout) -> None:
        self._tables = _Builder(symmetry, layout).tables()
        self._points = len(symmetry.points)
        self._shape = sorting.SCRATCH_ROWS, max(self._points, layout.words)
        self._bridge = Bridge(sorting.represent, self._shape[0] * self._shape[1], self._tables)
        self.address = self._bridge.address

    def represent(self, states: Array) -> list[int]:
        """Changes them in place. Gives the point that each point was before, in the last state."""
        assert states.flags.c_contiguous and states.dtype == np.int64
        scratch = np.empty(self._shape, np.int64)
        count, width = states.shape
        sorting.represent(0, states.ctypes.data, count, width, scratch.ctypes.data, self._tables)
        return list(scratch[sorting.ORDER, : self._points].tolist())


class _Builder:
    def __init__(self, symmetry: Symmetry, layout: Layout) -> None:
        self._symmetry, self._layout, self._fields = symmetry, layout, symmetry.fields
        numbers, sorted_types = symmetry.numbers, {point.type for point in symmetry.points}
        self._points = [
            sorted({numbers[point] for point in points_in((field.address,)) if point in numbers})
            for field in self._fields
        ]
        pointers = [n for n, field in enumerate(self._fields) if field.target in sorted_types]
        pointers.sort(key=lambda number: numbers[self._first_point(number)])
        self._pointers = {field: number for number, field in enumerate(pointers)}
        self._orbit = orbits(move for own in symmetry.mirrors.items() for move in self._moves(*own))
        generator = random.Random(0)
        self._weights = defaultdict[Hashable, int](lambda: signed(generator.getrandbits(64) | 1))
        self._passes, self._targets = [1], list[int]()

    def tables(self) -> Tables:
        owners: defaultdict[int, list[int]] = defaultdict(list)
        links, roles = [], list[_Row]()
        for number, points in enumerate(self._points):
            if number not in self._pointers and len(points) == 1:
                owners[points[0]].append(number)
            elif number in self._pointers or points:
                pointer, first = self._pointers.get(number, NOWHERE), len(roles)
                roles += [(point, self._weight((number, point))) for point in points]
                weight = self._weight((number, None))
                links.append(
                    (*self._bits(self._fields[number]), weight, pointer, first, len(roles))
                )
        owned = [row for point, fields in owners.items() for row in self._owned(point, fields)]
        pointers = [self._pointer(number) for number in self._pointers]
        swaps, exchanges = self._swaps()
        seeds = [self._weight((None, point)) for point in range(len(self._symmetry.points))]
        return Tables(
            self._layout.words,
            np.array(seeds, np.int64),
            _table(owned, 4),
            _table(links, 6),
            _table(roles, 2),
            _table(pointers, 9),
            np.array(self._passes, np.uint8),
            np.array(self._targets, np.int64),
            _table(swaps, 6),
            _table(exchanges, 3),
            self._memories(),
            np.array([self._layout.places[-1], _mask(self._layout.packing.spare_bits)], np.int64),
            # Unless a field links two points, equal keys say that the state treats two alike.
            ties_matter=bool(roles),
        )

    def _first_point(self, pointer: int) -> Point:
        target = self._fields[pointer].target
        assert target
        return Point(target, target.low)

    def _moves(self, point: int, mirror: Mirror) -> Iterator[tuple[_Role, _Role]]:
        other = {point: point - 1, point - 1: point}
        yield (None, point), (None, point - 1)
        for field, image in mirror.fields.items():
            yield (field, None), (image, None)
            for own in self._points[field]:
                yield (field, own), (image, other.get(own, own))

    def _weight(self, role: _Role) -> int:
        """A random number, which is the same for all images of the role."""
        return self._weights[self._orbit.get(role, role)]

    def _domain(self, cell: int) -> Domain:
        return self._layout.domains[self._layout.program.cells[cell][1]]

    def _bits(self, field: Field) -> tuple[int, int]:
        """Its place and its mask."""
        place, domain = int(self._layout.places[field.cell]), self._domain(field.cell)
        if field.target or field.bit is not None:
            assert domain == self._layout.program.cells[field.cell][1].domain, "it must be widened"
        return (place, _mask(bits(domain))) if field.bit is None else (place + field.bit, 1)

    def _owned(self, point: int, fields: list[int]) -> Iterator[_Row]:
        """The weights put the fields side by side in a word, so that neighbours are read as one."""
        roles = sorted((self._orbit.get((n, point), (n, point)), n) for n in fields)
        pieces, weight, used = [], 0, 64
        for role, number in roles:
            place, mask = self._bits(self._fields[number])
            if used + _width(mask) > 62:
                weight, used = self._weight(role), 0
            pieces.append((place, mask, signed(weight << used), point))
            used += _width(mask)
        run: _Row = ()
        for piece in (piece for piece in pieces if piece[1]):
            if (
                run
                and _follows(piece[0], *run[:2])
                and piece[2] == signed(run[2] << _width(run[1]))
            ):
                run = (run[0], _mask(_width(run[1]) + _width(piece[1])), *run[2:])
            else:
                yield from [run] if run else []
                run = piece
        yield from [run] if run else []

    def _pointer(self, number: int) -> _Row:
        field, (type_, _) = self._fields[number], self._first_point(number)
        tests = [self._test(test) for test in field.tests]
        always, first_target = (0, 0, 0), len(self._targets)
        first, second = [*tests, always, always][:2]
        self._targets += [self._symmetry.numbers[Point(type_, value)] for value in type_.values]
        return *self._bits(field), *first, *second, first_target

    def _test(self, test: Test) -> _Row:
        domain, start, passing = self._domain(test.cell), len(self._passes), set(test.values)
        self._passes += [value in passing for value in domain.values]
        return int(self._layout.places[test.cell]), _mask(bits(domain)), start

    def _swaps(self) -> tuple[list[_Row], list[_Row]]:
        swaps: list[_Row] = [(0,) * 6] * len(self._symmetry.points)
        exchanges: list[_Row] = []
        for point, mirror in self._symmetry.mirrors.items():
            (type_, a), (_, b) = mirror.swap
            own = [n for field, n in self._pointers.items() if self._fields[field].target == type_]
            pointers = (own[0], own[-1] + 1) if own else (0, 0)
            first = len(exchanges)
            exchanges += _joined(self._exchanges(mirror))
            swaps[point] = first, len(exchanges), *pointers, a - type_.low, b - type_.low
        return swaps, exchanges

    def _exchanges(self, mirror: Mirror) -> Iterator[_Row]:
        for numbers in mirror.fields.items():
            one, other = (self._fields[number] for number in numbers)
            assert self._domain(one.cell) == self._domain(other.cell), "they must be widened"
            (place, mask), (other_place, _) = self._bits(one), self._bits(other)
            if mask and place < other_place:
                yield place, mask, other_place

    def _memories(self) -> Array:
        states = max(len(mirror.memories) for mirror in self._symmetry.mirrors.values())
        table = np.zeros((len(self._symmetry.points) if states else 0, states), np.int32)
        for point, mirror in self._symmetry.mirrors.items() if states else ():
            table[point] = mirror.memories
        return table


def _joined(exchanges: Iterable[_Row]) -> list[_Row]:
    """Neighbours that move to neighbouring places are moved as one."""
    runs: list[_Row] = []
    for place, mask, other in sorted(exchanges):
        if runs and _follows(place, *runs[-1][:2]) and _follows(other, runs[-1][2], runs[-1][1]):
            runs[-1] = runs[-1][0], _mask(_width(runs[-1][1]) + _width(mask)), runs[-1][2]
        else:
            runs.append((place, mask, other))
    return runs


def _follows(place: int, earlier: int, mask: int) -> bool:
    """Whether the place comes right after the earlier bits, in the same word."""
    return place == earlier + _width(mask) and place % 64 != 0


def _mask(width: int) -> int:
    return signed((1 << width) - 1)


def _width(mask: int) -> int:
    return (mask % 2**64).bit_length()


def _table(rows: Sequence[_Row], columns: int) -> Array:
    return np.array(rows, np.int64).reshape(len(rows), columns)
