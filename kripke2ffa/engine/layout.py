"""Where each cell of a state lies in a row of 64-bit words."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kripke2ffa.base import caps
from kripke2ffa.base.arrays import Array
from kripke2ffa.model.expressions import Cell, Const, Expr
from kripke2ffa.model.initial import factors
from kripke2ffa.model.program import Program, State
from kripke2ffa.model.variables import Domain, Variable

Tree = list[int] | tuple["Tree", "Tree"]
"""A leaf lists the cells of one word. The store compresses states along this tree."""


class Packing(NamedTuple):
    """The values that each variable is given room for, and the words that cells are grouped in.

    The cell after the program's last is a spare field, which its code copies and never reads.
    """

    domains: Mapping[Variable, Domain]
    spare_bits: int
    tree: Tree


def bits(domain: Domain) -> int:
    return (domain.high - domain.low).bit_length()


def signed(word: int) -> int:
    return (word + 2**63) % 2**64 - 2**63


def widths(program: Program, domains: Mapping[Variable, Domain], spare_bits: int) -> list[int]:
    return [bits(domains[v]) for v in program.variables for _ in range(v.cells)] + [spare_bits]


def plain_packing(program: Program, spare_bits: int) -> Packing:
    domains = {variable: variable.domain for variable in program.variables}
    sizes = widths(program, domains, spare_bits)
    caps.STATE_BITS.check(sum(sizes))
    return Packing(domains, spare_bits, balanced(list(range(len(sizes))), sizes))


def balanced(cells: list[int], sizes: Sequence[int]) -> Tree:
    """Fills words in order, and halves the row of words again and again."""
    words: list[list[int]] = [[]]
    used = 0
    for cell in cells:
        if used + sizes[cell] > 64:
            words.append([])
            used = 0
        words[-1].append(cell)
        used += sizes[cell]

    def halved(row: list[list[int]]) -> Tree:
        return (
            row[0]
            if len(row) == 1
            else (halved(row[: len(row) // 2]), halved(row[len(row) // 2 :]))
        )

    return halved(words)


def leaves(tree: Tree) -> list[list[int]]:
    return [tree] if isinstance(tree, list) else leaves(tree[0]) + leaves(tree[1])


class Field(NamedTuple):
    """The bits of one cell. They hold its value less the domain's lowest."""

    word: int
    shift: int
    domain: Domain

    @property
    def mask(self) -> int:
        return (1 << bits(self.domain)) - 1 << self.shift

    def holding(self, value: int) -> int | None:
        """None if there is no room for the value."""
        fits = self.domain.low <= value <= self.domain.high
        return value - self.domain.low << self.shift if fits else None


class Layout:
    """A cell holds its value less its domain's lowest, at bit `places[cell]` of the row."""

    def __init__(self, program: Program, packing: Packing) -> None:
        self.program, self.packing, self.domains = program, packing, packing.domains
        sizes, words = widths(program, packing.domains, packing.spare_bits), leaves(packing.tree)
        self.words, self.bits = len(words), sum(sizes)
        self.places = np.zeros(len(sizes), np.int64)
        for number, cells in enumerate(words):
            used = 0
            for cell in cells:
                self.places[cell] = 64 * number + used % 64  # an empty cell may follow a full word
                used += sizes[cell]
        lows = [self.domains[v].low for v in program.variables for _ in range(v.cells)]
        self._fields = list(zip(self.places.tolist(), sizes, [*lows, 0], strict=True))

    def field(self, node: Expr) -> Field | None:
        """None unless the node is a cell with a constant index."""
        if isinstance(node, Cell) and isinstance(node.args[0], Const):
            return self.first_field(node)
        return None

    def first_field(self, node: Cell) -> Field:
        """That of the first cell that the index can pick."""
        place = self._fields[self.program.first_cell[node.variable] + node.args[0].low][0]
        return Field(place >> 6, place & 63, self.domains[node.variable])

    def unpack(self, row: Array) -> State:
        words, fields = row.tolist(), self._fields[:-1]
        return tuple([(words[at >> 6] >> (at & 63) & (1 << n) - 1) + low for at, n, low in fields])

    def pack(self, state: State) -> Array:
        """The spare field is 0."""
        words = [0] * self.words
        for (at, _, low), value in zip(self._fields[:-1], state, strict=True):
            words[at >> 6] |= value - low << (at & 63)
        return np.array([signed(word) for word in words], np.int64)

    def columns(self, rows: Array) -> Iterator[Array]:
        """The raw contents of each cell, the spare one too, in many states."""
        for at, size, _ in self._fields:
            yield rows[:, at >> 6] >> (at & 63) & signed((1 << size) - 1)

    def mask(self, cells: Iterable[int]) -> Array:
        """The row in which just the bits of these cells are set."""
        words = [0] * self.words
        for at, size, _ in map(self._fields.__getitem__, cells):
            words[at >> 6] |= (1 << size) - 1 << (at & 63)
        return np.array([signed(word) for word in words], np.int64)

    def candidates(self, spare: Array) -> Iterator[Array]:
        """Batches of each choice of initial values, with each value of the spare field."""
        parts = factors(self.program)
        total, fixed = math.prod(factor.size for factor in parts) * len(spare), [0] * self.words
        varying = []
        for factor in parts if total else ():
            fields = [self._fields[cell] for cell in factor.cells]
            if factor.size == 1:
                for (at, _, low), column in zip(fields, factor.columns, strict=True):
                    fixed[at >> 6] |= column[0] - low << (at & 63)
            else:
                pairs = zip(fields, factor.columns, strict=True)
                varying.append((factor.size, [(at, _array(c) - low) for (at, _, low), c in pairs]))
        batch = max(1, (1 << 18) // self.words)
        for start in range(0, total, batch):
            rest = np.arange(start, min(total, start + batch))
            rows = np.tile(np.array([signed(word) for word in fixed], np.int64), (len(rest), 1))
            for size, columns in varying:
                rest, digit = np.divmod(rest, size)
                for at, contents in columns:
                    rows[:, at >> 6] |= contents[digit] << (at & 63)
            rows[:, self.places[-1] >> 6] |= spare[rest].astype(np.int64) << (self.places[-1] & 63)
            yield rows


def _array(column: Sequence[int]) -> Array:
    if isinstance(column, range):  # numpy would take it number by number
        return np.arange(len(column)) + column.start
    return np.array(column, np.int64)
