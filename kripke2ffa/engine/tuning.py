"""Chooses a tighter packing for a search that turns out to be large.

A wide state compresses well if each half of it takes few values. So the halves are chosen by
counting their values in a sample of states. The sample affects only speed and memory.
"""

import numpy as np

from kripke2ffa import budget
from kripke2ffa.automata.automaton import Array
from kripke2ffa.engine.layout import Layout, Packing, Tree, balanced, widths
from kripke2ffa.engine.ranges import narrowed

SAMPLE = 4096
_SAMPLED_LEVELS = 2
_MOST_CELLS = 2048
_SHARES = (0.5, 0.43, 0.57, 0.35, 0.65, 0.27, 0.73, 0.2, 0.8)


def tuned_packing(layout: Layout, sample: Array) -> Packing:
    """`sample` has states that are packed by `layout`."""
    domains, spare_bits = narrowed(layout.program), layout.packing.spare_bits
    sizes = np.array(widths(layout.program, domains, spare_bits))
    cells = np.arange(len(sizes))
    if sizes.sum() <= 64 or len(cells) > _MOST_CELLS or not len(sample):
        return Packing(domains, spare_bits, balanced(cells.tolist(), sizes.tolist()))
    hashes = _hashes(layout, sample)
    return Packing(domains, spare_bits, _tree(cells, sizes, hashes, _SAMPLED_LEVELS))


def spreading_cells(layout: Layout, sample: Array, classes: int) -> list[int]:
    """A few cells whose values part the sample evenly into this many classes, or else all cells."""
    chosen: list[int] = []
    keys, crowding = np.zeros(len(sample), np.int64), float(len(sample) ** 2)
    for cell, hashes in enumerate(
        _hashes(layout, sample) if len(layout.places) <= _MOST_CELLS else ()
    ):
        sizes = np.unique(keys + hashes, return_counts=True)[1]
        if sizes @ sizes < 0.9 * crowding:
            chosen, keys, crowding = [*chosen, cell], keys + hashes, float(sizes @ sizes)
            if crowding * classes < len(sample) ** 2:
                return chosen
    return list(range(len(layout.places)))


def _hashes(layout: Layout, sample: Array) -> Array:
    """A row for each cell. The sum of some rows is a hash of those cells."""
    factors = np.random.default_rng(0).integers(2**62, size=(len(layout.places), 1)) | 1
    return np.asarray(np.array(list(layout.columns(sample))) * factors)


def _tree(cells: Array, sizes: Array, hashes: Array, levels: int) -> Tree:
    if not levels or sizes[cells].sum() <= 64:
        return balanced(cells.tolist(), sizes.tolist())
    left = _cut(sizes[cells], hashes[cells])
    if levels == _SAMPLED_LEVELS:
        _improve(left, sizes[cells], hashes[cells])
    return _tree(cells[left], sizes, hashes, levels - 1), _tree(
        cells[~left], sizes, hashes, levels - 1
    )


def _cost(left: Array, whole: Array, bits: int, total: int) -> float:
    """The values of both halves. One that just overflows a word costs time, so counts more."""
    halves = np.sort([left, whole - left], axis=1)
    extra_word = total <= 128 and max(bits, total - bits) > 64
    return (2 + int(np.count_nonzero(np.diff(halves)))) * (3 if extra_word else 1)


def _cut(sizes: Array, hashes: Array) -> Array:
    """The best place to cut the row of cells, as the mask of those before it."""
    bits, sums = np.cumsum(sizes), np.cumsum(hashes, axis=0)
    places = np.minimum(np.searchsorted(bits, np.multiply(_SHARES, bits[-1])), len(sizes) - 2)
    best = min(places, key=lambda at: _cost(sums[at], sums[-1], bits[at], bits[-1]))
    return np.asarray(np.arange(len(sizes)) <= best)


def _improve(left: Array, sizes: Array, hashes: Array) -> None:
    """Moves single cells to the other half while that helps."""
    whole, total = hashes.sum(axis=0), int(sizes.sum())
    own, bits = hashes[left].sum(axis=0), int(sizes[left].sum())
    best = _cost(own, whole, bits, total)
    for cell in np.tile(np.flatnonzero((hashes != hashes[:, :1]).any(axis=1)), 2):
        budget.current().checkpoint()
        sign = -1 if left[cell] else 1
        moved, moved_bits = own + sign * hashes[cell], bits + sign * int(sizes[cell])
        even = min(_SHARES) <= moved_bits / total <= max(_SHARES)
        if even and (cost := _cost(moved, whole, moved_bits, total)) < best:
            best, own, bits, left[cell] = cost, moved, moved_bits, not left[cell]
