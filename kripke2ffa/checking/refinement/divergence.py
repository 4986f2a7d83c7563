"""Divergence: a reachable cycle of silent steps.

The search for cycles costs more than the plain one. So where a system is large, its components
first rule out the events that cannot be on such a cycle. Often none is left.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.reach import on_cycles
from kripke2ffa.base import budget
from kripke2ffa.base.errors import LimitReached
from kripke2ffa.checking import building
from kripke2ffa.checking.refinement import searches
from kripke2ffa.checking.results import Result
from kripke2ffa.checking.temporal.ltl import cycle_of
from kripke2ffa.engine.kripke import Kripke
from kripke2ffa.engine.machine import Query
from kripke2ffa.engine.search import Searcher, search
from kripke2ffa.model.program import NO_EVENT, Program, flatten
from kripke2ffa.model.runs import ModelError
from kripke2ffa.model.systems import Component, System

Check = Callable[[Searcher], Result]

FIRST_LOOK = 1 << 16
"""The states that a quick search of the system may store."""

_COMPONENT_STATES = 1 << 16


def free(system: System, searcher: Searcher) -> Result:
    program = building.program_of(system)

    def explore(searcher: Searcher) -> Result:
        return searches.result_of(program, searcher(Query(program)))

    result = beside(program, explore, searcher)
    return replace(result, message="this run ends in a silent loop") if result.run else result


def beside(program: Program, check: Check, searcher: Searcher) -> Result:
    """Fails if the program diverges, or if the check does: a complete search for other faults."""
    events = _silent_events(program)
    stored = all(component.automaton for component in program.components)
    if stored:  # with nothing to explore, this is quicker than a first look
        events = suspects(program, events)
    if events and (early := _first_look(program, events, check)) is not None:
        return check(searcher) if early.holds else early
    if not stored:
        events = suspects(program, events)
    try:
        if events and not (cycle := _cycle(program, events)).holds:
            return cycle
    except LimitReached as limit:  # the check may still come to a fault
        limit.with_traceback(None)  # or it would keep the store alive
        if (checked := check(searcher)).holds:
            raise
        return checked
    return check(searcher)


def _silent_events(program: Program) -> set[int]:
    tables = {id(rule.events): rule.events for rule in program.rules}  # rules often share one
    events = {number for table in tables.values() for number in table} - {NO_EVENT}
    return {number for number in events if program.events[number].action is None}


def _first_look(program: Program, events: set[int], check: Check) -> Result | None:
    """The nearest fault among the first states, or `holds` if those are all."""
    with budget.current().attempt(FIRST_LOOK):
        return searches.nearest([partial(check, search), partial(_cycle, program, events)])
    return None


def _cycle(program: Program, events: set[int]) -> Result:
    return searches.result_of(program, cycle_of(program, events))


def suspects(program: Program, events: set[int]) -> set[int]:
    """Those of the events that may lie on a cycle of them.

    Each component that moves on such a cycle goes round one of its own. So an event is cleared if
    one of its parts is on no cycle of what the component does in the remaining events.
    """
    if any(component.shared for component in program.components):
        return events
    uses: dict[Component, list[tuple[int, str | None]]] = {}
    for number in events:
        for component, action in program.events[number].parts:
            uses.setdefault(component, []).append((number, action))
    automata = {component: alone for component in uses if (alone := _alone(component))}
    remaining, unsettled = set(events), set(automata)
    while unsettled:
        component = unsettled.pop()
        own = [(number, action) for number, action in uses[component] if number in remaining]
        looping = _looping(automata[component], {action for _, action in own})
        for number, action in own:
            if action not in looping:
                remaining.discard(number)
                partners = (part for part, _ in program.events[number].parts)
                unsettled.update(p for p in partners if p is not component and p in automata)
    return remaining


def _alone(component: Component) -> Automaton | None:
    """All that a component may do, if that is quick to tell."""
    if component.automaton:
        return component.automaton
    with budget.current().attempt(_COMPONENT_STATES), suppress(ModelError):
        return Kripke(flatten(component)).automaton
    return None


def _looping(automaton: Automaton, actions: set[str | None]) -> set[str | None]:
    """Those of the actions that lie on a cycle of them. None is the silent step."""
    by_label = [*automaton.alphabet, None]  # the label of a silent step is -1
    wanted = np.array([action in actions for action in by_label])
    graph = automaton.graph.select(wanted[automaton.graph.labels])
    return {by_label[label] for label in np.unique(graph.labels[on_cycles(graph)]).tolist()}
