"""Reading and writing the cells of packed states, as LLVM instructions."""

from collections.abc import Iterable

import numpy as np

from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.assembly import Assembly, Operand
from kripke2ffa.engine.layout import Layout, bits, signed
from kripke2ffa.model.expressions import Cell

_FEW_WORDS = 4  # so many stay in registers

# Unoptimised, a call of this compiles several times faster than the intrinsic itself.
COPY = """define internal void @copy(ptr %row, ptr %state) nounwind alwaysinline {{
call void @llvm.memcpy.p0.p0.i64(ptr align 8 %row, ptr align 8 %state, i64 {size}, i1 0)
ret void
}}
"""


Patches = dict[int, tuple[int, int]]
"""For some words of a row, a mask of bits and what to put there."""


class Cells(Assembly):
    """Cells are read from `self.row`. That starts as `%state`, which the function never changes."""

    def __init__(self, layout: Layout, tables: list[Array]) -> None:
        super().__init__(tables)
        self.layout, self.row = layout, "%state"
        self._state: dict[Operand, str] = {}

    def bits_of(self, word: int, mask: int) -> str:
        return self.let(f"and i64 {self._word_of(self.row, word)}, {signed(mask)}")

    def read(self, node: Cell, index: str) -> str:
        (word, shift), domain = self._place(node, index), self.layout.domains[node.variable]
        shifted = self.shifted("lshr", self._word_of(self.row, word), shift)
        raw = self.let(f"and i64 {shifted}, {signed((1 << bits(domain)) - 1)}")
        return self.plus(raw, domain.low)

    def write(self, node: Cell, index: str, value: str, row: str, *, fits: bool) -> None:
        """A value without room is an error. That happens only where the room was guessed."""
        (word, shift), domain = self._place(node, index), self.layout.domains[node.variable]
        raw = self.plus(value, -domain.low)
        if not fits:
            self.leave_if(self.let(f"icmp ugt i64 {raw}, {signed(domain.size - 1)}"), "error")
        ones = self.shifted("shl", str(signed((1 << bits(domain)) - 1)), shift)
        hole = str(~int(ones)) if isinstance(shift, int) else self.let(f"xor i64 {ones}, -1")
        pointer = self.word(row, word)
        changed = self.let(f"and i64 {self.load(pointer)}, {hole}")
        if raw != "0":
            changed = self.let(f"or i64 {changed}, {self.shifted('shl', raw, shift)}")
        self.store(changed, pointer)

    def patch(self, row: str, patches: Patches, source: str = "") -> None:
        """Given a `source`, the row is first made a copy of that."""
        words: Iterable[int] = patches
        if source and self.layout.words <= _FEW_WORDS:
            words = range(self.layout.words)
        elif source:
            self.lines.append(f"call void @copy(ptr {row}, ptr {source})")
        for word in words:
            pointer = self.word(row, word)
            old = self._word_of(source, word) if source else self.load(pointer)
            self.store(self.patched(old, *patches.get(word, (0, 0))), pointer)

    def _word_of(self, row: str, word: Operand) -> str:
        if row != "%state" or self.layout.words > _FEW_WORDS or isinstance(word, str):
            return self.load(self.word(row, word))
        if word not in self._state:
            pointer = self.at_entry(f"getelementptr i64, ptr %state, i64 {word}")
            self._state[word] = self.at_entry(f"load i64, ptr {pointer}")
        return self._state[word]

    def _place(self, node: Cell, index: str) -> tuple[Operand, Operand]:
        """The word that holds a cell, and the cell's shift within it."""
        if node.args[0].low == node.args[0].high:  # an index may be there only for its check
            return self.layout.first_field(node)[:2]
        first = self.layout.program.first_cell[node.variable]
        places = self.layout.places[first : first + node.variable.cells]
        (word, shift), size = divmod(int(places[0]), 64), bits(self.layout.domains[node.variable])
        if places[-1] >> 6 == word and np.all(np.diff(places) == size):
            offset = index if size == 1 else self.let(f"mul i64 {index}, {size}")
            return word, self.plus(offset, shift)
        place = self.entry(places, index)
        return self.let(f"lshr i64 {place}, 6"), self.let(f"and i64 {place}, 63")
