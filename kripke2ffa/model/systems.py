"""Components, and the systems that are composed of them.

No component occurs twice in one system: whoever builds it makes a fresh instance each time.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from kripke2ffa.automata.automaton import Automaton, merged
from kripke2ffa.base.arrays import mask_of
from kripke2ffa.base.errors import Position
from kripke2ffa.base.spelling import Spellings, canonical, name_and_arguments, respellings
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command, Loop
from kripke2ffa.model.effects import Update
from kripke2ffa.model.expressions import Counter, Expr
from kripke2ffa.model.flow import Flow
from kripke2ffa.model.storage import Compound
from kripke2ffa.model.types import Type
from kripke2ffa.model.variables import Domain, Variable


class Origin(NamedTuple):
    """The types of the arguments in a component's title, its processes' titles and its labels.

    Only a language that keeps the promise of `symmetric` may give one. Components that have the
    same `declaration` differ in their arguments alone. `processes` is in the order of the flows.
    """

    declaration: object
    parameters: tuple[Type, ...]
    processes: tuple[tuple[str, tuple[Type, ...]], ...]
    actions: Mapping[str, tuple[Type, ...]]


@dataclass(frozen=True, eq=False, repr=False)
class Component:
    """Variables and the commands on them. `props` are keyed by qualified name.

    An initial state must satisfy `constraint`. A `shared` component uses variables of others, so
    it cannot be explored alone. One made by `stored` keeps the `automaton` that it runs.

    If it has processes that can finish, `ended` says when all have. Some commands may have been
    lowered from `flows`, for readers of the `watched` variables; then `initial` overrides what
    variables declare, and the statements at `merged` can run within other commands. `renamed` has
    the names that had to change to be unique in a system.

    `compounds` say which variables the user knows as one. `scope` is for the language that the
    component was written in, which keeps there what else a check may name.

    Where labels are costly, `commands` are made only when they are first read, and `unlabelled`
    is a twin without them: see `for_states`. Every label that is named as one of the `channels`
    is the component's own, even if there are too many for the alphabet to list: see `knowing`.
    """

    name: str
    variables: tuple[Variable, ...]
    commands: Sequence[Command]
    props: Mapping[str, Expr] = field(default_factory=dict)
    constraint: Expr = ex.TRUE
    shared: bool = False
    uncontrollable: frozenset[str] = frozenset()
    automaton: Automaton | None = None
    ended: Expr | None = None
    flows: tuple[Flow, ...] = ()
    watched: frozenset[Variable] = frozenset()
    initial: Mapping[Variable, tuple[int | None, ...]] = field(default_factory=dict)
    merged: frozenset[Position] = frozenset()
    renamed: Mapping[str, str] = field(default_factory=dict)
    compounds: tuple[Compound, ...] = ()
    scope: object = None
    origin: Origin | None = None
    unlabelled: "Component | None" = None
    channels: frozenset[str] = frozenset()

    @cached_property
    def alphabet(self) -> tuple[str, ...]:
        if self.automaton:
            return self.automaton.alphabet
        # Commands often share one long tuple of labels.
        lists = {id(command.labels): command.labels for command in self.commands}.values()
        return merged([label for label in labels if label is not None] for labels in lists)


@dataclass(frozen=True, eq=False, repr=False)
class Parallel:
    """`||` if `synchronised`, else `|||`."""

    parts: tuple["System", ...]
    synchronised: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "parts", agreed(*self.parts))

    @cached_property
    def alphabet(self) -> tuple[str, ...]:
        return merged(part.alphabet for part in self.parts)

    @cached_property
    def uncontrollable(self) -> frozenset[str]:
        return frozenset().union(*(part.uncontrollable for part in self.parts))


@dataclass(frozen=True, eq=False, repr=False)
class Relabel:
    """Renames the actions in `mapping`, and hides those that it maps to None."""

    inner: "System"
    mapping: Mapping[str, str | None]
    uncontrollable: frozenset[str]

    @cached_property
    def alphabet(self) -> tuple[str, ...]:
        images = (self.mapping.get(action, action) for action in self.inner.alphabet)
        return merged([(image for image in images if image is not None)])


@dataclass(frozen=True, eq=False, repr=False)
class Derived:
    """A union or quotient. It is defined on traces, so it must be computed before it can run."""

    operator: Literal["+", "/"]
    parts: tuple["System", "System"]

    def __post_init__(self) -> None:
        object.__setattr__(self, "parts", agreed(*self.parts))

    @cached_property
    def alphabet(self) -> tuple[str, ...]:
        return merged(part.alphabet for part in self.parts)

    @cached_property
    def uncontrollable(self) -> frozenset[str]:
        return self.parts[0].uncontrollable | self.parts[1].uncontrollable


System = Component | Parallel | Relabel | Derived


def agreed(*systems: System) -> tuple[System, ...]:
    """The systems, with each action spelt as the first of them that knows it does."""
    changes = respellings([system.alphabet for system in systems])
    return tuple(relabel(s, to) if to else s for s, to in zip(systems, changes, strict=True))


def relabel(system: System, mapping: Mapping[str, str | None]) -> Relabel:
    """A new label may be another spelling of one that stays, and then they become one."""
    spelt = Spellings(image for image in mapping.values() if image is not None)
    given = {action: mapping.get(action, action) for action in system.alphabet}
    final = {action: None if image is None else spelt(image) for action, image in given.items()}
    mapping = {action: image for action, image in final.items() if image != action}
    images = (mapping.get(action, action) for action in system.uncontrollable)
    return Relabel(system, mapping, frozenset(image for image in images if image is not None))


def components(system: System) -> Iterator[Component]:
    """The components whose variables make up the state. A `Derived` system shows none."""
    if isinstance(system, Component):
        yield system
    elif isinstance(system, Relabel):
        yield from components(system.inner)
    elif isinstance(system, Parallel):
        for part in system.parts:
            yield from components(part)


def with_components(system: System, change: Callable[[Component], Component]) -> System:
    """The system with each of its `components` changed, in their order."""
    if isinstance(system, Component):
        return change(system)
    if isinstance(system, Relabel):
        return replace(system, inner=with_components(system.inner, change))
    if isinstance(system, Parallel):
        return replace(system, parts=tuple(with_components(part, change) for part in system.parts))
    return system


def for_states(system: System) -> System:
    """The system for a question that names no action. Its steps may each do several."""
    if isinstance(system, Relabel) and (twin := for_states(system.inner)) is not system.inner:
        return twin
    if isinstance(system, Component) and system.unlabelled:
        return system.unlabelled
    return system


def knowing(system: System, actions: Iterable[str]) -> System:
    """The system, refusing those of the actions that are on its channels and that it lacks."""
    parts = list(components(system))
    channels = {name for part in parts for name in part.channels}
    if not channels:
        return system
    channels &= {name_and_arguments(action)[0] for action in system.alphabet}  # not hidden
    listed = {canonical(action) for part in (system, *parts) for action in part.alphabet}
    lacking = tuple(
        action
        for action in actions
        if name_and_arguments(action)[0] in channels and canonical(action) not in listed
    )
    refuser = Component("refused", (), (Command(lacking, ex.FALSE, ()),))
    return Parallel((system, refuser), synchronised=False) if lacking else system


def marking(system: System) -> Expr:
    """True where all components are marked. One without a prop `marked` always is."""
    marks = (
        prop
        for component in components(system)
        for name, prop in component.props.items()
        if name.removeprefix(f"{component.name}.") == "marked"
    )
    return ex.all_of(marks)


def stored_automaton(system: System) -> Automaton | None:
    """The automaton that a system runs, if it is just one that `stored` made."""
    return system.automaton if isinstance(system, Component) else None


def unobservable(system: System) -> frozenset[str]:
    """The actions that a loaded file marks as unobservable, by their names in that file."""
    if isinstance(system, Component):
        return system.automaton.unobservable if system.automaton else frozenset()
    if isinstance(system, Relabel):
        return frozenset(
            a for a in unobservable(system.inner) if system.mapping.get(a, a) is not None
        )
    return frozenset().union(*map(unobservable, system.parts))


def stored(automaton: Automaton, name: str) -> Component:
    """The component that runs an automaton, with one variable `name.state`."""
    states, starts = max(automaton.states, 1), automaton.initial
    names = automaton.names if automaton.names and len(set(automaton.names)) == states else ()
    first = int(starts[0]) if len(starts) == 1 else None
    variable = Variable(f"{name}.state", Domain(0, states - 1, names), (first,))
    state = ex.cell(variable)
    commands = []
    if automaton.transitions:
        offsets, labels, targets = automaton.graph
        edge = Counter(low=0, high=automaton.transitions - 1)
        loop = Loop(edge, ex.lookup(offsets[:-1], state), ex.lookup(offsets[1:], state))
        choice = ex.apply("+", ex.lookup(labels, edge), ex.TRUE)
        move = Update(state, ex.lookup(targets, edge))
        actions = (None, *automaton.alphabet)
        commands.append(Command(actions, ex.TRUE, (move,), choice=choice, loop=loop))
    return Component(
        name,
        (variable,),
        tuple(commands),
        props={
            f"{name}.{prop}": ex.lookup(np.ascontiguousarray(holds), state)
            for prop, holds in automaton.props.items()
            if len(holds)
        },
        constraint=ex.TRUE if first is not None else ex.lookup(mask_of(states, starts), state),
        uncontrollable=automaton.uncontrollable,
        automaton=automaton,
    )
