"""What the refinements share: running an implementation beside a specification's automaton."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.demand import Demand
from kripke2ffa.automata.graph import TAU, Graph
from kripke2ffa.base import budget
from kripke2ffa.base.errors import LimitReached
from kripke2ffa.checking import vacuity
from kripke2ffa.checking.results import Result
from kripke2ffa.engine.kripke import Kripke
from kripke2ffa.engine.search import Searched
from kripke2ffa.engine.successors import Observer
from kripke2ffa.model.program import Program
from kripke2ffa.model.runs import ModelError, Run
from kripke2ffa.model.systems import System, relabel

_STEPS_PER_STATE = 64  # turns an effort in steps into a number of states to explore


def foreign(impl: System, spec: System) -> list[str]:
    """The actions of the implementation that the specification does not know."""
    known = set(spec.alphabet)
    return [action for action in impl.alphabet if action not in known]


def projected(impl: System, spec: System) -> System:
    return relabel(impl, dict.fromkeys(foreign(impl, spec)))


def observer(program: Program, automaton: Automaton, unflanked: Graph) -> Observer:
    """It does not see the actions that the automaton does not know."""
    numbers = [automaton.numbers.get(action, TAU) for action in program.alphabet]
    labels = np.array([*numbers, TAU], np.int32)[program.labels]
    return Observer(labels, automaton.graph, unflanked, automaton.initial)


def following(program: Program, guide: Automaton, flank: str | None = None) -> Observer:
    """Keeps the program to a `chain`: each departure from it is a dead end.

    The only `flank` is that action at the chain's end.
    """
    budget.current().reserve(48 * guide.states * len(guide.alphabet))
    unflanked = np.ones((guide.states, len(guide.alphabet)), np.bool_)
    if flank is not None:
        unflanked[-1, guide.numbers[flank]] = False
    return observer(program, guide, Graph.of_pairs(guide.states, *np.nonzero(unflanked)))


def demand_of(program: Program) -> Demand:
    """The program's behaviour, explored once the effort allows it."""
    explored: Automaton | None = None

    def demand(effort: int) -> Automaton | None:
        nonlocal explored
        if explored is None:
            # The search reports a model error, unless a counterexample comes first.
            with budget.current().attempt(effort // _STEPS_PER_STATE):
                explored = Kripke(program, until_error=True).automaton
        return explored

    return demand


def result_of(program: Program, searched: Searched, *, traces_only: bool = False) -> Result:
    """The claim fails if the search found a run."""
    if searched.run:
        return Result("fails", run=searched.run, counts=searched.counts)
    counts = {
        name: n for name, n in searched.counts.items() if name not in ("initial", "deadlocks")
    }
    warnings = vacuity.warnings(program, searched.fired, observed=traces_only)
    return Result("holds", counts=counts, warnings=warnings)


def nearest(checks: Iterable[Callable[[], Result]]) -> Result:
    """What one search for all these faults would give: the nearest failure or model error.

    At the same distance a failure wins, as its last step leads to the error's state at the latest.
    If all hold, the result is the first one's.
    """
    results: list[Result] = []
    errors: list[ModelError] = []
    limit: LimitReached | None = None
    for check in checks:
        try:
            results.append(check())
        except ModelError as error:
            errors.append(error.with_traceback(None))  # a traceback would keep the store alive
        except LimitReached as reached:
            limit = reached.with_traceback(None)
    failures = sorted((r for r in results if r.run), key=lambda result: _distance(result.run))
    errors.sort(key=lambda error: _distance(error.run))
    if errors and (not failures or _distance(errors[0].run) < _distance(failures[0].run)):
        raise errors[0]
    if failures:
        return failures[0]
    if limit:
        raise limit
    return results[0]


def _distance(run: Run | None) -> int:
    """The steps before the fault shows. An error without a run comes before the start."""
    if run is None:
        return -1
    return len(run.steps) if run.loop is None else run.loop


def both_ways(first: System, second: System, refines: Callable[[System, System], Result]) -> Result:
    """Whether each refines the other. A failure has the shorter of the counterexamples."""
    forward = refines(first, second)
    try:
        backward = refines(second, first)
    except LimitReached:
        if forward.holds:
            raise
        backward = Result("unknown")
    failures = [(r, side) for r, side in ((forward, "first"), (backward, "second")) if r.run]
    if not failures:
        warnings = tuple(dict.fromkeys(forward.warnings + backward.warnings))
        return replace(forward, warnings=warnings, divisions=forward.divisions + backward.divisions)
    result, side = min(failures, key=lambda failure: _distance(failure[0].run))
    if result.cycle is not None:
        fault = "can diverge after this trace"
    elif result.refused is not None:
        fault = "can refuse these actions after this trace"
    else:
        fault = "has this trace"
    return replace(result, message=f"only the {side} of the two systems {fault}")
