"""Minimises a deterministic automaton in O(m log n), after Valmari and Lehtinen.

Two partitions refine each other: states by the groups of edges that they have, and edges, which
start out grouped by label, by the block that they lead to.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.reach import renumbered
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array, offsets_of
from kripke2ffa.jit import helper, inline, kernel, stopped, wide

SETS, TOUCHED = range(2)


class Partition(NamedTuple):
    """Set s is `items[first[s]:last[s]]`, with its `marked[s]` marked items at the front."""

    items: Array
    place: Array
    owner: Array
    first: Array
    last: Array
    marked: Array
    touched: Array
    counts: Array


def minimised(dfa: Automaton, prop: str | None = None) -> Automaton:
    """The minimal DFA of one whose states are all reachable. It keeps a `prop` that is named."""
    if dfa.states < 2:
        return dfa
    active, graph = budget.current(), dfa.graph
    active.reserve(48 * (dfa.states + dfa.transitions))
    holds = np.zeros(dfa.states, np.bool_) if prop is None else dfa.props[prop]
    blocks = _partition(holds.astype(np.int32))
    incoming = np.argsort(graph.targets, kind="stable")
    offsets = offsets_of(np.bincount(graph.targets, minlength=dfa.states))
    active.run(_refine, blocks, _partition(graph.labels), graph.sources(), offsets, incoming)
    # Blocks are numbered by their first state, which keeps the initial one at 0.
    firsts = np.unique(blocks.owner, return_index=True)[1]
    minimal = renumbered(dfa, np.argsort(np.argsort(firsts))[blocks.owner])
    return minimal if prop is None else replace(minimal, props={prop: holds[np.sort(firsts)]})


def _partition(keys: Array) -> Partition:
    """Groups the items by key."""
    items = np.argsort(keys, kind="stable")
    sizes = np.bincount(keys)
    bounds = offsets_of(sizes[sizes > 0])
    place, first, last, marked, touched = np.zeros((5, len(keys)), np.int64)
    place[items] = np.arange(len(keys))
    first[: len(bounds) - 1], last[: len(bounds) - 1] = bounds[:-1], bounds[1:]
    owner = (np.cumsum(sizes > 0) - 1)[keys]
    return Partition(
        items, place, owner, first, last, marked, touched, np.array([len(bounds) - 1, 0])
    )


@inline
def _mark(sets: Partition, item: int) -> None:
    owner = sets.owner[item]
    here, front = sets.place[item], sets.first[owner] + sets.marked[owner]
    sets.items[here], sets.place[sets.items[front]] = sets.items[front], here
    sets.items[front], sets.place[item] = item, front
    if sets.marked[owner] == 0:
        sets.touched[sets.counts[TOUCHED]] = owner
        sets.counts[TOUCHED] += 1
    sets.marked[owner] += 1


@helper
def _split(sets: Partition) -> None:
    """Parts the marked items from the rest. The smaller side becomes the new set."""
    for old in sets.touched[: sets.counts[TOUCHED]]:
        new, middle = sets.counts[SETS], sets.first[old] + sets.marked[old]
        sets.marked[old] = 0
        if middle == sets.last[old]:
            continue
        if middle - sets.first[old] <= sets.last[old] - middle:
            sets.first[new], sets.last[new], sets.first[old] = sets.first[old], middle, middle
        else:
            sets.first[new], sets.last[new], sets.last[old] = middle, sets.last[old], middle
        for at in range(sets.first[new], sets.last[new]):
            sets.owner[sets.items[at]] = new
        sets.counts[SETS] += 1
    sets.counts[TOUCHED] = 0


@kernel
def _refine(
    stop: Array,
    blocks: Partition,
    groups: Partition,
    sources: Array,
    offsets: Array,
    incoming: Array,
) -> None:
    block, group = 1, 0
    while group < groups.counts[SETS] and not stopped(stop):
        for at in range(groups.first[group], groups.last[group]):
            _mark(blocks, wide(sources[groups.items[at]]))
        _split(blocks)
        group += 1
        while block < blocks.counts[SETS]:
            for at in range(blocks.first[block], blocks.last[block]):
                for edge in range(offsets[blocks.items[at]], offsets[blocks.items[at] + 1]):
                    _mark(groups, incoming[edge])
            _split(groups)
            block += 1
