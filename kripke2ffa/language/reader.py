"""Reads a `.gcl` text into a `Model`."""

import itertools
from collections.abc import Mapping

from lark import Token, Tree

from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError, Locator, Position, Source
from kripke2ffa.language.declarations import Declarations
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Scope
from kripke2ffa.language.syntax import GRAMMAR, unquoted
from kripke2ffa.language.systems import Loader, Systems
from kripke2ffa.model.document import (
    Check,
    Claim,
    Comparison,
    Condition,
    Constant,
    DeadlockFree,
    Model,
    Temporal,
)
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.systems import System
from kripke2ffa.model.variables import BOOL

_TRIAL_INSTANCES = 8


def read(source: Source, constants: Mapping[str, Constant], load: Loader) -> Model:
    return _File(Locator(source), constants, load).model()


def plain_condition(place: Locator, system: System) -> Expr:
    """A condition in `.gcl` syntax, for formats that have no expressions of their own."""
    return _condition(Declarations(Tree("file", []), place, {}), place, system)


def _condition(file: Declarations, place: Locator, system: System) -> Expr:
    file.expressions.restart()
    tree = GRAMMAR.parse(place, "condition").children[0]
    with file.expressions.names.about(system):
        return file.expressions.of_kind(tree, Scope(place, file.scope), BOOL).expression


class _File:
    def __init__(self, place: Locator, constants: Mapping[str, Constant], load: Loader) -> None:
        self.place, self.tree = place, GRAMMAR.parse(place, "file")
        self.file = Declarations(self.tree, place, constants)
        self.systems = Systems(self.file, self.tree, load)

    def model(self) -> Model:
        declared = list(self.systems.declared.values())
        names = [node.children[0] for node in declared]
        whole = {
            n: self.systems.whole_instance(n, ()) for n in names if not self.systems.parameters(n)
        }
        checks = [self._check(node) for node in self.tree.children if node.data == "check"]
        for name in names:
            if name not in self.systems.used:
                self._try_out(name)
        named = [n.children[0] for n in declared if n.data == "named_system"]
        mains = [name for name in named if name in whole] or (names if len(names) == 1 else [None])
        return Model(
            self.place.source.name,
            whole.get(mains[-1]),
            tuple(checks),
            tuple(map(str, names)),
            self.file.constants,
            self._find,
            self._condition,
        )

    def _try_out(self, name: Token) -> None:
        """Checks a declaration that nothing uses. An error counts if no arguments avoid it."""
        errors = []
        ranges = [domain.values[:_TRIAL_INSTANCES] for _, domain in self.systems.parameters(name)]
        for values in itertools.islice(itertools.product(*ranges), _TRIAL_INSTANCES):
            try:
                self.systems.whole_instance(name, values)
                return
            except InputError as error:
                errors.append(error)
        if errors:
            raise errors[0]

    def _find(self, name: str) -> System:
        place = Locator(Source("<name>", name))
        with budget.enforce():
            self.file.expressions.restart()
            node = GRAMMAR.parse(place, "instance_only").children[0]
            return self.systems.whole(node, Scope(place, self.file.scope))

    def _condition(self, place: Locator, system: System) -> Expr:
        return _condition(self.file, place, system)

    def _check(self, node: Node) -> Check:
        word, *name, claim, end = node.children
        text = " ".join(self.place.source.text[(name or [word])[0].end_pos : end.start_pos].split())
        text = text.removeprefix(":").lstrip()
        title = str(name[0]) if name else text
        return Check(title, self._claim(claim), word == "check", text)

    def _claim(self, node: Node) -> Claim:
        scope, expressions = self.file.scope, self.file.expressions
        system = self.systems.whole(node.children[0], scope)
        match node.data, node.children[1:]:
            case "comparison", [relation, other]:
                return Comparison(relation.value, system, self.systems.whole(other, scope))
            case "state_claim", [quantifier, condition]:
                with expressions.names.about(system):
                    typed = expressions.of_kind(condition, scope, BOOL)
                return Condition(quantifier.value, system, typed.expression)
            case "temporal", [logic, text, fair]:
                from kripke2ffa.language import formulas  # pyparsing is slow to import

                if fair and logic == "ctl":
                    raise InputError("fairness applies only to `ltl`", self.place(fair))
                at = self.place(text)
                origin = Position(at.file, at.line, at.column + 1, at.source)
                place = Locator(Source(at.file, unquoted(text, self.place)), origin)
                formula = formulas.parse(logic.value, place, system, self._condition)
                return Temporal(logic.value, system, formula, fair is not None)
        return DeadlockFree(system)
