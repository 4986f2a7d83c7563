"""Conditions on a Waters model, in the syntax of its guards."""

from collections import defaultdict

from kripke2ffa.base.errors import InputError, Locator, suggest
from kripke2ffa.language.parsing import Grammar, Node, integer
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.systems import System, components
from kripke2ffa_translators.doubts import warn_if_never_equal
from kripke2ffa_translators.waters.network import FORBIDDEN, prop_name
from kripke2ffa_translators.waters.scopes import Effort, Scope
from kripke2ffa_translators.waters.terms import Term
from kripke2ffa_translators.waters.values import Value, Variables, condition, evaluate, full_name


def _hint(found: str, expected: set[str], before: str) -> str:
    return "write `==`" if found == "=" else ""


_GRAMMAR = Grammar(__package__, "conditions.lark", ["condition"], _hint)


def parse_condition(place: Locator, system: System) -> Expr:
    term = _term(_GRAMMAR.parse(place, "condition").children[0], place)
    term = Scope("", frozenset(), Effort()).bound(term)
    names = _Names(system)
    for inner in term.walk():
        if inner.kind in ("==", "!="):
            names.check_comparison(*inner.args)
            names.check_comparison(*reversed(inner.args))
            left, right = (evaluate(side, names.lookup) for side in inner.args)
            if not left.symbols and not right.symbols:
                warn_if_never_equal(left.expression, right.expression, inner.position)
    return condition(term, names.lookup)


def _term(node: Node, place: Locator) -> Term:
    first, *rest = node.children
    at = place(node)
    match node.data:
        case "integer":
            return Term("number", (), str(integer(first, place)), at)
        case "quoted":
            return Term("symbol", (), first[1:-1], at)
        case "name":
            return Term("name", tuple(_term(index, place) for index in rest), str(first), at)
        case "prefix" | "call":
            return Term(str(first), tuple(_term(arg, place) for arg in rest), "", at)
    term = _term(first, place)
    if node.data == "qualified":
        for name in rest:
            term = Term(".", (term, _term(name, place)), "", at)
        return term
    for mark, operand in zip(rest[::2], rest[1::2], strict=True):
        kind = mark[0] if mark in ("&&", "||") else str(mark)
        term = Term(kind, (term, _term(operand, place)), "", place(mark))
    return term


class _Names:
    """An automaton's name is its state. A proposition holds where all that know it agree.

    The exception is `forbidden`, for which one automaton is enough.
    """

    def __init__(self, system: System) -> None:
        parts = list(components(system))
        declared = {variable.name: variable for part in parts for variable in part.variables}
        locations = {part.name: part.variables[0] for part in parts if part.automaton}
        self._variables = Variables(declared, locations)
        self._props: dict[str, Expr] = {"true": ex.TRUE, "false": ex.FALSE}
        everywhere: defaultdict[str, list[Expr]] = defaultdict(list, marked=[])
        for part in parts:
            self._props |= part.props
            for name, prop in part.props.items():
                everywhere[name.removeprefix(f"{part.name}.")].append(prop)
        for name, props in everywhere.items():
            self._props[name] = (ex.any_of if name == prop_name(FORBIDDEN) else ex.all_of)(props)

    def lookup(self, name: Term) -> Value:
        known = full_name(name) or ""
        prop = self._props.get(prop_name(known) if known.startswith(":") else known)
        if prop is None:
            return self._variables.current(name, self.lookup)
        if known in self._variables.by_name:
            raise InputError(f"`{known}` is both a proposition and a component", name.position)
        return Value(prop)

    def check_comparison(self, side: Term, other: Term) -> None:
        """A state that has the name of something else must be quoted, and must be the side's."""
        variables = self._variables.possible(side) if side.kind == "name" else []
        states = {name for variable in variables for name in variable.domain.names}
        if not states or other.kind not in ("name", "symbol") or other.args:
            return
        taken = other.text in self._variables.by_name or other.text in self._props
        if other.kind == "name" and taken:
            if other.text in states:
                cause = f"`{other.text}` is a value of `{side.text}`, and also a name of its own"
                raise InputError(cause, other.position, f'write "{other.text}" for the value')
        elif other.text not in states:
            cause = f"`{full_name(side) or side.text}` has no value `{other.text}`"
            raise InputError(cause, other.position, suggest(other.text, states))
