"""The steps of a search that keeps them. They are written once, where they will stay."""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.graph import TAU, Graph
from kripke2ffa.automata.rows import sort
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array, aligned
from kripke2ffa.jit import inline, kernel, stopped, wide
from kripke2ffa.jit.workshop import rehearsal

_LEAST_ROOM = 1 << 14
_EDGES_PER_THREAD = 1 << 16


class Edges(NamedTuple):
    """After `close`, the edges of state q are those from `offsets[q]` up to `offsets[q + 1]`.

    Until then there are `used[0]`, and a state without any has not set its end. The arrays are
    resized in place, which moves pages and copies nothing, so no view of them may be kept.
    """

    offsets: Array
    targets: Array
    events: Array
    rules: Array
    used: Array

    @classmethod
    def empty(cls) -> "Edges":
        columns = np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0, np.int32)
        return cls(np.zeros(0, np.int64), *columns, aligned(1, np.int64))

    def reserve(self, states: int, more: int) -> None:
        """Makes room for the edges of so many states, and for so many more edges."""
        if states >= len(self.offsets):
            _resize([self.offsets], states + 1)
        if (needed := int(self.used[0]) + more) > len(self.targets):
            _resize([self.targets, self.events, self.rules], needed + needed // 4 + _LEAST_ROOM)

    def close(self, states: int) -> None:
        _resize([self.offsets], states + 1)
        _resize([self.targets, self.events, self.rules], int(self.used[0]))
        np.maximum.accumulate(self.offsets, out=self.offsets)


def _resize(arrays: list[Array], size: int) -> None:
    for array in arrays:
        budget.current().reserve((size - len(array)) * array.itemsize)
        array.resize(size, refcheck=False)


@inline
def can_record(edges: Edges, source: int, more: int) -> bool:
    """Whether there is room for more edges, from states up to this one. Or none are kept."""
    if len(edges.offsets) == 0:
        return True
    return bool(source + 1 < len(edges.offsets) and edges.used[0] + more <= len(edges.targets))


@inline
def record(edges: Edges, source: int, target: int, tag: int) -> None:
    """The sources must come in order."""
    at = edges.used[0]
    edges.targets[at], edges.events[at], edges.rules[at] = target, tag & 0xFFFFFFFF, tag >> 32
    edges.offsets[source + 1] = edges.used[0] = at + 1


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
    labelled(*Graph.of(1, [], [], []), np.array([TAU], np.int32))
