"""One worker's part of a search: the states whose hash it owns. It knows nothing of Dask.

The shards work in rounds. In each, every shard expands some of its current level and sends every
other one message. So at most two rounds are ever in flight, and all see a level end together.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from kripke2ffa import budget
from kripke2ffa.engine.emitter import FULL
from kripke2ffa.engine.layout import Packing
from kripke2ffa.engine.machine import Finding, Fired, Link, Machine, Query
from kripke2ffa.engine.search import link_from
from kripke2ffa.engine.store import Store, Tables
from kripke2ffa.engine.successors import DEADLOCKS, FINDING, ROWS, TRANSITIONS, Stepper
from kripke2ffa.engine.sweep import FIRST, KIND, LAST, WHERE, Worker, expand_chunk
from kripke2ffa.jit import Array, inline, kernel, mix, stopped

_ROUND_BYTES = 8 << 20
_RECENT_WORDS = 1 << 17


class Message(NamedTuple):
    """New states for the receiver, and how the sender stands."""

    states: Array
    unfinished: bool
    idle: bool
    found: bool
    stored: int


Exchange = Callable[[list[Message]], Iterable[Message]]
"""Sends message i to shard i, and yields one from each shard, its own first."""


class Report(NamedTuple):
    counts: dict[str, int]
    finding: Finding | None
    fired: Fired


class _Outbox(NamedTuple):
    """`states[i, :filled[i]]` are for shard i. `recent` has states already sent, after a flag."""

    states: Array
    filled: Array
    recent: Array


class Shard:
    def __init__(self, query: Query, packing: Packing, rank: int, shards: int) -> None:
        self.machine, self.store = Machine(query, packing), Store(packing.tree)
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

    def search(self, exchange: Exchange) -> Report:
        for states in self.machine.initial_states():
            _keep_own(states, self.rank, self.shards, mine := np.empty(len(states), np.bool_))
            self.store.add(states[mine])
        while self._level(exchange):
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

    def _level(self, exchange: Exchange) -> bool:
        """False if the search is over. After a finding, the level is only expanded."""
        own, found, unfinished = self._worker.own, False, True
        own[FIRST], own[LAST] = self.levels[-1], len(self.store)
        self.levels.append(len(self.store))
        empty = self.levels[-2] == self.levels[-1]
        while unfinished:
            batches = self._expand()
            news = (bool(own[FIRST] < own[LAST]), empty, bool(own[KIND]), len(self.store))
            messages = [Message(batch[:0] if found else batch, *news) for batch in batches]
            self.sent += sum(m.states.nbytes for i, m in enumerate(messages) if i != self.rank)
            unfinished, idle, stored = False, True, 0
            for message in exchange(messages):
                self.store.add(message.states)
                unfinished, idle = unfinished or message.unfinished, idle and message.idle
                found, stored = found or message.found, stored + message.stored
            if not found:
                budget.current().check_states(stored)
        return not (found or idle)

    def _expand(self) -> list[Array]:
        """New arrays each round, since Dask may still be sending those of the round before."""
        active, words, worker = budget.current(), self.machine.layout.words, self._worker
        rows = min(_ROUND_BYTES, active.max_memory // 32) // (8 * words * self.shards)
        states = np.empty((self.shards, rows + len(worker.out.rows), words), np.int64)
        outbox = _Outbox(states, np.zeros(self.shards, np.int64), self._recent)
        if active.run(_route, self.machine.stepper, self.store.tables, worker, outbox):
            self._worker = worker._replace(
                out=self.machine.resized(worker.out, 4 * len(worker.out.rows))
            )
        return [batch[:count] for batch, count in zip(states, outbox.filled, strict=True)]


@inline
def _hash(state: Array) -> int:
    """Unlike the store's own, so that a shard's states still spread over its whole table."""
    hashed = 0x1D8E4E27C47D124F
    for word in state:
        hashed = mix(hashed ^ word)
    return hashed


@inline
def _owner(hashed: int, shards: int) -> int:
    return (hashed >> 32 & 0xFFFFFFFF) * shards >> 32


@kernel
def _keep_own(states: Array, rank: int, shards: int, mine: Array) -> None:
    for i in range(len(states)):
        mine[i] = _owner(_hash(states[i]), shards) == rank


@kernel
def _route(stop: Array, stepper: Stepper, tables: Tables, worker: Worker, outbox: _Outbox) -> bool:
    """Expands states until an outbox may overflow. True if one state needs more rows."""
    own, out, words, fullest = worker.own, worker.out, tables.words, 0
    while own[FIRST] < own[LAST] and fullest + len(out.rows) <= outbox.states.shape[1]:
        done = expand_chunk(stepper, tables, worker)
        if stopped(stop) or (done == 0 and out.tally[FINDING] == FULL):
            return True
        for row in range(out.tally[ROWS]):
            state = out.rows[row, :words]
            hashed = _hash(state)
            owner, seen = (
                _owner(hashed, len(outbox.filled)),
                outbox.recent[hashed & len(outbox.recent) - 1],
            )
            differs, seen[words] = seen[words] ^ 1, 1
            for word in range(words):
                differs |= seen[word] ^ state[word]
                seen[word] = outbox.states[owner, outbox.filled[owner], word] = state[word]
            outbox.filled[owner] += differs != 0
            fullest = max(fullest, outbox.filled[owner])
        own[FIRST] += done
    return False
