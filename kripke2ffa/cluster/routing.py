"""A shard's inner loop: it stores the successors that it owns, and sets the others aside."""

from typing import NamedTuple

import numpy as np

from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.commuting import pick_needed
from kripke2ffa.engine.emitter import FULL
from kripke2ffa.engine.layout import Layout
from kripke2ffa.engine.store import Tables, can_take
from kripke2ffa.engine.successors import FINDING, TRANSITIONS, Stepper
from kripke2ffa.engine.sweep import FIRST, KIND, LAST, Worker, add_successors, expand_chunk
from kripke2ffa.engine.tuning import cell_hashes
from kripke2ffa.jit import inline, kernel, unsigned, wide

_CLASSES_PER_SHARD = 64
_STEPS = 1 << 20  # in one call, so that limits and cancellation are prompt


class Owners(NamedTuple):
    """Which of the shards owns a state depends on the bits in `mask`. This shard is `rank`."""

    mask: Array
    shards: int
    rank: int


class Outbox(NamedTuple):
    """`states[i, :filled[i]]` are for shard i. Once `closed`, successors are just dropped."""

    owners: Owners
    closed: bool
    states: Array
    filled: Array


def spreading_cells(layout: Layout, sample: Array, shards: int) -> list[int]:
    """A few cells that part the sample evenly, or else all. Most steps then keep their owner."""
    latest, chosen = sample[len(sample) // 2 :: 4], []
    keys, crowding = np.zeros(len(latest), np.uint32), len(latest) ** 2
    for cell, hashes in enumerate(cell_hashes(layout, latest) if len(latest) else ()):
        sizes = np.unique(keys + hashes, return_counts=True)[1]
        if sizes @ sizes < 0.9 * crowding:
            chosen.append(cell)
            keys, crowding = keys + hashes, int(sizes @ sizes)
            if crowding * _CLASSES_PER_SHARD * shards < len(latest) ** 2:
                return chosen
    return list(range(len(layout.places)))


@kernel
def route(stepper: Stepper, tables: Tables, worker: Worker, outbox: Outbox) -> bool:
    """Expands states until an outbox or the store may overflow. True if one needs more rows."""
    own, out = worker.own, worker.out
    pause_at, fullest = out.tally[TRANSITIONS] + _STEPS, 0
    while own[FIRST] < own[LAST] and out.tally[TRANSITIONS] < pause_at:
        if fullest + len(out.rows) > outbox.states.shape[1]:
            break
        if not (own[KIND] or outbox.closed or can_take(tables, len(out.rows))):
            break
        done = expand_chunk(stepper, tables, worker)
        if done == 0 and out.tally[FINDING] == FULL:
            return True
        if not (own[KIND] or outbox.closed):
            picks = out.picks[: pick_needed(worker.commuting, worker.scratch.parent_notes, out)]
            mine, filled = _set_aside(out.rows, picks, outbox)
            add_successors(tables, worker, picks[:mine])
            fullest = max(fullest, filled)
        own[FIRST] += done
    return False


@kernel
def mark_own(states: Array, owners: Owners, mine: Array) -> None:
    for i in range(len(states)):
        mine[i] = _owner(states[i], owners) == owners.rank


@inline
def _set_aside(rows: Array, picks: Array, outbox: Outbox) -> tuple[int, int]:
    """Moves other shards' rows to the outbox. Gives the picks left, and how full it has got."""
    words, mine, fullest = unsigned(outbox.states.shape[2]), 0, 0
    for row in picks:
        owner = unsigned(_owner(rows[unsigned(row)], outbox.owners))
        filled, foreign = outbox.filled[owner], wide(owner) != outbox.owners.rank
        for word in range(words):  # an own row is copied too, which spares a branch
            outbox.states[owner, unsigned(filled), word] = rows[unsigned(row), word]
        outbox.filled[owner], picks[unsigned(mine)] = filled + foreign, row
        mine, fullest = mine + 1 - foreign, max(fullest, filled + foreign)
    return mine, fullest


@inline
def _owner(state: Array, owners: Owners) -> int:
    """Hashes unlike the store, so that a shard's states still spread over its whole table."""
    hashed = 0
    for word in range(unsigned(len(owners.mask))):
        hashed = (hashed ^ state[word] & owners.mask[word]) * 0x1D8E4E27C47D124F
        hashed ^= hashed >> 32 & 0xFFFFFFFF
    return (hashed * 0x5851F42D4C957F2D >> 32 & 0xFFFFFFFF) * owners.shards >> 32
