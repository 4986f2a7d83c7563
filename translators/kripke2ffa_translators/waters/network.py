"""What both kinds of file come to: automata and variables, with every loop and alias resolved."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from kripke2ffa.base.errors import InputError, Position
from kripke2ffa.model.variables import Variable
from kripke2ffa_translators.waters.elements import Element
from kripke2ffa_translators.waters.terms import Term, without_indices

ACCEPTING, FORBIDDEN = ":accepting", ":forbidden"
KINDS = ("PLANT", "SPEC", "SUPERVISOR", "PROPERTY")

Clauses = tuple[Term, ...]
"""An edge's guards and actions, as conditions on the variables before and after the step."""


def prop_name(proposition: str) -> str:
    """The model's name for a proposition. Its `marked` is Waters' `:accepting` and no other."""
    if proposition in ("marked", "forbidden"):
        return f":{proposition}:"
    return {ACCEPTING: "marked", FORBIDDEN: "forbidden"}.get(proposition, proposition)


class Event(NamedTuple):
    """A proposition is declared as an event, but marks states."""

    name: str
    kind: str
    observable: bool

    @classmethod
    def declared(cls, name: str, element: Element) -> "Event":
        kind = element.choice("Kind", ("CONTROLLABLE", "UNCONTROLLABLE", "PROPOSITION"))
        return cls(name, kind, element.flag("Observable", "true"))

    @property
    def proposition(self) -> bool:
        return self.kind == "PROPOSITION"

    @property
    def uncontrollable(self) -> bool:
        return self.kind == "UNCONTROLLABLE"


class Edge(NamedTuple):
    source: int
    event: Event
    target: int
    clauses: Clauses = ()

    @property
    def assigns(self) -> bool:
        return any(clause.primed() for clause in self.clauses)


@dataclass(eq=False)
class Machine:
    """An automaton. It blocks each of its `events` where it has no edge for it.

    `marks` has the states of each proposition that it mentions. The others hold everywhere.
    """

    name: str
    kind: str
    position: Position | None
    states: dict[str, int] = field(default_factory=dict)
    initial: list[int] = field(default_factory=list)
    events: dict[Event, None] = field(default_factory=dict)
    marks: dict[str, list[int]] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)

    def know(self, event: Event) -> None:
        if event.proposition:
            self.marks.setdefault(event.name, [])
        else:
            self.events[event] = None

    def add_state(self, element: Element, propositions: list[Event]) -> None:
        if (name := element["Name"]) in self.states:
            raise InputError(f"`{self.name}` has two states named `{name}`", element.position)
        state = self.states[name] = len(self.states)
        if element.flag("Initial"):
            self.initial.append(state)
        for event in propositions:
            if not event.proposition:
                cause = f"`{event.name}` is not a proposition, so it cannot mark a state"
                raise InputError(cause, element.position)
            self.marks.setdefault(event.name, []).append(state)

    def label(self, event: Event, where: Element) -> None:
        """Notes an event that an edge has."""
        if event.proposition:
            raise InputError(f"the proposition `{event.name}` cannot label an edge", where.position)
        self.know(event)

    @property
    def guarded(self) -> bool:
        return any(edge.clauses for edge in self.edges)


@dataclass(frozen=True, eq=False)
class Declared:
    """A variable, the condition on its first value, and the conditions of its propositions."""

    variable: Variable
    initially: Term
    marks: dict[str, Term]


@dataclass
class Network:
    """Automata, variables and instances share one space of names."""

    machines: list[Machine] = field(default_factory=list)
    variables: list[Declared] = field(default_factory=list)
    constants: dict[str, int] = field(default_factory=dict)
    names: set[str] = field(default_factory=set)

    def claim(self, name: str, where: Element) -> str:
        if name in self.names:
            raise InputError(f"two components are named `{name}`", where.position)
        self.names.add(name)
        return name

    def of_kind(self, *kinds: str) -> list[Machine]:
        return [machine for machine in self.machines if machine.kind in kinds]

    @property
    def plants(self) -> list[Machine]:
        return self.of_kind("PLANT")

    @property
    def specifications(self) -> list[Machine]:
        return self.of_kind("SPEC", "SUPERVISOR")

    @property
    def system(self) -> list[Machine]:
        return self.of_kind("PLANT", "SPEC", "SUPERVISOR")

    @cached_property
    def separable(self) -> bool:
        """Whether only events connect the specifications with the plants and the variables."""
        if any(machine.guarded for machine in self.specifications):
            return False
        clauses = {c for machine in self.plants for edge in machine.edges for c in edge.clauses}
        mentioned = {term.text for clause in clauses for term in clause.walk()}
        return not any(without_indices(m.name) in mentioned for m in self.specifications)
