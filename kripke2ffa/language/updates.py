"""Reads the updates of one command, all of which read the old state."""

from kripke2ffa.language import paths
from kripke2ffa.language.binders import Among, among, bindings
from kripke2ffa.language.evaluator import Evaluator
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Scope
from kripke2ffa.language.values import kinds
from kripke2ffa.language.values.conversion import converted
from kripke2ffa.language.values.forms import Typed, Value, only, picked, same_cell
from kripke2ffa.model import effects
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.effects import Effect, Evaluate, Update, When
from kripke2ffa.model.expressions import Cell, Counter, Expr
from kripke2ffa.model.types import NOTHING, Type
from kripke2ffa.model.variables import Domain


class Updates:
    """Each `any` adds one of `counters`, and `conditions` say which values it may choose."""

    def __init__(self, reader: Evaluator) -> None:
        self._reader = reader
        self.counters: list[Counter] = []
        self.conditions: list[Expr] = []

    def effects(self, updates: Node, scope: Scope, reached: Expr = ex.TRUE) -> list[Effect]:
        """`reached` is the condition under which these updates happen."""
        reader, found = self._reader, list[Effect]()
        for node in updates.children if updates.data == "updates" else [updates]:
            match node.data, node.children:
                case "assignment", [target, value]:
                    found += self._assignment(target, value, scope, reached)
                case "let", [_, name, value]:
                    scope = scope.binding(name, reader.typed(value, scope))
                case "assert", [_, condition]:
                    broken = ex.negation(reader.condition(condition, scope))
                    fault = ex.fault(broken, "this assertion is false", scope.place(node))
                    found.append(Evaluate(fault))
                case "conditional_updates", [_, test, then, otherwise]:
                    holds = reader.condition(test, scope)
                    yes = self.effects(then, scope, ex.all_of([reached, holds]))
                    fails = ex.all_of([reached, ex.negation(holds)])
                    no = self.effects(otherwise, scope, fails) if otherwise else []
                    found += effects.when(holds, yes, no)
                case "repeated_updates", [binders, body]:
                    first = len(self.conditions)
                    for inner, condition, *_ in bindings(reader, binders, scope):
                        own = self.effects(body, inner, ex.all_of([reached, condition]))
                        found += effects.when(condition, own)
                    self.conditions[first:] = [ex.all_of_unordered(self.conditions[first:])]
        return found

    def _assignment(self, target: Node, node: Node, scope: Scope, reached: Expr) -> list[Effect]:
        reader, place = self._reader, paths.target(self._reader, target, scope)
        if options := any_among(reader, node, scope, place.type):
            value: Typed = self._choice(options, node, scope, reached)
            reader.expect(value, place.type, node, scope)
        else:
            value = reader.like(node, scope, place.type)
        reader.spend(len(place.leaves) - 1, node, scope)
        if isinstance(place.type, Domain):
            scalar = reader.fit(value, kinds.kind_of(place.type), node, scope)
            return [effects.assign(place.leaves[0], only(scalar), scope.place(target))]
        stored = converted(value, place.type)
        checks = map(Evaluate, stored.faults(scope.place(target)))
        return [*checks, *map(Update, place.leaves, stored.leaves)]

    def _choice(self, options: Among, node: Node, scope: Scope, reached: Expr) -> Value:
        type_ = options.element
        if isinstance(type_, Domain) and options.whole is None and type_.size:
            counter = Counter(low=0, high=type_.size - 1)
            value = Value(type_, (ex.apply("+", counter, ex.const(type_.low)),), False)
            allowed = options.contains(value)
        elif members := list(options.members(self._reader, node, scope)):
            counter = Counter(low=0, high=len(members) - 1)
            rows = [converted(member.value, type_).leaves for member in members]
            leaves = tuple(picked(counter, column) for column in zip(*rows, strict=True))
            value = Value(type_, leaves, False)
            allowed = picked(counter, [member.present for member in members])
        else:
            self.conditions.append(ex.negation(reached))
            return Value(NOTHING, (), False)
        self.counters.append(counter)
        # Where the update does not happen, one value stands for all.
        self.conditions.append(ex.choose(reached, allowed, ex.apply("==", counter, ex.FALSE)))
        return value


def any_among(reader: Evaluator, node: Node, scope: Scope, type_: Type) -> Among | None:
    """What `any` or `any in S` chooses from. A name `any` that the user declared comes first."""
    head = node.children[0] if node.data == "membership" else node
    wanted = kinds.unwrapped(type_)
    is_value = scope.find("any") or (isinstance(wanted, Domain) and "any" in wanted.names)
    if not is_any(head) or is_value:
        return None
    if head is node:
        return Among(type_)
    return among(reader, node.children[1], scope, type_, declares=False)


def is_any(node: Node) -> bool:
    return node.data == "name" and node.children[0] == "any"


def without_copies(found: list[Effect] | tuple[Effect, ...]) -> tuple[Effect, ...]:
    """Leaves out what changes nothing, such as the untouched words of a set."""
    kept: list[Effect] = []
    for effect in found:
        if isinstance(effect, When):
            kept.append(When(effect.condition, *map(without_copies, effect[1:])))
        elif not (isinstance(effect, Update) and _is_copy(*effect)):
            kept.append(effect)
    return tuple(kept)


def _is_copy(target: Cell, value: Expr) -> bool:
    return isinstance(value, Cell) and same_cell(target, value)
