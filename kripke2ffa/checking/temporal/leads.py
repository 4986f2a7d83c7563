"""Finds which of many nodes can reach a goal, mostly without a depth-first search.

That search looks at one node at a time, and so waits for memory at each. Here all nodes choose a
successor in batches, their *lead*. A node reaches a goal if the end of its leads does, and there
are few ends. Leads go to the earliest successor, since home states tend to lie near the start.
Only what this leaves open is searched.
"""

import numpy as np

from kripke2ffa.automata.rows import copy_row
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.checking.temporal.components import spread_goals
from kripke2ffa.checking.temporal.space import DONE, GOAL, OPEN, Space, Tools, View, edges_of
from kripke2ffa.engine.store import CHUNK
from kripke2ffa.jit import inline, kernel, stopped, unsigned, wide

MANY = 1 << 16
_EARLIEST = 64


def settle(space: Space, status: Array, asked: Array) -> None:
    """Turns each open node of the mask into a `GOAL` if it can reach one, and else `OUT`."""
    if np.count_nonzero(nodes := asked & (status == OPEN)) >= MANY:
        _spread_among_earliest(space, status)
        _spread_along_leads(space, status, nodes)
    spread_goals(space, status, asked)


def _spread_among_earliest(space: Space, status: Array) -> None:
    """Then the search from an end need not hit on one of a few goals."""
    size = space.size // _EARLIEST
    if (own := status[:size].copy()).max(initial=OPEN) == GOAL:
        earliest = Space(space.machine, space.store, space.initial, size)
        spread_goals(earliest, own, np.ones(size, np.bool_))
        status[:size][own == GOAL] = GOAL  # one that is out may yet find a way through later nodes


def _spread_along_leads(space: Space, status: Array, nodes: Array) -> None:
    active = budget.current()
    if 5 * space.size > active.free_memory():
        return
    leads, ends = np.arange(space.size, dtype=np.uint32), np.zeros(space.size, np.bool_)
    space.in_batches(nodes, lambda walker, own: walker.run(_choose, own, status, leads))
    active.run(_follow, leads, status, ends)
    spread_goals(space, status, ends)
    active.run(_follow, leads, status, ends)


@kernel
def _choose(_: Array, view: View, tools: Tools, nodes: Array, status: Array, leads: Array) -> int:
    """A node with no open successor but itself stays its own lead."""
    first = 0
    while first < len(nodes):
        copy_row(nodes[first:], tools.scratch.chunk.numbers[-1])
        done, edges = edges_of(view, tools, min(CHUNK, len(nodes) - first))
        if done < 0:
            return done
        for edge in range(unsigned(edges)):
            node = unsigned(nodes[unsigned(first + tools.out.parents[tools.out.picks[edge]])])
            target = unsigned(tools.targets[edge])
            if status[target] == GOAL:
                status[node] = GOAL
            elif status[target] == OPEN and target != node:
                leads[node] = target if leads[node] == node else min(target, leads[node])
        first += done
    return DONE


@kernel
def _follow(stop: Array, leads: Array, status: Array, ends: Array) -> None:
    """Has each open node lead straight to its end. It is a goal if that is, or else marks that."""
    for start in range(len(leads)):
        if stopped(stop):
            return
        if status[start] != OPEN or leads[start] == start:
            continue
        node, end = start, _end(leads, status, start)
        while node != end:
            following, leads[node] = wide(leads[node]), end
            if status[end] == GOAL:
                status[node] = GOAL
            node = following
        ends[end] = True


@inline
def _end(leads: Array, status: Array, node: int) -> int:
    """Where the leads go round in a circle, one node of it becomes the end. This is Brent's way."""
    post, steps = node, 0
    while status[node] == OPEN and leads[node] != node:
        node, steps = wide(leads[node]), steps + 1
        if node == post:
            leads[node] = node
        elif steps & steps - 1 == 0:
            post = node
    return node
