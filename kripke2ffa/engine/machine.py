"""A question about a program, compiled: its initial states and its successors."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from kripke2ffa.automata.graph import Graph
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array, aligned
from kripke2ffa.base.errors import Position
from kripke2ffa.engine import successors
from kripke2ffa.engine.assembly import ERROR, FULL
from kripke2ffa.engine.codegen import condition_module, successor_module
from kripke2ffa.engine.commuting import ALL_NEEDED, Commuting, commuting
from kripke2ffa.engine.layout import Layout, Packing, plain_packing
from kripke2ffa.engine.monitor import NO_FOLLOWER, Follower, Monitor, Room, visible_rules
from kripke2ffa.engine.native import Native
from kripke2ffa.engine.reading import NO_FACTS, Compiled, start_tag, stutter_tag
from kripke2ffa.engine.successors import (
    FINDING,
    IDLE,
    ROWS,
    TRANSITIONS,
    Buffers,
    Observer,
    Spare,
    Stepper,
)
from kripke2ffa.engine.symmetry.group import Symmetry
from kripke2ffa.engine.symmetry.sorter import Sorter
from kripke2ffa.jit.kernels import Address
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import interpreter
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.program import Program
from kripke2ffa.model.runs import ModelError, Run

_ROWS = 1024
_NO_EDGES = Graph.of(1, [], [], [])
_NO_OBSERVER = Observer(np.zeros(0, np.int32), _NO_EDGES, _NO_EDGES, np.zeros(1, np.int32))


class Wrapper(Protocol):
    """The function at `address` can be called for as long as this object lives."""

    address: int


class Reduction(Protocol):
    """Stands between the search and the model's function, and drops or changes its rows.

    The rows that are left depend on the state alone, so any thread or shard can find them again.
    """

    def around(self, layout: Layout, inner: int, *, lasting: bool) -> Wrapper:
        """A function like the one at the address `inner`, which it calls."""


@dataclass(frozen=True)
class Query:
    """Search for a state that satisfies `goal`, a deadlock, or a step that the observer flanks.

    In place of the last two, a `monitor` may look for a run that settles a formula.
    With a `symmetry`, one state stands for all its images.
    """

    program: Program
    goal: Expr = ex.FALSE
    deadlock: bool = False
    observer: Observer | None = None
    monitor: Monitor | None = None
    reductions: tuple[Reduction, ...] = ()
    symmetry: Symmetry | None = None


Reducer = Callable[[Query], Query]
"""Adds those reductions that keep the answer to a query."""


class Finding(NamedTuple):
    """One of `successors.FINDINGS`, in a packed state `depth` steps from the start."""

    kind: int
    state: Array
    depth: int


class Fired(NamedTuple):
    """The events that happened in a search, and the places of the commands that took part."""

    events: frozenset[int]
    positions: frozenset[Position]


class Machine:
    """Given a `packing`, it is `tuned`, for a search that is known to be long.

    It takes over the code of an `earlier` machine for the same query, if that has this packing.
    """

    def __init__(
        self, query: Query, packing: Packing | None = None, earlier: "Machine | None" = None
    ) -> None:
        budget.current().activity = "compiling the model"
        self.query, self.program, self.tuned = query, query.program, packing is not None
        observer = query.observer or _NO_OBSERVER
        bits = query.monitor.bits if query.monitor else (observer.graph.states - 1).bit_length()
        self.layout: Layout = Layout(query.program, packing or plain_packing(query.program, bits))
        if earlier and earlier.layout.packing is packing:
            self.native: Native = earlier.native
        else:
            self.native = Native(successor_module(self.layout, query.goal))
        if self.tuned:
            self.native.make_lasting()
        self._reading: Compiled | None = None
        self.sorter = Sorter(query.symmetry, self.layout) if query.symmetry else None
        stepper = Stepper(
            0,
            self._reduced(),
            query.deadlock,
            query.observer is not None,
            observer,
            self._follower(),
            Spare(int(self.layout.places[-1]), (1 << bits) - 1),
            self.sorter.address if self.sorter else 0,
        )
        self.out = self.buffers()
        self._expand = successors.expand_monitored if query.monitor else successors.expand_plain
        expander = Address(self._expand, stepper, self.out.rows, self.out)
        self.stepper = stepper._replace(expander=expander)

    def _reduced(self) -> int:
        """The address of the model's function, within all reductions."""
        self._wrappers: list[Wrapper] = [self.native]
        for reduction in self.query.reductions:
            inner = self._wrappers[-1].address
            self._wrappers.append(reduction.around(self.layout, inner, lasting=self.tuned))
        return self._wrappers[-1].address

    def _follower(self) -> Follower:
        if (monitor := self.query.monitor) is None:
            return NO_FOLLOWER
        self._reading = Compiled(self.layout, monitor.reading, lasting=self.tuned)
        visible = visible_rules(self.program, monitor.reading)
        stutter = stutter_tag(self.program)
        return Follower(self._reading.reader, visible, monitor.settled, stutter, idling=True)

    def commuting(self) -> Commuting:
        """Beside a monitor, only quiet steps commute. A stutter has a group of its own."""
        if self.query.reductions or self.sorter:  # the other way round a diamond may be left out
            return ALL_NEEDED
        needed, shift = plain = commuting(self.program, self.query.observer)
        if self.query.monitor is None or len(needed) == 0:
            return plain
        needed = np.pad(needed, (0, 1), constant_values=1)
        visible = np.flatnonzero(self.stepper.follower.visible) >> shift
        needed[visible, :] = needed[:, visible] = 1
        return Commuting(needed, shift)

    def buffers(self) -> Buffers:
        fired = aligned(len(self.program.events) + len(self.native.module.positions), np.bool_)
        room = Room(fired, fired, self._reading.facts() if self._reading else NO_FACTS)
        unsized = Buffers(fired, fired, fired, fired, aligned(FINDING + 1, np.int64), room)
        return self.resized(unsized, _ROWS)

    def enlarged(self, out: Buffers) -> Buffers:
        """For when the successors of one state did not fit."""
        return self.resized(out, 4 * len(out.rows))

    def resized(self, out: Buffers, rows: int) -> Buffers:
        width, steps = self.layout.words + 1, rows if self.query.monitor else 0
        budget.current().reserve(8 * (rows + steps - 2 * _ROWS) * (width + 2))
        parents, picks = np.empty((2, rows), np.int64)
        room = Room(
            np.empty((steps, width), np.int64), np.empty((2, steps), np.int64), out.room.facts
        )
        return Buffers(
            np.empty((rows, width), np.int64), parents, picks, out.fired, out.tally, room
        )

    def counts(self, stored: int, buffers: Iterable[Buffers]) -> dict[str, int]:
        """The states and transitions of a search so far. Beside a monitor, they are the model's."""
        tally = np.sum([out.tally for out in buffers], axis=0).tolist()
        if self.query.monitor is None:
            return {"states": stored, "transitions": tally[TRANSITIONS]}
        return {"states": tally[IDLE], "transitions": tally[TRANSITIONS], "product_states": stored}

    def model_states(self, states: Array) -> int:
        """How many of these count as states of the model."""
        idle = states if self.query.monitor is None else self.forgetting(states)
        return int((states == idle).all(axis=1).sum())

    def forgetting(self, states: Array) -> Array:
        """The states without the observer's or the monitor's part."""
        return states & ~self.layout.mask([len(self.layout.places) - 1])

    def fired(self, buffers: Iterable[Buffers]) -> Fired:
        flags, events = np.any([out.fired for out in buffers], axis=0), len(self.program.events)
        positions = (self.native.module.positions[i] for i in np.flatnonzero(flags[events:]))
        happened = frozenset(np.flatnonzero(flags[:events]).tolist())
        if self.query.symmetry:
            happened = self.query.symmetry.with_images(happened)
        return Fired(happened, frozenset(positions))

    def initial_states(self) -> Iterator[Array]:
        for states in self.model_starts():
            if self.sorter:
                self.sorter.represent(states)
            yield from self._begun(states) if self.query.monitor else [states]

    def model_starts(self) -> Iterator[Array]:
        """The initial states as they are: not read by a monitor, nor replaced by an image."""
        constraint = self.program.constraint
        test = None if constraint.always_true else compiled_condition(self.layout, constraint)
        for states in self.layout.candidates(self.stepper.observer.initial):
            budget.current().checkpoint()
            if test:
                values = test(states)
                if (values == ERROR).any():
                    raise explain(self.layout, states[np.argmax(values == ERROR)], constraint, None)
                states = states[values.view(np.bool_)]
            yield states

    def _begun(self, states: Array) -> Iterator[Array]:
        while len(states):
            budget.current().checkpoint()
            done = successors.begin(self.stepper, states, start_tag(self.program), self.out)
            if done == 0:
                self.out = self.enlarged(self.out)
            else:
                yield self.out.rows[: self.out.tally[ROWS], :-1].copy()
            states = states[done:]

    def expansions(self, states: Array) -> Iterator[tuple[Array, Array, int]]:
        """Batches of successor rows with their parents, each valid until the next.

        The third item is 0, or the finding in the last of the parents, which has no rows.
        """
        while len(states):
            budget.current().checkpoint()
            done = self._expand(self.stepper, states, self.out)
            count, finding = int(self.out.tally[ROWS]), int(self.out.tally[FINDING])
            if finding == FULL and done == 0:
                self.out = self.enlarged(self.out)
                continue
            finding = 0 if finding == FULL else finding
            done += finding != 0
            yield self.out.rows[:count], states[:done], finding
            states = states[done:]


def compiled_condition(layout: Layout, condition: Expr) -> Callable[[Array], Array]:
    """A function from packed states to the condition's value in each: 0, 1 or `ERROR`."""
    native = Native(condition_module(layout, condition))

    def test(states: Array) -> Array:
        values = np.empty(len(states), np.int8)
        successors.evaluate(native.address, states, values)
        return values

    return test


def explain(layout: Layout, packed: Array, condition: Expr, run: Run | None) -> ModelError:
    """The error that compiled code met in a state."""
    state = layout.unpack(packed)
    try:
        interpreter.evaluate(layout.program, condition, state)
        for _ in interpreter.moves(layout.program, state):
            budget.current().checkpoint()
    except ModelError as error:
        error.run = run
        return error
    raise AssertionError("compiled code found a model error that the interpreter does not")
