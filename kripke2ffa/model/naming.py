"""Gives everything in a system a name of its own, whatever files it came from.

Variables and components are told apart by identity. Their names are for people, and for the keys
of a run's values, so no two may be the same.
"""

import itertools
from dataclasses import replace

from kripke2ffa.model.systems import Component, System, with_components


def uniquely_named(system: System) -> System:
    """The second `Main` becomes `Main#2`. A system whose names are unique keeps its components."""
    movers: set[str] = set()
    members: set[str] = set()

    def is_free(component: Component) -> bool:
        return movers.isdisjoint(_movers(component)) and members.isdisjoint(_members(component))

    def named(component: Component) -> Component:
        stem = component.name.partition("#")[0]
        titles = itertools.chain([component.name], (f"{stem}#{n}" for n in itertools.count(2)))
        copies = (_titled(component, title) for title in titles if title not in movers)
        unique = next(filter(is_free, itertools.chain([component], copies)))
        movers.update(_movers(unique))
        members.update(_members(unique))
        return unique

    return with_components(system, named)


def _processes(component: Component) -> set[str]:
    return {name for command in component.commands for name in command.processes}


def _movers(component: Component) -> set[str]:
    return {component.name, *(component.renamed.get(p, p) for p in _processes(component))}


def _members(component: Component) -> set[str]:
    return {*component.props, *(component.renamed.get(v.name, v.name) for v in component.variables)}


def _titled(component: Component, title: str) -> Component:
    """Everything in it is then qualified by the title, as a DVE file's variables were not."""

    def qualified(name: str) -> str:
        return f"{title}.{name.removeprefix(f'{component.name}.')}"

    names = [*_processes(component), *(v.name for v in component.variables + component.compounds)]
    return replace(
        component,
        name=title,
        props={qualified(name): prop for name, prop in component.props.items()},
        renamed={name: qualified(component.renamed.get(name, name)) for name in names},
    )
