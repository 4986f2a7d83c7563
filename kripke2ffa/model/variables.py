"""State variables and the values that they range over."""

import itertools
import math
from dataclasses import dataclass

from kripke2ffa.base.errors import Position

Value = bool | int | str


@dataclass(frozen=True)
class Domain:
    """The integers `low..high`. Booleans are 0..1, and an enumeration numbers its `names`.

    `title` tells apart declared enumerations that have the same values. It also names a
    `symmetric` range, whose values are promised to be interchangeable.
    """

    low: int
    high: int
    names: tuple[str, ...] = ()
    boolean: bool = False
    title: str = ""
    symmetric: bool = False

    @classmethod
    def enumeration(cls, names: tuple[str, ...], title: str = "") -> "Domain":
        return cls(0, len(names) - 1, names, title=title)

    @property
    def size(self) -> int:
        return max(0, self.high - self.low + 1)

    @property
    def values(self) -> range:
        return range(self.low, self.high + 1)

    def value(self, number: int) -> Value:
        """What a user calls this number."""
        return self.names[number] if self.names else bool(number) if self.boolean else number

    def number(self, value: object) -> int | None:
        """The inverse of `value`, or None for what is not in the domain."""
        if self.names:
            return self.names.index(value) if value in self.names else None
        return int(value) if isinstance(value, int) and self.low <= value <= self.high else None

    def show(self, number: int) -> str:
        return ("false", "true")[number] if self.boolean else str(self.value(number))

    def __str__(self) -> str:
        if self.names or self.title:
            return self.title or "{" + ", ".join(self.names) + "}"
        return "bool" if self.boolean else f"{self.low}..{self.high}"


BOOL = Domain(0, 1, boolean=True)
INT64 = Domain(-(2**63), 2**63 - 1)


@dataclass(frozen=True, eq=False)
class Variable:
    """A scalar or an array, as a row-major list of cells. Equal only to itself.

    `name` is qualified, as in `Worker(0).phase`. `initial` has one entry for each cell, where
    None means any value. `shape` holds an array's index domains.
    """

    name: str
    domain: Domain
    initial: tuple[int | None, ...]
    shape: tuple[Domain, ...] = ()
    position: Position | None = None

    @property
    def cells(self) -> int:
        return math.prod(dimension.size for dimension in self.shape)

    def cell_names(self, name: str) -> list[str]:
        indices = ([f"[{d.show(i)}]" for i in d.values] for d in self.shape)
        return [name + "".join(index) for index in itertools.product(*indices)]
