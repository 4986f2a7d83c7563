"""Trace inclusion: the implementation runs on the fly against the specification's flanks."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from kripke2ffa.automata import demand
from kripke2ffa.automata.automaton import Automaton, chain
from kripke2ffa.automata.ffa import FFA
from kripke2ffa.automata.product import reached_by
from kripke2ffa.checking import building
from kripke2ffa.checking.refinement import searches, whereabouts
from kripke2ffa.checking.results import Result
from kripke2ffa.engine.machine import Query
from kripke2ffa.engine.search import Searcher, search
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.program import Program
from kripke2ffa.model.runs import Run
from kripke2ffa.model.systems import System

Inclusion = Callable[[Program, FFA], Result]
"""Decides whether a program respects an FFA. Its `method` adds to that of the flanks."""


class _Specification(NamedTuple):
    """FFAs that the implementation must all respect, and automata with their exact traces."""

    flanks: list[FFA]
    exact: list[Automaton]
    method: str


def refines(impl: System, spec: System, include: Inclusion, *, project: bool = False) -> Result:
    if project:
        impl = searches.projected(impl, spec)
    program = building.trace_program_of(impl)
    (first, *others), exact, method = _specification(spec, program)
    # One part is enough to refuse the actions that the specification does not know.
    parts = [first.over((*first.alphabet, *searches.foreign(impl, spec))), *others]
    result = searches.nearest(partial(include, program, part) for part in parts)
    result = replace(
        result,
        method=f"{result.method}; {method}" if result.method else method,
        unflanked=sum(len(part.unflanked.labels) for part in parts),
    )
    if not result.run:
        return result
    run = _until_broken(result.run, exact)
    result = explained(replace(result, run=run), spec, exact)
    return whereabouts.located(result, spec, run.trace[:-1], factored=len(exact) > 1)


def on_the_fly(search: Searcher) -> Inclusion:
    def include(program: Program, spec: FFA) -> Result:
        if spec.states:
            query = Query(program, observer=searches.observer(program, *spec.side))
        else:  # any initial state breaks the empty specification
            query = Query(program, ex.TRUE)
        return searches.result_of(program, search(query), traces_only=True)

    return include


def explained(result: Result, spec: System, exact: list[Automaton]) -> Result:
    """Says why the result's trace is none of the specification, a composition of `exact`."""
    if not (trace := result.trace):
        return replace(result, message="the specification has no initial state, so no trace")
    message = f"the specification does not allow `{trace[-1]}` here"
    if trace[-1] not in spec.alphabet:
        message = f"the specification does not know `{trace[-1]}`"
        message += "; to ignore such actions use `respects` (--project), or `hide` them"
    refused: set[str] = set()
    for part in exact:
        refused |= set(part.alphabet).difference(part.enabled(reached_by(part, trace[:-1])))
    allowed = tuple(action for action in spec.alphabet if action not in refused)
    return replace(result, message=message, allowed=allowed)


def run_showing(program: Program, word: Sequence[str], watched: Collection[str]) -> Run | None:
    """A shortest run whose `watched` actions spell the word, if there is one."""
    if not word:
        return search(Query(program, ex.TRUE)).run
    guide = chain(word[:-1], watched)
    return search(Query(program, observer=searches.following(program, guide, word[-1]))).run


def _specification(spec: System, impl: Program) -> _Specification:
    flank = partial(building.flanked_whole, demand=searches.demand_of(impl))
    parts = building.by_operand(spec, flank) or [flank(spec)]
    ffas, exact = list(map(demand.to_check, parts)), list(map(demand.exact, parts))
    if len(parts) == 1:
        return _Specification(ffas, exact, ffas[0].method)
    methods = ", ".join(dict.fromkeys(ffa.method for ffa in ffas))
    return _Specification(building.grouped(ffas), exact, f"component by component: {methods}")


def _until_broken(run: Run, exact: list[Automaton]) -> Run:
    """A run that is not a shortest one may have left the specification before its last step."""
    while run.trace and not all(reached_by(part, run.trace[:-1]).size for part in exact):
        visible = [number for number, step in enumerate(run.steps, 1) if step.visible]
        run = replace(run, steps=run.steps[: visible[-2] if len(visible) > 1 else 0])
    return run
