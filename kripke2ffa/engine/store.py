"""The set of visited states, numbered in order of arrival.

A state of one word is its own key. A wider one is compressed without loss as a binary tree: each
word, and each pair of subtrees, is stored once in `parts` and named by its 32-bit number. The key
is the pair at the root. Most states share both halves with others, and so cost only that key.
"""

import itertools
import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array, aligned
from kripke2ffa.engine.layout import Layout, Tree
from kripke2ffa.engine.table import (
    BATCH,
    Table,
    empty_table,
    has_room,
    indexed,
    intern,
    key_of,
    lengthened,
    note_of,
    trimmed,
    widened,
    without_slots,
)
from kripke2ffa.jit import helper, inline, kernel, positions_of_ones, unsigned, wide

_RECENT = 1 << 16
_KNOWN = 1 << 14
_NARROW_PARTS = 1 << 24
CHUNK = 128
"""How many states are unpacked at a time."""


class Tables(NamedTuple):
    """Tree nodes below `words` are leaves. Node `words + i` has `children[i]`; the root is last."""

    roots: Table
    parts: Table
    children: Array
    words: int


class Chunk(NamedTuple):
    """Some unpacked `states` with their `notes`, and their keys and numbers at each tree node."""

    states: Array
    notes: Array
    keys: Array
    numbers: Array


class Scratch(NamedTuple):
    """One thread's working arrays. `chunk` has the states that it unpacked last.

    `recent`, unless empty, has some root keys that the thread has added, by their hash.
    `known` has some keys of parts in the same way, each with its number.
    """

    chunk: Chunk
    numbers: Array
    changed: Array
    table: Array
    known: Array
    recent: Array


class Store:
    """Any number of threads may read it at once."""

    def __init__(self, layout: Layout) -> None:
        children: list[tuple[int, int]] = []
        words, next_leaf = layout.words, itertools.count()

        def node(subtree: Tree) -> int:
            if isinstance(subtree, list):
                return next(next_leaf)
            children.append((node(subtree[0]), node(subtree[1])))
            return words + len(children) - 1

        node(layout.packing.tree)
        shape = np.array(children, np.int64).reshape(-1, 2)
        width = 6 if children else key_width(layout.bits)
        self.tables = Tables(empty_table(width), empty_table(8), shape, words)

    def __getstate__(self) -> dict[str, Tables]:
        roots, parts = trimmed(self.tables.roots), trimmed(self.tables.parts)
        return {"tables": self.tables._replace(roots=roots, parts=parts)}

    def __len__(self) -> int:
        return self.tables.roots.size

    def scratch(self, *, numbered: bool) -> Scratch:
        """Unless added states must be `numbered`, most repeats are dropped before the table."""
        nodes, recent = 2 * self.tables.words - 1, 0 if numbered else _RECENT
        known = _KNOWN if nodes > 1 else 0
        shapes = [(nodes, BATCH), (5, BATCH), (5, BATCH), (known, 2), (recent,)]
        scratch = Scratch(self._chunk(CHUNK, _own_lines), *map(_own_lines, shapes))
        scratch.recent[:1] = scratch.known[:1, 0] = 1  # as in `forget`
        return scratch

    def _chunk(self, size: int, make: Callable[[tuple[int, ...]], Array]) -> Chunk:
        words, nodes = self.tables.words, 2 * self.tables.words - 1
        return Chunk(*map(make, [(size, words), (size,), (nodes, size), (nodes, size)]))

    @cached_property
    def _scratch(self) -> Scratch:
        return self.scratch(numbered=False)

    def reserve(self, states: int, *, total: int = 0, waning: bool = False) -> None:
        """Makes room for this many more states, and for the root keys of `total` states in all."""
        self._reserve("roots", max(states, total - len(self)), waning)
        self._reserve("parts", states * 2 * len(self.tables.children), waning)
        if self.tables.parts.capacity > _NARROW_PARTS and self.tables.roots.width < 8:
            self._change("roots", widened, budget.current())

    def _reserve(self, which: str, more: int, waning: bool) -> None:
        """Each step lets go of the old arrays before the next makes new ones."""
        needed = getattr(self.tables, which).size + more
        if needed > getattr(self.tables, which).capacity:
            self._change(which, without_slots)
            self._change(which, lengthened, needed, budget.current(), waning)
            self._change(which, indexed, budget.current())

    def _change(self, which: str, step: Callable[..., Table], *arguments: object) -> None:
        changed: dict[str, Any] = {which: step(getattr(self.tables, which), *arguments)}
        self.tables = self.tables._replace(**changed)

    def add(self, states: Array) -> None:
        done = 0
        while done < len(states):
            self.reserve(BATCH)
            done += _add(self.tables, self._scratch, states[done:])

    def states(self, first: int, last: int) -> Array:
        return self.at(np.arange(first, last))

    def at(self, numbers: Array) -> Array:
        states = np.empty((len(numbers), self.tables.words), np.int64)
        chunk = self._chunk(min(CHUNK, len(states)), partial(np.empty, dtype=np.int64))
        _read(self.tables, chunk, np.ascontiguousarray(numbers, np.int64), states)
        return states

    def close(self) -> None:
        """Frees what only adding needs."""
        self._change("roots", without_slots)
        self._change("parts", without_slots)


def key_width(bits: int) -> int:
    """The bytes in which a state of one word is kept."""
    return max(4, (bits + 7) // 8)


def _own_lines(shape: tuple[int, ...]) -> Array:
    return aligned(math.prod(shape), np.int64).reshape(shape)


@inline
def forget(recent: Array) -> None:
    for slot in range(unsigned(len(recent))):
        recent[slot] = slot == 0  # the key 0 belongs in the first, and has not been added


@inline
def can_take(tables: Tables, states: int) -> bool:
    parts = states * 2 * len(tables.children)
    return has_room(tables.roots, states) and has_room(tables.parts, parts)


@helper
def unpack(tables: Tables, chunk: Chunk, count: int) -> None:
    """Fills the chunk with the first `count` of the states whose numbers are `numbers[-1]`."""
    keys, numbers, root = chunk.keys, chunk.numbers, 2 * tables.words - 2
    for i in range(count):
        chunk.notes[i] = note_of(tables.roots, numbers[root, i])
    for node in range(root, -1, -1):
        table = tables.roots if node == root else tables.parts
        for i in range(count):
            key = key_of(table, numbers[node, i])
            keys[node, i] = key
            if node < tables.words:
                chunk.states[i, node] = key
            else:
                numbers[tables.children[node - tables.words, 0], i] = _half(key, 0)
                numbers[tables.children[node - tables.words, 1], i] = _half(key, 1)


@helper
def insert(tables: Tables, scratch: Scratch, rows: Array, picks: Array, parents: Array) -> int:
    """Adds up to `BATCH` picked rows, and says how many were not among the recent ones.

    A word after the state in a row is the note to keep with it. `parents`, unless empty, gives each
    row's predecessor in the chunk last unpacked. Subtrees that the step did not change then need no
    look-up. Afterwards `picks` begins with the rows counted, and `scratch.numbers[-1]` with their
    numbers.
    """
    numbers, root = scratch.numbers, 2 * tables.words - 2
    which, keys, found = scratch.changed[0], scratch.changed[1], scratch.changed[2]
    sources = scratch.changed[4, : len(picks) if root and len(parents) else 0]
    for i in range(unsigned(len(sources))):
        sources[i] = parents[unsigned(picks[i])]
    for node in range(root):
        _keys_at(node, tables, rows, picks, numbers, keys)
        if len(parents):
            _number_parts(node, tables, scratch, sources)
        else:
            intern(tables.parts, keys, keys, numbers[node], len(picks), scratch.table)
    _keys_at(root, tables, rows, picks, numbers, keys)
    count = _drop_recent(scratch.recent, keys, which[: len(picks)])
    for i in range(unsigned(count)):
        picks[i] = picks[unsigned(which[i]) if len(scratch.recent) else i]
        row = unsigned(picks[i])
        found[i] = rows[row, unsigned(tables.words)] if rows.shape[1] > tables.words else 0
    intern(tables.roots, keys, found, numbers[root], count, scratch.table)
    return count


@inline
def _number_parts(node: int, tables: Tables, scratch: Scratch, parents: Array) -> None:
    """Numbers the keys at a node. Most are the parent's, or known, and never reach the table."""
    which, keys, found = scratch.changed[0], scratch.changed[1], scratch.changed[2]
    old_keys, old_numbers = scratch.chunk.keys[node], scratch.chunk.numbers[node]
    own, known, changed = scratch.numbers[node], scratch.known, unsigned(0)
    for i in range(unsigned(len(parents))):
        key, parent = keys[i], unsigned(parents[i])
        own[i], which[changed], keys[changed] = old_numbers[parent], i, key
        changed += unsigned(key != old_keys[parent])
    unknown = unsigned(0)
    for turn in range(changed):
        i, key = unsigned(which[turn]), keys[turn]
        at = _slot(key, _KNOWN)
        own[i], which[unknown], keys[unknown] = known[at, 1], i, key
        unknown += unsigned(known[at, 0] != key)
    intern(tables.parts, keys, keys, found, wide(unknown), scratch.table)
    for turn in range(unknown):
        at = _slot(keys[turn], _KNOWN)
        known[at, 0] = keys[turn]
        known[at, 1] = own[unsigned(which[turn])] = found[turn]


@inline
def _slot(key: int, slots: int) -> int:
    return unsigned(key * 0x2545F4914F6CDD1D >> 48 & slots - 1)


@inline
def _keys_at(
    node: int, tables: Tables, rows: Array, picks: Array, numbers: Array, keys: Array
) -> None:
    if node < tables.words:
        for i in range(unsigned(len(picks))):
            keys[i] = rows[unsigned(picks[i]), unsigned(node)]
    else:
        left = numbers[tables.children[node - tables.words, 0]]
        right = numbers[tables.children[node - tables.words, 1]]
        for i in range(unsigned(len(picks))):
            keys[i] = _pair(left[i], right[i])


@inline
def _pair(left: int, right: int) -> int:
    """It fits in 6 bytes while both numbers are below `_NARROW_PARTS`."""
    return left & 0xFFFFFF | (right & 0xFFFFFF) << 24 | left >> 24 << 48 | right >> 24 << 56


@inline
def _half(pair: int, side: int) -> int:
    return pair >> 24 * side & 0xFFFFFF | (pair >> 48 + 8 * side & 0xFF) << 24


@inline
def _drop_recent(recent: Array, keys: Array, fresh: Array) -> int:
    """Most repeats come soon, and finding them here spares two reads from main memory."""
    if len(recent) == 0:
        return len(fresh)
    for i in range(unsigned(len(fresh))):
        at = _slot(keys[i], _RECENT)
        fresh[i], recent[at] = recent[at] != keys[i], keys[i]
    count = positions_of_ones(fresh)
    for i in range(unsigned(count)):
        keys[i] = keys[unsigned(fresh[i])]
    return count


@kernel
def _add(tables: Tables, scratch: Scratch, states: Array) -> int:
    """Adds states until the tables are full, and says how many."""
    done = 0
    while done < len(states) and can_take(tables, BATCH):
        picks = scratch.changed[3, : min(BATCH, len(states) - done)]
        for i in range(len(picks)):
            picks[i] = done + i
        insert(tables, scratch, states, picks, picks[:0])
        done += len(picks)
    return done


@kernel
def _read(tables: Tables, chunk: Chunk, numbers: Array, states: Array) -> None:
    for start in range(0, len(states), CHUNK):
        count = min(CHUNK, len(states) - start)
        for i in range(count):
            chunk.numbers[-1, i] = numbers[start + i]
        unpack(tables, chunk, count)
        for i in range(count):
            for word in range(tables.words):
                states[start + i, word] = chunk.states[i, word]
