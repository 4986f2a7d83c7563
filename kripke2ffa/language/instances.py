"""Reads `Cell(e).x` and `P(e) at label` where the state decides which instance is meant."""

import itertools
import math

from lark import Token, Tree

from kripke2ffa.language.evaluator import Ambiguous, Evaluator, arguments_of
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Family, Scope
from kripke2ffa.language.values import forms, kinds, sets
from kripke2ffa.language.values.conversion import chosen
from kripke2ffa.language.values.forms import Typed
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.types import Type
from kripke2ffa.model.variables import BOOL


def by_cases(reader: Evaluator, node: Node, scope: Scope, expected: Type | None) -> Typed | None:
    """One case for each instance that it could be. None if the text itself names the instance."""
    call, *rest = node.children
    if call.data != "call":
        return None
    name, written = call.children[0], arguments_of(call.children[1])
    family = scope.find(name)
    if isinstance(family, Family):
        parameters = family.parameters
    else:
        parameters = [] if scope.private else reader.names.owners.get(name, [])
    if len(parameters) != len(written) or all(_is_known(reader, a, scope) for a in written):
        return None
    given = [reader.fitted(a, scope, type_) for a, type_ in zip(written, parameters, strict=True)]
    reader.spend(math.prod(type_.size for type_ in parameters), node, scope)
    # No text can spell these names, which stand for the arguments in each case.
    names = [Token.new_borrow_pos("NAME", f"argument {n}", name) for n in range(len(given))]
    arguments: Node = Tree("arguments", [Tree("name", [own]) for own in names])
    case = Tree(node.data, [Tree("call", [name, arguments]), *rest])
    result: Typed | None = None
    for values in itertools.product(*map(forms.every, parameters)):
        is_meant = ex.all_of(map(sets.equal, given, values))
        if is_meant.high or is_meant.fallible:
            inner = scope.child()
            inner.values.update(zip(names, values, strict=True))
            own = reader.typed(case, inner, expected)
            # The first case is tested too, so that an error in an argument is always met.
            type_ = kinds.joined(kinds.tight(own), kinds.tight(result or own))
            reader.expect(own, (result or own).type, node, scope)
            result = chosen(
                forms.Value(BOOL, (is_meant,), False), own, result or own, type_ or own.type
            )
    return result


def _is_known(reader: Evaluator, argument: Node, scope: Scope) -> bool:
    try:
        return reader.typed(argument, scope).static
    except Ambiguous:  # a value's name, which the parameter's type will settle
        return True
