"""Inclusion by antichains, with simulation to prune them.

A pair is a state of the smaller automaton and the class of the bigger one that the same word
reaches. It is left out if a kept pair has that state and a class with no more words, since the
kept one fails no later. It is also left out if a state of its class simulates its own state.

Pairs are taken level by level, so a counterexample is a shortest one. Within a level, small classes
go first, as they make the most others redundant.
"""

from typing import NamedTuple

import numpy as np

from kripke2ffa.automata import simulation
from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.graph import TAU, Graph
from kripke2ffa.automata.reduction import Reduction
from kripke2ffa.automata.rows import has_bit, hash_index, set_bit, slot_of, sort
from kripke2ffa.automata.sets import (
    DONE,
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
from kripke2ffa.base.arrays import Array, grown
from kripke2ffa.base.caps import STORED_STATES
from kripke2ffa.jit import helper, inline, kernel, mix, stopped, unsigned, wide

PAIRS, TAKEN, LEVEL_END, FAILED, FAILED_LABEL = range(5)
"""Entries of `_Pairs.tally`. The last two are a pair, and a label that its class lacks."""

PARENT, LABEL, OLDER = range(3)
"""Columns of `_Pairs.links`: how a pair was reached, and the kept one before it with its state."""

_PLAIN_SHARE, _PRUNED_SHARE = 32, 64
"""Multiples of a race's effort. Steps here are cheap, and on hard inputs these methods win most."""

_NONE = -1
_LOW = 0xFFFFFFFF


class Verdict(NamedTuple):
    """`word` is None if the inclusion holds. Else the bigger automaton lacks its last letter.

    It is spelt by a shortest path, silent steps counted. Of those it has the highest last label.
    """

    word: list[int] | None
    method: str


class _Simulations(NamedTuple):
    """The states of the bigger automaton `above` each of the smaller, and `below` each of its own.

    Both are empty where simulation is not used.
    """

    above: Array
    below: Array


class _Pairs(NamedTuple):
    """Each key is a state times 2^32 plus a class. `queue` lists the pairs in the order taken.

    `newest` has the last kept pair of each state, and `rows` the row of edges of each class that
    has one. `covered` is room for a set of the bigger automaton's states.
    """

    keys: Array
    slots: Array
    links: Array
    queue: Array
    newest: Array
    rows: Array
    covered: Array
    tally: Array


_NO_SIMULATIONS = _Simulations(np.zeros((0, 0), np.int64), np.zeros((0, 0), np.int64))


def decide(smaller: Automaton, bigger: Reduction, effort: int) -> Verdict | None:
    """None if effort does not allow. The two have one alphabet, and `bigger` an initial state."""
    if verdict := plain(smaller, bigger.automaton, _PLAIN_SHARE * effort):
        return verdict
    bigger.simulate(effort)
    return with_simulation(smaller, bigger.simulated, effort) if bigger.simulated else None


def plain(smaller: Automaton, bigger: Automaton, effort: int) -> Verdict | None:
    return _search(smaller, bigger, _NO_SIMULATIONS, effort, "antichain of pairs")


def with_simulation(smaller: Automaton, bigger: Automaton, effort: int) -> Verdict | None:
    """`bigger` has no silent steps and no unreachable states."""
    above = simulation.simulating(smaller, bigger, effort)
    if above is None:
        return None
    starts = bigger.initial
    answered = above[smaller.initial][:, starts >> 6] >> (starts & 63) & 1
    if answered.any(axis=1).all():
        return Verdict(None, "simulation")
    own = simulation.simulating(bigger, bigger, effort)
    if own is None:
        return None
    simulations = _Simulations(above, simulation.transposed(own))
    method = "antichain of pairs with simulation"
    return _search(smaller, bigger, simulations, _PRUNED_SHARE * effort, method)


def _search(
    smaller: Automaton, bigger: Automaton, simulations: _Simulations, effort: int, method: str
) -> Verdict | None:
    active, pairs = budget.current(), _first_pairs(smaller, bigger)
    work, sets, tally = new_work(bigger), new_sets(effort), pairs.tally
    widest = int(np.diff(smaller.graph.offsets).max(initial=0))
    finished = False
    while not finished:
        if sets.tally[EFFORT] < 0 or tally[PAIRS] + widest > STORED_STATES.most:
            return None
        sets = with_room(sets, bigger.states, len(bigger.alphabet))
        pairs = _with_room(pairs, widest, len(sets.hashes))
        finished = active.run(
            _explore, smaller.graph, bigger.graph, bigger.initial, simulations, work, sets, pairs
        )
    if tally[FAILED] == _NONE:
        return Verdict(None, method)
    labels, pair = [int(tally[FAILED_LABEL])], int(tally[FAILED])
    while pairs.links[pair, PARENT] != _NONE:
        pair, label = pairs.links[pair, [PARENT, LABEL]].tolist()
        labels.append(label)
    return Verdict([label for label in reversed(labels) if label != TAU], method)


def _first_pairs(smaller: Automaton, bigger: Automaton) -> _Pairs:
    """Each initial state with the first class, which has the number 0."""
    count = len(smaller.initial)
    keys = smaller.initial.astype(np.int64) << 32
    return _Pairs(
        keys=keys,
        slots=hash_index(keys, count),
        links=np.full((count, 3), _NONE, np.int32),
        queue=np.empty(count, np.int64),
        newest=np.full(smaller.states, _NONE, np.int32),
        rows=np.empty(0, np.int32),
        covered=np.zeros((bigger.states + 63) // 64, np.int64),
        tally=np.array([count, 0, 0, _NONE, TAU]),
    )


def _with_room(pairs: _Pairs, more: int, classes: int) -> _Pairs:
    count = int(pairs.tally[PAIRS])
    keys = grown(pairs.keys, count + more + 1024)
    return pairs._replace(
        keys=keys,
        slots=pairs.slots if keys is pairs.keys else hash_index(keys, count),
        links=grown(pairs.links, len(keys)),
        queue=grown(pairs.queue, len(keys)),
        rows=np.append(pairs.rows, np.full(classes - len(pairs.rows), _NONE, np.int32)),
    )


@kernel
def _explore(
    stop: Array,
    smaller: Graph,
    bigger: Graph,
    initial: Array,
    simulations: _Simulations,
    work: Work,
    sets: Sets,
    pairs: _Pairs,
) -> bool:
    """True if it has a verdict, and False for want of room or effort."""
    tally = pairs.tally
    if sets.tally[DONE] < 0:
        add_first_class(bigger, initial, work, sets)
    while sets.tally[EFFORT] >= 0 and not stopped(stop):
        if tally[TAKEN] == tally[LEVEL_END]:
            if tally[FAILED] != _NONE or tally[TAKEN] == tally[PAIRS]:
                return True
            _queue_level(sets, pairs)
        pair = pairs.queue[tally[TAKEN]] & _LOW
        state, class_ = pairs.keys[pair] >> 32, pairs.keys[pair] & _LOW
        if not _redundant(simulations, sets, pairs, state, class_):
            if pairs.rows[class_] == _NONE:
                if not add_row(bigger, work, sets, sets, class_):
                    return False
                pairs.rows[class_] = sets.tally[DONE] - 1
            degree = smaller.offsets[state + 1] - smaller.offsets[state]
            if tally[PAIRS] + degree > len(pairs.keys):
                return False
            pairs.links[pair, OLDER], pairs.newest[state] = pairs.newest[state], pair
            _add_successors(smaller, sets, pairs, pair)
            sets.tally[EFFORT] -= 1 + 4 * degree
        tally[TAKEN] += 1
    return False


@inline
def _queue_level(sets: Sets, pairs: _Pairs) -> None:
    """Queues the pairs that the last level has made, by the size of their classes."""
    first, end = pairs.tally[TAKEN], pairs.tally[PAIRS]
    for pair in range(first, end):
        class_ = pairs.keys[pair] & _LOW
        pairs.queue[pair] = (sets.starts[class_ + 1] - sets.starts[class_]) << 32 | pair
    sort(pairs.queue[first:], end - first)
    pairs.tally[LEVEL_END] = end


@inline
def _redundant(
    simulations: _Simulations, sets: Sets, pairs: _Pairs, state: int, class_: int
) -> bool:
    members = sets.members[sets.starts[class_] : sets.starts[class_ + 1]]
    covered, spent = pairs.covered, len(members)
    simulated = len(simulations.above) > 0
    if simulated:
        for member in members:
            if has_bit(simulations.above[state], member):
                return True
    if pairs.newest[state] == _NONE:
        return False
    # The states whose words the class is known to have.
    for member in members:
        set_bit(covered, member)
        if simulated:
            for word in range(unsigned(len(covered))):
                covered[word] |= simulations.below[member, word]
    kept = pairs.newest[state]
    while kept != _NONE:
        other = pairs.keys[kept] & _LOW
        at, end = sets.starts[other], sets.starts[other + 1]
        while at < end and has_bit(covered, sets.members[at]):
            at += 1
        spent += 2 + at - sets.starts[other]
        if at == end:
            break
        kept = pairs.links[kept, OLDER]
    if simulated:
        covered[:] = 0
        spent += len(members) * len(covered) // 4
    for member in members:
        covered[member >> 6] = 0
    sets.tally[EFFORT] -= spent
    return bool(kept != _NONE)


@inline
def _add_successors(smaller: Graph, sets: Sets, pairs: _Pairs, pair: int) -> None:
    """Walks along the edges of the state and those of the class, which are both sorted."""
    state, class_ = pairs.keys[pair] >> 32, pairs.keys[pair] & _LOW
    at, end = sets.offsets[pairs.rows[class_]], sets.offsets[pairs.rows[class_] + 1]
    for edge in range(smaller.offsets[state], smaller.offsets[state + 1]):
        label, target = wide(smaller.labels[edge]), wide(smaller.targets[edge])
        while at < end and sets.edges[at, 0] < label:
            at += 1
        if label == TAU:
            _add_pair(pairs, target << 32 | class_, pair, label)
        elif at < end and sets.edges[at, 0] == label:
            _add_pair(pairs, target << 32 | sets.edges[at, 1], pair, label)
        elif label > pairs.tally[FAILED_LABEL]:
            pairs.tally[FAILED], pairs.tally[FAILED_LABEL] = pair, label


@helper
def _add_pair(pairs: _Pairs, key: int, parent: int, label: int) -> None:
    at, new = slot_of(pairs.slots, pairs.keys, key, mix(key)), pairs.tally[PAIRS]
    if pairs.slots[at] < 0:
        pairs.slots[at], pairs.keys[new] = new, key
        pairs.links[new, PARENT], pairs.links[new, LABEL] = parent, label
        pairs.tally[PAIRS] += 1
