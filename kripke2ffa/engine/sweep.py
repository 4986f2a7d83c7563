"""The inner loop of the breadth-first search, which all threads run at once.

States are numbered in order of arrival, so the store is the queue too, and each level is a range
of numbers. Threads take pieces of the current level, and add successors to the shared store.
On a cluster, each shard runs this same loop, and sets aside the successors that others own.
"""

from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.rows import copy_row
from kripke2ffa.base.arrays import Array, aligned
from kripke2ffa.engine.assembly import FULL
from kripke2ffa.engine.commuting import Commuting, pick_needed
from kripke2ffa.engine.edges import NOT_KEPT, Pending, can_record, claim, state_in_turn
from kripke2ffa.engine.levels import CURRENT, FOUND, Levels, Sizes, goes_on
from kripke2ffa.engine.outbox import NO_OUTBOX, Outbox, can_hold, set_aside
from kripke2ffa.engine.shares import take
from kripke2ffa.engine.store import CHUNK, Scratch, Store, Tables, can_take, forget, insert, unpack
from kripke2ffa.engine.successors import (
    FINDING,
    FINDINGS,
    Buffers,
    Spare,
    Stepper,
    expand,
    memory_in,
)
from kripke2ffa.engine.table import BATCH, Table, size_of
from kripke2ffa.jit import atomic_load, atomic_store, helper, inline, kernel, stopped, unsigned

FIRST, LAST, KIND, WHERE = range(4)
"""Entries of `Worker.own`: the states in hand, and the best finding and its state."""

LEVEL_DONE, PAUSED, NEEDS_ROWS = range(3)


class Frontier(NamedTuple):
    """The current level, of which each thread has a share.

    A thread pauses once the store has over `pause_at` states, or no room for `headroom` more.
    The threads go on to further levels by themselves, as long as those have these `sizes`.
    Unless `revisited` is empty, it marks the states that a cycle of a monitor may close in.
    Each step is recorded in `pending`, if that has any room.
    """

    levels: Levels
    shares: Array
    pause_at: int
    headroom: int
    sizes: Sizes
    outbox: Outbox = NO_OUTBOX
    revisited: Array = np.zeros(0, np.bool_)
    pending: Pending = NOT_KEPT


class Worker(NamedTuple):
    scratch: Scratch
    out: Buffers
    own: Array
    commuting: Commuting


def new_worker(
    store: Store, out: Buffers, commuting: Commuting, *, numbered: bool = False
) -> Worker:
    scratch = store.scratch(numbered=numbered)
    return Worker(scratch, out, aligned(WHERE + 1, np.int64), commuting)


@kernel
def sweep(
    stop: Array, stepper: Stepper, tables: Tables, frontier: Frontier, worker: Worker, rank: int
) -> int:
    """Works until the level is done or the caller must act, and can be called again to go on."""
    own, out, shared = worker.own, worker.out, frontier.levels.shared
    # A state that is recent from an earlier level would not be marked as revisited.
    stale = worker.scratch.recent if len(frontier.revisited) else own[:0]
    forget(stale)
    while own[FIRST] < own[LAST] or _take(tables.roots, frontier, own, stale, rank):
        if stopped(stop):
            return PAUSED
        stores = not atomic_load(shared, FOUND)
        if stores and not _has_room(tables, frontier, own[LAST], len(out.rows)):
            return PAUSED
        done = _expand_chunk(stepper, tables, frontier.pending, worker)
        if done == 0 and out.tally[FINDING] == FULL:
            return NEEDS_ROWS
        if own[KIND]:  # the level is still finished, so that the report does not depend on timing
            atomic_store(shared, FOUND, 1)
        if not atomic_load(shared, FOUND):
            needed = pick_needed(worker.commuting, worker.scratch.chunk.notes, out)
            mine = set_aside(out.rows, out.picks[:needed], frontier.outbox)
            _add_successors(stepper.spare, tables, frontier, worker, done, out.picks[:mine])
        own[FIRST] += done
    return LEVEL_DONE


@inline
def _expand_chunk(stepper: Stepper, tables: Tables, pending: Pending, worker: Worker) -> int:
    """Expands some of the states in hand, notes any finding, and says how many are done."""
    own, chunk = worker.own, worker.scratch.chunk
    count = min(own[LAST] - own[FIRST], CHUNK)
    for i in range(count):
        chunk.numbers[-1, i] = state_in_turn(pending, own[FIRST] + i)
    unpack(tables, chunk, count)
    done = expand(stepper, chunk.states[:count], worker.out)
    finding = worker.out.tally[FINDING]
    if finding == 0 or finding == FULL:
        return done
    if own[KIND] == 0 or _rank(finding) < _rank(own[KIND]):
        own[KIND], own[WHERE] = finding, chunk.numbers[-1, done]
    return done + 1


@inline
def _take(roots: Table, frontier: Frontier, own: Array, stale: Array, rank: int) -> bool:
    while True:
        own[FIRST], own[LAST] = take(frontier.shares, rank)
        if own[FIRST] < own[LAST]:
            return True
        if not goes_on(frontier.levels, roots, frontier.shares, frontier.sizes):
            return False
        forget(stale)


@inline
def _has_room(tables: Tables, frontier: Frontier, turns: int, rows: int) -> bool:
    if not can_record(frontier.pending, turns, frontier.headroom):
        return False
    if not can_hold(frontier.outbox, rows):
        return False
    return size_of(tables.roots) <= frontier.pause_at and can_take(tables, frontier.headroom)


@inline
def _add_successors(
    spare: Spare, tables: Tables, frontier: Frontier, worker: Worker, states: int, picks: Array
) -> None:
    """The picked rows come from the first so many `states` in hand. To be recorded, all are."""
    out, numbers, pending = worker.out, worker.scratch.numbers[-1], frontier.pending
    targets = pending.targets
    if len(pending.spans):
        rows = out.rows[: len(picks)]
        targets = targets[claim(pending, worker.own[FIRST], states, rows, out.parents) :]
    if len(frontier.revisited):
        _forget_rules(spare, worker.scratch.chunk.states, out.rows, out.parents, picks)
    for first in range(0, len(picks), BATCH):
        batch = picks[first : first + BATCH]
        batch = batch[: insert(tables, worker.scratch, out.rows, batch, out.parents)]
        copy_row(numbers[: len(batch)], targets[first:])
        if len(frontier.revisited):
            _mark_revisited(spare, frontier.levels, frontier.revisited, out.rows, batch, numbers)


@inline
def _mark_revisited(
    spare: Spare, levels: Levels, revisited: Array, rows: Array, picks: Array, numbers: Array
) -> None:
    """Every cycle has a step that does not lead on to the next level. This marks its target.

    Such a step may have been dropped, because it commutes with the one that found its source. Then
    the other way round the diamond has one too, from an earlier level or by a later rule. So the
    cycle can still be reached from a marked state, and `_forget_rules` keeps the memory the same.
    """
    following = levels.starts[levels.shared[CURRENT] + 1]
    for i in range(unsigned(len(picks))):
        if numbers[i] < following and memory_in(spare, rows[picks[i]]):
            revisited[numbers[i]] = True


@inline
def _forget_rules(spare: Spare, states: Array, rows: Array, parents: Array, picks: Array) -> None:
    """After a step that changes the memory, none is dropped: none comes before the first group."""
    for pick in picks:
        row, parent = rows[unsigned(pick)], states[unsigned(parents[unsigned(pick)])]
        same = memory_in(spare, row) == memory_in(spare, parent)
        row[-1] = row[-1] if same else 0


@helper
def _rank(finding: int) -> int:
    rank = 0
    while FINDINGS[rank] != finding:
        rank += 1
    return rank
