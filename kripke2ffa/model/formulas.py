"""Temporal formulas, and automata that stand for them.

An atom's `text` is how the user wrote it. It serves only to explain a run.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.types import Type


@dataclass(frozen=True)
class Holds:
    """True in the states that satisfy a condition.

    A quantifier of the formula has given it particular values of the `bound` types.
    """

    condition: Expr
    text: str = field(default="", compare=False)
    bound: tuple[Type, ...] = field(default=(), compare=False)


@dataclass(frozen=True)
class After:
    """True after a step with one of these actions."""

    actions: frozenset[str]
    text: str = field(default="", compare=False)


@dataclass(frozen=True)
class Enabled:
    """True in the states that have a step with one of these actions."""

    actions: frozenset[str]
    text: str = field(default="", compare=False)


@dataclass(frozen=True, eq=False)
class Connective:
    """`! && || -> <->`, LTL's `X F G U R W`, or CTL's `AX EX AF EF AG EG AU EU`."""

    operator: str
    operands: tuple["Formula", ...]


Atom = Holds | After | Enabled
Formula = Atom | Connective


class Edge(NamedTuple):
    source: int
    guard: Expr
    target: int


@dataclass(frozen=True, eq=False)
class Never:
    """A Büchi automaton that accepts the runs which are wrong. It can stand for an LTL formula.

    It starts in state 0, and takes one edge for each state of a run, the initial one too: an edge
    whose guard is true there. A run is wrong once the automaton enters a `final` state, or if it
    infinitely often leaves a state q while `accepting[q]` is true. That has an entry for each q.
    """

    edges: tuple[Edge, ...]
    accepting: tuple[Expr, ...]
    final: frozenset[int] = frozenset()


def atoms(formula: Formula) -> Iterator[Atom]:
    if isinstance(formula, Connective):
        for operand in formula.operands:
            yield from atoms(operand)
    else:
        yield formula
