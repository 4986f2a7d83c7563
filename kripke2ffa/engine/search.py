"""Breadth-first search: drives the sweep, and grows what it needs.

A search begins on quickly compiled code. If it lasts, it begins again with a tuned packing, having
lost only a fraction of what that costs to make.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from kripke2ffa.base import budget, caps, host
from kripke2ffa.base.arrays import Array, mask_of
from kripke2ffa.base.errors import StateLimit
from kripke2ffa.engine import ranges, shares, sweep, traces, tuning
from kripke2ffa.engine.assembly import ERROR
from kripke2ffa.engine.commuting import ALL_NEEDED
from kripke2ffa.engine.edges import NOT_KEPT, Recorder
from kripke2ffa.engine.levels import FOUND, Levels, Sizes
from kripke2ffa.engine.machine import Finding, Fired, Machine, Query
from kripke2ffa.engine.store import Store
from kripke2ffa.engine.successors import DEADLOCKS, FINDINGS, TRANSITIONS
from kripke2ffa.engine.sweep import KIND, WHERE, Frontier, Worker
from kripke2ffa.model.runs import Run

STATES_PER_THREAD = 8192
"""A level with fewer states for each thread is not worth waking it. Wide states count more."""

TRIAL_STEPS = 1 << 17
"""The states and transitions after which a search is tuned. Large models wait longer."""

_TRIAL_STRIDE = 1 << 12
_ANY_SIZE = 1 << 62
_FIRST_LOOK = 1 << 21


@dataclass(frozen=True)
class Searched:
    """`run` leads to a finding of this `kind`. If there is none, the search was complete."""

    counts: dict[str, int]
    run: Run | None
    fired: Fired
    kind: int = 0


Searcher = Callable[[Query], Searched]

Look = Callable[["Search"], bool]
"""Looks at a search that is under way, and says whether that can end."""


def search(query: Query) -> Searched:
    return finished(query).searched()


def finished(query: Query, *, record: bool = False, look: Look = lambda _: False) -> "Search":
    """A search that is complete, has a finding, or that `look` has ended.

    It looks before the search is tuned, whenever that has grown fourfold, and at the state limit.
    """
    trial = Search(Machine(query), record=record)
    if trial.explore(look) or look(trial):
        return trial
    first, layout, sample = trial.machine, trial.machine.layout, trial.sample()
    del trial

    def tuned(domains: ranges.Domains) -> Search:
        machine = Machine(query, tuning.tuned_packing(query, layout, sample, domains), first)
        (final := Search(machine, record=record)).explore(look)
        return final

    proven = ranges.narrowed(layout.program)
    if len(sample) and (smaller := ranges.guessed(layout, sample, proven)):
        attempt = tuned(smaller)
        if not attempt.finding or attempt.finding.kind != ERROR:  # as when a value does not fit
            return attempt
        del attempt
    return tuned(proven)


class Search:
    """With `record`, its `recorder` keeps the edges of each level that has no finding.

    With a cyclic monitor, each cycle can be reached from a state that is marked in `revisited`.
    """

    def __init__(self, machine: Machine, *, record: bool = False) -> None:
        self.budget, self.machine = budget.current(), machine
        self.store = Store(machine.layout)
        self.finding: Finding | None = None
        self.revisited = np.zeros(0, np.bool_)
        self._record = record
        self._cyclic = bool(machine.query.monitor and machine.query.monitor.cyclic)
        self._initial, self._next_look = 0, _FIRST_LOOK
        self._threads, self._commuting = 1, ALL_NEEDED
        if machine.tuned:
            self._threads = self.budget.threads
            self._commuting = ALL_NEEDED if record else machine.commuting()
        self.levels = Levels.empty()
        self._workers = [self._worker()]
        self.recorder: Recorder | None = None

    def explore(self, look: Look = lambda _: False) -> bool:
        """False if it stopped short because tuning would now pay."""
        self.budget.activity, self.budget.counts = "searching", self._counts
        try:
            for states in self.machine.initial_states():
                self.store.add(states)
                self._initial += self.machine.model_states(states)
                self.budget.check_states(len(self.store))
            self.levels = self.levels.advanced(len(self.store))
            self.recorder = Recorder(len(self.store)) if self._record else None
            for _ in self._pauses():
                if self._outgrown():
                    return False
                if len(self.store) >= self._next_look:
                    self._next_look = 4 * len(self.store)
                    if look(self):
                        break
            return True
        except StateLimit:
            if self.levels.depth < 0 or not look(self):
                raise
            return True
        finally:  # the budget must not keep the store alive
            self.budget.counts = self._counts().copy

    def searched(self) -> Searched:
        """This closes the store."""
        self.store.close()
        counts, run = self._counts(), None
        if self.finding:
            self.budget.activity = "rebuilding the trace"
            links = traces.Links(self.machine, self.store, self.levels, counts["transitions"])
            run = traces.run_to(self.machine, self.finding, links.to)
        if self.machine.query.monitor or not self.finding:
            counts |= {"initial": self._initial, "deadlocks": self._tally(DEADLOCKS)}
        fired = self.machine.fired(worker.out for worker in self._workers)
        return Searched(counts, run, fired, self.finding.kind if self.finding else 0)

    def sample(self) -> Array:
        return self.store.states(0, min(len(self.store), tuning.sample_size(self.machine.layout)))

    def _counts(self) -> dict[str, int]:
        return self.machine.counts(len(self.store), (worker.out for worker in self._workers))

    def _tally(self, entry: int) -> int:
        return sum(int(worker.out.tally[entry]) for worker in self._workers)

    def _pauses(self) -> Iterator[None]:
        """Searches, and yields whenever the threads are at rest and nothing has been found."""
        yield from self._finish_level()
        while self._next_level():
            yield from self._finish_level()

    def _next_level(self) -> bool:
        depth = self.levels.depth
        if self.recorder:
            caps.STORED_STATES.check(len(self.store))
            level = self.levels.at(depth)
            expanded = level.start if self.levels.shared[FOUND] else level.stop
            self.recorder.settle(expanded, len(self.store))
        if self.levels.shared[FOUND]:
            found = [w.own[[KIND, WHERE]].tolist() for w in self._workers if w.own[KIND]]
            kind, state = min(found, key=lambda pair: (FINDINGS.index(pair[0]), pair[1]))
            self.finding = Finding(kind, self.store.states(state, state + 1)[0], depth)
            return False
        self.budget.check_states(len(self.store))
        if len(self.store) == self.levels.at(depth).stop:
            return False
        self.levels = self.levels.advanced(len(self.store))
        return True

    def _finish_level(self) -> Iterator[None]:
        """The threads finish further levels too, as long as it is right to have so many."""
        level = self.levels.at(self.levels.depth)
        worth_a_thread = max(1, STATES_PER_THREAD // min(self.machine.layout.words, 4))
        threads = max(1, min(self._threads, len(level) // worth_a_thread))
        self._workers += [self._worker() for _ in range(threads - len(self._workers))]
        sizes = self._sizes(len(level), worth_a_thread, threads)
        divided = shares.divided(level.start, level.stop, threads)
        while True:
            headroom = sum(len(worker.out.rows) for worker in self._workers[:threads])
            if not self.levels.shared[FOUND]:
                self.budget.check_states(len(self.store))
                yield
                self._reserve(headroom)
            pause_at = min(self.budget.max_states, self._next_look)
            if not self.machine.tuned:
                pause_at = min(pause_at, len(self.store) * 5 // 4 + _TRIAL_STRIDE)
            pending = self.recorder.pending if self.recorder else NOT_KEPT
            frontier = Frontier(self.levels, divided, pause_at, headroom, sizes)
            frontier = frontier._replace(revisited=self.revisited, pending=pending)
            if all(status == sweep.LEVEL_DONE for status in self._sweep(frontier)):
                return

    def _sizes(self, level: int, worth_a_thread: int, threads: int) -> Sizes:
        """Those of the levels that these threads may go on to."""
        if self._threads == 1 and not self._cyclic and not self._record:
            return Sizes(1, _ANY_SIZE)
        if level < 2 * worth_a_thread:
            return Sizes(1, 2 * worth_a_thread)
        if self._record:  # a large level is settled before the next
            return Sizes()
        if threads > host.cores():  # those that wait would keep the others from their work
            return Sizes()
        least = max(2, threads * worth_a_thread // 8)
        return Sizes(least, _ANY_SIZE if threads == self._threads else 2 * level)

    def _reserve(self, states: int) -> None:
        earlier, level = (self.levels.at(self.levels.depth - back) for back in (1, 0))
        self.store.reserve(states, waning=len(level) < len(earlier))
        if self.recorder:
            self.recorder.reserve(level.stop, states)
        if self._cyclic and len(self.revisited) < self.store.tables.roots.capacity:
            # Pages that stay all zeros cost nothing, so only the marks are copied.
            marked = np.flatnonzero(self.revisited)
            self.revisited = mask_of(self.store.tables.roots.capacity, marked)

    def _outgrown(self) -> bool:
        """This depends on counts alone, so that the same model is always numbered the same way."""
        size = len(self.machine.native.module.text)
        return (
            not self.machine.tuned
            and len(self.store) + self._tally(TRANSITIONS) > TRIAL_STEPS + size // 2
        )

    def _sweep(self, frontier: Frontier) -> list[int]:
        machine, tables, stop = self.machine, self.store.tables, self.budget.stop

        def work(rank: int) -> int:
            """It holds the machine, whose code must outlive a thread that is slow to stop."""
            worker = self._workers[rank]
            if self._cyclic and frontier.sizes.least == 1:  # too many levels to forget after each
                scratch = worker.scratch
                worker = worker._replace(scratch=scratch._replace(recent=scratch.recent[:0]))
            return sweep.sweep(stop, machine.stepper, tables, frontier, worker, rank)

        statuses = self.budget.run_all(
            [partial(work, rank) for rank in range(len(frontier.shares))]
        )
        for number, status in enumerate(statuses):
            if status == sweep.NEEDS_ROWS:
                out = self.machine.enlarged(self._workers[number].out)
                self._workers[number] = self._workers[number]._replace(out=out)
        return statuses

    def _worker(self) -> Worker:
        out = self.machine.buffers()
        return sweep.new_worker(self.store, out, self._commuting, numbered=self._record)
