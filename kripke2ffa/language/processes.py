"""Reads the statements of one process into a graph of control flow.

Statements may ask where a process is, so the locations are numbered first, from the text alone.
Each gets a function that later gives the edges which leave it.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

from lark import Token

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, Position
from kripke2ffa.language.atomic import STEPS, Atomic, statements_of
from kripke2ffa.language.binders import (
    Bound,
    bindings,
    bound_value,
    declared_type,
    in_order,
    names_of,
)
from kripke2ffa.language.commands import Commands
from kripke2ffa.language.hidden import Hidden, is_let, stored
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Lazy, Locations, Scope, Var
from kripke2ffa.language.values import kinds
from kripke2ffa.language.values.forms import Place, Typed
from kripke2ffa.language.variables import Variables
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command
from kripke2ffa.model.flow import Edge, Flow
from kripke2ffa.model.sequencing import SKIP, followed_by
from kripke2ffa.model.types import NOTHING, Type
from kripke2ffa.model.variables import Domain, Variable

START, END = 0, 1
_Edges = list[tuple[Command, int]]


class _Span(NamedTuple):
    """Where a statement starts, where it goes on, and where a `break` in it leads."""

    entry: int
    exit: int
    after_loop: int | None


class Statements:
    def __init__(
        self, name: str, node: Node, scope: Scope, commands: Commands, variables: Variables
    ) -> None:
        self._name, self._node, self._scope = name, node, scope
        self._commands, self._reader = commands, commands.reader
        self._hidden = Hidden(self._reader, variables, name)
        self._titles: list[Position | str] = ["start", "ended"]
        self._edges: dict[int, Callable[[], _Edges]] = {END: list}
        self._tests: set[int] = set()
        self._labels: defaultdict[str, list[int]] = defaultdict(list)
        self._label_tokens: dict[str, object] = {}
        self.locations = Lazy(name, scope.place(node), self._numbered)

    def flow(self) -> Flow:
        counter, labels = self.locations.get()
        edges = [
            Edge(source, target, command)
            for source in counter.domain.values
            for command, target in self._edges[source]()
        ]
        stops = frozenset(location for locations in labels.values() for location in locations)
        return Flow(self._name, counter, tuple(edges), self._own(), frozenset(self._tests), stops)

    def _own(self) -> tuple[Variable, ...]:
        declared = [found.get() for found in self._scope.values.values() if isinstance(found, Var)]
        return tuple(
            v for place in (*declared, *self._hidden.places.values()) for v in place.columns
        )

    def _numbered(self) -> Locations:
        self._block(self._node.children[3].children, self._scope, _Span(START, END, None))
        domain = Domain.enumeration(_distinct(self._titles))
        counter = Variable(self._name, domain, (START,), position=self._scope.place(self._node))
        return Locations(counter, dict(self._labels))

    def _location(self) -> int:
        self._titles.append("between statements")
        caps.COMMANDS.check(len(self._titles), self._scope.place(self._node))
        return len(self._titles) - 1

    def _leave(self, location: int, edges: Callable[[], _Edges]) -> None:
        self._edges[location] = cache(edges)

    def _block(self, statements: Sequence[Node], scope: Scope, span: _Span) -> None:
        if not statements:
            self._leave(span.entry, lambda: [(SKIP, span.exit)])
        entry = span.entry
        for node in statements:
            exit_ = span.exit if node is statements[-1] else self._location()
            scope = self._statement(node, scope, span._replace(entry=entry, exit=exit_))
            entry = exit_

    def _branch(self, block: Node | None, scope: Scope, span: _Span) -> int:
        """Where a block begins that goes on as `span` does."""
        if not (statements := statements_of(block)):
            return span.exit
        entry = self._location()
        self._block(statements, scope, span._replace(entry=entry))
        return entry

    def _statement(self, node: Node, scope: Scope, span: _Span) -> Scope:
        """Gives the scope for the statements after it."""
        self._reader.spend(1, node, scope)
        entry, exit_, _ = span
        self._titles[entry] = scope.place(node)
        match node.data, node.children:
            case "labelled", [name, statement]:
                if self._label_tokens.setdefault(name, name) is not name:
                    raise InputError(f"the label `{name}` is used twice", scope.place(name))
                self._labels[str(name)].append(entry)
                scope = self._statement(statement, scope, span)
                self._titles[entry] = str(name)
            case "update_step", _ if is_let(node):
                return self._let(node, scope, span)
            case kind, _ if kind in STEPS:
                self._leave(entry, lambda: [(self._commands.command(node, scope), exit_)])
            case "break", _:
                target = _after_loop(node, scope, span)
                self._leave(entry, lambda: [(_skip_at(node, scope), target)])
            case "if", [_, test, *blocks]:
                then, otherwise = (self._branch(block, scope, span) for block in blocks)
                self._test(node, test, scope, entry, then, otherwise)
            case "while", [_, test, block]:
                body = self._branch(block, scope, _Span(entry, entry, exit_))
                self._test(node, test, scope, entry, body, exit_)
            case "loop", [_, block]:
                self._block(statements_of(block), scope, _Span(entry, entry, exit_))
            case "for", [_, binders, block]:
                self._for(binders, block, scope, span)
            case "choose", [_, *options]:
                firsts = [self._option(option, scope, span) for option in options]
                self._leave(entry, lambda: [edge for first in firsts for edge in first()])
            case "atomic", _:
                self._leave(entry, partial(self._atomic, node, scope, span))
        return scope

    def _test(self, node: Node, test: Node, scope: Scope, at: int, yes: int, no: int) -> None:
        def edges() -> _Edges:
            holds, step = self._reader.condition(test, scope), _skip_at(node, scope)
            return [(step.only_if(holds), yes), (step.only_if(ex.negation(holds)), no)]

        self._tests.add(at)
        self._leave(at, edges)

    def _let(self, node: Node, scope: Scope, span: _Span) -> Scope:
        step, after = cache(partial(self._hidden.let, node, scope)), scope.child()
        for update in node.children[0].children:
            name = update.children[1]
            after.values[str(name)] = Lazy(name, scope.place(name), partial(_bound, step, name))
        self._leave(span.entry, lambda: [(step()[0], span.exit)])
        return after

    def _for(self, binders: Node, block: Node, scope: Scope, span: _Span) -> None:
        entry = span.entry
        for inner in in_order(self._reader, binders, scope):
            next_round = self._location()
            self._block(statements_of(block), inner, _Span(entry, next_round, span.exit))
            entry = next_round
        self._block([], scope, span._replace(entry=entry))

    def _atomic(self, node: Node, scope: Scope, span: _Span) -> _Edges:
        ways = Atomic(self._commands, self._hidden).ways(node, scope)
        return [
            (way.command, _after_loop(node, scope, span) if way.broken else span.exit)
            for way in ways
        ]

    def _option(self, option: Node, scope: Scope, span: _Span) -> Callable[[], _Edges]:
        """Gives the option's first steps. Each stores the values that were chosen for it."""
        binders, block = option.children
        names = names_of(binders) if binders else []

        @cache
        def choices() -> list[Bound]:
            if binders is None:
                return [Bound(scope)]
            return list(bindings(self._reader, binders, scope, declares=False))

        def place(name: Token) -> Place:
            if not choices():  # the block never runs, but its types are still checked
                declared = declared_type(self._reader, binders, name, scope)
                return self._hidden.place(name, declared, scope)
            type_: Type | None = NOTHING
            for choice in choices():
                type_ = type_ and kinds.joined(type_, kinds.tight(bound_value(choice.scope, name)))
            return self._hidden.place(name, type_ or NOTHING, scope)

        inner = scope.child()
        for name in names:
            inner.values[str(name)] = Lazy(name, scope.place(name), partial(place, name))
        first = self._location()
        self._block(statements_of(block), inner, span._replace(entry=first))
        inside = range(first, len(self._titles))
        for label, locations in self._labels.items():
            if first in locations:
                cause = f"a process waits at `choose`, and so is never at `{label}`"
                raise InputError(cause, scope.place(block), "put the label before `choose`")

        def edges() -> _Edges:
            found = []
            for choice in choices():
                values = ((place(name), bound_value(choice.scope, name)) for name in names)
                updates = tuple(update for pair in values for update in stored(*pair))
                start = replace(SKIP, guard=choice.condition, updates=updates)
                found += self._first_steps(start, first, set(inside))
                caps.COMMANDS.check(len(found), scope.place(block))
            return found

        return edges

    def _first_steps(self, start: Command, location: int, inside: set[int]) -> _Edges:
        """A test of the process's own variables is no step, so what follows it comes first."""
        if location not in inside:
            return [(start, location)]
        leaving = self._edges[location]()
        edges = [(followed_by(start, command), target) for command, target in leaving]
        read = ex.variables(command.guard for command, _ in leaving)
        if location not in self._tests or not read.issubset(self._own()):
            return edges
        rest = inside - {location}
        return [
            edge for command, target in edges for edge in self._first_steps(command, target, rest)
        ]


def _distinct(titles: Sequence[Position | str]) -> tuple[str, ...]:
    """A location is known by its line, or by line and column if it is not the line's first."""
    first: dict[int, Position] = {}
    uses: Counter[str] = Counter()
    names = []
    for title in titles:
        if isinstance(title, Position):
            is_first = first.setdefault(title.line, title) == title
            title = f"line {title.line}" if is_first else f"line {title.line}:{title.column}"
        uses[title] += 1
        names.append(title if uses[title] == 1 else f"{title} #{uses[title]}")
    return tuple(names)


def _skip_at(node: Node, scope: Scope) -> Command:
    return replace(SKIP, positions=(scope.place(node),))


def _after_loop(node: Node, scope: Scope, span: _Span) -> int:
    if span.after_loop is None:
        raise InputError("this `break` is in no loop", scope.place(node))
    return span.after_loop


def _bound(step: Callable[[], tuple[Command, Scope]], name: str) -> Typed:
    return bound_value(step()[1], name)
