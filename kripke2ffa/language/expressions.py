"""Checks the types of `.gcl` expressions, and unrolls their definitions and quantifiers."""

from collections.abc import Sequence

from lark import Token

from kripke2ffa.base.errors import InputError
from kripke2ffa.language import calls, paths
from kripke2ffa.language.binders import Body, among, bindings, names_of
from kripke2ffa.language.evaluator import Ambiguous, Evaluator, arguments_of
from kripke2ffa.language.instances import by_cases
from kripke2ffa.language.operators import arithmetic, compared, ordered
from kripke2ffa.language.parsing import Node, integer
from kripke2ffa.language.scopes import Scope
from kripke2ffa.language.values import kinds, selection, sets
from kripke2ffa.language.values.conversion import chosen
from kripke2ffa.language.values.forms import Listed, Member, Typed, Value, boolean, number
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Const, Expr
from kripke2ffa.model.types import NOTHING, SetOf, Type
from kripke2ffa.model.variables import BOOL, INT64


class Expressions(Evaluator):
    def __init__(self) -> None:
        super().__init__()
        self._checked: dict[int, Node] = {}  # it keeps them, so that no identity is used again

    def typed(self, node: Node, scope: Scope, expected: Type | None = None) -> Typed:
        self.spend(1, node, scope)
        first, *rest = node.children
        match node.data:
            case "name":
                return paths.name(self, first, scope, expected)
            case "number":
                return number(ex.const(integer(first, scope.place)))
            case "boolean":
                return boolean(ex.const(first == "true"))
            case "field":
                cases = by_cases(self, node, scope, expected)
                return cases or paths.field(self, node, scope, expected)
            case "index":
                return paths.index(self, node, scope)
            case "at":
                return by_cases(self, node, scope, None) or paths.at_label(self, node, scope)
            case "call":
                return calls.call(self, node, scope, expected)
            case "conjunction" | "disjunction" | "implication":
                return self._junction(node, scope)
            case "equality":
                return compared(self, node, scope)
            case "order":
                return ordered(self, node, scope)
            case "sum" | "product":
                return arithmetic(self, node, scope, expected)
            case "prefix":
                return self._prefix(first, rest[0], scope)
            case "conditional":
                return self._conditional(node, scope, expected)
            case "membership":
                return self._membership(first, rest[0], scope)
            case "quantified":
                return self._quantified(first, rest[0], rest[1], scope)
            case "let_in":
                return self.typed(
                    rest[2], scope.binding(rest[0], self.typed(rest[1], scope)), expected
                )
            case "comprehension":
                return self._comprehension(rest[0], rest[1], scope)
            case "set" | "list":
                return self._literal(node, scope, expected)
        raise InputError("a `#` follows only the name of an instance", scope.place(rest[0]))

    def _junction(self, node: Node, scope: Scope) -> Typed:
        deciding = int(node.data != "conjunction")
        operands: list[Value] = []
        parts, decided = [], False
        for child in node.children[::2]:
            if decided and self.pruning and id(child) in self._checked:
                continue
            operands.append(self.fitted(child, scope, BOOL))
            self._checked[id(child)] = child
            part = operands[-1].leaves[0]
            if node.data == "implication" and len(operands) == 1:
                part = ex.negation(part)
            parts.append(part)
            decided = decided or (isinstance(part, Const) and part.value == deciding)
        return boolean(sets.some(parts) if deciding else ex.all_of(parts), *operands)

    def _prefix(self, mark: Token, operand: Node, scope: Scope) -> Typed:
        if mark == "!":
            value = self.fitted(operand, scope, BOOL)
            return boolean(ex.negation(value.leaves[0]), value)
        if operand.children == [str(2**63)]:  # the one negative number without a positive twin
            return number(ex.const(INT64.low))
        value = self.fitted(operand, scope, INT64)
        return number(ex.apply("-", ex.FALSE, value.leaves[0], position=scope.place(mark)), value)

    def _conditional(self, node: Node, scope: Scope, expected: Type | None) -> Typed:
        test, _, first, second = node.children
        condition = self.fitted(test, scope, BOOL)
        then, otherwise = self.alike(first, second, scope, expected)
        type_ = kinds.joined(kinds.tight(then), kinds.tight(otherwise))
        assert type_
        return chosen(condition, then, otherwise, type_)

    def _membership(self, item: Node, range_: Node, scope: Scope) -> Typed:
        try:
            expected = self.typed(item, scope).type
        except Ambiguous:
            expected = None
        found = among(self, range_, scope, expected, declares=False)
        value = self.like(item, scope, found.element)
        return Value(BOOL, (found.contains(value),), value.static and found.static)

    def _quantified(self, word: Token, binders: Node, body: Node, scope: Scope) -> Typed:
        terms, static, in_order = [], True, True
        reading = Body(self, body, names_of(binders), INT64 if word == "sum" else BOOL)
        for bound in bindings(self, binders, scope, declares=word != "sum"):
            term = reading.within(bound.scope)
            terms.append((bound.condition, term.leaves[0]))
            static = static and bound.static and term.static
            in_order = in_order and bound.ordered
        if word == "sum":
            return Value(INT64, (ex.total([ex.choose(c, t, ex.FALSE) for c, t in terms]),), static)
        if word == "count":
            return Value(INT64, (ex.total([ex.all_of(term) for term in terms]),), static)
        some, terms = sets.some if in_order else sets.some_unordered, _merged(terms)
        if word == "exists":
            result = some(map(ex.all_of, terms))
        elif all(condition.always_true for condition, _ in terms):
            result = (ex.all_of if in_order else ex.all_of_unordered)(term for _, term in terms)
        else:
            result = ex.negation(some(ex.all_of([c, ex.negation(t)]) for c, t in terms))
        return Value(BOOL, (result,), static)

    def _comprehension(self, head: Node, where: Node, scope: Scope) -> Typed:
        if head.data != "membership" or head.children[0].data != "name":
            hint = "write `{x in S where e}`"
            raise InputError("this must bind a name, as `x in S` does", scope.place(head), hint)
        name, range_ = head.children[0].children[0], head.children[1]
        found = among(self, range_, scope, declares=False)
        members, static, test = [], found.static, Body(self, where, [name], BOOL)
        for present, value in found.members(self, range_, scope):
            passes = test.within(scope.binding(name, value))
            kept, static = ex.all_of([present, passes.leaves[0]]), static and passes.static
            if kept.high or kept.fallible:
                members.append(Member(kept, value))
        of_list = found.whole is not None and not isinstance(found.whole.type, SetOf)
        return Listed(SetOf(found.element), tuple(members), static, distinct=not of_list)

    def _literal(self, node: Node, scope: Scope, expected: Type | None) -> Typed:
        values, element = self._items(arguments_of(node.children[1]), scope, expected)
        if node.data == "list":
            return selection.list_of(values, element)
        members = tuple(Member(ex.TRUE, value) for value in values)
        return Listed(SetOf(element), members, all(value.static for value in values))

    def _items(
        self, nodes: Sequence[Node], scope: Scope, expected: Type | None
    ) -> tuple[list[Typed], Type]:
        """Values that go together, and the least type that holds them all."""
        values: list[Typed] = []
        common: Type = NOTHING
        for node in nodes:
            hint = kinds.element_of(expected) or (common if values else None)
            values.append(self.typed(node, scope, hint))
            if (wider := kinds.joined(common, kinds.tight(values[-1]))) is None:
                cause = f"expected {kinds.describe(common)}, as before"
                raise InputError(
                    f"{cause}, but this is {kinds.describe(values[-1].type)}", scope.place(node)
                )
            common = wider
        return values, common


def _merged(terms: list[tuple[Expr, Expr]]) -> list[tuple[Expr, Expr]]:
    """Each term once, under any of its conditions. That reorders them, so none may be an error."""
    if any(condition.fallible or term.fallible for condition, term in terms):
        return terms
    conditions: dict[Expr, list[Expr]] = {}
    for condition, term in terms:
        conditions.setdefault(term, []).append(condition)
    return [(sets.some(own), term) for term, own in conditions.items()]
