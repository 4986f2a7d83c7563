"""Reads `atomic { }` as one command for each way through it.

Statements that only compute become effects, whatever their branches and loops. The ways part only
where a statement can wait, act, choose or break.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError
from kripke2ffa.language.binders import bindings, in_order
from kripke2ffa.language.commands import Commands
from kripke2ffa.language.hidden import Hidden, is_let
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Scope
from kripke2ffa.model import effects, sequencing
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command
from kripke2ffa.model.effects import Effect, While
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.sequencing import SILENT, SKIP, followed_by, in_sequence

STEPS = ("command", "action_step", "update_step", "await")


class Way(NamedTuple):
    """One that has `broken` skips all up to the end of the nearest loop."""

    command: Command
    broken: bool = False


def statements_of(node: Node | None) -> list[Node]:
    """Of a block, or of the `if` that follows an `else`."""
    if node is None:
        return []
    return node.children[1:] if node.data == "block" else [node]


class Atomic:
    def __init__(self, commands: Commands, hidden: Hidden) -> None:
        self._commands, self._reader, self._hidden = commands, commands.reader, hidden
        self._labels: dict[int, tuple[str | None, ...]] = {}

    def ways(self, node: Node, scope: Scope) -> list[Way]:
        """Some cannot be taken, and only keep the text's labels in the alphabet."""
        ways = self._block([Way(SKIP)], statements_of(node.children[1]), scope)
        found = [
            Way(replace(command, positions=(scope.place(node),)), broken)
            for command, broken in ways
        ]
        return found + [Way(Command(labels, ex.FALSE, ())) for labels in self._labels.values()]

    def _block(self, ways: list[Way], statements: Sequence[Node], scope: Scope) -> list[Way]:
        for node in statements:
            broken = [way for way in ways if way.broken]
            # What nothing reaches is still read, for its errors and its labels.
            going = [way for way in ways if not way.broken] or [Way(SKIP.only_if(ex.FALSE))]
            if is_let(node):
                command, scope = self._hidden.let(node, scope)
                going = self._then(going, command, node, scope)
            else:
                going = self._statement(going, node, scope)
            ways = [way for way in broken + going if not way.command.never]
            caps.COMMANDS.check(len(ways), scope.place(node))
        return ways

    def _statement(self, ways: list[Way], node: Node, scope: Scope) -> list[Way]:
        if node.data in STEPS:
            return self._then(ways, self._commands.command(node, scope), node, scope)
        if (plain := self._effects([node], scope)) is not None:
            return self._then(ways, replace(SKIP, updates=plain), node, scope)
        match node.data, node.children[1:]:
            case "break", _:
                return [way._replace(broken=True) for way in ways]
            case "atomic", [block]:
                return self._block(ways, statements_of(block), scope)
            case "if", [test, then, otherwise]:
                holds = self._reader.condition(test, scope)
                branches = (holds, then), (ex.negation(holds), otherwise)
                return self._either(ways, ((c, block, scope) for c, block in branches), node)
            case "choose", options:
                return self._either(ways, self._options(options, scope), node)
            case "for", [binders, block]:
                for inner in in_order(self._reader, binders, scope):
                    ways = self._block(ways, statements_of(block), inner)
                return [Way(way.command) for way in ways]
            case "while", [test, block]:
                return self._unrolled(ways, self._reader.condition(test, scope), block, scope)
            case "loop", [block]:
                return self._unrolled(ways, ex.TRUE, block, scope)
        hint = "put the label before `atomic`"
        raise InputError("a process is never at a label within one step", scope.place(node), hint)

    def _options(self, options: list[Node], scope: Scope) -> Iterable[tuple[Expr, Node, Scope]]:
        for binders, block in (option.children for option in options):
            if binders is None:
                yield ex.TRUE, block, scope
            else:
                for bound in bindings(self._reader, binders, scope, declares=False):
                    yield bound.condition, block, bound.scope

    def _either(
        self, ways: list[Way], branches: Iterable[tuple[Expr, Node | None, Scope]], node: Node
    ) -> list[Way]:
        found = []
        for condition, block, scope in branches:
            entered = self._then(ways, SKIP.only_if(condition), node, scope)
            found += self._block(entered, statements_of(block), scope)
        return found

    def _unrolled(self, ways: list[Way], condition: Expr, block: Node, scope: Scope) -> list[Way]:
        done = []
        for _ in range(sequencing.MOST_UNROLLED):
            done += self._then(ways, SKIP.only_if(ex.negation(condition)), block, scope)
            ways = self._either(ways, [(condition, block, scope)], block)
            done += [Way(way.command) for way in ways if way.broken]
            if not (ways := [way for way in ways if not way.broken and not way.command.never]):
                return done
        raise InputError(sequencing.UNBOUNDED, scope.place(block), sequencing.UNBOUNDED_HINT)

    def _then(self, ways: list[Way], command: Command, node: Node, scope: Scope) -> list[Way]:
        self._reader.spend(len(ways), node, scope)
        if command.labels != SILENT:
            self._labels[id(command.labels)] = command.labels
            if any(way.command.labels != SILENT for way in ways):
                cause = "an atomic block is one step, so it can have only one visible action"
                hint = "split it, or make one action of the two"
                raise InputError(cause, scope.place(node), hint)
        return [Way(followed_by(way.command, command)) for way in ways]

    def _effects(self, statements: Sequence[Node], scope: Scope) -> tuple[Effect, ...] | None:
        """None unless the statements only compute."""
        found: list[Effect] = []
        for node in statements:
            if is_let(node):
                command, scope = self._hidden.let(node, scope)
                found += command.updates
            elif (own := self._effect(node, scope)) is not None:
                found += own
            else:
                return None
        return tuple(found)

    def _effect(self, node: Node, scope: Scope) -> tuple[Effect, ...] | None:
        match node.data, node.children[1:]:
            case "update_step", _:
                command = in_sequence(self._commands.command(node, scope))
                return command.updates if command.guard.always_true and not command.loop else None
            case "if", [test, *blocks]:
                then, otherwise = (self._effects(statements_of(block), scope) for block in blocks)
                if then is not None and otherwise is not None:
                    return effects.when(self._reader.condition(test, scope), then, otherwise)
            case "while", [test, block]:
                if (body := self._effects(statements_of(block), scope)) is not None:
                    return (While(self._reader.condition(test, scope), body, scope.place(node)),)
            case "for", [binders, block]:
                rounds = [
                    self._effects(statements_of(block), s)
                    for s in in_order(self._reader, binders, scope)
                ]
                if None not in rounds:
                    return tuple(effect for own in rounds for effect in own or ())
        return None
