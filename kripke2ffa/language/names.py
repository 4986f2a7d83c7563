"""The one rule by which conditions and formulas name the parts of a system.

A part's full name is a path, such as `Stack.Thread(0).item`. Any end of that path will do, if it
fits one part alone. Where two instances have one name, `Main` fits both, and `Main#1` the first.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Generic, NamedTuple, TypeVar

from kripke2ffa.base.errors import InputError, Position, listed
from kripke2ffa.language.scopes import Definition, Family, Locations, Scope, Var
from kripke2ffa.language.values import kinds
from kripke2ffa.language.values.forms import Place, Typed, Value
from kripke2ffa.model.naming import uniquely_named
from kripke2ffa.model.systems import Component, System, components
from kripke2ffa.model.types import ListOf, Type
from kripke2ffa.model.variables import BOOL

T = TypeVar("T")


class Entry(NamedTuple, Generic[T]):
    """`own` is the name within the `component`."""

    component: str
    own: str
    meaning: T


class Table(Generic[T]):
    def __init__(self) -> None:
        self.entries: defaultdict[str, list[Entry[T]]] = defaultdict(list)

    def add(self, component: str, own: str, meaning: T) -> None:
        for spelling in _spellings(component, own):
            self.entries[spelling].append(Entry(component, own, meaning))

    def find(self, name: str, at: Position) -> T | None:
        found = self.entries.get(name, [])
        owners = {entry.component for entry in found}
        if len(owners) == 1 and all(isinstance(entry.meaning, Place) for entry in found):
            # A component's own variable comes before its processes' locals, as it does within it.
            found = [entry for entry in found if entry.own == name] or found
        if len(found) < 2:
            return found[0].meaning if found else None
        full = self.full_names(name)
        if len(set(full)) == 1:
            raise InputError(f"`{name}` is both a variable and a prop", at, "rename one of them")
        cause = f"`{name}` belongs to {len(found)} instances: {listed(full, 4)}"
        raise InputError(cause, at, f"name the instance, as in {full[0]}")

    def full_names(self, name: str) -> list[str]:
        """Of all that a name fits, quoted, and such that each fits no other."""
        found = self.entries[name]
        copied = {entry.component.partition("#")[0] for entry in found if "#" in entry.component}
        return [
            f"`{component}#1.{own}`" if component in copied else f"`{component}.{own}`"
            for component, own, _ in found
        ]


class Names:
    """`members` are variables and props. `owners` has the types of each owner's parameters."""

    def __init__(self, system: System | None = None) -> None:
        self.members: Table[Typed] = Table()
        self.definitions: Table[Definition] = Table()
        self.processes: Table[Locations] = Table()
        self.owners: dict[str, list[Type]] = {}
        for component in components(uniquely_named(system)) if system else ():
            self._add(component)
        for spelling in self.members.entries:
            for owner in _path(spelling)[:-1]:
                self.owners.setdefault(_head(owner), [])

    def _add(self, component: Component) -> None:
        def own(name: str) -> str:
            return component.renamed.get(name, name).removeprefix(f"{component.name}.")

        for name, prop in component.props.items():
            local = name.removeprefix(f"{component.name}.")
            self.members.add(component.name, local, Value(BOOL, (prop,), False))
        if isinstance(component.scope, Scope):
            self.owners[_head(component.name)] = component.scope.parameters
            return self._add_scope(component.name, "", component.scope)
        within = {variable for compound in component.compounds for variable in compound.variables}
        for name, type_, columns in component.compounds:
            if not _has_channels(type_):
                self.members.add(component.name, own(name), Place(type_, columns))
        for variable in component.variables:
            if variable not in within:
                self.members.add(component.name, own(variable.name), Place.of(variable))

    def _add_scope(self, component: str, prefix: str, scope: Scope) -> None:
        for name, binding in scope.values.items():
            if isinstance(binding, Var):
                self.members.add(component, prefix + name, binding.get())
            elif isinstance(binding, Definition) and (binding.parameters or not binding.is_prop):
                self.definitions.add(component, prefix + name, binding)
            elif isinstance(binding, Family):
                self.owners[name] = binding.parameters
                for title, process in binding.instances.items():
                    self.processes.add(component, title, process.locations.get())
                    self._add_scope(component, f"{title}.", process.scope)


def _has_channels(type_: Type) -> bool:
    """Their unused places differ from a list's, so comparing them as lists would be wrong."""
    element = kinds.innermost(type_)
    return isinstance(element, ListOf) and element.zeroed


def _path(name: str) -> list[str]:
    return re.split(r"\.(?![^()]*\))", name)


def _head(owner: str) -> str:
    return re.split(r"[(#]", owner)[0]


def _spellings(component: str, own: str) -> Iterator[str]:
    stem, _, copy = component.partition("#")
    yield from (f"{stem}.{own}", f"{stem}#{copy or 1}.{own}")
    path = _path(own)
    yield from (".".join(path[start:]) for start in range(len(path)))
