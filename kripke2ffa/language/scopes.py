"""What names stand for while a `.gcl` text is unrolled.

Once a file has been read, nothing changes its scopes, so a `Model` can keep and share them.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from lark import Token

from kripke2ffa.base.errors import InputError, Locator, Position
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.values.forms import Place, Typed
from kripke2ffa.model.types import Type
from kripke2ffa.model.variables import Domain, Variable

T = TypeVar("T")


class Lazy(Generic[T]):
    """A declaration that is worked out on first use, since declarations come in any order."""

    def __init__(self, name: str, position: Position, compute: Callable[[], T]) -> None:
        self._name, self._position = name, position
        self._compute: Callable[[], T] | None = compute
        self._values: list[T] = []

    def get(self) -> T:
        if not self._values:
            compute, self._compute = self._compute, None
            if compute is None:
                raise InputError(f"`{self._name}` is defined in terms of itself", self._position)
            try:
                self._values.append(compute())
            except BaseException:
                self._compute = compute
                raise
        return self._values[0]


class Var(Lazy[Place]):
    """A `var`, which alone can be assigned to."""


@dataclass(frozen=True, eq=False)
class Definition:
    """A `def` or a `prop`, which is expanded at each use."""

    parameters: list[Node]
    body: Node
    scope: "Scope"
    is_prop: bool = False


class Locations(NamedTuple):
    """A process's program counter, and its values at each label."""

    counter: Variable
    labels: Mapping[str, list[int]]


class Process(NamedTuple):
    scope: "Scope"
    locations: Lazy[Locations]


@dataclass(frozen=True, eq=False)
class Family:
    """The instances of a `process`, by their names, such as `P(0)`."""

    instances: dict[str, Process]
    parameters: list[Type]


Binding = Typed | Definition | Family | Lazy[Typed] | Var


@dataclass
class Known:
    """What holds for a whole file. `hints` explain names that are declared, but out of reach."""

    enumerations: dict[str, dict[Domain, None]] = field(default_factory=dict)
    hints: dict[str, str] = field(default_factory=dict)


@dataclass(eq=False)
class Scope:
    """A `private` scope is within a component, whose instance has these `parameters`."""

    place: Locator
    known: Known = field(default_factory=Known)
    parent: "Scope | None" = None
    values: dict[str, Binding] = field(default_factory=dict)
    types: dict[str, Lazy[Type]] = field(default_factory=dict)
    private: bool = False
    parameters: list[Type] = field(default_factory=list)

    def child(self, place: Locator | None = None) -> "Scope":
        return Scope(place or self.place, self.known, self, private=self.private)

    def binding(self, name: str, binding: Binding) -> "Scope":
        """A child in which one more name is bound."""
        inner = self.child()
        inner.values[str(name)] = binding
        return inner

    def outward(self) -> Iterator["Scope"]:
        scope: Scope | None = self
        while scope:
            yield scope
            scope = scope.parent

    def holder(self, name: str) -> "Scope | None":
        """The nearest scope that has a value of this name."""
        scope: Scope | None = self
        while scope and name not in scope.values:
            scope = scope.parent
        return scope

    def find(self, name: str) -> Binding | None:
        return holder.values[name] if (holder := self.holder(name)) else None

    def find_type(self, name: str) -> Type | None:
        return next((s.types[name].get() for s in self.outward() if name in s.types), None)

    def declare(self, table: dict[str, T], name: Token, entry: T) -> None:
        if name in table:
            raise InputError(f"`{name}` is declared twice", self.place(name))
        table[str(name)] = entry

    def evaluate(self) -> None:
        """Works out all that is lazy, which also finds the errors in what nothing uses."""
        for entry in (*self.values.values(), *self.types.values()):
            if isinstance(entry, Lazy):
                entry.get()
