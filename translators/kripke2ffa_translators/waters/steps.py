"""From conditions on the present and next values to guarded updates.

A variable whose next value no condition mentions stays as it is. One that is mentioned takes each
value in its range that satisfies them all. So an assignment out of range disables the step, and so
do two assignments that disagree.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from kripke2ffa.base import budget, caps
from kripke2ffa.base.errors import InputError
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.variables import Variable
from kripke2ffa_translators.waters.network import Clauses
from kripke2ffa_translators.waters.terms import NEXT, Term
from kripke2ffa_translators.waters.values import (
    Value,
    Variables,
    condition,
    evaluate,
    same_kind,
    value_of,
)

_IMPOSSIBLE = "impossible"


class Way(NamedTuple):
    """One way to satisfy some clauses. Where the guard holds, the values are in range."""

    guard: Expr
    writes: Mapping[Variable, Expr]


def impossible(clauses: Clauses) -> Term:
    """The clause that says that there is no way to satisfy these."""
    return Term(_IMPOSSIBLE, clauses)


def ways(clauses: Clauses, variables: Variables) -> list[Way]:
    tests, open_ = [], []
    for clause in clauses:
        if clause.kind == _IMPOSSIBLE:
            tests.append(ex.negation(ex.any_of(way.guard for way in ways(clause.args, variables))))
        elif clause.primed():
            open_.append(clause)
        else:
            tests.append(condition(clause, variables.current))
    found = []
    for tried, way in enumerate(_Choices(variables, {}, Way(ex.all_of(tests), {})).ways(open_)):
        budget.current().checkpoint()
        caps.COMMANDS.check(tried, next((c.position for c in clauses if c.position), None))
        if way.guard.high or way.guard.fallible:
            found.append(way)
    return found


class _Choices(NamedTuple):
    """The next values that have been chosen so far, by the names that ask for them."""

    variables: Variables
    chosen: Mapping[Term, Value]
    way: Way

    def lookup(self, name: Term) -> Value:
        if name.kind == NEXT:
            return self.chosen[name.args[0]]
        return self.variables.current(name, self.lookup)

    def settled(self, term: Term) -> bool:
        return all(name in self.chosen for name in term.primed())

    def ways(self, clauses: list[Term]) -> Iterator[Way]:
        """Solves an equation for a next value where it can, and else tries all the values."""
        for clause in clauses:
            for name, value in _equations(clause):
                if name not in self.chosen and self.settled(name) and self.settled(value):
                    rest = [other for other in clauses if other is not clause]
                    for choices in self._with(name, evaluate(value, self.lookup)):
                        yield from choices.ways(rest)
                    return
        names = [name for clause in clauses for name in clause.primed()]
        if unknown := [n for n in names if n not in self.chosen and self.settled(n)]:
            for choices in self._with(unknown[0], None):
                yield from choices.ways(clauses)
        else:
            tests = [condition(clause, self.lookup) for clause in clauses]
            yield Way(ex.all_of([self.way.guard, *tests]), self.way.writes)

    def _with(self, name: Term, value: Value | None) -> Iterator["_Choices"]:
        """The choices that give `name` this next value, or any."""
        for picked, variable in self.variables.candidates(name, self.lookup):
            if variable in self.variables.locations:
                cause = f"`{name.text}` is an automaton, and only its own edges can move it"
                raise InputError(cause, name.position)
            domain, written = variable.domain, self.way.writes.get(variable)
            if value is None:
                numbers = map(ex.const, domain.values) if written is None else iter([written])
            else:
                same_kind(value_of(variable), value, name)
                numbers = iter([value.among(domain.names)])
            for number in numbers:
                low, high = ex.const(domain.low), ex.const(domain.high)
                tests = [picked, ex.apply("<=", low, number), ex.apply("<=", number, high)]
                if written is not None:
                    tests.append(ex.apply("==", written, number))
                way = Way(
                    ex.all_of([self.way.guard, *tests]), {**self.way.writes, variable: number}
                )
                chosen = {**self.chosen, name: Value(_clamped(number, variable), domain.names)}
                yield _Choices(self.variables, chosen, way)


def _equations(clause: Term) -> Iterator[tuple[Term, Term]]:
    """Each reading of the clause as `name' == value`."""
    if clause.kind == "==":
        for side, other in (clause.args, reversed(clause.args)):
            if side.kind == NEXT:
                yield side.args[0], other


def _clamped(number: Expr, variable: Variable) -> Expr:
    """The guard keeps the number in range. This tells the expression's bounds so."""
    return ex.within(number, variable.domain, "{} is out of range", variable.position)
