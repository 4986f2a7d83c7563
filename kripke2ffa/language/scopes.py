"""What names stand for while a `.gcl` text is unrolled."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from lark import Token

from kripke2ffa.base.errors import InputError, Locator, Position
from kripke2ffa.language.parsing import Node
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.variables import INT64, Domain, Variable

T = TypeVar("T")


class Typed(NamedTuple):
    """`kind` is `BOOL`, `INT64` or an enumeration. A `static` expression names no variable."""

    expression: Expr
    kind: Domain
    static: bool = True


class Type(NamedTuple):
    element: Domain
    shape: tuple[Domain, ...] = ()


def kind_of(domain: Domain) -> Domain:
    return domain if domain.names or domain.boolean else INT64


def describe(kind: Domain) -> str:
    return f"a value of {kind}" if kind.names else "a boolean" if kind.boolean else "an integer"


class Lazy(Generic[T]):
    """A declaration that is worked out on first use, since declarations come in any order."""

    def __init__(self, name: str, position: Position, compute: Callable[[], T]) -> None:
        self._name, self._position, self._compute = name, position, compute
        self._values: list[T] = []
        self._busy = False

    def get(self) -> T:
        if not self._values:
            if self._busy:
                raise InputError(f"`{self._name}` is defined in terms of itself", self._position)
            self._busy = True
            try:
                self._values.append(self._compute())
            finally:
                self._busy = False
        return self._values[0]


@dataclass(eq=False)
class Definition:
    """A `def` or a `prop`, which is expanded at each use."""

    parameters: list[Node]
    body: Node
    scope: "Scope"
    expanding: bool = False


Binding = Typed | Definition | Variable | Lazy[Typed] | Lazy[Variable]


@dataclass
class Scope:
    place: Locator
    parent: "Scope | None" = None
    values: dict[str, Binding] = field(default_factory=dict)
    types: dict[str, Lazy[Type]] = field(default_factory=dict)

    def child(self) -> "Scope":
        return Scope(self.place, self)

    def outward(self) -> Iterator["Scope"]:
        scope: Scope | None = self
        while scope:
            yield scope
            scope = scope.parent

    def find(self, name: str) -> Binding | None:
        if name in self.values:
            return self.values[name]
        return self.parent.find(name) if self.parent else None

    def declare(self, table: dict[str, T], name: Token, entry: T) -> None:
        if name in table:
            raise InputError(f"`{name}` is declared twice", self.place(name))
        table[str(name)] = entry
