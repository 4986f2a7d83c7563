"""Builds the systems of a `.gcl` file."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

from lark import Token

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, Position, suggest
from kripke2ffa.language.components import Components
from kripke2ffa.language.declarations import Declarations
from kripke2ffa.language.expressions import arguments_of, check_arity
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Scope, Typed, kind_of
from kripke2ffa.language.syntax import unquoted
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import labels
from kripke2ffa.model.document import Model
from kripke2ffa.model.labels import Pattern
from kripke2ffa.model.systems import Derived, Parallel, Relabel, System, relabel
from kripke2ffa.model.variables import Domain

Loader = Callable[[str, Position], Model]


class Systems:
    def __init__(self, file: Declarations, tree: Node, load: Loader) -> None:
        self._file, self._expressions, self._load = file, file.expressions, load
        self._components = Components(file)
        self.declared: dict[str, Node] = {}
        self.used: set[str] = set()
        self._built: dict[tuple[str, int], System] = {}
        self._occurrences: Counter[str] = Counter()
        self._count = 0
        self._open: list[str] = []
        for node in tree.children:
            if node.data in ("component", "named_system"):
                file.scope.declare(self.declared, node.children[0], node)

    def whole(self, node: Node, scope: Scope) -> System:
        """A system of its own. It may share instances with others, but never has one twice."""
        self._begin()
        return self._system(node, scope)

    def whole_instance(self, name: Token, values: Sequence[int]) -> System:
        self._begin()
        return self._instance(name, values)

    def parameters(self, name: Token) -> list[tuple[Token, Domain]]:
        """The names and types of a component's or a system's parameters."""
        scope, found = self._file.scope, []
        for bound, type_ in (p.children for p in arguments_of(self.declared[name].children[1])):
            if type_ is None:
                hint = f"write `{bound} : 0..3`, say"
                raise InputError(f"the parameter `{bound}` needs a type", scope.place(bound), hint)
            found.append((bound, self._expressions.domain(type_, scope)))
        return found

    def _begin(self) -> None:
        self._occurrences.clear()
        self._open.clear()
        self._count = 0

    def _system(self, node: Node, scope: Scope) -> System:
        self._expressions.spend(1, node, scope)
        first, *rest = node.children
        match node.data:
            case "instance":
                return self._instance(first, self._arguments(first, arguments_of(rest[0]), scope))
            case "load":
                path, at = unquoted(rest[0], scope.place), scope.place(rest[0])
                return self._once(f'"{path}"', at, lambda _: self._load(path, at).system)
            case "par":
                scopes = self._expressions.bindings(rest[0].children, scope)
                return Parallel(tuple(self._system(rest[1], inner) for inner in scopes))
            case "hide":
                inner = self._system(rest[-1], scope)
                patterns = [self._pattern(pattern, scope, inner) for pattern in rest[:-1]]
                return relabel(inner, labels.hiding(inner.alphabet, patterns))
            case "rename":
                return self._rename(rest[:-1], self._system(rest[-1], scope), scope)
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

    def _arguments(self, name: Token, given: list[Node], scope: Scope) -> list[int]:
        if name not in self.declared:
            cause = f"unknown component or system `{name}`"
            raise InputError(cause, scope.place(name), suggest(name, self.declared))
        check_arity(name, parameters := self.parameters(name), given, scope)
        pairs = zip(given, parameters, strict=True)
        return [self._expressions.constant(node, scope, domain) for node, (_, domain) in pairs]

    def _instance(self, name: Token, values: Sequence[int]) -> System:
        declaration, scope, shown = self.declared[name], self._file.scope.child(), []
        for (bound, domain), value in zip(self.parameters(name), values, strict=True):
            scope.declare(scope.values, bound, Typed(ex.const(value), kind_of(domain)))
            shown.append(domain.show(value))
        self.used.add(name)
        body, at = declaration.children[2], scope.place(name)
        if declaration.data == "component":
            title, make = labels.label(str(name), shown), self._components.instance
            return self._once(title, at, lambda suffix: make(title + suffix, body.children, scope))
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
        if (key, number) not in self._built:
            self._built[key, number] = make(f"#{number}" if number > 1 else "")
        return self._built[key, number]

    def _pattern(self, node: Node, scope: Scope, inner: System | None) -> Pattern:
        """A declared action, or one of `inner` that comes from a loaded file."""
        name, given = node.children[0], arguments_of(node.children[1])
        if name.type == "STRING":
            if given:
                raise InputError("quoted text is a whole label", scope.place(given[0]))
            pattern = Pattern(unquoted(name, scope.place), exact=True)
            if inner and not any(map(pattern.matches, inner.alphabet)):
                hint = suggest(pattern.name, inner.alphabet[:10_000])
                raise InputError(f"the system has no label {name}", scope.place(name), hint)
            return pattern
        if name not in self._file.actions:
            if inner and labels.hiding(inner.alphabet, [Pattern(str(name))]):
                return Pattern(str(name), tuple(self._expressions.shown(a, scope) for a in given))
            if not inner and not self._file.actions:  # a file that only adapts loaded models
                return Pattern(str(name), tuple(self._expressions.shown(a, scope) for a in given))
        domains = self._file.action(name, scope).parameters
        check_arity(name, domains[: len(given)], given, scope)
        pairs = zip(given, domains, strict=False)
        return Pattern(
            str(name), tuple(d.show(self._expressions.constant(a, scope, d)) for a, d in pairs)
        )

    def _rename(self, renamings: list[Node], inner: System, scope: Scope) -> Relabel:
        mapping: dict[str, str | None] = {}
        declared: dict[str, bool] = {}
        families = defaultdict(list)
        for text in inner.alphabet:
            families[labels.parse(text)[0]].append(text)
        for old, new in (renaming.children for renaming in renamings):
            source, target = self._pattern(old, scope, inner), self._pattern(new, scope, None)
            action = None if target.exact else self._file.actions.get(target.name)
            changed = labels.add_renaming(
                mapping,
                inner.alphabet if source.exact else families[source.name],
                source,
                target,
                scope.place(old),
            )
            for text, arguments in changed.items():
                if action:
                    declared[image := labels.label(target.name, arguments)] = action.uncontrollable
                    if not _fits(arguments, action.parameters):
                        cause = f"`{text}` would become `{image}`, which is not a declared label"
                        raise InputError(cause, scope.place(new))
        renamed = relabel(inner, mapping)
        actions = renamed.uncontrollable.difference(declared).union(filter(declared.get, declared))
        return replace(renamed, uncontrollable=actions)


def _fits(arguments: Sequence[str], domains: Sequence[Domain]) -> bool:
    def fits(text: str, domain: Domain) -> bool:
        if domain.names or domain.boolean:
            return text in (domain.names or ("false", "true"))
        digits = text.removeprefix("-")
        return digits.isdecimal() and len(digits) < 20 and domain.low <= int(text) <= domain.high

    return len(arguments) == len(domains) and all(map(fits, arguments, domains))
