"""The subset construction. A class is the set of states that one word reaches."""

from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.graph import TAU, Graph
from kripke2ffa.automata.product import UNLIMITED
from kripke2ffa.automata.rows import hash_index, slot_of, sort
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array, grown
from kripke2ffa.base.caps import STORED_STATES
from kripke2ffa.jit import helper, inline, kernel, mix, stopped, wide

KEEP, DROP, FATAL = range(3)
"""A state's role. DROP leaves it out of classes. A class with a FATAL state is not built."""

REFUSED = -1
"""The target of an edge to a class with a FATAL state."""


COUNT, DONE, EDGES, STAMP, EFFORT = range(5)
"""Entries of `Sets.tally`: classes, rows (-1 before the start), edges, stamp and effort left."""

_NO_ROOM, _EMPTY = -2, -3


class Sets(NamedTuple):
    """The classes so far: c is `members[starts[c]:starts[c + 1]]`.

    Row r of `edges` starts at `offsets[r]`, and has the labels and targets of one class. For
    `minimal_only`, classes are chained by their first member, from `led_by` through `next_led`.
    """

    members: Array
    starts: Array
    hashes: Array
    slots: Array
    led_by: Array
    next_led: Array
    offsets: Array
    edges: Array
    tally: Array


class Work(NamedTuple):
    """The set being built is in `fresh`, and its states have the current stamp in `marks`.

    The edges out of the current class are chained by label, from `heads` through `links`.
    """

    roles: Array
    marks: Array
    fresh: Array
    labels: Array
    heads: Array
    links: Array
    targets: Array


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
    tally = sets.tally
    while tally[DONE] < tally[COUNT] <= most and tally[EFFORT] >= 0:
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


def new_work(automaton: Automaton, roles: Array | None = None) -> Work:
    states, edges, labels = automaton.states, automaton.transitions, len(automaton.alphabet)
    return Work(
        roles=np.full(states, KEEP, np.int8) if roles is None else roles.astype(np.int8),
        marks=np.zeros(states, np.int64),
        fresh=np.empty(states, np.int32),
        labels=np.empty(labels, np.int64),
        heads=np.full(labels, -1),
        links=np.empty(edges, np.int64),
        targets=np.empty(edges, np.int32),
    )


def new_sets(effort: int) -> Sets:
    """No classes, and no room for any: call `with_room` before each use."""
    return Sets(
        members=np.empty(0, np.int32),
        starts=np.zeros(1, np.int64),
        hashes=np.empty(0, np.int64),
        slots=np.empty(0, np.int32),
        led_by=np.empty(0, np.int64),
        next_led=np.empty(0, np.int64),
        offsets=np.zeros(1, np.int64),
        edges=np.empty((0, 2), np.int32),
        tally=np.array([0, -1, 0, 0, effort]),
    )


def with_room(sets: Sets, states: int, labels: int) -> Sets:
    count = int(sets.tally[COUNT])
    hashes = grown(sets.hashes, count + 256)
    return sets._replace(
        members=grown(sets.members, sets.starts[count] + states + 1024),
        starts=grown(sets.starts, len(hashes) + 1),
        hashes=hashes,
        slots=sets.slots if hashes is sets.hashes else hash_index(hashes, count),
        next_led=grown(sets.next_led, len(hashes)),
        offsets=grown(sets.offsets, len(hashes) + 1),
        edges=grown(sets.edges, sets.tally[EDGES] + labels + 1024),
    )


@kernel
def _explore(stop: Array, graph: Graph, initial: Array, work: Work, sets: Sets) -> None:
    """Gives classes their edges, in order, until there is no class, room or effort left."""
    tally = sets.tally
    if tally[DONE] < 0:
        add_first_class(graph, initial, work, sets)
    while tally[DONE] < tally[COUNT] and tally[EFFORT] >= 0 and not stopped(stop):
        if not add_row(graph, work, sets, tally[DONE]):
            return


@inline
def add_first_class(graph: Graph, initial: Array, work: Work, sets: Sets) -> None:
    sets.tally[STAMP] += 1
    sets.tally[DONE] = size = wide(0)
    for state in initial:
        size = include(work, sets.tally[STAMP], size, state)
    _number(graph, work, sets, size)


@inline
def add_row(graph: Graph, work: Work, sets: Sets, source: int) -> bool:
    """Makes the edges of a class the next row, sorted by label. False if there is no room."""
    tally = sets.tally
    kinds, used = _gather(graph, work, sets, source), tally[EDGES]
    fits = used + kinds <= len(sets.edges)
    for label in work.labels[:kinds]:  # all of them even without room, to empty the chains
        tally[STAMP] += 1
        size, link = wide(0), work.heads[label]
        work.heads[label] = -1
        while link >= 0:
            size = include(work, tally[STAMP], size, work.targets[link])
            link = work.links[link]
        target = _number(graph, work, sets, size) if fits else _NO_ROOM
        fits = target != _NO_ROOM
        if fits and target != _EMPTY:
            sets.edges[used, 0], sets.edges[used, 1] = label, target
            used += 1
    if fits:
        tally[DONE] += 1
        sets.offsets[tally[DONE]] = tally[EDGES] = used
    return bool(fits)


@inline
def _gather(graph: Graph, work: Work, sets: Sets, source: int) -> int:
    """Chains the visible edges out of a class. Gives the number of their labels."""
    kinds, link = wide(0), 0
    for state in sets.members[sets.starts[source] : sets.starts[source + 1]]:
        for edge in range(graph.offsets[state], graph.offsets[state + 1]):
            label = graph.labels[edge]
            if label != TAU:
                if work.heads[label] < 0:
                    work.labels[kinds] = label
                    kinds += 1
                work.targets[link], work.links[link] = graph.targets[edge], work.heads[label]
                work.heads[label] = link
                link += 1
    sets.tally[EFFORT] -= link + 1
    sort(work.labels, kinds)
    return kinds


@inline
def include(work: Work, stamp: int, size: int, state: int) -> int:
    if work.marks[state] == stamp or work.roles[state] == DROP:
        return size
    work.marks[state], work.fresh[size] = stamp, state
    return size + 1


@helper
def close(graph: Graph, work: Work, stamp: int, size: int) -> int:
    """Closes the set being built under silent steps. Gives its size, or `REFUSED`."""
    done = 0
    while done < size:
        state = work.fresh[done]
        if work.roles[state] == FATAL:
            return REFUSED
        edge, end = graph.offsets[state], graph.offsets[state + 1]
        while edge < end and graph.labels[edge] == TAU:
            size = include(work, stamp, size, graph.targets[edge])
            edge += 1
        done += 1
    return size


@helper
def _number(graph: Graph, work: Work, sets: Sets, size: int) -> int:
    """Closes the set being built, and finds or adds its class."""
    tally, size = sets.tally, close(graph, work, sets.tally[STAMP], size)
    if size <= 0:
        return REFUSED if size else _EMPTY
    tally[EFFORT] -= size
    key = 0
    for state in work.fresh[:size]:
        key ^= mix(state + 1)
    at = slot_of(sets.slots, sets.hashes, key, mix(key))
    while sets.slots[at] >= 0:
        known = wide(sets.slots[at])
        if sets.starts[known + 1] - sets.starts[known] == size and _inside(work, sets, known):
            return known
        at = slot_of(sets.slots, sets.hashes, key, at + 1)
    minimal_only = len(sets.led_by) > 0
    if minimal_only:
        known = _contained_class(work, sets, size)
        if known >= 0:
            return known
    new, start = wide(tally[COUNT]), sets.starts[tally[COUNT]]
    if new == len(sets.hashes) or start + size > len(sets.members):
        return _NO_ROOM
    for k in range(size):
        sets.members[start + k] = work.fresh[k]
    sets.slots[at], sets.hashes[new], sets.starts[new + 1] = new, key, start + size
    if minimal_only:
        sets.next_led[new], sets.led_by[work.fresh[0]] = sets.led_by[work.fresh[0]], new
    tally[COUNT] += 1
    return new


@inline
def _contained_class(work: Work, sets: Sets, size: int) -> int:
    """A class that is contained in the set being built, or -1."""
    for state in work.fresh[:size]:
        known = wide(sets.led_by[state])
        while known >= 0:
            if _inside(work, sets, known):
                return known
            known = sets.next_led[known]
            sets.tally[EFFORT] -= 1
    return -1


@inline
def _inside(work: Work, sets: Sets, known: int) -> bool:
    """Whether a class is contained in the set being built."""
    at, end = sets.starts[known], sets.starts[known + 1]
    while at < end and work.marks[sets.members[at]] == sets.tally[STAMP]:
        at += 1
    return bool(at == end)
