"""The variables that a process gets for `choose x in S` and `let x = e`, which outlast a step."""

from collections import Counter

from lark import Token

from kripke2ffa.language.evaluator import Evaluator
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Scope
from kripke2ffa.language.values import kinds
from kripke2ffa.language.values.conversion import converted
from kripke2ffa.language.values.forms import Place, Typed
from kripke2ffa.language.variables import Variables
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import types
from kripke2ffa.model.commands import Command
from kripke2ffa.model.effects import Update
from kripke2ffa.model.sequencing import SILENT
from kripke2ffa.model.types import Type


class Hidden:
    def __init__(self, reader: Evaluator, variables: Variables, process: str) -> None:
        self._reader, self._variables, self._process = reader, variables, process
        self._uses: Counter[str] = Counter()
        self.places: dict[tuple[int, Type], Place] = {}

    def place(self, name: Token, type_: Type, scope: Scope) -> Place:
        """Copies of one statement share a variable, since no two of them run at once."""
        if (id(name), type_) not in self.places:
            self._uses[name] += 1
            suffix = f"#{self._uses[name]}" if self._uses[name] > 1 else ""
            title, at = f"{self._process}.{name}{suffix}", scope.place(name)
            self.places[id(name), type_] = self._variables.made(
                title, type_, types.lowest(type_), at
            )
        return self.places[id(name), type_]

    def let(self, statement: Node, scope: Scope) -> tuple[Command, Scope]:
        """The step of a statement that `is_let`, and the scope after it."""
        updates, at = [], scope.place(statement)
        for _, name, written in (node.children for node in statement.children[0].children):
            value = self._reader.typed(written, scope)
            if value.static:
                scope = scope.binding(name, value)
            else:
                scope = scope.binding(name, place := self.place(name, kinds.tight(value), scope))
                updates += stored(place, value)
        return Command(SILENT, ex.TRUE, tuple(updates), (at,), sequential=True), scope


def is_let(statement: Node) -> bool:
    """Whether it only names values, which then last for the rest of the block."""
    updates = statement.children[0].children if statement.data == "update_step" else ()
    return bool(updates) and all(update.data == "let" for update in updates)


def stored(place: Place, value: Typed) -> list[Update]:
    """The place's type must hold the value."""
    return list(map(Update, place.leaves, converted(value, place.type).leaves))
