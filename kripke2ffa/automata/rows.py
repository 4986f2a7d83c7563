"""What the kernels on automata share: sorted rows, hashing and sets of bits."""

import numpy as np

from kripke2ffa.automata.graph import Graph
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.jit import helper, inline, kernel, mix, stopped, unsigned, wide


@inline
def edges_labelled(graph: Graph, state: int, label: int) -> tuple[int, int]:
    """The range of a state's edges with this label."""
    first, end = graph.offsets[state], graph.offsets[state + 1]
    last = end
    while first < last:
        middle = (first + last) >> 1
        if graph.labels[middle] < label:
            first = middle + 1
        else:
            last = middle
    return first, run_end(graph.labels, first, end, label)


@inline
def run_end(labels: Array, edge: int, end: int, label: int) -> int:
    """The first edge from `edge` on that has another label."""
    while edge < end and labels[edge] == label:
        edge += 1
    return edge


@helper
def sort(values: Array, count: int) -> None:
    """Shell's sort of `values[:count]`, since numba's own takes seconds to compile."""
    gap = 1
    while gap < count // 9:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, count):
            value = values[i]
            while i >= gap and values[i - gap] > value:
                values[i] = values[i - gap]
                i -= gap
            values[i] = value
        gap //= 3


def hash_index(keys: Array, count: int) -> Array:
    """Slots for linear probing, at most half full. Each holds -1 or a number below `count`."""
    budget.current().reserve(16 * len(keys))
    slots = np.full(1 << (2 * len(keys)).bit_length(), -1, np.int32)
    if count:
        budget.current().run(_fill_index, slots, keys[:count])
    return slots


@kernel
def _fill_index(stop: Array, slots: Array, keys: Array) -> None:
    for number in range(len(keys)):
        at = mix(keys[number]) & len(slots) - 1
        while slots[at] >= 0:
            at = at + 1 & len(slots) - 1
        slots[at] = number
        if stopped(stop):
            return


@inline
def slot_of(slots: Array, keys: Array, key: int, at: int) -> int:
    """The first slot from `at` on, modulo their number, that is free or has this key."""
    at &= len(slots) - 1
    while slots[at] >= 0 and keys[slots[at]] != key:
        at = at + 1 & len(slots) - 1
    return at


@inline
def has_bit(words: Array, bit: int) -> bool:
    return bool(words[unsigned(bit >> 6)] >> (bit & 63) & 1)


@inline
def set_bit(words: Array, bit: int) -> None:
    words[unsigned(bit >> 6)] |= wide(1) << (bit & 63)


@inline
def copy_row(source: Array, target: Array) -> None:
    """Copies as many words as the shorter has."""
    for word in range(unsigned(min(len(source), len(target)))):
        target[word] = source[word]
