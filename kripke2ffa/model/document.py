"""A loaded file: its systems, and the claims that it makes about them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

from kripke2ffa.base.errors import InputError, Locator, suggest
from kripke2ffa.base.recursion import Deep
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.formulas import Formula, Holds, Never, atoms
from kripke2ffa.model.processes import showing
from kripke2ffa.model.systems import System, agreed
from kripke2ffa.model.types import Type

Constant = bool | int | float
Setting = Constant | str
"""What `-D` can give. Only a Promela macro can be text."""

Semantics = Literal["traces", "failures", "failures-divergences"]


def _settle(claim: object, **systems: System) -> None:
    """A claim adapts its systems when it is made, so that no maker can forget to."""
    for name, system in systems.items():
        object.__setattr__(claim, name, system)


class Paired(NamedTuple):
    """A variable of the specification, and what stands for it in the implementation, as leaves."""

    name: str
    type: Type
    implementation: tuple[Expr, ...]
    specification: tuple[Expr, ...]


@dataclass(frozen=True)
class Comparison:
    """With a `mapping`, its values are observed beside the visible actions."""

    relation: Literal["refines", "respects", "equals"]
    system: System
    other: System
    semantics: Semantics = "traces"
    mapping: tuple[Paired, ...] = ()

    def __post_init__(self) -> None:
        system = showing(self.system, (e for pair in self.mapping for e in pair.implementation))
        other = showing(self.other, (e for pair in self.mapping for e in pair.specification))
        _settle(self, system=system, other=agreed(system, other)[1])


@dataclass(frozen=True)
class DeadlockFree:
    """A state without a step is accepted if the system has ended in it, or `unless` holds."""

    system: System
    unless: Expr = ex.FALSE

    def __post_init__(self) -> None:
        _settle(self, system=showing(self.system, [self.unless]))


@dataclass(frozen=True)
class ErrorFree:
    """No reachable step is a model error. Here such an error is the verdict `fails`."""

    system: System


@dataclass(frozen=True)
class DivergenceFree:
    system: System


@dataclass(frozen=True)
class Nonblocking:
    """A `marked` state stays reachable. None stands for the components' own `marking`."""

    system: System
    marked: Expr | None = None

    def __post_init__(self) -> None:
        _settle(self, system=showing(self.system, [self.marked or ex.TRUE]))


@dataclass(frozen=True)
class Controllable:
    """Beside the plant, the system never refuses an uncontrollable action that the plant allows."""

    system: System
    plant: System

    def __post_init__(self) -> None:
        _settle(self, system=agreed(self.plant, self.system)[1])


@dataclass(frozen=True)
class Condition:
    quantifier: Literal["always", "reaches"]
    system: System
    condition: Expr

    def __post_init__(self) -> None:
        _settle(self, system=showing(self.system, [self.condition]))


@dataclass(frozen=True)
class Temporal:
    logic: Literal["ltl", "ctl"]
    system: System
    formula: Formula | Never
    fair: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.formula, Never):
            read = (atom.condition for atom in atoms(self.formula) if isinstance(atom, Holds))
            _settle(self, system=showing(self.system, read))


@dataclass(frozen=True)
class Size:
    """Claims only that the system can be explored, for the sake of the counts."""

    system: System


Claim = (
    Comparison
    | DeadlockFree
    | ErrorFree
    | DivergenceFree
    | Nonblocking
    | Controllable
    | Condition
    | Temporal
    | Size
)


@dataclass(frozen=True)
class Check:
    """`check` expects its claim to hold, and `refute` expects it to fail.

    `text` is the claim as it was written. If `any_run` will do as a counterexample, and not only
    a shortest one, then random walks may look for it. A claim that is costly to make may be
    `stated` as a function, which is called only if the check is run.
    """

    name: str
    stated: Claim | Callable[[], Claim]
    expected: bool = True
    text: str = ""
    any_run: bool = False

    @cached_property
    def claim(self) -> Claim:
        return self.stated() if callable(self.stated) else self.stated


@dataclass(frozen=True, eq=False)
class Model(Deep):
    """A file's main system. `model["Name"]` picks another of its systems.

    `main` is None where a file has several components and no system. `names` lists what `find`
    can give. `constants` holds the values of those that `-D` may set. `parse_condition` reads a
    boolean expression about a system in the file's own language; None stands for `.gcl` syntax.
    `paths` lists the files that were read.
    """

    name: str
    main: System | None = field(repr=False)
    checks: tuple[Check, ...] = field(default=(), repr=False)
    names: tuple[str, ...] = ()
    constants: Mapping[str, Setting] = field(default_factory=dict)
    find: Callable[[str], System] | None = field(default=None, repr=False)
    parse_condition: Callable[[Locator, System], Expr] | None = field(default=None, repr=False)
    paths: tuple[str, ...] = field(default=(), repr=False)

    @property
    def system(self) -> System:
        if self.main is None:
            hint = f"name one, as in {self.name}:{self.names[-1]}" if self.names else ""
            raise InputError(f"{self.name} has no system and no single component", hint=hint)
        return self.main

    @property
    def alphabet(self) -> tuple[str, ...]:
        return self.system.alphabet

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name.partition("(")[0].strip() in self.names

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __getitem__(self, name: str) -> "Model":
        if self.find is None or name not in self:
            name = str(name)
            hint = suggest(name, self.names) or f"it has: {', '.join(self.names) or 'none'}"
            raise InputError(f"{self.name} has no system or component `{name}`", hint=hint)
        return replace(self, name=f"{self.name}:{name}", main=self.find(name))
