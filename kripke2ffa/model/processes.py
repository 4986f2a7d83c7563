"""The sequential processes of a system: what checks may see of them, and when they have ended."""

from collections.abc import Iterable
from dataclasses import replace

from kripke2ffa.base.errors import Position
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.flow import Initial
from kripke2ffa.model.systems import (
    Component,
    Derived,
    Relabel,
    System,
    components,
    with_components,
)
from kripke2ffa.model.variables import Variable


def lowered(component: Component, watched: Iterable[Variable]) -> Component:
    """The component with commands for its flows, which spare no `watched` variable a value."""
    watched = frozenset(watched)
    commands = [command for command in component.commands if not command.processes]
    initial: Initial = {}
    merged: frozenset[Position] = frozenset()
    for flow in component.flows:
        process = flow.lowered(watched)
        commands += process.commands
        initial |= process.initial
        merged |= process.merged
    return replace(
        component, commands=tuple(commands), watched=watched, initial=initial, merged=merged
    )


def showing(system: System, conditions: Iterable[Expr]) -> System:
    """The system to check conditions on. A local that they read is no longer cleared or skipped."""
    if not any(component.flows for component in components(system)):
        return system
    read = ex.variables(conditions)

    def shown(component: Component) -> Component:
        wanted = read.intersection(v for flow in component.flows for v in flow.own)
        return (
            component
            if wanted <= component.watched
            else lowered(component, component.watched | wanted)
        )

    return with_components(system, shown)


def ended(system: System) -> Expr:
    """True where every process has ended, if the system has no step that needs none of them."""
    ends = [part.ended for part in components(system) if part.ended is not None]
    return ex.all_of(ends) if ends and not _without_processes(system) else ex.FALSE


def _without_processes(system: System) -> set[str | None]:
    """The actions, and None for the silent one, that can happen with no process taking part."""
    if isinstance(system, Component):
        plain = [c for c in system.commands if not c.processes and not c.never]
        return {
            label for labels in {id(c.labels): c.labels for c in plain}.values() for label in labels
        }
    if isinstance(system, Derived):
        return set(system.alphabet)
    if isinstance(system, Relabel):
        inner = _without_processes(system.inner)
        return {None if action is None else system.mapping.get(action, action) for action in inner}
    offered: set[str | None] = set()
    needy: set[str] = set()
    for part in system.parts:
        offered |= (free := _without_processes(part))
        needy |= set(part.alphabet) - free
    return offered - needy if system.synchronised else offered
