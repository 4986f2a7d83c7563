"""The steps of a search that keeps them, and numbers for its states that no timing can change.

Threads put steps into one buffer as they come, under the numbers that the store gave the states.
After each level they are *settled*: taken state by state, and each target numbered when it is
first met. That is the order of a plain breadth-first search with one queue.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.graph import TAU, Graph
from kripke2ffa.automata.rows import sort
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array, aligned
from kripke2ffa.jit import atomic_add, atomic_load, inline, kernel, stopped, unsigned, wide
from kripke2ffa.jit.workshop import rehearsal

_LEAST_ROOM = 1 << 14
_EDGES_PER_THREAD = 1 << 16


SETTLED, NUMBERED = range(2)
"""Entries of `Edges.tally`: the states that have their edges, and those that have a number."""

USED, BASE = range(2)
"""Entries of `Pending.tally`: the steps in the buffer, and the first state that is not settled."""

_COUNT, _END = range(2)


class Pending(NamedTuple):
    """The store's state `tally[BASE] + i` has the `spans[i, _COUNT]` steps before `spans[i, _END]`.

    With no `spans`, the search keeps no steps.
    """

    spans: Array
    targets: Array
    tags: Array
    tally: Array

    @classmethod
    def empty(cls) -> "Pending":
        columns = np.zeros(0, np.int32), np.zeros(0, np.int64)
        return cls(np.zeros((0, 2), np.int64), *columns, aligned(2, np.int64))

    def reserve(self, states: int, more: int) -> None:
        """Makes room for the steps of the states below this number, and for so many more steps."""
        _grow([self.spans], states - int(self.tally[BASE]))
        _grow([self.targets, self.tags], int(self.tally[USED]) + more)


class Edges(NamedTuple):
    """The edges of state q are those from `offsets[q]` up to `offsets[q + 1]`.

    The store knows that state as `stored[q]`, and `numbers[stored[q]]` is q + 1.
    """

    offsets: Array
    targets: Array
    events: Array
    rules: Array
    stored: Array
    numbers: Array
    tally: Array

    @classmethod
    def empty(cls) -> "Edges":
        columns = (np.zeros(0, np.int32) for _ in range(5))
        return cls._make([np.zeros(1, np.int64), *columns, np.zeros(2, np.int64)])

    def start(self, initial: int) -> None:
        _grow([self.stored, self.numbers], initial)
        self.stored[:initial], self.numbers[:initial] = np.arange(initial), np.arange(initial) + 1
        self.tally[NUMBERED] = initial

    def settle(self, pending: Pending, expanded: int, states: int) -> None:
        """Empties the buffer. It has all steps of the first `expanded` of so many `states`."""
        _grow([self.offsets, self.stored, self.numbers], states + 1)
        _grow([self.targets, self.events, self.rules], self._used + int(pending.tally[USED]))
        budget.current().run(_settle, pending, self, expanded)
        pending.tally[:] = 0, expanded

    def close(self) -> None:
        """Gives back all spare room. A state that was not settled has no edges."""
        settled, states = self.tally.tolist()
        _resize([self.targets, self.events, self.rules], self._used)
        _resize([self.offsets], states + 1)
        _resize([self.stored], states)
        _resize([self.numbers], 0)
        self.offsets[settled:] = len(self.targets)

    @property
    def _used(self) -> int:
        return int(self.offsets[self.tally[SETTLED]])


def _grow(arrays: list[Array], size: int) -> None:
    _resize([array for array in arrays if len(array) < size], size + size // 4 + _LEAST_ROOM)


def _resize(arrays: list[Array], size: int) -> None:
    """In place, which moves pages and copies nothing. So no view of the arrays may be kept."""
    for array in arrays:
        budget.current().reserve((size - len(array)) * array.strides[0])
        array.resize((size, *array.shape[1:]), refcheck=False)


@inline
def can_record(pending: Pending, states: int, more: int) -> bool:
    """Whether `reserve` would have nothing to do. Or no steps are kept."""
    if len(pending.spans) == 0:
        return True
    has_spans = states - pending.tally[BASE] <= len(pending.spans)
    return bool(has_spans and atomic_load(pending.tally, USED) + more <= len(pending.tags))


@inline
def claim(pending: Pending, first: int, states: int, rows: Array, parents: Array) -> int:
    """Records the rows of so many states from `first` on. Says where their targets are to go."""
    start = wide(atomic_add(pending.tally, USED, len(rows)))
    spans = pending.spans[first - pending.tally[BASE] :][:states]
    spans[:] = 0
    for row in range(len(rows)):
        parent = unsigned(parents[row])
        spans[parent, _COUNT] += 1
        spans[parent, _END] = start + row + 1
        pending.tags[unsigned(start + row)] = rows[row, -1]
    return start


@kernel
def _settle(stop: Array, pending: Pending, edges: Edges, expanded: int) -> None:
    settled, numbered = edges.tally[SETTLED], edges.tally[NUMBERED]
    edge = unsigned(edges.offsets[settled])
    while settled < expanded and not stopped(stop):
        span = pending.spans[unsigned(edges.stored[unsigned(settled)] - pending.tally[BASE])]
        for step in range(unsigned(span[_END] - span[_COUNT]), unsigned(span[_END])):
            target, tag = unsigned(pending.targets[step]), pending.tags[step]
            known = edges.numbers[target]
            edges.stored[unsigned(numbered)] = target  # which counts only if it is new
            numbered += known == 0
            edges.numbers[target] = number = known if known else numbered
            edges.targets[edge], edges.events[edge] = number - 1, tag & 0xFFFFFFFF
            edges.rules[edge] = tag >> 32
            edge += unsigned(1)
        settled += 1
        edges.offsets[unsigned(settled)] = edge
    edges.tally[SETTLED], edges.tally[NUMBERED] = settled, numbered


def labelled(offsets: Array, events: Array, targets: Array, labels: Array) -> Graph:
    """The graph in which event e has the label `labels[e]`. All threads sort its edges."""
    active = budget.current()
    active.reserve(8 * len(targets))
    graph = Graph(offsets, np.empty_like(events), np.empty_like(targets))
    threads = max(1, min(active.threads, len(targets) // _EDGES_PER_THREAD))
    cuts = [graph.states * thread // threads for thread in range(threads + 1)]
    degree = int(np.diff(offsets).max(initial=0))
    job = partial(_sort_edges, active.stop, Graph(offsets, events, targets), labels, graph)
    active.run_all([partial(job, np.empty(degree, np.int64), *part) for part in pairwise(cuts)])
    return graph


@kernel
def _sort_edges(
    stop: Array, given: Graph, labels: Array, graph: Graph, keys: Array, first: int, last: int
) -> None:
    for state in range(first, last):
        if stopped(stop):
            return
        start, count = given.offsets[state], given.offsets[state + 1] - given.offsets[state]
        for i in range(count):
            keys[i] = wide(labels[given.labels[start + i]]) << 32 | given.targets[start + i]
        sort(keys, count)
        for i in range(count):
            graph.labels[start + i], graph.targets[start + i] = keys[i] >> 32, keys[i] & 0xFFFFFFFF


@rehearsal
def _rehearse() -> None:
    Edges.empty().settle(Pending.empty(), 0, 0)
    labelled(*Graph.of(1, [], [], []), np.array([TAU], np.int32))
