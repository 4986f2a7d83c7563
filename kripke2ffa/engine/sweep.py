"""The inner loop of the breadth-first search, which all threads run at once.

States are numbered in order of arrival, so the store is the queue too, and each level is a range
of numbers. Threads take shares of the current level, and add successors to the shared store.
"""

from typing import NamedTuple

from kripke2ffa.engine.emitter import FULL
from kripke2ffa.engine.store import CHUNK, Scratch, Tables, can_take, insert, unpack
from kripke2ffa.engine.successors import (
    FINDING,
    FINDINGS,
    ROWS,
    Buffers,
    Stepper,
    expand,
)
from kripke2ffa.engine.table import BATCH, size_of
from kripke2ffa.jit import (
    Array,
    atomic_add,
    atomic_load,
    atomic_store,
    helper,
    inline,
    kernel,
    stopped,
)

NEXT, DEPTH, FOUND = 8, 16, 17
"""Entries of `Frontier.shared`: the first state not handed out, the level, and a finding's flag."""

FIRST, LAST, KIND, WHERE, EDGES = range(5)
"""Entries of `Worker.own`: the states in hand, the best finding and its state, edges recorded."""

LEVEL_DONE, PAUSED, NEEDS_ROWS = range(3)


class Frontier(NamedTuple):
    """Level d is the states from `levels[d]` up to `levels[d + 1]`.

    A thread pauses once the store has over `pause_at` states, or no room for `headroom` more.
    It goes on to the next level by itself only if that has fewer than `alone_below` states.
    """

    levels: Array
    shared: Array
    pause_at: int
    headroom: int
    alone_below: int
    threads: int


class Worker(NamedTuple):
    """Unless `edges` is empty, each step is recorded in it as source, target, event and rule."""

    scratch: Scratch
    out: Buffers
    own: Array
    edges: Array


@kernel
def sweep(stop: Array, stepper: Stepper, tables: Tables, frontier: Frontier, worker: Worker) -> int:
    """Works until the level is done or the caller must act, and can be called again to go on."""
    own, out, shared = worker.own, worker.out, frontier.shared
    while own[FIRST] < own[LAST] or _take_share(tables, frontier, own):
        if stopped(stop):
            return PAUSED
        if not atomic_load(shared, FOUND) and not _has_room(tables, frontier, worker):
            return PAUSED
        done = expand_chunk(stepper, tables, worker)
        if done == 0 and out.tally[FINDING] == FULL:
            return NEEDS_ROWS
        if own[KIND]:  # the level is still finished, so that the report does not depend on timing
            atomic_store(shared, FOUND, 1)
        if not atomic_load(shared, FOUND):
            _add_successors(tables, worker)
        own[FIRST] += done
    return LEVEL_DONE


@inline
def expand_chunk(stepper: Stepper, tables: Tables, worker: Worker) -> int:
    """Expands some of the states in hand, notes any finding, and says how many are done."""
    own = worker.own
    count = min(own[LAST] - own[FIRST], CHUNK)
    unpack(tables, worker.scratch, own[FIRST], count)
    done = expand(stepper, worker.scratch.states[:count], worker.out)
    finding = worker.out.tally[FINDING]
    if finding == 0 or finding == FULL:
        return done
    if own[KIND] == 0 or _rank(finding) < _rank(own[KIND]):
        own[KIND], own[WHERE] = finding, own[FIRST] + done
    return done + 1


@inline
def _take_share(tables: Tables, frontier: Frontier, own: Array) -> bool:
    levels, shared = frontier.levels, frontier.shared
    end = levels[shared[DEPTH] + 1]
    # Neighbours share successors, so long runs keep threads apart. They shrink to end together.
    share = max(CHUNK, (end - atomic_load(shared, NEXT)) // (4 * frontier.threads))
    first = atomic_add(shared, NEXT, share)
    if first >= end:
        size = size_of(tables.roots)
        last_level = shared[DEPTH] + 2 == len(levels)
        if not 0 < size - end < frontier.alone_below or shared[FOUND] or last_level:
            return False
        shared[DEPTH] += 1
        levels[shared[DEPTH] + 1], shared[NEXT] = size, end + share
        first, end = end, size
    own[FIRST], own[LAST] = first, min(first + share, end)
    return True


@inline
def _has_room(tables: Tables, frontier: Frontier, worker: Worker) -> bool:
    if 0 < len(worker.edges) < worker.own[EDGES] + len(worker.out.rows):
        return False
    return size_of(tables.roots) <= frontier.pause_at and can_take(tables, frontier.headroom)


@inline
def _add_successors(tables: Tables, worker: Worker) -> None:
    out, own, numbers = worker.out, worker.own, worker.scratch.numbers[-1]
    for first in range(0, out.tally[ROWS], BATCH):
        last = min(first + BATCH, out.tally[ROWS])
        insert(tables, worker.scratch, out.rows[first:last], out.parents[first:last])
        for row in range(first, last if len(worker.edges) else first):
            edge, tag = worker.edges[own[EDGES]], out.rows[row, tables.words]
            edge[0], edge[1] = own[FIRST] + out.parents[row], numbers[row - first]
            edge[2], edge[3] = tag & 0xFFFFFFFF, tag >> 32
            own[EDGES] += 1


@helper
def _rank(finding: int) -> int:
    rank = 0
    while FINDINGS[rank] != finding:
        rank += 1
    return rank
