"""The Kripke structure: every reachable state with its values, props and labelled steps."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.graph import Graph
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.base.notebook import Displayed
from kripke2ffa.engine.machine import Query, compiled_condition
from kripke2ffa.engine.search import finished
from kripke2ffa.engine.traces import replay
from kripke2ffa.model import interpreter
from kripke2ffa.model.document import Model
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.program import Program, State
from kripke2ffa.model.runs import Run
from kripke2ffa.model.variables import Value

_BATCH = 1 << 16


class Kripke(Displayed):
    """States are numbered breadth first, so the first `initial` of them are the initial ones.

    `states`, `transitions`, `initial` and `deadlocks` are counts. The edges of state q are those
    from `offsets[q]` up to `offsets[q + 1]`; each has an entry in `targets`, `events` and `rules`.
    `model` is where the program came from, if a user asked for this structure.
    """

    def __init__(self, program: Program, model: Model | None = None) -> None:
        search = finished(Query(program), record=True)
        searched = search.searched()
        self.program, self.counts, self.fired = program, searched.counts, searched.fired
        self.model = model
        self.states, self.transitions = self.counts["states"], self.counts["transitions"]
        self.initial, self.deadlocks = self.counts["initial"], self.counts["deadlocks"]
        self._store, self._layout = search.store, search.machine.layout
        budget.current().reserve(4 * self.transitions + 12 * self.states)
        columns = (np.concatenate(search.edges.pop(0)) for _ in range(4))
        self.offsets = np.searchsorted(next(columns), np.arange(self.states + 1, dtype=np.int32))
        self.targets, self.events, self.rules = columns

    @property
    def alphabet(self) -> tuple[str, ...]:
        return self.program.alphabet

    def values(self, state: int) -> dict[str, Value]:
        """The value of each variable and array element."""
        return self.program.values(self.state(state))

    def props(self, state: int) -> frozenset[str]:
        """The props that are true in a state."""
        program, cells = self.program, self.state(state)
        props = program.props.items()
        return frozenset(name for name, e in props if interpreter.evaluate(program, e, cells))

    def steps(self, state: int) -> list[tuple[str | None, int]]:
        """The action and target of each step from a state. A silent step has the action None."""
        edges = range(self.offsets[self._checked(state)], self.offsets[state + 1])
        return [(self.program.events[self.events[e]].action, int(self.targets[e])) for e in edges]

    def state(self, state: int) -> State:
        return self._layout.unpack(self._packed(self._checked(state)))

    def satisfying(self, condition: Expr) -> Array:
        """Whether each state satisfies the condition."""
        test, holds = compiled_condition(self._layout, condition), np.empty(self.states, np.bool_)
        for first in range(0, self.states, _BATCH):
            budget.current().checkpoint()
            last = min(first + _BATCH, self.states)
            holds[first:last] = test(self._store.states(first, last))
        return holds

    def run(self, start: int, edges: Sequence[int], loop: int | None = None) -> Run:
        states = [self._packed(state) for state in (start, *self.targets[list(edges)].tolist())]
        tags = [int(self.rules[edge]) << 32 | int(self.events[edge]) for edge in edges]
        return replace(replay(self._layout, states, tags), loop=loop)

    def sources(self) -> Array:
        return np.repeat(np.arange(self.states, dtype=np.int32), np.diff(self.offsets))

    @cached_property
    def automaton(self) -> Automaton:
        """The structure without its values and props."""
        budget.current().reserve(24 * self.transitions)
        labels = np.array(self.program.labels, np.int32)[self.events]
        graph = Graph.of(self.states, self.sources(), labels, self.targets, unique=False)
        return Automaton(self.alphabet, graph, np.arange(self.initial, dtype=np.int32))

    def _packed(self, state: int) -> Array:
        row: Array = self._store.states(state, state + 1)[0]
        return row

    def _checked(self, state: int) -> int:
        if not 0 <= state < self.states:
            raise IndexError(f"state {state} is not in 0..{self.states - 1}")
        return int(state)

    def __repr__(self) -> str:
        return f"<Kripke: {self.states:,} states, {self.transitions:,} transitions>"
