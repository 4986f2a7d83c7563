"""Builds the systems of a `.gcl` file."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import reduce

from lark import Token

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, Position, suggest
from kripke2ffa.language import binders, components, type_syntax
from kripke2ffa.language.commands import Commands
from kripke2ffa.language.declarations import Declarations, Files
from kripke2ffa.language.evaluator import Evaluator, arguments_of, check_arity
from kripke2ffa.language.loads import Loads, settings
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.patterns import Patterns
from kripke2ffa.language.scopes import Scope
from kripke2ffa.language.syntax import unquoted
from kripke2ffa.model.systems import Derived, Parallel, System
from kripke2ffa.model.types import Row

Built = Mapping[tuple[str, int], System]
"""Each instance of a component or a file, by its title and by which copy of that it is."""


class Systems:
    def __init__(self, reader: Evaluator, file: Declarations, files: Files, built: Built) -> None:
        self.reader, self.file, self.loads = reader, file, Loads(files, file.constants)
        self.built = dict(built)
        self.used: set[str] = set()
        self._commands = Commands(reader, file.actions)
        self._patterns = Patterns(reader, file.actions)
        self._occurrences: Counter[str] = Counter()
        self._count = 0
        self._open: list[str] = []

    def whole(self, node: Node, scope: Scope) -> System:
        """A system of its own. It may share instances with others, but never has one twice."""
        self._begin()
        return self._system(node, scope)

    def whole_instance(self, name: str, rows: Sequence[Row]) -> System:
        self._begin()
        node, scope = self.file.systems[name]
        return self._instance(name, rows, scope.place(node))

    def parameters(self, name: str) -> type_syntax.Parameters:
        node, scope = self.file.systems[name]
        return type_syntax.parameters_of(self.reader, node.children[1], scope)

    def _begin(self) -> None:
        self._occurrences.clear()
        self._open.clear()
        self._count = 0

    def _system(self, node: Node, scope: Scope) -> System:
        self.reader.spend(1, node, scope)
        first, *rest = node.children
        match node.data:
            case "instance":
                rows = self._arguments(first, arguments_of(rest[0]), scope)
                return self._instance(first, rows, scope.place(first))
            case "load":
                target, at = unquoted(rest[0], scope.place), scope.place(rest[0])
                passed = settings(self.reader, rest[1:], scope)
                key = repr((at.file, target, passed))
                return self._once(key, at, lambda _: self.loads.system(target, passed, at))
            case "par":
                scopes = binders.fixed(self.reader, rest[0], scope)
                return Parallel(tuple(self._system(rest[1], inner) for inner in scopes))
            case "hide":
                return self._patterns.hide(rest[:-1], self._system(rest[-1], scope), scope)
            case "rename":
                return self._patterns.rename(rest[:-1], self._system(rest[-1], scope), scope)
        marks = node.children[1::2]
        for mark in marks:
            if mark != marks[0]:
                cause = f"`{marks[0]}` and `{mark}` cannot be mixed without parentheses"
                raise InputError(cause, scope.place(mark))
        parts = tuple(self._system(part, scope) for part in node.children[::2])
        if marks[0] in ("||", "|||"):
            return Parallel(parts, synchronised=marks[0] == "||")
        caps.NESTING.check(len(parts), scope.place(node))
        return reduce(lambda a, b: Derived("+" if marks[0] == "+" else "/", (a, b)), parts)

    def _arguments(self, name: Token, given: list[Node], scope: Scope) -> list[Row]:
        if name not in self.file.systems:
            cause = f"unknown component or system `{name}`"
            raise InputError(cause, scope.place(name), suggest(name, self.file.systems))
        check_arity(name, parameters := self.parameters(name), given, scope)
        pairs = zip(given, parameters, strict=True)
        return [self.reader.row(node, scope, type_) for node, (_, type_) in pairs]

    def _instance(self, name: str, rows: Sequence[Row], at: Position) -> System:
        declaration, outer = self.file.systems[name]
        title, scope = type_syntax.instantiated(name, self.parameters(name), rows, outer)
        self.used.add(name)
        body = declaration.children[2]

        def component(suffix: str) -> System:
            return components.instance(self._commands, title + suffix, body.children, scope)

        if declaration.data == "component":
            return self._once(title, at, component)
        if name in self._open:
            raise InputError(f"the system `{name}` is defined in terms of itself", at)
        self._open.append(name)
        caps.NESTING.check(len(self._open), at)
        system = self._system(body, scope)
        self._open.pop()
        return system

    def _once(self, key: str, at: Position, make: Callable[[str], System]) -> System:
        """The next instance of a component or a file. The second one gets the suffix `#2`."""
        self._occurrences[key] += 1
        self._count += 1
        caps.COMPONENTS.check(self._count, at)
        number = self._occurrences[key]
        if (key, number) not in self.built:
            self.built[key, number] = make(f"#{number}" if number > 1 else "")
        return self.built[key, number]
