"""From automata with guards to a system of the model.

An event with guards or actions is split into cases, one for each choice of clauses from each
automaton that knows it. The automata then are plain ones over the cases, the holders of the
variables allow a case where its clauses hold, and a renaming turns cases back into their event.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.graph import Graph
from kripke2ffa.base import budget, caps
from kripke2ffa.base.arrays import mask_of
from kripke2ffa.model.systems import Component, Parallel, System, relabel, stored
from kripke2ffa_translators.waters.holders import holders
from kripke2ffa_translators.waters.network import Clauses, Declared, Event, Machine, prop_name
from kripke2ffa_translators.waters.values import Variables


class _Case(NamedTuple):
    label: str
    chosen: Mapping[Machine, Clauses]


def system_of(machines: Sequence[Machine], declared: Sequence[Declared]) -> System:
    """The automata come first among its components, in their order."""
    cases = _cases(machines)
    automata = [component_of(machine, cases) for machine in machines]
    if not cases and not declared:
        return Parallel(tuple(automata))
    locations = {part.name: part.variables[0] for part in automata}
    variables = Variables({d.variable.name: d.variable for d in declared}, locations)
    clauses_of = {
        case.label: tuple(dict.fromkeys(itertools.chain(*case.chosen.values())))
        for event in cases
        for case in cases[event]
    }
    whole = Parallel((*automata, *holders(declared, variables, clauses_of)))
    events = {case.label: event.name for event in cases for case in cases[event]}
    return relabel(whole, events) if events else whole


def _cases(machines: Sequence[Machine]) -> dict[Event, list[_Case]]:
    """The cases of the events that have clauses. An automaton with none takes part in all."""
    options: defaultdict[Event, dict[Machine, dict[Clauses, None]]] = defaultdict(dict)
    for machine in machines:
        if machine.guarded:
            for edge in machine.edges:
                options[edge.event].setdefault(machine, {})[edge.clauses] = None
    cases, total = {}, 0
    for event, offers in options.items():
        offers = {machine: offer for machine, offer in offers.items() if any(offer)}
        if offers:
            total += math.prod(map(len, offers.values()))
            caps.COMMANDS.check(total, next(iter(offers)).position)
            # XML cannot hold the character that parts the number, so no event has such a name.
            cases[event] = [
                _Case(f"{event.name}\0{number}", dict(zip(offers, choice, strict=True)))
                for number, choice in enumerate(itertools.product(*offers.values()))
            ]
    return cases


def component_of(machine: Machine, cases: Mapping[Event, list[_Case]]) -> Component:
    events: list[Event] = []
    numbers: defaultdict[tuple[Event, Clauses], list[int]] = defaultdict(list)
    for event in machine.events:
        for label, chosen in cases.get(event) or [_Case(event.name, {})]:
            numbers[event, chosen.get(machine, ())].append(len(events))
            events.append(event._replace(name=label))
    transitions = sum(len(numbers[edge.event, edge.clauses]) for edge in machine.edges)
    budget.current().reserve(100 * transitions)
    rows = [
        (edge.source, number, edge.target)
        for edge in machine.edges
        for number in numbers[edge.event, edge.clauses]
    ]
    states = len(machine.states)
    automaton = Automaton(
        tuple(event.name for event in events),
        Graph.of(states, *np.array(rows, np.int32).reshape(-1, 3).T),
        np.array(machine.initial, np.int32),
        tuple(machine.states),
        {prop_name(p): mask_of(states, np.array(s, np.int32)) for p, s in machine.marks.items()},
        frozenset(event.name for event in events if event.uncontrollable),
        frozenset(event.name for event in events if not event.observable),
    )
    return stored(automaton, machine.name)
