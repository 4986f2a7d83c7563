"""The inner loop of the breadth-first search, which all threads run at once.

States are numbered in order of arrival, so the store is the queue too, and each level is a range
of numbers. Threads take pieces of the current level, and add successors to the shared store.
"""

from typing import NamedTuple

import numpy as np

from kripke2ffa.base.arrays import Array, aligned
from kripke2ffa.engine.commuting import Commuting, pick_needed
from kripke2ffa.engine.emitter import FULL
from kripke2ffa.engine.shares import take
from kripke2ffa.engine.store import CHUNK, Scratch, Store, Tables, can_take, insert, unpack
from kripke2ffa.engine.successors import FINDING, FINDINGS, Buffers, Stepper, expand
from kripke2ffa.engine.table import BATCH, size_of
from kripke2ffa.jit import atomic_load, atomic_store, helper, inline, kernel, stopped

DEPTH, FOUND = range(2)
"""Entries of `Frontier.shared`: the level, and whether it has a finding."""

FIRST, LAST, KIND, WHERE, EDGES = range(5)
"""Entries of `Worker.own`: the states in hand, the best finding and its state, edges recorded."""

LEVEL_DONE, PAUSED, NEEDS_ROWS = range(3)


class Frontier(NamedTuple):
    """Level d is the states from `levels[d]` up to `levels[d + 1]`. Each thread has a share.

    A thread pauses once the store has over `pause_at` states, or no room for `headroom` more.
    It goes on to the next level by itself only if that has fewer than `alone_below` states.
    """

    levels: Array
    shares: Array
    shared: Array
    pause_at: int
    headroom: int
    alone_below: int


class Worker(NamedTuple):
    """Unless `edges` is empty, each step is recorded in it as source, target, event and rule."""

    scratch: Scratch
    out: Buffers
    own: Array
    commuting: Commuting
    edges: Array


def new_worker(store: Store, out: Buffers, commuting: Commuting, *, record: bool = False) -> Worker:
    edges = np.empty((4 * len(out.rows) * record, 4), np.int32)
    return Worker(
        store.scratch(numbered=record), out, aligned(EDGES + 1, np.int64), commuting, edges
    )


@kernel
def sweep(
    stop: Array, stepper: Stepper, tables: Tables, frontier: Frontier, worker: Worker, rank: int
) -> int:
    """Works until the level is done or the caller must act, and can be called again to go on."""
    own, out, shared = worker.own, worker.out, frontier.shared
    while own[FIRST] < own[LAST] or _take(tables, frontier, own, rank):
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
            picks = out.picks[: pick_needed(worker.commuting, worker.scratch.parent_notes, out)]
            add_successors(tables, worker, picks)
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
def _take(tables: Tables, frontier: Frontier, own: Array, rank: int) -> bool:
    own[FIRST], own[LAST] = take(frontier.shares, rank)
    if own[FIRST] < own[LAST]:
        return True
    levels, shared, size = frontier.levels, frontier.shared, size_of(tables.roots)
    end, last_level = levels[shared[DEPTH] + 1], shared[DEPTH] + 2 == len(levels)
    if not 0 < size - end < frontier.alone_below or shared[FOUND] or last_level:
        return False
    shared[DEPTH] += 1
    own[FIRST], own[LAST], levels[shared[DEPTH] + 1] = end, size, size
    return True


@inline
def _has_room(tables: Tables, frontier: Frontier, worker: Worker) -> bool:
    if 0 < len(worker.edges) < worker.own[EDGES] + len(worker.out.rows):
        return False
    return size_of(tables.roots) <= frontier.pause_at and can_take(tables, frontier.headroom)


@inline
def add_successors(tables: Tables, worker: Worker, picks: Array) -> None:
    out, own, numbers = worker.out, worker.own, worker.scratch.numbers[-1]
    for first in range(0, len(picks), BATCH):
        last = min(first + BATCH, len(picks))
        insert(tables, worker.scratch, out.rows, picks[first:last], out.parents)
        for row in range(first, last if len(worker.edges) else first):  # all are picked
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
