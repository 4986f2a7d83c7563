"""The checks of a Waters model: `controllable`, `nonblocking`, and one for each property."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

from kripke2ffa.base.errors import InputError, warn
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.document import Check, Claim, Comparison, Condition, Controllable, Nonblocking
from kripke2ffa.model.systems import System, components
from kripke2ffa_translators.waters.network import Edge, Event, Machine, Network
from kripke2ffa_translators.waters.steps import impossible
from kripke2ffa_translators.waters.systems import component_of, system_of
from kripke2ffa_translators.waters.terms import Term

_REFUSED = ":refused"


def checks_of(network: Network, system: System) -> tuple[Check, ...]:
    checks = [
        Check("controllable", _controllable(network), text="specifications controllable by plants"),
        Check("nonblocking", Nonblocking(system), text="system nonblocking"),
    ]
    for machine in network.of_kind("PROPERTY"):
        name = machine.name
        if name in ("controllable", "nonblocking"):
            name = f"property {name}"
        if any(edge.assigns for edge in machine.edges):
            cause = f"the property `{machine.name}` changes a variable, but may only watch"
            raise InputError(cause, machine.position)
        claim = partial(_respected, network, system, machine)  # it may need a system of its own
        checks.append(Check(name, claim, text=f"system respects {machine.name}"))
    return tuple(checks)


def _controllable(network: Network) -> Claim:
    plants, specifications = network.plants, network.specifications
    if network.separable:
        uncontrollable = [e for m in specifications for e in m.events if e.uncontrollable]
        plant = system_of([*plants, *_freedom(uncontrollable, plants)], network.variables)
        return Controllable(system_of(specifications, ()), plant)
    for machine in specifications:
        if edge := next((e for e in machine.edges if e.event.uncontrollable and e.assigns), None):
            warn(
                f"{machine.position}: `{machine.name}` assigns on the uncontrollable"
                f" `{edge.event.name}`, which Waters refuses; `controllable` takes it to allow the"
                " event wherever it could take such an edge alone"
            )
    monitors = [_monitor(m, [e for e in m.events if e.uncontrollable]) for m in specifications]
    return _never_refused(monitors, plants, network)


def _respected(network: Network, system: System, machine: Machine) -> Claim:
    machines = network.system
    if machine.guarded:
        return _never_refused([_monitor(machine, list(machine.events))], machines, network)
    if freedom := _freedom(machine.events, machines):
        system = system_of([*machines, *freedom], network.variables)
    return Comparison("respects", system, component_of(machine, {}))


def _freedom(events: Iterable[Event], machines: Sequence[Machine]) -> list[Machine]:
    """In Waters an event that no automaton knows can always happen. This makes it so here."""
    known = {event for machine in machines for event in machine.events}
    free = dict.fromkeys(event for event in events if event not in known)
    loops = [Edge(0, event, 0) for event in free]
    return [Machine(":free", "PLANT", None, {"free": 0}, [0], free, edges=loops)] if free else []


def _monitor(machine: Machine, events: list[Event]) -> Machine:
    """The automaton, going to a new last state wherever it would refuse one of these events.

    Guards read the variables of the system, so such an automaton cannot be a specification apart.
    """
    excuses: defaultdict[tuple[int, Event], list[Term]] = defaultdict(list)
    for edge in machine.edges:
        excuses[edge.source, edge.event].append(impossible(edge.clauses))
    allowed = {(edge.source, edge.event) for edge in machine.edges if not edge.clauses}
    name, last = _REFUSED, len(machine.states)
    while name in machine.states:
        name += "'"
    refusals = [
        Edge(state, event, last, tuple(dict.fromkeys(excuses[state, event])))
        for state in range(last)
        for event in events
        if (state, event) not in allowed
    ]
    return replace(machine, states={**machine.states, name: last}, edges=machine.edges + refusals)


def _never_refused(monitors: list[Machine], others: list[Machine], network: Network) -> Claim:
    system = system_of([*monitors, *others], network.variables)
    locations = [part.variables[0] for part in components(system) if part.automaton]
    content = (
        ex.apply("!=", ex.cell(location), ex.const(location.domain.high))
        for location in locations[: len(monitors)]
    )
    return Condition("always", system, ex.all_of(content))
