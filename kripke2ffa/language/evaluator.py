"""What all parts of reading an expression share: the work so far, and the checks of types.

One evaluator serves one call, on one thread. `expressions.Expressions` completes it.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence

from lark import Token

from kripke2ffa.base import budget, caps
from kripke2ffa.base.errors import InputError, Position, warn
from kripke2ffa.language.names import Names
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Definition, Scope
from kripke2ffa.language.uses import Uses
from kripke2ffa.language.values import kinds, sets
from kripke2ffa.language.values.conversion import leaves_of, required
from kripke2ffa.language.values.forms import NONE, Listed, Member, Place, Typed, Value
from kripke2ffa.language.values.kinds import describe
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import interpreter, types
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.types import ArrayOf, ListOf, Option, SetOf, Type
from kripke2ffa.model.variables import BOOL, INT64, Domain


class Ambiguous(InputError):
    """A value's name is in several enumerations, and nothing has said which is expected."""


class Evaluator(ABC):
    """`names` has the parts of the system that a check is about, and is empty otherwise.

    While it is `pruning`, an operand that cannot matter is skipped if it has been checked before.
    While `in_claim`, each comparison's place gets a warning in `futile`, or None once it can hold.
    """

    def __init__(self) -> None:
        self.names = Names()
        self.expanding: set[Definition] = set()
        self.expansions: dict[Hashable, Typed] = {}
        self.pruning, self.in_claim = True, False
        self.futile: dict[Position, str | None] = {}
        self._work, self._budget = 0, budget.current()
        self._members: dict[Place, Sequence[Member]] = {}
        self._uses: dict[int, Uses] = {}  # each keeps its node, so no identity is used again

    @abstractmethod
    def typed(self, node: Node, scope: Scope, expected: Type | None = None) -> Typed:
        """`expected` only picks among enumerations: the result may be of another type."""

    def about(self, names: Names) -> None:
        self.names, self.expansions = names, {}

    def uses(self, node: Node) -> Uses:
        if id(node) not in self._uses:
            self._uses[id(node)] = Uses(node)
        return self._uses[id(node)]

    def members(self, whole: Typed) -> Sequence[Member]:
        """The `distinct` ones. Those of a variable are listed once, for all binders over it."""
        if not isinstance(whole, Place):
            return sets.distinct(whole)
        if whole not in self._members:
            self._members[whole] = sets.distinct(whole)
        return self._members[whole]

    def spend(self, work: int, node: Node, scope: Scope) -> None:
        self._work += work
        if self._work % 4096 < work:
            caps.UNROLLING.check(self._work, scope.place(node))
            self._budget.checkpoint()

    def give_warnings(self) -> None:
        for position, warning in self.futile.items():
            if warning:
                warn(f"{position}: {warning}")

    def like(self, node: Node, scope: Scope, type_: Type) -> Typed:
        """A value that goes together with the type."""
        value = self.typed(node, scope, type_)
        self.expect(value, type_, node, scope)
        return value

    def alike(
        self, first: Node, second: Node, scope: Scope, expected: Type | None
    ) -> tuple[Typed, Typed]:
        """Two values that go together. Either may tell which enumeration the other is of."""
        try:
            left = self.typed(first, scope, expected)
        except Ambiguous:
            right = self.typed(second, scope, expected)
            left = self.typed(first, scope, right.type)
        else:
            right = self.typed(
                second, scope, left.type if kinds.is_telling(left.type) else expected
            )
        if not kinds.joined(left.type, right.type):
            self.expect(right, left.type, second, scope)
        return left, right

    def expect(self, value: Typed, type_: Type, node: Node, scope: Scope) -> None:
        if value.type is type_:
            return
        written_none = value is NONE and node.children == ["none"]
        if not kinds.joined(value.type, type_) or (written_none and not isinstance(type_, Option)):
            cause = f"expected {describe(type_)}, but this is {describe(value.type)}"
            if self._hides_values(type_, scope) or self._hides_values(value.type, scope):
                hint = (
                    "after `in`, braces around plain names declare an enumeration: use `{x} + {y}`"
                )
            else:
                hint = _advice(type_, value.type)
            raise InputError(cause, scope.place(node), hint)

    def _hides_values(self, type_: Type, scope: Scope) -> bool:
        """Whether it is an enumeration, written in place, of names that mean something else."""
        names = type_.names if isinstance(type_, Domain) and not type_.title else ()
        return any(scope.find(name) or name in self.names.members.entries for name in names)

    def fitted(self, node: Node, scope: Scope, type_: Type, cause: str = "") -> Value:
        """A value of exactly this type, which is a model error where it does not fit."""
        return self.fit(self.like(node, scope, type_), type_, node, scope, cause)

    def fit(self, value: Typed, type_: Type, node: Node, scope: Scope, cause: str = "") -> Value:
        if isinstance(value, Value) and value.type is type_:
            return value
        cause = cause or f"the value {{}} is out of the range {type_}"
        return required(value, type_, cause, scope.place(node))

    def condition(self, node: Node, scope: Scope) -> Expr:
        return self.fitted(node, scope, BOOL).leaves[0]

    def integer(self, node: Node, scope: Scope) -> int:
        return self.row(node, scope, INT64)[0]

    def row(self, node: Node, scope: Scope, type_: Type) -> types.Row:
        """The leaves of a constant of this type."""
        value = self.known(self.fitted(node, scope, type_), node, scope)
        return tuple(leaf.low for leaf in leaves_of(value))

    def known(self, value: Typed, node: Node, scope: Scope) -> Typed:
        """A constant, with any model error in it raised now."""
        if not value.static:
            raise InputError("this must be a constant, but it reads a variable", scope.place(node))
        if isinstance(value, Listed):
            kept = (
                member.value for member in value.members if interpreter.constant(member.present)
            )
            return Listed(
                value.type, tuple(Member(ex.TRUE, self.known(v, node, scope)) for v in kept)
            )
        return Value(value.type, tuple(ex.const(interpreter.constant(e)) for e in value.leaves))

    def shown(self, node: Node, scope: Scope, type_: Type | None = None) -> str:
        """A constant as a label prints it. A name that is not bound stands for itself."""
        if node.data == "name" and scope.find(node.children[0]) is None:
            return str(node.children[0])
        value = self.known(self.typed(node, scope, type_), node, scope)
        if type_ and (kinds.is_symmetric(type_) or kinds.is_symmetric(value.type)):
            self.expect(value, type_, node, scope)
        return show(value)


def show(constant: Typed) -> str:
    return types.show(constant.type, [leaf.low for leaf in leaves_of(constant)])


def _advice(wanted: Type, found: Type) -> str:
    inner = kinds.unwrapped(wanted) or wanted
    if isinstance(found, ArrayOf) and not isinstance(inner, ArrayOf | ListOf):
        count, element = 1, found.element
        while isinstance(element, ArrayOf):
            count, element = count + 1, element.element
        return f"it needs {count} {'index' if count == 1 else 'indices'}"
    if symmetric := [type_ for type_ in (wanted, found) if kinds.is_symmetric(type_)]:
        return (
            f"the values of a symmetric type, as in {symmetric[0]}, have no numbers and no order:"
            " name them by a quantifier or a parameter, and compare them with `==`"
        )
    if wanted == BOOL and isinstance(found, SetOf | ListOf):
        return f"compare it, as in `x != {'{}' if isinstance(found, SetOf) else '[]'}`"
    if wanted == BOOL and not (isinstance(found, Domain) and found.names):
        return f"compare it, as in `x != {'none' if isinstance(found, Option) else 0}`"
    if kinds.is_integer(wanted) and found == BOOL:
        return "write `b ? 1 : 0`"
    if isinstance(inner, SetOf | ListOf) and kinds.joined(inner.element, found):
        return "write `{x}` for the set of x" if isinstance(inner, SetOf) else "write `[x]`"
    if isinstance(inner, ArrayOf) and kinds.joined(inner.element, found):
        return "assign each element, as in `(for i in T: a[i] := e)`"
    return ""


def arguments_of(node: Node | None) -> list[Node]:
    return [] if node is None else node.children


def check_arity(name: Token, wanted: Sequence[object], given: Sequence[Node], scope: Scope) -> None:
    if len(wanted) != len(given):
        count = f"{len(wanted)} argument{'s' * (len(wanted) != 1)}"
        raise InputError(f"`{name}` takes {count}, not {len(given)}", scope.place(name))
