"""Refinement that sees deadlock and livelock: stable failures, and failures with divergences.

The implementation runs on the fly against the specification's normal form. Divergence takes a
search of its own, for a silent cycle that the specification does not excuse.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from kripke2ffa.automata import failures
from kripke2ffa.automata.failures import Marked, NormalForm
from kripke2ffa.automata.ffa import deterministic
from kripke2ffa.automata.normalising import normal_form_for
from kripke2ffa.automata.product import reached_by
from kripke2ffa.automata.reach import trimmed
from kripke2ffa.checking import building
from kripke2ffa.checking.refinement import divergence, scaffolding, searches, traces, whereabouts
from kripke2ffa.checking.results import Result, last_state
from kripke2ffa.engine.machine import Query
from kripke2ffa.engine.search import Searcher
from kripke2ffa.engine.successors import REFUSAL
from kripke2ffa.model import interpreter
from kripke2ffa.model.program import Program, flatten
from kripke2ffa.model.runs import Run
from kripke2ffa.model.systems import Parallel, System, stored

_WATCHER = "(specification)"  # no model can have this name


def refines(
    impl: System, spec: System, search: Searcher, *, divergences: bool, project: bool = False
) -> Result:
    impl = building.runnable(searches.projected(impl, spec) if project else impl, minimal=True)
    program = flatten(impl)
    automaton = building.automaton_of(building.runnable(spec, minimal=True))
    automaton = automaton.over((*automaton.alphabet, *searches.foreign(impl, spec)))
    if not len(automaton.initial):  # the empty word breaks it, in every semantics
        return traces.refines(impl, spec, traces.on_the_fly(search))
    marked = failures.with_chaos(failures.marked(automaton, divergences=divergences))
    form = normal_form_for(marked, searches.demand_of(program), divergences=divergences)
    check = partial(_stable_failures, program, form, marked)
    if divergences and not form.chaotic[form.dfa.initial[0]]:
        result = _without_divergence(impl, program, form, check, search)
    else:
        result = check(search)
    result = replace(result, method=form.method)
    if not result.run:
        return result
    trace = result.run.trace
    if result.run.loop is not None:
        message = "after this trace it can take silent steps forever, and the specification cannot"
        result = replace(result, message=message)
    elif result.refused is None:
        result, trace = traces.explained(result, spec, [automaton]), trace[:-1]
    return whereabouts.located(result, spec, trace)


def _stable_failures(program: Program, form: NormalForm, spec: Marked, search: Searcher) -> Result:
    observer = searches.observer(program, *deterministic(form.dfa, form.method).side)
    searched = search(Query(program, observer=observer._replace(acceptances=form.acceptances)))
    result = searches.result_of(program, searched)
    if searched.run and searched.kind == REFUSAL:
        return _with_refusal(result, _offered(program, searched.run), spec, searched.run.trace)
    return result


def _offered(program: Program, run: Run) -> set[str | None]:
    """The actions of the run's last state."""
    moves = interpreter.moves(program, last_state(program, run))
    return {program.events[move.event].action for move in moves}


def _with_refusal(
    result: Result, offered: set[str | None], spec: Marked, trace: Sequence[str]
) -> Result:
    actions = spec.automaton.alphabet[: spec.divergence]
    least = spec.acceptances(reached_by(spec.automaton, trace))
    required = tuple(tuple(actions[label] for label in sorted(labels)) for labels in least)
    assert None not in offered and not any(offered.issuperset(own) for own in required)
    if not required:
        message = "after this trace it can come to rest, where the specification never does"
    elif not offered:
        message = "this run ends in a deadlock, which the specification does not allow here"
    else:
        message = "after this trace it can refuse more than the specification allows"
    relevant = set().union(*required) if required else set(actions)
    refused = tuple(action for action in actions if action in relevant and action not in offered)
    return replace(result, message=message, refused=refused, required=required)


def _without_divergence(
    impl: System, program: Program, form: NormalForm, check: divergence.Check, search: Searcher
) -> Result:
    """Where the specification can diverge, a watcher keeps the implementation from going there."""
    graph = form.dfa.graph
    excused = form.chaotic[graph.targets]
    if not excused.any():
        return divergence.beside(program, check, search)
    own = np.isin(form.dfa.alphabet, program.alphabet)  # it would take the others by itself
    watcher = trimmed(replace(form.dfa, graph=graph.select(own[graph.labels] & ~excused)))
    watched = flatten(Parallel((impl, stored(watcher, _WATCHER))))
    with scaffolding.errors_without(_WATCHER):
        return scaffolding.without(_WATCHER, divergence.beside(watched, check, search))
