"""One worker's part of a search: the states whose hash it owns. It knows nothing of Dask.

A shard expands its part of a level in batches, and sends each other shard its states. It has one
batch in flight to each, so buffers are bounded. A level ends when all have sent their last.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from kripke2ffa import budget
from kripke2ffa.engine.emitter import FULL
from kripke2ffa.engine.layout import Packing
from kripke2ffa.engine.machine import Finding, Fired, Link, Machine, Query
from kripke2ffa.engine.search import link_from
from kripke2ffa.engine.store import Store, Tables
from kripke2ffa.engine.successors import DEADLOCKS, FINDING, ROWS, TRANSITIONS, Stepper
from kripke2ffa.engine.sweep import FIRST, KIND, LAST, WHERE, Worker, expand_chunk
from kripke2ffa.jit import Array, inline, kernel, mix, positions_of_ones, unsigned

_BATCH_BYTES = 2 << 20
_BATCH_STEPS = 1 << 20
_RECENT_WORDS = 1 << 17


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


class _Outbox(NamedTuple):
    """`states[i, :filled[i]]` are for shard i. `recent` has states already sent, after a flag."""

    states: Array
    filled: Array
    recent: Array
    owner_mask: Array


class Shard:
    def __init__(self, plan: Plan, rank: int, shards: int) -> None:
        self.machine, self.store = Machine(plan.query, plan.packing), Store(plan.packing.tree)
        self._owner_mask = plan.owner_mask
        self.machine.spent(np.inf)  # nobody starts a cluster for a short search
        self.rank, self.shards, self.levels, self.sent = rank, shards, [0], 0
        self._worker = Worker(
            self.store.scratch(numbered=True),
            self.machine.buffers(),
            np.zeros(16, np.int64),
            np.empty((0, 4), np.int32),
        )
        words = self.machine.layout.words
        self._recent = np.zeros((max(1, _RECENT_WORDS >> words.bit_length()), words + 1), np.int64)

    def counts(self) -> dict[str, int]:
        return {"states": len(self.store), "transitions": int(self._worker.out.tally[TRANSITIONS])}

    def search(self, post: Post) -> Report:
        for states in self.machine.initial_states():
            _keep_own(
                states,
                self._owner_mask,
                self.rank,
                self.shards,
                mine := np.empty(len(states), np.bool_),
            )
            self.store.add(states[mine])
        while self._level(post):
            pass
        self.store.close()
        own, tally, finding = self._worker.own, self._worker.out.tally, None
        if own[KIND]:
            state = self.store.states(int(own[WHERE]), int(own[WHERE]) + 1)[0]
            finding = Finding(int(own[KIND]), state, len(self.levels) - 2)
        more = {
            "initial": self.levels[1],
            "deadlocks": int(tally[DEADLOCKS]),
            "bytes_sent": self.sent,
        }
        return Report(self.counts() | more, finding, self.machine.fired([self._worker.out]))

    def link_to(self, target: Array, depth: int) -> Link | None:
        return link_from(
            self.machine, self.store, self.levels[depth], self.levels[depth + 1], target
        )

    def _level(self, post: Post) -> bool:
        """False if the search is over. After a finding, the level is only expanded."""
        own = self._worker.own
        own[FIRST], own[LAST] = self.levels[-1], len(self.store)
        self.levels.append(len(self.store))
        idle = self.levels[-2] == self.levels[-1]
        heard = [Message(own[:0], False, False, False, 0)] * self.shards
        while not heard[self.rank].last:
            batches = self._expand()
            while not self._collect(post, heard, post.delivered):
                post.wait()
            news = (bool(own[FIRST] == own[LAST]), idle, bool(own[KIND]), len(self.store))
            messages = {rank: Message(batch, *news) for rank, batch in enumerate(batches)}
            heard[self.rank] = messages.pop(self.rank)
            post.send(messages)
            self.sent += sum(message.states.nbytes for message in messages.values())
            self._keep(heard[self.rank], heard)
        while not self._collect(post, heard, lambda: all(message.last for message in heard)):
            post.wait()
        return not (any(m.found for m in heard) or all(m.idle for m in heard))

    def _collect(self, post: Post, heard: list[Message], until: Callable[[], bool]) -> bool:
        """Takes what has arrived. What follows a shard's last message is for the next level."""
        for rank in range(self.shards):
            if rank != self.rank and not heard[rank].last and (message := post.receive(rank)):
                heard[rank] = message
                self._keep(message, heard)
        return until()

    def _keep(self, message: Message, heard: list[Message]) -> None:
        if not any(other.found for other in heard):
            budget.current().check_states(sum(other.stored for other in heard))
            self.store.add(message.states)

    def _expand(self) -> list[Array]:
        """New arrays each time, since Dask may still be sending the last ones."""
        active, words, worker = budget.current(), self.machine.layout.words, self._worker
        active.checkpoint()
        rows = min(_BATCH_BYTES, active.max_memory // 32) // (8 * words * self.shards)
        states = np.empty((self.shards, rows + len(worker.out.rows), words), np.int64)
        outbox = _Outbox(states, np.zeros(self.shards, np.int64), self._recent, self._owner_mask)
        if _route(self.machine.stepper, self.store.tables, worker, outbox):
            self._worker = worker._replace(
                out=self.machine.resized(worker.out, 4 * len(worker.out.rows))
            )
        return [batch[:count] for batch, count in zip(states, outbox.filled, strict=True)]


@inline
def _owner(state: Array, mask: Array, shards: int) -> int:
    """Hashes unlike the store, so that a shard's states still spread over its whole table."""
    hashed = 0x1D8E4E27C47D124F
    for word in range(len(mask)):
        hashed = mix(hashed ^ state[word] & mask[word])
    return (hashed >> 32 & 0xFFFFFFFF) * shards >> 32


@inline
def _is_recent(state: Array, recent: Array, words: int) -> bool:
    """Remembers the state too."""
    hashed = 0
    for word in range(words):
        hashed = (hashed ^ state[word]) * 0x2545F4914F6CDD1D
    seen = recent[unsigned(hashed >> 44 & len(recent) - 1)]
    differs, seen[words] = seen[words] ^ 1, 1
    for word in range(words):
        differs |= seen[word] ^ state[word]
        seen[word] = state[word]
    return bool(differs == 0)


@kernel
def _keep_own(states: Array, mask: Array, rank: int, shards: int, mine: Array) -> None:
    for i in range(len(states)):
        mine[i] = _owner(states[i], mask, shards) == rank


@kernel
def _route(stepper: Stepper, tables: Tables, worker: Worker, outbox: _Outbox) -> bool:
    """Expands states until an outbox may overflow. True if one state needs more rows."""
    own, out, words, fullest = worker.own, worker.out, tables.words, 0
    pause_at = out.tally[TRANSITIONS] + _BATCH_STEPS  # so that limits and cancellation are prompt
    while own[FIRST] < own[LAST] and out.tally[TRANSITIONS] < pause_at:
        if fullest + len(out.rows) > outbox.states.shape[1]:
            break
        done = expand_chunk(stepper, tables, worker)
        if done == 0 and out.tally[FINDING] == FULL:
            return True
        fresh = out.parents[: out.tally[ROWS]]
        for row in range(unsigned(len(fresh))):
            fresh[row] = not _is_recent(out.rows[row], outbox.recent, words)
        for row in fresh[: positions_of_ones(fresh)]:
            state = out.rows[unsigned(row)]
            owner = unsigned(_owner(state, outbox.owner_mask, len(outbox.filled)))
            for word in range(words):
                outbox.states[owner, unsigned(outbox.filled[owner]), word] = state[word]
            outbox.filled[owner] += 1
            fullest = max(fullest, outbox.filled[owner])
        own[FIRST] += done
    return False
