"""Chooses a tighter packing for a search that turns out to be large.

A wide state compresses well if each half of it takes few values. So the halves are chosen by
counting their values in the first states of the search. These affect only speed and memory.
"""

import random

import numpy as np

from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.layout import Layout, Packing, Tree, balanced, widths
from kripke2ffa.engine.machine import Query
from kripke2ffa.engine.ranges import Domains, narrowed
from kripke2ffa.engine.store import key_width
from kripke2ffa.jit import kernel, unsigned, wide

_SAMPLED_LEVELS = 2
_MOST_STATES = 1 << 16
_MOST_ENTRIES = 1 << 22
_MOST_CELLS = 2048
_SHARES = (0.5, 0.43, 0.57, 0.35, 0.65, 0.27, 0.73, 0.2, 0.8)
_PASSES = 3


def sample_size(layout: Layout) -> int:
    """A sample is all states up to some number. A thinner one would hide what they share."""
    cells = len(layout.places)
    return min(_MOST_STATES, _MOST_ENTRIES // cells) if cells <= _MOST_CELLS else 0


def tuned_packing(
    query: Query, layout: Layout, sample: Array, domains: Domains | None = None
) -> Packing:
    """`sample` has states that are packed by `layout`."""
    domains, spare_bits = domains or narrowed(layout.program), layout.packing.spare_bits
    if query.symmetry:
        domains = query.symmetry.widened(domains)
    sizes = np.array(widths(layout.program, domains, spare_bits))
    cells = np.arange(len(sizes))
    if layout.words == 1 and key_width(int(sizes.sum())) == key_width(layout.bits):
        return layout.packing  # so that nothing need be compiled again
    if sizes.sum() <= 64 or not len(sample):
        return Packing(domains, spare_bits, balanced(cells.tolist(), sizes.tolist()))
    hashes = cell_hashes(layout, sample)
    return Packing(domains, spare_bits, _tree(cells, sizes, hashes, _SAMPLED_LEVELS))


def cell_hashes(layout: Layout, sample: Array) -> Array:
    """A row for each cell. The sum of some rows is a hash of those cells."""
    draw = random.Random(0).getrandbits  # numpy's generators are slow to import
    factors = [draw(63) | 1 for _ in layout.places]
    hashes = np.empty((len(factors), len(sample)), np.uint32)
    for cell, values in enumerate(layout.columns(np.asfortranarray(sample))):
        hashes[cell] = values * factors[cell] >> 31
    return hashes


def _tree(cells: Array, sizes: Array, hashes: Array, levels: int) -> Tree:
    if not levels or sizes[cells].sum() <= 64:
        return balanced(cells.tolist(), sizes.tolist())
    split = _Split(sizes[cells], [hashes[cell] for cell in cells])
    left = split.improved(split.cut())
    first, second = (_tree(cells[half], sizes, hashes, levels - 1) for half in (left, ~left))
    return first, second


class _Split:
    """Splits cells in two. A split is the mask of the left half."""

    def __init__(self, sizes: Array, hashes: list[Array]) -> None:
        self._sizes, self._hashes, self._bits = sizes, hashes, int(sizes.sum())
        self._whole = self._sum(np.ones(len(sizes), np.bool_))
        self._seen = np.empty(1 << 18, np.bool_)

    def cut(self) -> Array:
        """The best of some places to cut the row of cells."""
        places = np.searchsorted(np.cumsum(self._sizes), np.multiply(_SHARES, self._bits))
        cuts = [np.arange(len(self._sizes)) <= min(at, len(self._sizes) - 2) for at in places]
        return min(cuts, key=lambda left: self._cost(left, self._sum(left)))

    def improved(self, left: Array) -> Array:
        """Moves single cells to the other half while that helps."""
        best = self._cost(left, own := self._sum(left))
        varying = [cell for cell, row in enumerate(self._hashes) if row.min() < row.max()]
        idle = 0
        for cell in varying * _PASSES:
            if (idle := idle + 1) > len(varying):
                break
            budget.current().checkpoint()
            moved = own - self._hashes[cell] if left[cell] else own + self._hashes[cell]
            left[cell] ^= True
            even = min(_SHARES) <= self._sizes @ left / self._bits <= max(_SHARES)
            if even and (cost := self._cost(left, moved)) < best:
                best, own, idle = cost, moved, 0
            else:
                left[cell] ^= True
        return left

    def _sum(self, half: Array) -> Array:
        total = np.zeros_like(self._hashes[0])
        for cell in np.flatnonzero(half):
            total += self._hashes[cell]
        return total

    def _cost(self, left: Array, own: Array) -> int:
        """The values of both halves. One that just overflows a word costs time, so counts more."""
        bits = int(self._sizes @ left)
        extra_word = self._bits <= 128 and max(bits, self._bits - bits) > 64
        self._seen[:] = False
        _mark_values(own, self._whole, self._seen)
        return int(np.count_nonzero(self._seen)) * (3 if extra_word else 1)


@kernel
def _mark_values(left: Array, whole: Array, seen: Array) -> None:
    """Few enough of them share a mark for the marks to stand for their number."""
    for i in range(unsigned(len(left))):
        for half in (wide(left[i]), wide(whole[i]) - wide(left[i]) + 1):
            seen[unsigned((half * 0x9E3779B1 & 0xFFFFFFFF) * len(seen) >> 32)] = True
