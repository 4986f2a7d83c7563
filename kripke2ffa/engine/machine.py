"""A question about a program, compiled: its initial states and its successors."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.graph import Graph
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array, aligned
from kripke2ffa.base.errors import Position
from kripke2ffa.engine import successors
from kripke2ffa.engine.codegen import condition_module, successor_module
from kripke2ffa.engine.emitter import ERROR, FULL
from kripke2ffa.engine.layout import Layout, Packing, plain_packing
from kripke2ffa.engine.native import Native, seconds_to_optimise
from kripke2ffa.engine.successors import FINDING, ROWS, Buffers, Observer, Stepper
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import interpreter
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.program import Program
from kripke2ffa.model.runs import ModelError, Run

_ROWS = 1024
_HEAD_START = 0.3
_NO_EDGES = Graph.of(1, [], [], [])
_NO_OBSERVER = Observer(np.zeros(0, np.int32), _NO_EDGES, _NO_EDGES, np.zeros(1, np.int32))


@dataclass(frozen=True)
class Query:
    """Search for a state that satisfies `goal`, a deadlock, or a step that the observer flanks."""

    program: Program
    goal: Expr = ex.FALSE
    deadlock: bool = False
    observer: Observer | None = None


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
    """Given a `packing`, it is `tuned`, and its code is optimised as soon as that pays."""

    def __init__(self, query: Query, packing: Packing | None = None) -> None:
        budget.current().activity = "compiling the model"
        self.query, self.program, self.tuned = query, query.program, packing is not None
        observer = query.observer or _NO_OBSERVER
        bits = (observer.graph.states - 1).bit_length()
        self.layout = Layout(query.program, packing or plain_packing(query.program, bits))
        module = successor_module(self.layout, query.goal)
        self._spent = _HEAD_START if self.tuned else -math.inf
        self.native = Native(module, optimised=self._spent > seconds_to_optimise(module))
        place, observed = int(self.layout.places[-1]), query.observer is not None
        self.stepper = Stepper(
            self.native.address, query.deadlock, observed, observer, place, (1 << bits) - 1
        )
        self.out = self.buffers()

    def spent(self, seconds: float) -> None:
        """Optimises once running the code has cost about as much. Successors keep their order."""
        self._spent += seconds
        if not self.native.optimised and self._spent > seconds_to_optimise(self.native.module):
            self.native = Native(self.native.module, optimised=True)
            self.stepper = self.stepper._replace(address=self.native.address)

    def buffers(self) -> Buffers:
        fired = aligned(len(self.program.events) + len(self.native.module.positions), np.bool_)
        unsized = Buffers(fired, fired, fired, fired, aligned(FINDING + 1, np.int64))
        return self.resized(unsized, _ROWS)

    def enlarged(self, out: Buffers) -> Buffers:
        """For when the successors of one state did not fit."""
        return self.resized(out, 4 * len(out.rows))

    def resized(self, out: Buffers, rows: int) -> Buffers:
        budget.current().reserve(8 * (rows - _ROWS) * (self.layout.words + 3))
        shape = (rows, self.layout.words + 1)
        parents, picks = np.empty((2, rows), np.int64)
        return out._replace(rows=np.empty(shape, np.int64), parents=parents, picks=picks)

    def fired(self, buffers: Iterable[Buffers]) -> Fired:
        flags, events = np.any([out.fired for out in buffers], axis=0), len(self.program.events)
        positions = (self.native.module.positions[i] for i in np.flatnonzero(flags[events:]))
        return Fired(frozenset(np.flatnonzero(flags[:events]).tolist()), frozenset(positions))

    def initial_states(self) -> Iterator[Array]:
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

    def expansions(self, states: Array) -> Iterator[tuple[Array, Array, int]]:
        """Batches of successor rows with their parents, each valid until the next.

        The third item is 0, or the finding in the last of the parents, which has no rows.
        """
        while len(states):
            budget.current().checkpoint()
            done = successors.expand_batch(self.stepper, states, self.out)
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
    native = Native(condition_module(layout, condition), optimised=False)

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
