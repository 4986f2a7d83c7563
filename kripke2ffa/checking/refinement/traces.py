"""Trace inclusion: the implementation runs on the fly against the specification's flanks."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from kripke2ffa.automata.automaton import Automaton, chain
from kripke2ffa.automata.ffa import FFA
from kripke2ffa.automata.flanking import ON_DEMAND
from kripke2ffa.automata.graph import TAU, Graph
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.base.errors import LimitReached
from kripke2ffa.checking import building, vacuity
from kripke2ffa.checking.results import Result
from kripke2ffa.engine.kripke import Kripke
from kripke2ffa.engine.machine import Query
from kripke2ffa.engine.search import Searcher, search
from kripke2ffa.engine.successors import Observer
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.program import Program
from kripke2ffa.model.runs import ModelError, Run
from kripke2ffa.model.systems import Derived, System, relabel

Inclusion = Callable[[Program, FFA], Result]
"""Decides whether a program respects an FFA. Its `method` adds to that of the flanks."""

_STEPS_PER_STATE = 64  # turns an effort in steps into a number of states to explore


def refines(impl: System, spec: System, include: Inclusion, *, project: bool = False) -> Result:
    known = set(spec.alphabet)
    foreign = [action for action in impl.alphabet if action not in known]
    if project:
        impl, foreign = relabel(impl, dict.fromkeys(foreign)), []
    program = building.trace_program_of(impl)
    parts, references = _specification(spec, program)
    parts[0] = parts[0].over((*parts[0].alphabet, *foreign))
    results = [include(program, part) for part in parts]
    result = min(results, key=lambda r: len(r.run.steps) if r.run else np.inf)
    result = replace(
        result,
        method="; ".join(filter(None, [result.method, parts[0].method])),
        unflanked=sum(len(part.unflanked.labels) for part in parts),
    )
    if not result.run:
        return result
    run = result.run
    while (
        len(parts) > 1 and run.trace and not all(_after(p, run.trace[:-1]).size for p in references)
    ):
        # A modular run against one part may have left another part earlier.
        visible = [number for number, step in enumerate(run.steps, 1) if step.visible]
        run = replace(run, steps=run.steps[: [0, *visible][-2]])
    result = replace(result, run=run)
    if not (trace := run.trace):
        return replace(result, message="the specification has no initial state, so no trace")
    message = f"the specification does not allow `{trace[-1]}` here"
    if trace[-1] not in known:
        message = f"the specification does not know `{trace[-1]}`"
        message += "; to ignore such actions use `respects` (--project), or `hide` them"
    return replace(result, message=message, allowed=_allowed(references, spec.alphabet, trace[:-1]))


def equals(first: System, second: System, include: Inclusion) -> Result:
    """A failure gives the shorter of the two directions' counterexamples."""
    forward = refines(first, second, include)
    try:
        backward = refines(second, first, include)
    except LimitReached:
        if forward.holds:
            raise
        backward = Result("unknown")
    failures = [(r, side) for r, side in ((forward, "first"), (backward, "second")) if r.run]
    if not failures:
        warnings = tuple(dict.fromkeys(forward.warnings + backward.warnings))
        return replace(forward, warnings=warnings, divisions=forward.divisions + backward.divisions)
    result, side = min(failures, key=lambda failure: len(failure[0].steps or ()))
    return replace(result, message=f"only the {side} of the two systems has this trace")


def on_the_fly(search: Searcher) -> Inclusion:
    def include(program: Program, spec: FFA) -> Result:
        if spec.states:
            searched = search(Query(program, observer=_observer(program, *spec.side)))
        else:  # any initial state breaks the empty specification
            searched = search(Query(program, ex.TRUE))
        if searched.run:
            return Result("fails", run=searched.run, counts=searched.counts)
        counts = {
            name: n for name, n in searched.counts.items() if name not in ("initial", "deadlocks")
        }
        warnings = vacuity.warnings(program, searched.fired, observed=True)
        return Result("holds", counts=counts, warnings=warnings)

    return include


def run_showing(program: Program, word: Sequence[str], watched: Collection[str]) -> Run | None:
    """A shortest run whose `watched` actions spell the word, if there is one."""
    if not word:
        return search(Query(program, ex.TRUE)).run
    guide = chain(word[:-1], watched)
    # The only flank is the last letter. Any other departure from the word is a dead end.
    budget.current().reserve(48 * len(word) * len(watched))
    open_ = np.ones((len(word), len(watched)), np.bool_)
    open_[-1, guide.numbers[word[-1]]] = False
    observer = _observer(program, guide, Graph.of_pairs(len(word), *np.nonzero(open_)))
    return search(Query(program, observer=observer)).run


def _observer(program: Program, automaton: Automaton, unflanked: Graph) -> Observer:
    numbers = [automaton.numbers.get(action, TAU) for action in program.alphabet]
    labels = np.array([*numbers, TAU], np.int32)[program.labels]
    return Observer(labels, automaton.graph, unflanked, automaton.initial)


def _specification(spec: System, impl: Program) -> tuple[list[FFA], list[Automaton]]:
    """FFAs that the implementation must all respect, and automata with their exact traces."""
    if parts := [building.ffa_of(spec)] if isinstance(spec, Derived) else building.factors(spec):
        return parts, [part.automaton for part in parts]

    def demand(effort: int) -> Automaton | None:
        # The search reports a model error, unless a counterexample comes first.
        with budget.current().attempt(effort // _STEPS_PER_STATE), suppress(ModelError):
            return Kripke(impl).automaton.projected(automaton.alphabet)
        return None

    automaton = building.automaton_of(spec)
    ffa = building.flanked(automaton, demand)
    return [ffa], [automaton if ffa.method == ON_DEMAND else ffa.automaton]


def _after(part: Automaton, word: list[str]) -> Array:
    return part.after(action for action in word if action in part.numbers)


def _allowed(parts: list[Automaton], alphabet: Sequence[str], word: list[str]) -> tuple[str, ...]:
    refused: set[str] = set()
    for part in parts:
        refused |= set(part.alphabet).difference(part.enabled(_after(part, word)))
    return tuple(action for action in alphabet if action not in refused)
