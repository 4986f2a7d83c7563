"""Labelled edges as sorted arrays."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array, offsets_of

_BLOCK = 1 << 16
TAU = -1
"""The label number of a silent step. It sorts before the visible ones."""


class Graph(NamedTuple):
    """The edges of state q are those from `offsets[q]` up to `offsets[q + 1]`.

    They are sorted by label, then by target. Offsets are int64 and the rest int32.
    """

    offsets: Array
    labels: Array
    targets: Array

    @classmethod
    def of(
        cls,
        states: int,
        sources: ArrayLike,
        labels: ArrayLike,
        targets: ArrayLike,
        *,
        unique: bool = True,
    ) -> Self:
        """Sorts edges, given as three columns. The caller has checked their ranges."""
        source = np.asarray(sources, np.int32)
        label, target = np.asarray(labels, np.int32), np.asarray(targets, np.int32)
        if len(source) <= _BLOCK or (source[1:] < source[:-1]).any():
            return cls._sorted(states, source, label, target, unique)
        # Edges often come grouped by source. Sorting block by block is then leaner and faster.
        active = budget.current()
        stop = active.stop  # the budget replaces it once it has been raised
        cuts = np.unique([0, *source[_BLOCK::_BLOCK], states]).astype(np.int32)
        starts = np.searchsorted(source, cuts)

        def block(number: int) -> "Graph":
            (first, last), span = cuts[number : number + 2], slice(*starts[number : number + 2])
            size, own = int(last - first), source[span] - first
            if _ascending(own, label[span], target[span]):
                return cls(offsets_of(np.bincount(own, minlength=size)), label[span], target[span])
            return cls._sorted(size, own, label[span], target[span], unique)

        def blocks(numbers: Array) -> list["Graph"]:
            return [block(number) for number in numbers if not stop[0]]

        shares = np.array_split(np.arange(len(cuts) - 1), min(active.threads, len(cuts) - 1))
        done = active.run_all([partial(blocks, share) for share in shares])
        return cls(*_joined([graph for share in done for graph in share]))

    @classmethod
    def _sorted(cls, states: int, source: Array, label: Array, target: Array, unique: bool) -> Self:
        target_bits = int(target.max(initial=0)).bit_length()
        label_bits = int(label.max(initial=0) + 1).bit_length()
        if states.bit_length() + label_bits + target_bits > 63:
            rows = np.stack([source, label, target], axis=1)[np.lexsort((target, label, source))]
            if unique:
                rows = rows[np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)][: len(rows)]]
            starts = np.searchsorted(rows[:, 0], np.arange(states + 1))
            return cls(starts, rows[:, 1].copy(), rows[:, 2].copy())
        keys = source.astype(np.int64)
        keys <<= label_bits
        keys += label
        keys += 1
        keys <<= target_bits
        keys |= target
        keys.sort()
        if unique:
            keys = keys[np.r_[True, keys[1:] != keys[:-1]][: len(keys)]]
        target = keys.astype(np.int32) & np.int32((1 << target_bits) - 1)
        keys >>= target_bits
        label = (keys.astype(np.int32) & np.int32((1 << label_bits) - 1)) - np.int32(1)
        keys >>= label_bits
        return cls(offsets_of(np.bincount(keys, minlength=states)), label, target)

    @classmethod
    def of_pairs(cls, states: int, sources: ArrayLike, labels: ArrayLike) -> Self:
        """A set of labels for each state. The targets mean nothing."""
        return cls.of(states, sources, labels, np.zeros(np.size(labels), np.int32))

    @property
    def states(self) -> int:
        return len(self.offsets) - 1

    def sources(self) -> Array:
        """The source of each edge."""
        return np.repeat(np.arange(self.states, dtype=np.int32), np.diff(self.offsets))

    def edges_of(self, states: Array) -> tuple[Array, Array]:
        """The edges of many states: for each, its index in `states`, and its own number."""
        degrees = self.offsets[states + 1] - self.offsets[states]
        owners = np.repeat(np.arange(len(states), dtype=np.int32), degrees)
        first = self.offsets[states] - offsets_of(degrees)[:-1]
        return owners, first[owners] + np.arange(len(owners))

    def select(self, keep: Array) -> "Graph":
        """The graph of the edges that the mask keeps."""
        return Graph(offsets_of(keep)[self.offsets], self.labels[keep], self.targets[keep])

    def continues_run(self) -> Array:
        """Whether each edge has the source and the label of the one before it."""
        same = np.zeros(len(self.labels) + 1, np.bool_)
        same[1:-1] = self.labels[1:] == self.labels[:-1]
        same[self.offsets] = False
        return same[:-1]

    def enabled(self) -> "Graph":
        """One edge for each label that a state enables."""
        return self.select(~self.continues_run())

    def has(self, states: Array, labels: Array) -> Array:
        """Whether each of these states has an edge with the label beside it."""
        own = np.append((self.sources().astype(np.int64) << 32) + self.labels, 2**63 - 1)
        asked = (states.astype(np.int64) << 32) + labels
        return np.asarray(own[np.searchsorted(own, asked)] == asked)

    def reversed(self) -> "Graph":
        return Graph.of(self.states, self.targets, self.labels, self.sources())


def _ascending(*columns: Array) -> bool:
    """Whether each row comes after the one before it."""
    later = np.zeros(len(columns[0][1:]), np.bool_)
    for column in reversed(columns):
        later = (column[1:] > column[:-1]) | later & (column[1:] == column[:-1])
    return bool(later.all())


def side_by_side(graphs: Sequence[Graph]) -> Graph:
    """The disjoint union."""
    firsts = offsets_of(np.array([graph.states for graph in graphs])).tolist()
    moved = [g._replace(targets=g.targets + at) for g, at in zip(graphs, firsts, strict=False)]
    return Graph(*_joined(moved))


def _joined(graphs: Sequence[Graph]) -> tuple[Array, Array, Array]:
    return (
        offsets_of(np.concatenate([np.diff(graph.offsets) for graph in graphs])),
        np.concatenate([graph.labels for graph in graphs]),
        np.concatenate([graph.targets for graph in graphs]),
    )
