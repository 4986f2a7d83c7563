"""One worker's part of a search: the states whose hash it owns. It knows nothing of Dask.

A shard expands its part of a level in batches, and sends each other shard its states. It has one
batch in flight to each, so buffers are bounded. A level ends when all have sent their last.

Received states are held back as long as they fit a buffer. Stored at once, they would break up the
order of the shard's own, in which most repeats are cheap to find.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.engine import shares
from kripke2ffa.engine.layout import Packing
from kripke2ffa.engine.levels import FOUND, Levels, Sizes
from kripke2ffa.engine.machine import Finding, Fired, Machine, Query
from kripke2ffa.engine.outbox import Outbox, Owners, mark_own
from kripke2ffa.engine.store import Store
from kripke2ffa.engine.successors import DEADLOCKS
from kripke2ffa.engine.sweep import (
    KIND,
    LEVEL_DONE,
    NEEDS_ROWS,
    WHERE,
    Frontier,
    new_worker,
    sweep,
)
from kripke2ffa.engine.traces import Link, link_from

_BATCH_BYTES = 4 << 20
_HELD_BYTES = 64 << 20
_STATES_A_TURN = 1 << 18  # others wait while this shard does not take their batches


class Plan(NamedTuple):
    """What all shards agree on. A state's owner depends on the bits in `owner_mask`."""

    query: Query
    packing: Packing
    owner_mask: Array


class Message(NamedTuple):
    """States for the receiver, and how the sender stands in the current level."""

    states: Array
    last: bool
    idle: bool
    found: bool
    stored: int


class Post(Protocol):
    def send(self, messages: dict[int, Message]) -> None: ...

    def delivered(self) -> bool:
        """Whether all that was sent has been received."""

    def receive(self, sender: int) -> Message | None: ...

    def wait(self) -> None:
        """Returns when something may have changed."""


class Report(NamedTuple):
    counts: dict[str, int]
    finding: Finding | None
    fired: Fired


class Shard:
    def __init__(self, plan: Plan, rank: int, shards: int) -> None:
        self.machine = Machine(plan.query, plan.packing)
        self.store = Store(self.machine.layout)
        self._owners = Owners(plan.owner_mask, shards, rank)
        self.rank, self.shards, self.levels, self.sent = rank, shards, Levels.empty(), 0
        self._worker = new_worker(self.store, self.machine.buffers(), self.machine.commuting())
        self._held: deque[Array] = deque()
        self._held_bytes = 0

    def counts(self) -> dict[str, int]:
        return self.machine.counts(len(self.store), [self._worker.out])

    def search(self, post: Post) -> Report:
        initial = 0
        for states in self.machine.initial_states():
            mark_own(states, self._owners, mine := np.empty(len(states), np.bool_))
            self.store.add(states[mine])
            initial += self.machine.model_states(states[mine])
        while self._level(post):
            pass
        self.store.close()
        own, tally, finding = self._worker.own, self._worker.out.tally, None
        if own[KIND]:
            state = self.store.states(int(own[WHERE]), int(own[WHERE]) + 1)[0]
            finding = Finding(int(own[KIND]), state, self.levels.depth)
        more = {
            "initial": initial,
            "deadlocks": int(tally[DEADLOCKS]),
            "bytes_sent": self.sent,
        }
        return Report(self.counts() | more, finding, self.machine.fired([self._worker.out]))

    def link_to(self, target: Array, depth: int) -> Link | None:
        level = self.levels.at(depth)
        return link_from(self.machine, self.store, level.start, level.stop, target)

    def _level(self, post: Post) -> bool:
        """False if the search is over. After a finding, the level is only expanded."""
        own = self._worker.own
        self.levels = self.levels.advanced(len(self.store))
        level = self.levels.at(self.levels.depth)
        share = shares.divided(level.start, level.stop, 1)
        heard = [Message(own[:0], False, False, False, 0)] * self.shards
        while not heard[self.rank].last:
            self.levels.shared[FOUND] = any(message.found for message in heard)
            finished, batches = self._expand(share)
            while not self._collect(post, heard, post.delivered):
                post.wait()
            news = (finished, not level, bool(own[KIND]), len(self.store))
            messages = {rank: Message(batch, *news) for rank, batch in enumerate(batches)}
            heard[self.rank] = messages.pop(self.rank)
            post.send(messages)
            self.sent += sum(message.states.nbytes for message in messages.values())
            self._keep(heard, _HELD_BYTES)
        while not self._collect(post, heard, lambda: all(message.last for message in heard)):
            post.wait()
        self._keep(heard, 0)
        return not (any(m.found for m in heard) or all(m.idle for m in heard))

    def _collect(self, post: Post, heard: list[Message], until: Callable[[], bool]) -> bool:
        """Takes what has arrived. What follows a shard's last message is for the next level."""
        for rank in range(self.shards):
            if rank != self.rank and not heard[rank].last and (message := post.receive(rank)):
                heard[rank] = message
                self._held.append(message.states)
                self._held_bytes += message.states.nbytes
                self._keep(heard, _HELD_BYTES)
        return until()

    def _keep(self, heard: list[Message], held: int) -> None:
        """Stores received states until at most `held` bytes of them are left."""
        active, stored = budget.current(), [message.stored for message in heard]
        searching = not any(message.found for message in heard)
        if searching:
            active.check_states(sum(stored))
            # All grow when the fullest is about to, or they would wait for each other in turn.
            self.store.reserve(0, total=max(stored) + max(stored) // 32)
        while self._held and self._held_bytes >= min(held, active.max_memory // 16):
            states = self._held.popleft()
            self._held_bytes -= states.nbytes
            if searching:
                self.store.add(states)

    def _expand(self, share: Array) -> tuple[bool, list[Array]]:
        """Expands until an outbox may overflow. Gives whether the level is done, and the batches.

        They are new arrays each time, since Dask may still be sending the last ones.
        """
        active, worker = budget.current(), self._worker
        has_note, headroom = len(worker.commuting.needed) > 0, len(worker.out.rows)
        words = self.machine.layout.words + has_note
        if not self.levels.shared[FOUND]:
            self.store.reserve(headroom)
        rows = min(_BATCH_BYTES, active.max_memory // 32) // (8 * words * self.shards)
        states = np.empty((self.shards, rows + headroom, words), np.int64)
        outbox = Outbox(self._owners, states, np.zeros(self.shards, np.int64))
        pause_at = len(self.store) + _STATES_A_TURN
        frontier = Frontier(self.levels, share, pause_at, headroom, Sizes(), outbox)
        status = active.run(self._sweep, frontier)
        if status == NEEDS_ROWS:
            self._worker = worker._replace(out=self.machine.enlarged(worker.out))
        batches = [batch[:count] for batch, count in zip(states, outbox.filled, strict=True)]
        return status == LEVEL_DONE, batches

    def _sweep(self, stop: Array, frontier: Frontier) -> int:
        """As a method, it keeps the machine's code alive for a thread that is slow to stop."""
        return sweep(stop, self.machine.stepper, self.store.tables, frontier, self._worker, 0)
