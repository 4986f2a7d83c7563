"""Divergence: a reachable cycle of silent steps.

The search for cycles costs more than the plain one. So where a system is large, its components
first rule out the events that cannot be on such a cycle. Often none is left.
"""

from collections.abc import Callable, Collection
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
from kripke2ffa.engine.search import Searcher
from kripke2ffa.model.program import Program, flatten
from kripke2ffa.model.runs import ModelError
from kripke2ffa.model.systems import Component, System

Check = Callable[[], Result]

FIRST_LOOK = 1 << 16
"""The states that a quick search of the system may store."""

_COMPONENT_STATES = 1 << 16


def free(system: System, search: Searcher) -> Result:
    program = building.program_of(system)

    def explore() -> Result:
        return searches.result_of(program, search(Query(program)))

    result = beside(program, explore, cycles_first=True)
    return replace(result, message="this run ends in a silent loop") if result.run else result


def beside(program: Program, check: Check, *, cycles_first: bool = False) -> Result:
    """Fails if the program diverges, or if the check does: a complete search for other faults."""
    silent = {number for number, event in enumerate(program.events) if event.action is None}
    cycle = None
    with budget.current().attempt(FIRST_LOOK), suppress(ModelError):
        cycle = _cycle(program, silent)
    if cycle is None:
        left = suspects(program, silent)
        if not left:
            return check()
        if not cycles_first:
            return _in_turn(check, partial(_cycle, program, left))
        with suppress(ModelError):  # the check then finds the nearest one
            cycle = _cycle(program, left)
    if cycle is None or cycle.holds:
        return check()
    return _nearer(check, cycle)


def _nearer(check: Check, cycle: Result) -> Result:
    """The cycle, unless the start of the check shows a nearer fault."""
    with budget.current().attempt(FIRST_LOOK):
        return searches.nearest([check, lambda: cycle])
    return cycle


def _cycle(program: Program, events: Collection[int]) -> Result:
    return searches.result_of(program, cycle_of(program, events))


def _in_turn(check: Check, cycle: Check) -> Result:
    """A system that is too large for the check may still show a cycle."""
    try:
        checked = check()
    except LimitReached as limit:
        limit.with_traceback(None)  # or it would keep the store alive
        if (found := cycle()).holds:
            raise
        return found
    if checked.holds and not (found := cycle()).holds:
        return found
    return checked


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
