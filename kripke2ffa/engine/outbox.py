"""For a search that is spread over shards: who owns a state, and setting others' states aside."""

from typing import NamedTuple

import numpy as np

from kripke2ffa.base.arrays import Array
from kripke2ffa.jit import inline, kernel, unsigned, wide


class Owners(NamedTuple):
    """Which of the shards owns a state depends on the bits in `mask`. This shard is `rank`."""

    mask: Array
    shards: int
    rank: int


class Outbox(NamedTuple):
    """`states[i, :filled[i]]` are for shard i."""

    owners: Owners
    states: Array
    filled: Array


NO_OUTBOX = Outbox(
    Owners(np.zeros(0, np.int64), 1, 0), np.zeros((0, 0, 0), np.int64), np.zeros(0, np.int64)
)


@kernel
def mark_own(states: Array, owners: Owners, mine: Array) -> None:
    for i in range(len(states)):
        mine[i] = _owner(states[i], owners) == owners.rank


@inline
def can_hold(outbox: Outbox, rows: int) -> bool:
    fullest = 0
    for filled in outbox.filled:
        fullest = max(fullest, filled + rows)
    return bool(fullest <= outbox.states.shape[1])


@inline
def set_aside(rows: Array, picks: Array, outbox: Outbox) -> int:
    """Moves other shards' rows to the outbox, and says how many picks are left."""
    if outbox.owners.shards == 1:
        return len(picks)
    words, mine = unsigned(outbox.states.shape[2]), 0
    for row in picks:
        owner = unsigned(_owner(rows[unsigned(row)], outbox.owners))
        filled, foreign = outbox.filled[owner], wide(owner) != outbox.owners.rank
        for word in range(words):  # an own row is copied too, which spares a branch
            outbox.states[owner, unsigned(filled), word] = rows[unsigned(row), word]
        outbox.filled[owner], picks[unsigned(mine)] = filled + foreign, row
        mine += 1 - foreign
    return mine


@inline
def _owner(state: Array, owners: Owners) -> int:
    """Hashes unlike the store, so that a shard's states still spread over its whole table."""
    hashed = 0
    for word in range(unsigned(len(owners.mask))):
        hashed = (hashed ^ state[word] & owners.mask[word]) * 0x1D8E4E27C47D124F
        hashed ^= hashed >> 32 & 0xFFFFFFFF
    return (hashed * 0x5851F42D4C957F2D >> 32 & 0xFFFFFFFF) * owners.shards >> 32
