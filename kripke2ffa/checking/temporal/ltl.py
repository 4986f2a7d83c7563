"""LTL: the ordinary search runs the model beside the automaton of the runs that are wrong.

It stops at a prefix that settles the formula. Otherwise a wrong run is a cycle that meets all
duties. As the search grows, its first states are searched for one, and so are samples that go
deep. Once it is complete, all its states are.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.checking.temporal import automaton, fairness
from kripke2ffa.checking.temporal.automaton import Alternating, Duty, Owes
from kripke2ffa.checking.temporal.circuits import Circuit, Taken, monitor_of, trying
from kripke2ffa.checking.temporal.components import dive
from kripke2ffa.checking.temporal.cycles import Cycles
from kripke2ffa.checking.temporal.memory import Place, memory_for
from kripke2ffa.checking.temporal.paths import Path, run_of
from kripke2ffa.checking.temporal.space import Space
from kripke2ffa.checking.temporal.terms import Term, Terms
from kripke2ffa.engine.machine import Machine, Query, Reducer
from kripke2ffa.engine.reading import Steps
from kripke2ffa.engine.search import Search, Searched, Searcher, finished
from kripke2ffa.engine.store import Store
from kripke2ffa.jit.workshop import rehearsal
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.formulas import Formula, Holds, Never, atoms
from kripke2ffa.model.program import Program

SMALLEST_LOOK = 1 << 15
# A look takes one in so many states. Each costs several times what it does in the search.
_FIRST_STATES, _DEEP_STATES = 16, 128


class Answer(NamedTuple):
    """`searched.run` is a wrong run, and the `notes` say why it is fair.

    For a `safety` formula, the given searcher has done all the work.
    """

    searched: Searched
    notes: tuple[str, ...] = ()
    safety: bool = False


def wrong_run(
    program: Program,
    claim: Formula | Never,
    searcher: Searcher,
    reducer: Reducer | None,
    *,
    fair: bool,
) -> Answer:
    terms = Terms()
    if isinstance(claim, Never):
        wrong = automaton.of_never(terms, claim)
        conditions = [*(edge.guard for edge in claim.edges), *claim.accepting]
    else:
        wrong = automaton.of_term(terms, terms.of(claim, False))
        conditions = [atom.condition for atom in atoms(claim) if isinstance(atom, Holds)]
    product = _Product.of(program, wrong, conditions)
    if reducer:
        product = product._replace(query=reducer(product.query))
    if not wrong.cyclic:  # every prefix goes on in some weakly fair way, so `fair` changes nothing
        return Answer(searcher(product.query), safety=True)
    if not fair:
        return _Hunt(product).answer()
    answer = _Hunt(product, fairness.of_processes(terms, program)).answer()
    if answer.searched.run is None and (shared := fairness.shared_rules(program)):
        lenient = _Hunt(product, fairness.of_processes(terms, program, for_all=shared)).answer()
        if lenient.searched.run:
            cause = "cannot tell whether a wrong run is fair: one of its steps may go on in another"
            raise budget.current().exceeded(f"{cause} process, as by a rendezvous in `atomic`")
    return answer


def cycle_of(program: Program, events: Collection[int]) -> Searched:
    """Its run is a lasso whose loop has only steps with these events, and at least one."""
    terms = Terms()
    forever = terms.release(terms.false, terms.atom(Taken(Steps(frozenset(events)))))
    wrong = automaton.of_term(terms, terms.eventually(forever))
    return _Hunt(_Product.of(program, wrong, [])).answer().searched


class _Product(NamedTuple):
    wrong: Alternating
    places: dict[Term, Place]
    query: Query

    @classmethod
    def of(cls, program: Program, wrong: Alternating, conditions: list[Expr]) -> "_Product":
        """The conditions must have a value in every state."""
        memory = memory_for(wrong)
        query = Query(program, trying(conditions), monitor=monitor_of(program, wrong, memory))
        return cls(wrong, memory.places, query)


class _Hunt:
    """One search for a lasso that meets the automaton's duties, and those `assumed` besides."""

    def __init__(self, product: _Product, assumed: Sequence[Duty] = ()) -> None:
        self._wrong, self._places, self._query = product
        self._duties = [*self._wrong.duties, *assumed]
        self._found: tuple[Space, Path] | None = None
        self._dived = 0

    def answer(self) -> Answer:
        """Its run is a prefix if the search comes to one first."""
        search = finished(self._query, look=self._look)
        if not (self._found or search.finding):
            budget.current().activity = "looking for a cycle"
            self.search(Space.of(search), search.revisited)
        if self._found is None:
            return Answer(search.searched())
        space, lasso = self._found
        notes = fairness.notes(space, self._wrong.terms, self._duties, self._places, lasso)
        return Answer(replace(search.searched(), run=run_of(space, lasso)), notes)

    def _look(self, search: Search) -> bool:
        stored, limit = len(search.store), search.budget.max_states
        first = stored if stored > limit else max(SMALLEST_LOOK, stored // _FIRST_STATES)
        expanded = search.levels.at(search.levels.depth).start
        if self.search(Space.of(search, min(first, expanded)), search.revisited):
            return True
        size = min(max(SMALLEST_LOOK, stored // _DEEP_STATES), limit)
        if size < 2 * self._dived:  # it would go much the same way again
            return False
        self._dived = size
        return any(self._dive(search, size, idle_first=order) for order in (False, True))

    def _dive(self, search: Search, size: int, *, idle_first: bool) -> bool:
        store = Store(search.machine.layout)
        initial = search.store.states(0, min(len(search.levels.at(0)), size // 2 + 1))
        owing = (search.machine.forgetting(initial) != initial).any(axis=1)
        store.add(initial[owing])  # first, since no cycle is accepted among the idle states
        store.add(initial[~owing])
        sample = Space(search.machine, store, len(store), size, grows=True)
        return self.search(sample, dive(sample, idle_first=idle_first))

    def search(self, space: Space, nodes: Array) -> bool:
        """Starts from those nodes of the mask that owe something, but nothing hopeless."""
        if not (nodes := nodes[: space.size]).any():
            return False
        circuit = Circuit(space.machine.program, self._places)
        hopeless = [circuit.atom(Owes(owed)) for owed in self._wrong.hopeless]
        idle = ex.apply("==", circuit.reading.memory, ex.FALSE)
        circuit.flags([ex.negation(ex.any_of([idle, *hopeless]))])
        (roots,) = space.flags(circuit.reading, 1, nodes)
        if lasso := Cycles(space, self._duties, self._places).lasso(roots):
            self._found = space, lasso
        return lasso is not None


@rehearsal
def _rehearse() -> None:
    """Finds the stutter of an empty program, as a sample does."""
    terms = Terms()
    wrong = automaton.of_term(
        terms, terms.release(terms.false, terms.opposite(terms.atom(Taken(Steps()))))
    )
    product = _Product.of(Program((), (), (), ()), wrong, [])
    machine = Machine(product.query)
    (store := Store(machine.layout)).add(next(machine.initial_states()))
    _Hunt(product).search(Space(machine, store, 2, 2, grows=True), np.ones(2, np.bool_))
