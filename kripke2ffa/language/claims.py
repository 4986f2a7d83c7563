"""Reads the checks of a `.gcl` file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import get_args

from lark import Token, Tree

from kripke2ffa.base.errors import InputError, Locator, Position, Source
from kripke2ffa.language import formulas
from kripke2ffa.language.conditions import Conditions
from kripke2ffa.language.declarations import plain_constant
from kripke2ffa.language.names import Names
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.syntax import unquoted
from kripke2ffa.language.systems import Systems
from kripke2ffa.language.values import kinds
from kripke2ffa.language.values.conversion import converted
from kripke2ffa.language.values.forms import Place
from kripke2ffa.model import document
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.document import Check, Claim, Paired, Semantics
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.systems import System


class Claims:
    def __init__(self, systems: Systems, conditions: Conditions) -> None:
        self._systems, self._conditions = systems, conditions
        self._reader, self._scope = systems.reader, systems.file.scope

    def check(self, node: Node) -> Check:
        word, *name, claim, end = node.children
        written = self._scope.place.source.text[(name or [word])[0].end_pos : end.start_pos]
        text = " ".join(written.split()).removeprefix(":").lstrip()
        return Check(str(name[0]) if name else text, self._claim(claim), word == "check", text)

    def _claim(self, node: Node) -> Claim:
        system = self._systems.whole(node.children[0], self._scope)
        match node.data, node.children[1:]:
            case "comparison", [relation, other, *clauses]:
                return self._comparison(system, relation, other, clauses)
            case "state_claim", [quantifier, condition]:
                return document.Condition(
                    quantifier.value, system, self._condition(condition, system)
                )
            case "deadlock_free", [unless]:
                return document.DeadlockFree(
                    system, self._condition(unless, system) if unless else ex.FALSE
                )
            case "nonblocking", [marked]:
                return document.Nonblocking(system, marked and self._condition(marked, system))
            case "controllable", [plant]:
                return document.Controllable(system, self._systems.whole(plant, self._scope))
            case "temporal", [logic, text, fair]:
                place = self._scope.place
                if fair and logic == "ctl":
                    raise InputError("fairness applies only to `ltl`", place(fair))
                at = place(text)
                origin = Position(at.file, at.line, at.column + 1, at.source)
                inner = Locator(Source(at.file, unquoted(text, place)), origin)
                formula = formulas.parse(logic.value, inner, system, self._conditions)
                return document.Temporal(logic.value, system, formula, fair is not None)
        return document.DivergenceFree(system)

    @contextmanager
    def _about(self, system: System) -> Iterator[None]:
        self._reader.about(Names(system))
        self._reader.in_claim = True
        yield
        self._reader.about(Names())
        self._reader.in_claim = False

    def _condition(self, node: Node, system: System) -> Expr:
        with self._about(system):
            return self._reader.condition(node, self._scope)

    def _comparison(
        self, system: System, relation: Token, right: Node, clauses: list[Node]
    ) -> Claim:
        right, pairings = self._without_mapping(right)
        other = self._systems.whole(right, self._scope)
        semantics: Semantics = "traces"
        for clause in clauses:
            if clause.data == "mapping":
                pairings += [pairing.children for pairing in clause.children]
            else:
                semantics = self._semantics(clause)
        mapping = tuple(self._paired(system, other, *pairing) for pairing in pairings)
        return document.Comparison(relation.value, system, other, semantics, mapping)

    def _without_mapping(self, node: Node) -> tuple[Node, list[Sequence[Node]]]:
        """In `refines load "f" with x = e`, the grammar cannot tell a mapping from a constant."""
        if node.data != "load":
            return node, []
        kept, pairings = node.children[:2], list[Sequence[Node]]()
        for setting in node.children[2:]:
            name, value = setting.children
            if self._can_be_passed(value):
                kept.append(setting)
            else:
                pairings.append((Tree("name", [name]), value))
        return Tree("load", kept), pairings

    def _can_be_passed(self, value: Node) -> bool:
        try:
            return plain_constant(self._reader.typed(value, self._scope)) is not None
        except InputError:  # it names a part of the system
            return False

    def _semantics(self, clause: Node) -> Semantics:
        for known in get_args(Semantics):
            if known == "".join(clause.children):
                found: Semantics = known
                return found
        hint = f"write one of: {', '.join(get_args(Semantics))}"
        raise InputError("unknown semantics", self._scope.place(clause), hint)

    def _paired(self, system: System, other: System, variable: Node, value: Node) -> Paired:
        reader, scope = self._reader, self._scope
        with self._about(other):
            theirs = reader.typed(variable, scope)
        if not isinstance(theirs, Place):
            raise InputError("this is not a variable of the specification", scope.place(variable))
        with self._about(system):
            ours = reader.like(value, scope, theirs.type)
        # In a type that holds both, a value that the specification cannot have is just wrong.
        type_ = kinds.joined(theirs.type, kinds.tight(ours))
        assert type_
        return Paired(
            _written(variable),
            type_,
            converted(ours, type_).leaves,
            converted(theirs, type_).leaves,
        )


def _written(node: Node) -> str:
    """A variable's name as it was written, near enough for a label."""
    parts = [
        _written(child) if isinstance(child, Tree) else child for child in node.children if child
    ]
    forms = {"index": "{}[{}]", "call": "{}({})", "field": "{}.{}" + "({})" * (len(parts) - 2)}
    if node.data in forms and len(parts) > 1:
        return forms[node.data].format(*parts)
    return ("," if node.data == "arguments" else "").join(parts)
