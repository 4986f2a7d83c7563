"""The values of terms, as expressions of the model. Integers behave as Java's, but do not wrap."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from kripke2ffa.base.errors import InputError, suggest
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Const, Expr
from kripke2ffa.model.variables import Domain, Variable
from kripke2ffa_translators.waters.terms import NEXT, Term, without_indices

_ON_INTEGERS = {name: name for name in ("+", "-", "*", "<", "<=", ">", ">=")}
_ON_INTEGERS |= {"/": "truncdiv", "%": "truncmod", "\\min": "min", "\\max": "max"}


class Value(NamedTuple):
    """An integer, or the number of one of `symbols`."""

    expression: Expr
    symbols: tuple[str, ...] = ()

    def among(self, symbols: tuple[str, ...]) -> Expr:
        """The number that this has in another enumeration, or -1 if it is not there."""
        if symbols == self.symbols:
            return self.expression
        numbers = [symbols.index(name) if name in symbols else -1 for name in self.symbols]
        if isinstance(self.expression, Const):
            return ex.const(numbers[int(self.expression.value)])
        return ex.lookup(np.array(numbers, np.int32), self.expression)


Lookup = Callable[[Term], Value]
"""Gives the value of a name, or of a primed name."""


def evaluate(term: Term, lookup: Lookup) -> Value:
    at = term.position
    match term.kind, term.args:
        case "number", _:
            return Value(ex.const(int(term.text)))
        case "symbol", _:
            return Value(ex.FALSE, (term.text,))
        case kind, _ if kind in ("name", NEXT):
            return lookup(term)
        case "&", args:
            return Value(ex.all_of(condition(arg, lookup) for arg in args))
        case "|", args:
            return Value(ex.any_of(condition(arg, lookup) for arg in args))
        case "!", [arg]:
            return Value(ex.negation(condition(arg, lookup)))
        case "-", [arg]:
            return Value(ex.apply("-", ex.FALSE, integer(arg, lookup), position=at))
        case "==" | "!=", [left, right]:
            same = equal(evaluate(left, lookup), evaluate(right, lookup), term)
            return Value(same if term.kind == "==" else ex.negation(same))
        case "\\ite", [test, then, otherwise]:
            branches = evaluate(then, lookup), evaluate(otherwise, lookup)
            return _choice(condition(test, lookup), *branches, term)
        case kind, [_, *_] if kind in _ON_INTEGERS:
            operands = (integer(arg, lookup) for arg in term.args)
            return Value(
                reduce(lambda a, b: ex.apply(_ON_INTEGERS[kind], a, b, position=at), operands)
            )
        case "set" | "..", _:
            raise InputError("expected a value, not a range", at)
    raise InputError(f"`{term.kind:.40}` cannot be used like this", at)


def integer(term: Term, lookup: Lookup) -> Expr:
    expression, symbols = evaluate(term, lookup)
    if symbols:
        raise InputError(f"expected a number, not a symbol such as `{symbols[0]}`", term.position)
    return expression


def condition(term: Term, lookup: Lookup) -> Expr:
    return ex.truth(integer(term, lookup))


def equal(left: Value, right: Value, term: Term) -> Expr:
    same_kind(left, right, term)
    if isinstance(left.expression, Const):
        left, right = right, left
    return ex.apply("==", left.expression, right.among(left.symbols))


def same_kind(left: Value, right: Value, term: Term) -> None:
    if bool(left.symbols) != bool(right.symbols):
        symbol = (left.symbols or right.symbols)[0]
        raise InputError(f"this mixes a number with a symbol such as `{symbol}`", term.position)


def _choice(test: Expr, then: Value, otherwise: Value, term: Term) -> Value:
    same_kind(then, otherwise, term)
    symbols = tuple(dict.fromkeys(then.symbols + otherwise.symbols))
    return Value(ex.choose(test, then.among(symbols), otherwise.among(symbols)), symbols)


def full_name(term: Term) -> str | None:
    """`x[1][a]`, if all the indices are known."""
    if not all(index.literal for index in term.args):
        return None
    return term.text + "".join(f"[{index.text}]" for index in term.args)


class Variables:
    """What the names in guards stand for: variables, the `locations` of automata, or their values.

    An array is a set of variables with names such as `x[0]`, so an index that depends on the
    state picks one among them.
    """

    def __init__(self, declared: Mapping[str, Variable], locations: Mapping[str, Variable]) -> None:
        self.by_name = {**declared, **locations}
        self.locations = frozenset(locations.values())
        self.symbols = {name for v in self.by_name.values() for name in v.domain.names}
        self._arrays: defaultdict[str, list[tuple[list[str], Variable]]] = defaultdict(list)
        for name, variable in self.by_name.items():
            if indices := name.removeprefix(array := without_indices(name)):
                self._arrays[array].append((indices[1:-1].split("]["), variable))

    def possible(self, name: Term) -> list[Variable]:
        """The variables that a name may stand for."""
        if (known := full_name(name)) is None:
            return [variable for _, variable in self._arrays.get(name.text, ())]
        return [self.by_name[known]] if known in self.by_name else []

    def candidates(self, name: Term, lookup: Lookup) -> list[tuple[Expr, Variable]]:
        """The variables that a name may stand for, each with the condition that it does."""
        if name.kind != "name":
            raise InputError("expected a variable", name.position)
        if (known := full_name(name)) in self.by_name:
            return [(ex.TRUE, self.by_name[known])]
        members = [m for m in self._arrays.get(name.text, ()) if len(m[0]) == len(name.args)]
        if known is not None or not members:
            known = known or name.text
            hint = suggest(known, [*self.by_name, *self.symbols])
            raise InputError(f"unknown name `{known}`", name.position, hint)
        indices = [evaluate(index, lookup) for index in name.args]
        found = []
        for texts, variable in members:
            pairs = zip(indices, map(_literal, texts), strict=True)
            found.append((ex.all_of(equal(*pair, name) for pair in pairs), variable))
        return found

    def current(self, name: Term, lookup: Lookup | None = None) -> Value:
        """A `Lookup` for terms that speak of one state."""
        if name.kind == NEXT:
            raise InputError("a next value has no meaning here", name.position)
        if not name.args and name.text in self.symbols and name.text not in self.by_name:
            return Value(ex.FALSE, (name.text,))
        *others, (last_test, last) = self.candidates(name, lookup or self.current)
        # The last candidate needs no choice, but the index must pick it.
        cause = f"an index of `{name.text}` is out of range"
        in_range = ex.within(last_test, Domain(1, 1), cause, name.position)
        value = _choice(in_range, value_of(last), value_of(last), name)
        for test, variable in others:
            value = _choice(test, value_of(variable), value, name)
        return value


def value_of(variable: Variable) -> Value:
    return Value(ex.cell(variable), variable.domain.names)


def _literal(text: str) -> Value:
    if text.removeprefix("-").isdecimal():
        return Value(ex.const(int(text)))
    return Value(ex.FALSE, (text,))
