"""The subset construction on several threads.

Each thread works out the edges of a stretch of the waiting classes, in a table of its own: its
*draft*. The drafts are then copied in order, each row at the effort that it cost. So classes get
the same numbers, and effort runs out at the same row, on any number of threads.
"""

from functools import partial
from itertools import pairwise

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.graph import Graph
from kripke2ffa.automata.rows import slot_of
from kripke2ffa.automata.sets import (
    COUNT,
    DONE,
    EDGES,
    EFFORT,
    REFUSED,
    STAMP,
    Sets,
    Work,
    add_class,
    add_row,
    class_of,
    include,
    new_sets,
    new_work,
    with_room,
)
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.jit import inline, kernel, mix, stopped, wide

LEAST_MEMBERS = 1 << 14
"""A stretch whose classes have fewer members in all is not worth waking a thread."""

_MOST_MEMBERS = 1 << 18
_MOST_THREADS = 8  # each needs a mark for each state, and the copying is done by one
_NOT_COPIED = -2


class Drafters:
    """`work` is the one that goes with the table that is being built."""

    def __init__(self, automaton: Automaton, work: Work) -> None:
        self._automaton, self._work, self._budget = automaton, work, budget.current()
        self._threads = min(self._budget.threads, _MOST_THREADS)
        self._works: list[Work] = []
        self._drafts: list[Sets] = []

    def have_work(self, sets: Sets) -> bool:
        return self._threads > 1 and len(_waiting(sets)) >= self._threads * LEAST_MEMBERS

    def advanced(self, sets: Sets) -> Sets:
        """Gives more classes their edges, unless the first draft turns out to lack room."""
        automaton, waiting = self._automaton, _waiting(sets)[: self._threads * _MOST_MEMBERS]
        while len(self._drafts) < self._threads:
            self._budget.reserve(8 * automaton.states)
            self._works.append(new_work(automaton, self._work.roles))
            self._drafts.append(new_sets(0))
        ends = np.linspace(waiting.start, waiting.stop, self._threads + 1).astype(np.int64)
        stretches = list(pairwise(np.searchsorted(sets.starts[: sets.tally[COUNT]], ends).tolist()))
        costs = [np.empty(last - first, np.int64) for first, last in stretches]
        job = partial(_draft, self._budget.stop, automaton.graph, sets)
        own = zip(self._works, self._drafts, costs, stretches, strict=True)
        self._budget.run_all([partial(job, *tools, first) for *tools, (first, _) in own])
        for number, (first, last) in enumerate(stretches):
            draft = self._drafts[number]
            count, rows, edges = draft.tally[[COUNT, DONE, EDGES]].tolist()
            if sets.tally[DONE] == first:  # no earlier draft has stopped short
                sets = with_room(sets, draft.starts[count], edges, count)
                _copy(draft, costs[number], np.full(count, _NOT_COPIED), self._work, sets)
            if rows < last - first:
                more = automaton.states, len(automaton.alphabet), last - first
                self._drafts[number] = with_room(draft, *more)
        return sets


def _waiting(sets: Sets) -> range:
    """The places of the members of those classes that have no edges yet."""
    return range(sets.starts[max(sets.tally[DONE], 0)], sets.starts[sets.tally[COUNT]])


@kernel
def _draft(
    stop: Array, graph: Graph, sets: Sets, work: Work, draft: Sets, costs: Array, first: int
) -> None:
    """Starts the draft anew, with a row and its cost for each class from `first` on that fits."""
    tally = draft.tally
    tally[COUNT] = tally[DONE] = tally[EDGES] = 0
    tally[EFFORT], draft.slots[:] = sets.tally[EFFORT], -1
    while len(draft.slots) and tally[DONE] < len(costs) and tally[EFFORT] >= 0:
        row, effort = tally[DONE], tally[EFFORT]
        if stopped(stop) or not add_row(graph, work, draft, sets, first + row):
            return
        costs[row] = effort - tally[EFFORT]


@kernel
def _copy(draft: Sets, costs: Array, numbers: Array, work: Work, sets: Sets) -> None:
    """Appends the draft's rows while effort is left. `numbers` is for its classes' new numbers."""
    tally = sets.tally
    for row in range(draft.tally[DONE]):
        if tally[EFFORT] < 0:
            return
        for edge in range(draft.offsets[row], draft.offsets[row + 1]):
            label, target = draft.edges[edge, 0], wide(draft.edges[edge, 1])
            if target != REFUSED and numbers[target] == _NOT_COPIED:
                numbers[target] = _copied(draft, target, work, sets)
            sets.edges[tally[EDGES], 0] = label
            sets.edges[tally[EDGES], 1] = REFUSED if target == REFUSED else numbers[target]
            tally[EDGES] += 1
        tally[DONE] += 1
        tally[EFFORT] -= costs[row]
        sets.offsets[tally[DONE]] = tally[EDGES]


@inline
def _copied(draft: Sets, number: int, work: Work, sets: Sets) -> int:
    members = draft.members[draft.starts[number] : draft.starts[number + 1]]
    key = draft.hashes[number]
    slot = slot_of(sets.slots, sets.hashes, key, mix(key))
    if sets.slots[slot] < 0:  # no class has its hash, so there is nothing to compare
        return add_class(sets, members, key, slot)
    sets.tally[STAMP] += 1
    size = wide(0)
    for state in members:
        size = include(work, sets.tally[STAMP], size, state)
    return class_of(work, sets, size, key)
