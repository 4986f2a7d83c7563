"""A growing table of classes and their edges. A class is the set of states that a word reaches."""

from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.graph import TAU, Graph
from kripke2ffa.automata.rows import copy_row, hash_index, slot_of, sort
from kripke2ffa.base.arrays import Array, aligned, grown
from kripke2ffa.jit import helper, inline, mix, wide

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


def new_work(automaton: Automaton, roles: Array | None = None) -> Work:
    states, edges, labels = automaton.states, automaton.transitions, len(automaton.alphabet)
    return Work(
        roles=np.full(states, KEEP, np.int8) if roles is None else np.asarray(roles, np.int8),
        marks=np.zeros(states, np.int64),
        fresh=np.empty(states, np.int32),
        labels=np.empty(labels, np.int64),
        heads=np.full(labels, -1),
        links=np.empty(edges, np.int64),
        targets=np.empty(edges, np.int32),
    )


def new_sets(effort: int) -> Sets:
    """No classes, and no room for any: call `with_room` before each use."""
    tally = aligned(EFFORT + 1, np.int64)
    tally[DONE], tally[EFFORT] = -1, effort
    return Sets(
        members=np.empty(0, np.int32),
        starts=np.zeros(1, np.int64),
        hashes=np.empty(0, np.int64),
        slots=np.empty(0, np.int32),
        led_by=np.empty(0, np.int64),
        next_led=np.empty(0, np.int64),
        offsets=np.zeros(1, np.int64),
        edges=np.empty((0, 2), np.int32),
        tally=tally,
    )


def with_room(sets: Sets, members: int, edges: int, classes: int = 0) -> Sets:
    """Makes room for at least so many more of each."""
    count = int(sets.tally[COUNT])
    hashes = grown(sets.hashes, max(count, int(sets.tally[DONE])) + classes + 256)
    return sets._replace(
        members=grown(sets.members, sets.starts[count] + members + 1024),
        starts=grown(sets.starts, len(hashes) + 1),
        hashes=hashes,
        slots=sets.slots if hashes is sets.hashes else hash_index(hashes, count),
        next_led=grown(sets.next_led, len(hashes)),
        offsets=grown(sets.offsets, len(hashes) + 1),
        edges=grown(sets.edges, sets.tally[EDGES] + edges + 1024),
    )


@inline
def add_first_class(graph: Graph, initial: Array, work: Work, sets: Sets) -> None:
    sets.tally[STAMP] += 1
    sets.tally[DONE] = size = wide(0)
    for state in initial:
        size = include(work, sets.tally[STAMP], size, state)
    _number(graph, work, sets, size)


@inline
def add_row(graph: Graph, work: Work, sets: Sets, origin: Sets, source: int) -> bool:
    """Makes the edges of a class of `origin` the next row of `sets`, sorted by label.

    False if there is no room, which costs no effort.
    """
    tally, effort = sets.tally, sets.tally[EFFORT]
    members = origin.members[origin.starts[source] : origin.starts[source + 1]]
    kinds, used = _gather(graph, work, sets, members), tally[EDGES]
    fits = used + kinds <= len(sets.edges) and tally[DONE] + 1 < len(sets.offsets)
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
    else:
        tally[EFFORT] = effort
    return bool(fits)


@inline
def _gather(graph: Graph, work: Work, sets: Sets, source: Array) -> int:
    """Chains the visible edges out of some states. Gives the number of their labels."""
    kinds, link = wide(0), 0
    for state in source:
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
    size = close(graph, work, sets.tally[STAMP], size)
    if size <= 0:
        return REFUSED if size else _EMPTY
    sets.tally[EFFORT] -= size
    key = wide(0)
    for state in work.fresh[:size]:
        key ^= mix(state + 1)
    return class_of(work, sets, size, key)


@inline
def class_of(work: Work, sets: Sets, size: int, key: int) -> int:
    """Finds or adds the class of the set being built, which is closed and has this hash."""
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
    new = add_class(sets, work.fresh[:size], key, at)
    if minimal_only and new != _NO_ROOM:
        sets.next_led[new], sets.led_by[work.fresh[0]] = sets.led_by[work.fresh[0]], new
    return new


@inline
def add_class(sets: Sets, members: Array, key: int, slot: int) -> int:
    """The class is new, and the slot is the free one for its hash."""
    new = wide(sets.tally[COUNT])
    start, end = sets.starts[new], sets.starts[new] + len(members)
    if new == len(sets.hashes) or end > len(sets.members):
        return _NO_ROOM
    copy_row(members, sets.members[start:end])
    sets.slots[slot], sets.hashes[new], sets.starts[new + 1] = new, key, end
    sets.tally[COUNT] += 1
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
