"""The steps of a search that keeps them, and numbers for its states that no timing can change.

Threads put steps into one buffer as they come, under the numbers that the store gave the states.
After each level they are *settled*: taken state by state, and each target numbered when it is
first met. That is the order of a plain breadth-first search with one queue.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.graph import TAU, Graph
from kripke2ffa.automata.rows import sort
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array, aligned, touch
from kripke2ffa.jit import atomic_add, atomic_load, inline, kernel, stopped, unsigned, wide
from kripke2ffa.jit.workshop import rehearsal

_LEAST_ROOM = 1 << 14
_EDGES_PER_THREAD = 1 << 16


SETTLED, NUMBERED, USED = range(3)
"""Entries of `Pending.tally`: the states with settled edges, those with a number, and the steps."""

_COUNT, _END = range(2)


class Pending(NamedTuple):
    """The steps that are not settled. With no `spans`, the search keeps no steps.

    The search takes states in turn. Turn q is the state that has the number q, which the store
    knows as `stored[q]`, or else the store's own state q. It has the `spans[i, _COUNT]` steps
    before `spans[i, _END]`, where i counts from the first turn that is not settled.
    """

    spans: Array
    targets: Array
    tags: Array
    stored: Array
    tally: Array


class Edges(NamedTuple):
    """The edges of state q are those from `offsets[q]` up to `offsets[q + 1]`."""

    offsets: Array
    targets: Array
    events: Array
    rules: Array


def _columns(count: int) -> Iterator[Array]:
    return (np.zeros(0, np.int32) for _ in range(count))


def _no_steps() -> Pending:
    targets, stored = _columns(2)
    spans, tags = np.zeros((0, 2), np.int64), np.zeros(0, np.int64)
    return Pending(spans, targets, tags, stored, aligned(USED + 1, np.int64))


NOT_KEPT = _no_steps()


class Recorder:
    """`_numbers` is the inverse of `pending.stored`, plus 1. It is 0 where there is none yet."""

    def __init__(self, initial: int) -> None:
        self.pending = _no_steps()._replace(stored=np.arange(initial, dtype=np.int32))
        self.pending.tally[NUMBERED] = initial
        self._numbers = self.pending.stored + 1
        self._edges = Edges(np.zeros(1, np.int64), *_columns(3))

    def reserve(self, turns: int, more: int) -> None:
        """Makes room for the steps of the turns below this one, and for so many more steps."""
        spans, targets, tags, stored, tally = self.pending
        spans, steps = _roomy(spans, turns - tally[SETTLED]), tally[USED] + more
        self.pending = Pending(spans, _roomy(targets, steps), _roomy(tags, steps), stored, tally)

    def settle(self, turns: int, states: int) -> None:
        """Empties the buffer. It has all steps of the first `turns`, in a store of `states`."""
        offsets, *columns = self._edges
        steps = offsets[self.pending.tally[SETTLED]] + self.pending.tally[USED]
        self._edges = Edges(_roomy(offsets, states + 1), *(_roomy(c, steps) for c in columns))
        self.pending = self.pending._replace(stored=_roomy(self.pending.stored, states + 1))
        self._numbers = _roomy(self._numbers, states)
        touch(*(column[steps - self.pending.tally[USED] : steps] for column in self._edges[1:]))
        budget.current().run(_settle, self.pending, self._numbers, self._edges, turns)

    def closed(self) -> tuple[Edges, Array]:
        """The edges, and the store's number for each state. An unsettled one has no edges."""
        settled, states, _ = self.pending.tally.tolist()
        offsets, *columns = self._edges
        offsets[settled : states + 1] = steps = offsets[settled]
        edges = Edges(offsets[: states + 1], *(column[:steps] for column in columns))
        return edges, self.pending.stored[:states]


def _roomy(array: Array, size: int) -> Array:
    """With room for so many rows. Untouched pages cost nothing, and it is seldom copied."""
    if size <= len(array):
        return array
    active, row = budget.current(), array.itemsize * math.prod(array.shape[1:])
    active.reserve(size * row)
    spare = min(7 * size + _LEAST_ROOM, max(size // 4, active.free_memory() // (8 * row)))
    longer = np.zeros((size + spare, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


@inline
def state_in_turn(pending: Pending, turn: int) -> int:
    """The store's number for it."""
    return wide(pending.stored[unsigned(turn)]) if turn < pending.tally[NUMBERED] else turn


@inline
def can_record(pending: Pending, turns: int, more: int) -> bool:
    """Whether `reserve` would have nothing to do. Or no steps are kept."""
    if len(pending.spans) == 0:
        return True
    has_spans = turns - pending.tally[SETTLED] <= len(pending.spans)
    return bool(has_spans and atomic_load(pending.tally, USED) + more <= len(pending.tags))


@inline
def claim(pending: Pending, first: int, turns: int, rows: Array, parents: Array) -> int:
    """Records the rows of so many turns from `first` on. Says where their targets are to go."""
    start = wide(atomic_add(pending.tally, USED, len(rows)))
    spans = pending.spans[first - pending.tally[SETTLED] :][:turns]
    spans[:] = 0
    for row in range(len(rows)):
        parent = unsigned(parents[row])
        spans[parent, _COUNT] += 1
        spans[parent, _END] = start + row + 1
        pending.tags[unsigned(start + row)] = rows[row, -1]
    return start


@kernel
def _settle(stop: Array, pending: Pending, numbers: Array, edges: Edges, turns: int) -> None:
    first, numbered = pending.tally[SETTLED], pending.tally[NUMBERED]
    edge = unsigned(edges.offsets[first])
    for state in range(first, turns):
        if stopped(stop):
            return
        turn = state if state < pending.tally[NUMBERED] else pending.stored[unsigned(state)]
        span = pending.spans[unsigned(turn - first)]
        for step in range(unsigned(span[_END] - span[_COUNT]), unsigned(span[_END])):
            target, tag = unsigned(pending.targets[step]), pending.tags[step]
            known = numbers[target]
            pending.stored[unsigned(numbered)] = target  # which counts only if it is new
            numbered += known == 0
            numbers[target] = number = known if known else numbered
            edges.targets[edge], edges.events[edge] = number - 1, tag & 0xFFFFFFFF
            edges.rules[edge] = tag >> 32
            edge += unsigned(1)
        edges.offsets[unsigned(state + 1)] = edge
    pending.tally[SETTLED], pending.tally[NUMBERED], pending.tally[USED] = turns, numbered, 0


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
    Recorder(0).settle(0, 0)
    labelled(*Graph.of(1, [], [], []), np.array([TAU], np.int32))
