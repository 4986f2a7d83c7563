"""The subset construction."""

from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.drafts import Drafters
from kripke2ffa.automata.graph import Graph
from kripke2ffa.automata.product import UNLIMITED
from kripke2ffa.automata.sets import (
    COUNT,
    DONE,
    EDGES,
    EFFORT,
    Sets,
    Work,
    add_first_class,
    add_row,
    new_sets,
    new_work,
    with_room,
)
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.base.caps import STORED_STATES
from kripke2ffa.jit import kernel, stopped


class Classes(NamedTuple):
    """Class c is state c of `automaton`, and its states are the targets of row c of `members`.

    Classes are in breadth-first order. Only the first `expanded` have their edges.
    """

    automaton: Automaton
    members: Graph
    expanded: int

    @property
    def complete(self) -> bool:
        return self.expanded == self.automaton.states


def classes(
    automaton: Automaton,
    effort: int = UNLIMITED,
    *,
    roles: Array | None = None,
    minimal_only: bool = False,
) -> Classes:
    """With `minimal_only`, an earlier class stands in for any that contains it."""
    active, states, labels = budget.current(), automaton.states, len(automaton.alphabet)
    most = min(active.max_states if effort == UNLIMITED else effort, STORED_STATES.most)
    work, sets = new_work(automaton, roles), new_sets(effort)
    if minimal_only:
        sets = sets._replace(led_by=np.full(states, -1))
    tally, drafters = sets.tally, Drafters(automaton, work)
    while tally[DONE] < tally[COUNT] <= most and tally[EFFORT] >= 0:
        if not minimal_only and drafters.have_work(sets):
            sets = drafters.advanced(sets)
        else:
            sets = with_room(sets, states, labels)
            active.run(_explore, automaton.graph, automaton.initial, work, sets)
    count, done = int(tally[COUNT]), int(tally[DONE])
    if effort == UNLIMITED:
        active.check_states(count)
        STORED_STATES.check(count)
    offsets = np.append(sets.offsets[: done + 1], np.full(count - done, tally[EDGES]))
    graph = Graph(offsets, *sets.edges[: tally[EDGES]].T.copy())
    dfa = Automaton(automaton.alphabet, graph, np.arange(min(1, count), dtype=np.int32))
    members = sets.members[: sets.starts[count]]
    return Classes(dfa, Graph(sets.starts[: count + 1], members, members), done)


@kernel
def _explore(stop: Array, graph: Graph, initial: Array, work: Work, sets: Sets) -> None:
    """Gives classes their edges, in order, until there is no class, room or effort left."""
    tally = sets.tally
    if tally[DONE] < 0:
        add_first_class(graph, initial, work, sets)
    while tally[DONE] < tally[COUNT] and tally[EFFORT] >= 0 and not stopped(stop):
        if not add_row(graph, work, sets, sets, tally[DONE]):
            return
