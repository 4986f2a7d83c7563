"""Reads `[action] guard -> updates`, and the short forms that leave some of that out."""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

from lark import Token

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, suggest
from kripke2ffa.language.evaluator import Evaluator, arguments_of, check_arity
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Scope
from kripke2ffa.language.updates import Updates, without_copies
from kripke2ffa.language.values.forms import digits, rank_of
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import types
from kripke2ffa.model.commands import Command
from kripke2ffa.model.effects import distinct_targets
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.labels import label
from kripke2ffa.model.sequencing import SILENT, for_each
from kripke2ffa.model.types import Type
from kripke2ffa.model.variables import Domain

_Labels = tuple[str | None, ...]


class Action(NamedTuple):
    parameters: tuple[Type, ...]
    uncontrollable: bool


def declared(actions: Mapping[str, Action], name: Token, scope: Scope) -> Action:
    if name not in actions:
        hint = suggest(name, [*actions, "tau"]) or f"declare it: `action {name};`"
        raise InputError(f"unknown action `{name}`", scope.place(name), hint)
    return actions[name]


class Commands:
    """`uncontrollable` gathers the labels of that kind which have been met."""

    def __init__(self, reader: Evaluator, actions: Mapping[str, Action]) -> None:
        self.reader, self.actions = reader, actions
        self.uncontrollable: set[str] = set()
        self._labels: dict[tuple[str, tuple[range, ...]], _Labels] = {}
        self._label_count = 0

    def command(self, node: Node, scope: Scope) -> Command:
        action, guard, body = _parts(node)
        at, updates = scope.place(node), Updates(self.reader)
        labels, choice = self._label(action, scope) if action else (SILENT, ex.FALSE)
        condition = self.reader.condition(guard, scope) if guard else ex.TRUE
        effects = updates.effects(body, scope) if body else []
        checks = distinct_targets(effects, at)
        self.reader.spend(len(checks), node, scope)
        # `[a] false -> skip` is how an alphabet is widened, so it is not reported as never firing.
        widens = guard and guard.data == "boolean" and guard.children == ["false"]
        condition = ex.all_of([condition, *updates.conditions])
        positions = () if widens else (at,)
        command = Command(labels, condition, without_copies(effects), positions, choice, checks)
        return for_each(command, updates.counters)

    def _label(self, node: Node, scope: Scope) -> tuple[_Labels, Expr]:
        """The labels that a command can have, and the expression that picks one."""
        name, arguments = node.children[0], arguments_of(node.children[1])
        if name == "tau":
            check_arity(name, (), arguments, scope)
            return SILENT, ex.FALSE
        action = declared(self.actions, name, scope)
        check_arity(name, action.parameters, arguments, scope)
        choice: Expr = ex.FALSE
        spans = []
        for argument, type_ in zip(arguments, action.parameters, strict=True):
            rank, static = self._rank(name, argument, type_, scope)
            if (static and rank.fallible) or not type_.size:
                return (), rank
            spans.append(range(rank.low, rank.low + 1) if static else range(type_.size))
            caps.LABELS.check(math.prod(s.stop - s.start for s in spans), scope.place(argument))
            choice = digits(choice, len(spans[-1]), ex.apply("-", rank, ex.const(spans[-1].start)))
        key = (str(name), tuple(spans))
        if key not in self._labels:
            self._label_count += math.prod(map(len, spans))
            caps.LABELS.check(self._label_count, scope.place(name))
            shown = [
                [types.show(type_, types.row_at(type_, rank)) for rank in span]
                for type_, span in zip(action.parameters, spans, strict=True)
            ]
            self._labels[key] = tuple(label(key[0], values) for values in itertools.product(*shown))
        if action.uncontrollable:
            self.uncontrollable.update(filter(None, self._labels[key]))
        return self._labels[key], choice

    def _rank(self, name: Token, node: Node, type_: Type, scope: Scope) -> tuple[Expr, bool]:
        """Nothing is pruned, since the alphabet depends on whether the text reads a variable."""
        cause = f"the argument {{}} is out of range for `{name}`, which takes {type_}"
        self.reader.pruning = False
        value = self.reader.fitted(node, scope, type_, cause)
        self.reader.pruning = True
        if not isinstance(type_, Domain):
            caps.LABELS.check(type_.size >> 40, scope.place(node))  # its rank must fit 64 bits
        return rank_of(type_, value.leaves), value.static


def _parts(node: Node) -> tuple[Node | None, Node | None, Node | None]:
    """The action, the guard and the updates, as far as they are written."""
    match node.data, node.children:
        case "action_step", [_, action]:
            return action, None, None
        case "await", [_, guard]:
            return None, guard, None
        case "update_step", [updates]:
            return None, None, updates
    return node.children[1], node.children[2], node.children[3]
