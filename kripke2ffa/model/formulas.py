"""Temporal formulas."""

from collections.abc import Iterator
from dataclasses import dataclass

from kripke2ffa.model.expressions import Expr


@dataclass(frozen=True)
class Holds:
    """True in the states that satisfy a condition."""

    condition: Expr


@dataclass(frozen=True)
class After:
    """True after a step with one of these actions."""

    actions: frozenset[str]


@dataclass(frozen=True, eq=False)
class Connective:
    """`! && || -> <->`, LTL's `X F G U R W`, or CTL's `AX EX AF EF AG EG AU EU`."""

    operator: str
    operands: tuple["Formula", ...]


Formula = Holds | After | Connective


def atoms(formula: Formula) -> Iterator[Holds | After]:
    if isinstance(formula, Connective):
        for operand in formula.operands:
            yield from atoms(operand)
    else:
        yield formula
