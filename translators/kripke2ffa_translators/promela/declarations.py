"""Types, and variables as they are declared. Each process later gets its own copy of its locals."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from lark import Token

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, Position, suggest
from kripke2ffa.language.parsing import Node, integer
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.variables import BOOL, Domain
from kripke2ffa_translators.channels import LONE_BIT
from kripke2ffa_translators.integers import BYTE, INT, SHORT
from kripke2ffa_translators.promela.arithmetic import Arithmetic
from kripke2ffa_translators.promela.words import Listing

BIT = Domain(0, 1)
CHAN = Domain(0, 0, title="chan")
"""Stands for the numbers of all channels, which are counted later."""

_TYPES = {
    "bit": BIT,
    "bool": BOOL,
    "byte": BYTE,
    "pid": BYTE,
    "short": SHORT,
    "int": INT,
    "chan": CHAN,
}

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Declared:
    """A variable or a field. A structure's `type` is its fields, and a scalar has no `length`.

    `initial` is read in `scope`. A channel that the declaration makes has a `capacity`, and
    messages of the types in `message`.
    """

    name: str
    position: Position
    type: "Domain | tuple[Declared, ...]"
    length: int | None = None
    initial: Node | None = None
    scope: "Scope" = field(default_factory=dict, repr=False)
    capacity: int | None = None
    message: tuple[Domain, ...] = ()


Scope = Mapping[str, Declared]
Path = tuple[Declared, ...]
"""A variable, and then a field of each structure on the way."""


def leaves(path: Path) -> Iterator[Path]:
    """The paths that go on to integers."""
    if isinstance(fields := path[-1].type, Domain):
        yield path
    else:
        for member in fields:
            yield from leaves((*path, member))


def shape(path: Path) -> tuple[Domain, ...]:
    return tuple(Domain(0, part.length - 1) for part in path if part.length)


def cells(path: Path) -> int:
    return math.prod(part.length or 1 for part in path)


def elements(path: Path, indices: tuple[Expr, ...]) -> Iterator[tuple[Path, tuple[Expr, ...]]]:
    """Each integer in one value of the path's type, in order, with all indices on the way."""
    if isinstance(fields := path[-1].type, Domain):
        yield path, indices
        return
    for member in fields:
        own = [(ex.const(index),) for index in range(member.length)] if member.length else [()]
        for index in own:
            yield from elements((*path, member), indices + index)


def known(name: Token, among: Mapping[str, T], kind: str, place: Listing) -> T:
    if name not in among:
        raise InputError(f"unknown {kind} `{name}`", place(name), suggest(name, among))
    return among[name]


def path_of(reference: Node, scope: Scope, place: Listing) -> Path:
    first, *rest = (part.children[0] for part in reference.children)
    path = [known(first, scope, "variable", place)]
    for name in rest:
        if isinstance(fields := path[-1].type, Domain):
            raise InputError(f"`{path[-1].name}` is not a structure", place(name))
        path.append(known(name, {member.name: member for member in fields}, "field", place))
    return tuple(path)


class Declarations(Arithmetic):
    """A file's types and globals. Its arithmetic is that of sizes, which must be constants."""

    def __init__(self, place: Listing, units: Sequence[Node]) -> None:
        super().__init__(place)
        self.names: dict[str, Expr] = {}
        self.mtypes: dict[str, Domain] = {}
        self.globals: dict[str, Declared] = {}
        self._structures: dict[str, tuple[Declared, ...]] = {}
        self._mtypes([unit for unit in units if unit.data == "mtypes"])
        for unit in units:
            if unit.data == "typedef":
                fields: dict[str, Declared] = {}
                for member in unit.children[1:]:
                    self._add(self.declared(member, self.globals), fields)
                self._structures[str(unit.children[0])] = tuple(fields.values())
                caps.CELLS.check(self._size(tuple(fields.values())), place(unit))
            elif unit.data == "declaration":
                self._add(self.declared(unit, self.globals), self.globals)

    def operand(self, node: Node) -> Expr:
        """SPIN lets a global with an initial value serve as a size."""
        if node.data == "reference":
            name = node.children[0].children[0]
            if name in self.names:
                return self.names[name]
            declared = known(name, self.globals, "constant", self.place)
            if declared.initial and declared.initial.data != "list":
                return self.value(declared.initial)
        raise InputError("this must be a constant with a value", self.place(node))

    def declared(self, node: Node, scope: Scope) -> Iterator[Declared]:
        """Each reads `scope` as it is when the next is asked for."""
        kind, *declarators = node.children
        for name, size, bits, initial in (declarator.children for declarator in declarators):
            at, length = self.place(name), self.constant(size) if size else None
            type_ = (
                self._unsigned(name, bits) if kind.children[0] == "unsigned" else self._type(kind)
            )
            if length is not None:
                if length < 1:
                    raise InputError(f"the array `{name}` must have at least one element", at)
                caps.CELLS.check(length * self._size(type_), at)
                type_ = BYTE if type_ in (BIT, BOOL) else type_  # so it is in SPIN
            if initial and not isinstance(type_, Domain):
                raise InputError(f"the structure `{name}` can have no initial value", at)
            if initial and initial.data == "channel":
                capacity, message = self._channel(type_, initial)
                yield Declared(str(name), at, type_, length, capacity=capacity, message=message)
            else:
                yield Declared(
                    str(name), at, type_, length, initial, dict(scope) if initial else {}
                )

    def _add(self, declared: Iterator[Declared], names: dict[str, Declared]) -> None:
        for new in declared:
            if new.name in names or (names is self.globals and new.name in self.names):
                raise InputError(f"`{new.name}` is declared twice", new.position)
            names[new.name] = new

    def _mtypes(self, nodes: Sequence[Node]) -> None:
        """Each list numbers its names from the last, after those of the lists before it."""
        lists: dict[str, list[str]] = {"mtype": []}
        for kind, *names in (node.children for node in nodes):
            if kind.children[0] != "mtype":
                raise InputError("only an `mtype` lists names", self.place(kind))
            values = lists.setdefault("".join(kind.children), [])
            for name in reversed(names):
                if name in self.names:
                    raise InputError(f"`{name}` is declared twice", self.place(name))
                values.append(str(name))
                self.names[str(name)] = ex.const(len(values))
                if len(values) > BYTE.high:
                    raise InputError("an `mtype` has at most 255 names", self.place(name))
        for title, values in lists.items():
            unnamed = map(str, range(len(values) + 1, BYTE.size))
            self.mtypes[title] = Domain.enumeration(("0", *values, *unnamed), title)

    def _type(self, node: Node) -> Domain | tuple[Declared, ...]:
        word = node.children[0]
        if word == "mtype":
            name = word.update(value="".join(node.children))
            return known(name, self.mtypes, "type", self.place)
        return _TYPES.get(word) or known(word, self._structures, "type", self.place)

    def _unsigned(self, name: Token, bits: Token | None) -> Domain:
        width = integer(bits, self.place) if bits else 0
        if not 1 <= width <= 31:
            cause = f"`{name}` needs a width from 1 to 31, as in `unsigned {name} : 3`"
            raise InputError(cause, self.place(name))
        return Domain(0, 2**width - 1)

    def _size(self, type_: Domain | tuple[Declared, ...]) -> int:
        if isinstance(type_, Domain):
            return 1
        return sum((member.length or 1) * self._size(member.type) for member in type_)

    def _channel(self, type_: object, node: Node) -> tuple[int, tuple[Domain, ...]]:
        size, *kinds = node.children
        if type_ != CHAN or (capacity := self.constant(size)) < 0:
            raise InputError("write `chan name = [size] of { types }`", self.place(node))
        whole = [Declared("", self.place(node), self._type(kind)) for kind in kinds]
        types = [path[-1].type for part in whole for path, _ in elements((part,), ())]
        fields = tuple(BIT if t == BOOL else t for t in types if isinstance(t, Domain))
        return capacity, (LONE_BIT,) if fields == (BIT,) else fields
