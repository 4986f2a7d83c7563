"""A breadth-first search that pauses for random walks, which can find what lies too deep for it.

The walks start only once the search is large, and grow with it, so they take a small share of the
time. They never show that a claim holds. The run that one finds need not be a shortest.
"""

from dataclasses import replace

import numpy as np

from kripke2ffa.base.arrays import Array
from kripke2ffa.engine import traces
from kripke2ffa.engine.machine import Finding, Machine, Query
from kripke2ffa.engine.search import Search, Searched, finished
from kripke2ffa.engine.traces import Link
from kripke2ffa.model.interpreter import OutOfRoom
from kripke2ffa.model.runs import Run

FIRST_DIVE = 1 << 20
STATES_PER_STEP = 512
_MOST_STEPS = 1 << 15
_WALKERS = 32


def search(query: Query) -> Searched:
    """A `Searcher`, for queries without an observer or a monitor."""
    found: list[tuple[Run, int]] = []

    def look(under_way: Search) -> bool:
        states = len(under_way.store)
        if states >= FIRST_DIVE:
            steps = min(states // STATES_PER_STEP, _MOST_STEPS)
            found.extend(filter(None, [_dive(Machine(query), steps)]))
        return bool(found)

    searched = finished(query, look=look).searched()
    if not found:
        return searched
    counts = {name: searched.counts[name] for name in ("states", "transitions")}
    return replace(searched, counts=counts, run=found[0][0], kind=found[0][1])


def _dive(machine: Machine, steps: int) -> tuple[Run, int] | None:
    """Each round takes every walker one step further. A model error is raised."""
    rng = np.random.default_rng(steps)
    rounds = [next(machine.initial_states())[:_WALKERS]]
    parents: list[Array] = []
    tags: list[Array] = []

    def link_to(state: Array, depth: int) -> Link:
        walker = np.argmax((rounds[depth + 1] == state).all(axis=1))
        return Link(parents[depth][walker], int(tags[depth][walker]))

    for depth in range(steps):  # the search has come this far, so there is an initial state
        rows, expanded, kind = next(machine.expansions(rounds[-1]))
        if kind:
            try:
                return traces.run_to(machine, Finding(kind, expanded[-1], depth), link_to), kind
            except OutOfRoom:  # the search may yet find something before it meets this
                return None
        if not len(rows):
            break
        # A choice among all rows would breed the walkers that have the most successors.
        sources = machine.out.parents[: len(rows)]
        _, firsts, counts = np.unique(sources, return_index=True, return_counts=True)
        walkers = np.resize(np.arange(len(firsts)), _WALKERS)
        kept = firsts[walkers] + rng.integers(counts[walkers])
        rounds.append(rows[kept, :-1])
        parents.append(expanded[machine.out.parents[kept]])
        tags.append(rows[kept, -1])
    return None
