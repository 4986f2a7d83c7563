"""Reads a `.wdes` file, which lists plain automata."""

from collections.abc import Mapping
from typing import TypeVar

from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError, suggest
from kripke2ffa_translators.waters.elements import Element
from kripke2ffa_translators.waters.network import KINDS, Edge, Event, Machine, Network

T = TypeVar("T")


def network_of(root: Element) -> Network:
    root.only("EventList", "AutomataList")
    events: dict[str, Event] = {}
    for element in root.entries("EventList", "Event"):
        if (name := element["Name"]) in events:
            raise InputError(f"the event `{name}` is declared twice", element.position)
        events[name] = Event.declared(name, element)
    network = Network()
    for element in root.entries("AutomataList", "Automaton"):
        network.claim(element["Name"], element)
        network.machines.append(_machine(element, events))
    return network


def _machine(element: Element, events: Mapping[str, Event]) -> Machine:
    def referred(owner: Element) -> list[Event]:
        references = owner.entries("EventRefList", "EventRef")
        return [_known(reference, "Name", events, "event") for reference in references]

    element.only("EventRefList", "StateList", "TransitionList")
    machine = Machine(element["Name"], element.choice("Kind", KINDS), element.position)
    for event in referred(element):
        machine.know(event)
    for state in element.entries("StateList", "State"):
        machine.add_state(state, referred(state))
    for row in element.entries("TransitionList", "Transition"):
        budget.current().checkpoint()
        source, target = (_known(row, end, machine.states, "state") for end in ("Source", "Target"))
        machine.label(event := _known(row, "Event", events, "event"), row)
        machine.edges.append(Edge(source, event, target))
    return machine


def _known(element: Element, key: str, known: Mapping[str, T], what: str) -> T:
    if (name := element[key]) not in known:
        raise InputError(f"unknown {what} `{name}`", element.position, suggest(name, known))
    return known[name]
