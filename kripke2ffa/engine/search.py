"""Breadth-first search: drives the sweep, and grows what it needs."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from kripke2ffa import budget, limits
from kripke2ffa.automata.automaton import Array
from kripke2ffa.engine import sweep
from kripke2ffa.engine.machine import Finding, Fired, Link, Machine, Query
from kripke2ffa.engine.store import Store
from kripke2ffa.engine.successors import DEADLOCKS, FINDINGS, TRANSITIONS
from kripke2ffa.engine.sweep import DEPTH, EDGES, FOUND, KIND, NEXT, WHERE, Frontier, Worker
from kripke2ffa.model.runs import Run

STATES_PER_THREAD = 2048
"""A level with fewer states for each thread is not worth starting that thread."""

_UNOPTIMISED_STRIDE = 1 << 13
_EDGE_BLOCK = 1 << 18


@dataclass(frozen=True)
class Searched:
    """`run` leads to what was looked for. If there is none, the search was complete."""

    counts: dict[str, int]
    run: Run | None
    fired: Fired


Searcher = Callable[[Query], Searched]


def search(query: Query) -> Searched:
    return Search(query).finish()


class Search:
    """With `record`, one thread numbers the states, the same way each time, and keeps the edges."""

    def __init__(self, query: Query, *, record: bool = False) -> None:
        self.budget = budget.current()
        self.budget.activity = "compiling the model"
        self.machine = Machine(query)
        self.store = Store(self.machine.layout.words)
        self.edges: list[Array] = []
        self._record, self._threads = record, 1 if record else self.budget.threads
        self._levels = np.zeros(1024, np.uint32)
        self._shared = np.zeros(32, np.int64)
        self._workers = [self._worker()]

    def counts(self) -> dict[str, int]:
        tally = sum(worker.out.tally for worker in self._workers)
        assert isinstance(tally, np.ndarray)
        return {"states": len(self.store), "transitions": int(tally[TRANSITIONS])} | (
            {"initial": int(self._levels[1]), "deadlocks": int(tally[DEADLOCKS])}
            if self._complete
            else {}
        )

    def finish(self) -> Searched:
        self._complete = False
        self.budget.activity, self.budget.counts = "searching", self.counts
        try:
            finding = self._explore()
            self._complete = finding is None
            self.store.close()
            counts = self.counts()
        finally:  # the budget must not keep the store alive
            self.budget.counts = self.counts().copy
        run = self.machine.run_to(finding, self.link_to) if finding else None
        return Searched(counts, run, self.machine.fired(w.out for w in self._workers))

    def link_to(self, target: Array, depth: int) -> Link:
        first, last = self._levels[depth : depth + 2].tolist()
        link = link_from(self.machine, self.store, first, last, target)
        assert link, "every state has a predecessor in the level before its own"
        return link

    def _explore(self) -> Finding | None:
        for states in self.machine.initial_states():
            self.store.add(states)
            self.budget.check_states(len(self.store))
        self._levels[1] = len(self.store)
        while True:
            self._finish_level()
            depth = int(self._shared[DEPTH])
            if self._shared[FOUND]:
                found = [w.own[[KIND, WHERE]].tolist() for w in self._workers if w.own[KIND]]
                kind, state = min(found, key=lambda pair: (FINDINGS.index(pair[0]), pair[1]))
                return Finding(kind, self.store.states(state, state + 1)[0], depth)
            if len(self.store) == self._levels[depth + 1]:
                self.budget.check_states(len(self.store))
                return None
            if depth + 2 == len(self._levels):
                self._levels = np.concatenate([self._levels, np.zeros_like(self._levels)])
            self._levels[depth + 2] = len(self.store)
            self._shared[[DEPTH, NEXT]] = depth + 1, self._levels[depth + 1]

    def _finish_level(self) -> None:
        """A lone thread may finish further levels, as long as they are small."""
        first, last = self._levels[self._shared[DEPTH] :][:2].tolist()
        threads = max(1, min(self._threads, (last - first) // STATES_PER_THREAD))
        self._workers += [self._worker() for _ in range(threads - len(self._workers))]
        alone_below = 0 if threads > 1 else 2 * STATES_PER_THREAD if self._threads > 1 else 2**62
        while True:
            headroom = sum(len(worker.out.rows) for worker in self._workers[:threads])
            if not self._shared[FOUND]:
                self.budget.check_states(len(self.store))
                self.store.reserve(headroom)
            pause_at = self.budget.max_states
            if not self.machine.native.optimised:
                pause_at = min(pause_at, len(self.store) + _UNOPTIMISED_STRIDE)
            frontier = Frontier(self._levels, self._shared, pause_at, headroom, alone_below)
            if all(status == sweep.LEVEL_DONE for status in self._sweep(frontier, threads)):
                return

    def _sweep(self, frontier: Frontier, threads: int) -> list[int]:
        work = partial(sweep.sweep, self.budget.stop, self.machine.stepper, self.store.tables)
        started, warm = time.perf_counter(), len(self.store) > self._levels[1]
        statuses = self.budget.run_all(
            [partial(work, frontier, w) for w in self._workers[:threads]]
        )
        if warm:  # the first call also loads the kernel
            self.machine.spent(time.perf_counter() - started)
        for number, status in enumerate(statuses):
            worker = self._workers[number]
            if status == sweep.NEEDS_ROWS:
                worker = worker._replace(
                    out=self.machine.resized(worker.out, 4 * len(worker.out.rows))
                )
            self._workers[number] = self._flushed(worker) if self._record else worker
        return statuses

    def _flushed(self, worker: Worker) -> Worker:
        limits.STORED_STATES.check(len(self.store))
        self.edges.append(worker.edges[: worker.own[EDGES]].T.copy())
        worker.own[EDGES] = 0
        size = max(min(8 * len(self.store), _EDGE_BLOCK), 2 * len(worker.out.rows))
        return (
            worker._replace(edges=np.empty((size, 4), np.int32))
            if size > len(worker.edges)
            else worker
        )

    def _worker(self) -> Worker:
        out = self.machine.buffers()
        edges = np.empty((4 * len(out.rows) * self._record, 4), np.int32)
        return Worker(self.store.scratch(), out, np.zeros(16, np.int64), edges)


def link_from(machine: Machine, store: Store, first: int, last: int, target: Array) -> Link | None:
    """Expands stored states again to find a predecessor, which saves a link for each state."""
    if last - first > 4096 > len(machine.out.rows) // 8:
        machine.out = machine.resized(machine.out, 1 << 15)
    for start in range(first, last, 4096):
        if link := machine.link_to(target, store.states(start, min(start + 4096, last))):
            return link
    return None
