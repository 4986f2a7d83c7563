"""The Kripke structure: every reachable state with its values, props and labelled steps."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.graph import Graph
from kripke2ffa.automata.reach import reach
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.base.notebook import Displayed
from kripke2ffa.base.recursion import Deep, deep_recursion
from kripke2ffa.engine.assembly import ERROR
from kripke2ffa.engine.edges import labelled
from kripke2ffa.engine.machine import Query, compiled_condition, explain
from kripke2ffa.engine.search import finished
from kripke2ffa.engine.traces import replay
from kripke2ffa.model import interpreter
from kripke2ffa.model.document import Model
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.program import Program, State
from kripke2ffa.model.runs import ModelError, Run
from kripke2ffa.model.variables import Value

_BATCH = 1 << 16


class Kripke(Displayed, Deep):
    """States are numbered breadth first, so the first `initial` of them are the initial ones.

    `states`, `transitions`, `initial` and `deadlocks` are counts. The edges of state q are those
    from `offsets[q]` up to `offsets[q + 1]`; each has an entry in `targets`, `events` and `rules`.
    `model` is where the program came from, if a user asked for this structure.
    """

    def __init__(
        self, program: Program, model: Model | None = None, *, until_error: bool = False
    ) -> None:
        """With `until_error`, a model error is not raised: only the levels before it are whole."""
        search = finished(Query(program), record=True)
        if until_error:
            search.finding = None
        searched = search.searched()
        self.program, self.counts, self.fired = program, searched.counts, searched.fired
        self.model = model
        self.initial, self.deadlocks = self.counts["initial"], self.counts["deadlocks"]
        self._store, self._layout = search.store, search.machine.layout
        assert search.recorder
        edges, self._stored = search.recorder.closed()
        self.offsets, self.targets, self.events, self.rules = edges
        self.states, self.transitions = len(self._stored), len(self.targets)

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
        with deep_recursion():
            try:
                return frozenset(n for n, e in props if interpreter.evaluate(program, e, cells))
            except ModelError as error:
                error.run = self._run_to(state)
                raise

    def steps(self, state: int) -> list[tuple[str | None, int]]:
        """The action and target of each step from a state. A silent step has the action None."""
        edges = range(self.offsets[self._checked(state)], self.offsets[state + 1])
        return [(self.program.events[self.events[e]].action, int(self.targets[e])) for e in edges]

    def state(self, state: int) -> State:
        return self._layout.unpack(self._packed(self._checked(state)))

    def cells(self) -> Array:
        """The value of each cell, with a row for each state."""
        lows = [self._layout.domains[variable].low for _, variable in self.program.cells]
        budget.current().reserve(8 * self.states * (len(lows) + self._layout.words))
        cells = np.empty((self.states, len(lows)), np.int64)
        columns = self._layout.columns(self._store.at(self._stored))
        for cell, low in enumerate(lows):
            cells[:, cell] = next(columns) + low
        return cells

    def satisfying(self, condition: Expr) -> Array:
        """Whether each state satisfies the condition."""
        with deep_recursion():
            test, values = (
                compiled_condition(self._layout, condition),
                np.empty(self.states, np.int8),
            )
            for first in range(0, self.states, _BATCH):
                budget.current().checkpoint()
                last = min(first + _BATCH, self.states)
                values[first:last] = test(self._store.at(self._stored[first:last]))
            if (values == ERROR).any():
                nearest = int(np.argmax(values == ERROR))
                raise explain(self._layout, self._packed(nearest), condition, self._run_to(nearest))
        return values.view(np.bool_)

    def _run_to(self, state: int) -> Run:
        graph = Graph(self.offsets, self.events, self.targets)
        return self.run(*reach(graph, np.arange(self.initial)).path(state))

    def run(self, start: int, edges: Sequence[int], loop: int | None = None) -> Run:
        states = [self._packed(state) for state in (start, *self.targets[list(edges)].tolist())]
        tags = [int(self.rules[edge]) << 32 | int(self.events[edge]) for edge in edges]
        return replay(self._layout, states, tags, loop)

    def sources(self) -> Array:
        return np.repeat(np.arange(self.states, dtype=np.int32), np.diff(self.offsets))

    @cached_property
    def automaton(self) -> Automaton:
        """The structure without its values and props."""
        labels = np.array(self.program.labels, np.int32)
        graph = labelled(self.offsets, self.events, self.targets, labels)
        return Automaton(self.alphabet, graph, np.arange(self.initial, dtype=np.int32))

    def _packed(self, state: int) -> Array:
        row: Array = self._store.at(self._stored[state : state + 1])[0]
        return row

    def _checked(self, state: int) -> int:
        if not 0 <= state < self.states:
            raise IndexError(f"state {state} is not in 0..{self.states - 1}")
        return int(state)

    def __repr__(self) -> str:
        return f"<Kripke: {self.states:,} states, {self.transitions:,} transitions>"
