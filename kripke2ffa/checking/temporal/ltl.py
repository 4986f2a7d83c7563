"""LTL: the ordinary search runs the model beside the automaton of the runs that are wrong.

It stops at a prefix that settles the formula. Otherwise a wrong run is a cycle that meets all
duties. As the search grows, its first states are searched for one, and so is a sample that goes
deep. Once it is complete, all its states are.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.checking.temporal import automaton, fairness
from kripke2ffa.checking.temporal.automaton import Alternating, Owes
from kripke2ffa.checking.temporal.circuits import Circuit, Taken, monitor_of, trying
from kripke2ffa.checking.temporal.components import dive
from kripke2ffa.checking.temporal.cycles import Cycles
from kripke2ffa.checking.temporal.memory import memory_for
from kripke2ffa.checking.temporal.paths import Path, run_of
from kripke2ffa.checking.temporal.space import Space
from kripke2ffa.checking.temporal.terms import Terms
from kripke2ffa.engine.machine import Query
from kripke2ffa.engine.reading import Steps
from kripke2ffa.engine.search import Search, Searched, Searcher, finished
from kripke2ffa.engine.store import Store
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.formulas import Formula, Holds, Never, atoms
from kripke2ffa.model.program import Program

SMALLEST_LOOK = 1 << 15
# A look takes one in so many states. Each costs several times what it does in the search.
_FIRST_STATES, _DEEP_STATES = 16, 128


class Answer(NamedTuple):
    """`searched.run` is a wrong run, and the `notes` say why it is fair."""

    searched: Searched
    notes: tuple[str, ...] = ()


class Question:
    """Is any run of the program wrong? The `conditions` must have a value in every state."""

    def __init__(
        self,
        program: Program,
        wrong: Alternating,
        conditions: Iterable[Expr],
        *,
        fair: bool = False,
    ) -> None:
        self._wrong, self._memory = wrong, memory_for(wrong)
        self._duties = wrong.duties + (fairness.of_processes(wrong.terms, program) if fair else [])
        monitor = monitor_of(program, wrong, self._memory)
        self._query = Query(program, trying(conditions), monitor=monitor)
        self._found: tuple[Space, Path] | None = None

    @classmethod
    def of(cls, program: Program, claim: Formula | Never, *, fair: bool) -> "Question":
        terms = Terms()
        if isinstance(claim, Never):
            wrong = automaton.of_never(terms, claim)
            conditions = [*(edge.guard for edge in claim.edges), *claim.accepting]
        else:
            wrong = automaton.of_term(terms, terms.of(claim, False))
            conditions = [atom.condition for atom in atoms(claim) if isinstance(atom, Holds)]
        return cls(program, wrong, conditions, fair=fair)

    @property
    def safety(self) -> bool:
        return not self._wrong.cyclic

    def prefix(self, searcher: Searcher) -> Answer:
        """For safety. Every prefix goes on in some weakly fair way, so `fair` changes nothing."""
        return Answer(searcher(self._query))

    def lasso(self) -> Answer:
        """Or a prefix, if the search comes to one first."""
        search = finished(self._query, look=self._look)
        if not (self._found or search.finding):
            budget.current().activity = "looking for a cycle"
            self._search(Space.of(search), search.revisited)
        if self._found is None:
            return Answer(search.searched())
        space, lasso = self._found
        notes = fairness.notes(space, self._wrong.terms, self._duties, self._memory.places, lasso)
        return Answer(replace(search.searched(), run=run_of(space, lasso)), notes)

    def _look(self, search: Search) -> bool:
        stored, limit = len(search.store), search.budget.max_states
        first = stored if stored > limit else max(SMALLEST_LOOK, stored // _FIRST_STATES)
        expanded = search.levels.at(search.levels.depth).start
        if self._search(Space.of(search, min(first, expanded)), search.revisited):
            return True
        size = min(max(SMALLEST_LOOK, stored // _DEEP_STATES), limit)
        store = Store(search.machine.layout)
        store.add(search.store.states(0, min(len(search.levels.at(0)), size // 2 + 1)))
        dive(sample := Space(search.machine, store, len(store), size, grows=True))
        return self._search(sample, np.ones(len(store), np.bool_))

    def _search(self, space: Space, nodes: Array) -> bool:
        """Starts from those nodes of the mask that owe something, but nothing hopeless."""
        if not (nodes := nodes[: space.size]).any():
            return False
        circuit = Circuit(space.machine.program, self._memory.places)
        hopeless = [circuit.atom(Owes(owed)) for owed in self._wrong.hopeless]
        idle = ex.apply("==", circuit.reading.memory, ex.FALSE)
        circuit.flags([ex.negation(ex.any_of([idle, *hopeless]))])
        (roots,) = space.flags(circuit.reading, 1, nodes)
        if lasso := Cycles(space, self._duties, self._memory.places).lasso(roots):
            self._found = space, lasso
        return lasso is not None


def cycle_of(program: Program, events: Collection[int]) -> Searched:
    """Its run is a lasso whose loop has only steps with these events, and at least one."""
    terms = Terms()
    forever = terms.release(terms.false, terms.atom(Taken(Steps(frozenset(events)))))
    return (
        Question(program, automaton.of_term(terms, terms.eventually(forever)), []).lasso().searched
    )
