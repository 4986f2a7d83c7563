"""The body of a process as a graph of points, one for each statement as it is written."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from lark import Token

from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError, Position, suggest
from kripke2ffa.language.parsing import Node
from kripke2ffa.model.variables import Domain
from kripke2ffa_translators.promela import rewriting
from kripke2ffa_translators.promela.declarations import (
    Declarations,
    Declared,
    Scope,
    known,
    path_of,
)
from kripke2ffa_translators.promela.rewriting import bare, number, pruned, tree

MARKS = ("end", "accept", "progress")
"""A label that starts with one of these has a meaning."""

Kind = Literal["step", "goto", "link", "choice", "end"]


class Statement(NamedTuple):
    """One that does not hold others. A `goto` or a `break` does nothing but go on."""

    node: Node
    scope: Scope
    position: Position


class Context(NamedTuple):
    """What surrounds a point. `escapes` are those of `unless`, the outermost first."""

    atomic: bool = False
    d_step: bool = False
    escapes: tuple["Point", ...] = ()
    exit: "Point | None" = None
    result: Node | None = None


@dataclass(eq=False)
class Point:
    """A `step` or a `goto` has a statement and goes on to `next`. A `link` only goes on.

    A `choice` goes on as one of its `options` does. A block is a choice with one option.
    """

    kind: Kind
    context: Context
    position: Position
    statement: Statement | None = None
    next: "Point | None" = None
    options: list["Point"] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)


class Body:
    """`watched` are the labels that remote references name. `locals` has the parameters first.

    A declaration after the first statement is a step, which sets the variable again each time.
    """

    def __init__(
        self,
        declarations: Declarations,
        parameters: Sequence[Node],
        block: Node,
        watched: Collection[str],
    ) -> None:
        self._declarations, self._place, self._watched = declarations, declarations.place, watched
        self._scope: Scope = declarations.globals
        self._begun = False
        self._labels: dict[str, list[tuple[tuple[object, ...], Point]]] = {}
        self._gotos: list[tuple[Token, tuple[object, ...], Point]] = []
        self._blocks: tuple[object, ...] = ()
        self.points: list[Point] = []
        self.locals: list[Declared] = []
        self.late: set[Declared] = set()
        for declaration in parameters:
            self._declare(declaration)
        self.parameters = tuple(self.locals)
        _, sequence, close = block.children
        end = self._point("end", Context(), close)
        self.start = self._sequence(sequence.children, Context(), end)
        for name, blocks, point in self._gotos:
            point.next = self._labelled(name, blocks)

    def _point(self, kind: Kind, context: Context, at: Node | Token) -> Point:
        self.points.append(Point(kind, context, self._place(at)))
        return self.points[-1]

    def _sequence(self, steps: Sequence[Node], context: Context, after: Point) -> Point:
        budget.current().checkpoint()
        start = link = self._point("link", context, steps[0])
        for step in steps:
            for node in self._spelt_out(step):
                onward = self._point("link", context, step)
                link.next, link = self._statement(node, context, onward), onward
        link.next = after
        return start

    def _spelt_out(self, node: Node) -> Iterator[Node]:
        """The statements that SPIN makes of a step. Labels go to the last."""
        match node.data, node.children:
            case "declaration", _:
                for declared in self._declare(node):
                    if declared in self.late:
                        name = node.children[0].children[0].update(value=declared.name)
                        yield tree("declare", name)
            case "labelled", [name, inner] if inner:
                *before, last = self._spelt_out(inner)
                yield from [*before, tree("labelled", name, last)]
            case "select", parts:
                yield from rewriting.select(*parts)
            case "for_range", parts:
                yield from rewriting.for_range(*parts)
            case "for_each", [word, counter, whole, block]:
                yield from self._for_each(word, counter, whole, block)
            case kind, _ if kind != "exclusive":
                yield node

    def _for_each(self, word: Token, item: Node, whole: Node, block: Node) -> list[Node]:
        declared = path_of(whole, self._scope, self._place)[-1]
        if declared.length and whole.children[-1].children[1] is None:
            first, last = number(word, 0), number(word, declared.length - 1)
            return rewriting.for_range(word, item, first, last, block)
        if not declared.capacity:
            raise InputError("`for` needs an array or a buffered channel", self._place(whole))
        self._add(Declared(rewriting.ROUND, self._place(word), Domain(0, 2**15 - 1)))
        return rewriting.for_messages(word, item, whole, block)

    def _declare(self, node: Node) -> list[Declared]:
        added = []
        for declarator in node.children[1:]:
            one = tree("declaration", node.children[0], declarator)
            (declared,) = self._declarations.declared(one, self._scope)
            added.append(self._add(declared))
            filled = declared.length and declared.initial and declared.initial.data != "list"
            if self._begun and declared.capacity is None and not filled:
                self.late.add(declared)
        return added

    def _add(self, declared: Declared) -> Declared:
        self.locals.append(declared)
        self._scope = {**self._scope, declared.name: declared}
        return declared

    def _statement(self, node: Node, context: Context, after: Point) -> Point:
        self._begun = self._begun or node.data != "declare"
        match node.data, node.children:
            case "labelled", [name, inner]:
                inner = inner or tree("wait", number(name, 1))
                return self._label(name, self._statement(inner, context, after))
            case "choice", [word, *options]:
                return self._choice(word, options, context, after)
            case "indivisible", [word, block]:
                inside = context._replace(atomic=True)
                if word == "d_step":
                    inside = inside._replace(d_step=True, escapes=())
                return self._wrapped(block, context, inside, after)
            case "block", _:
                return self._wrapped(node, context, context, after)
            case "scoped", [block]:
                return self._block(block, context, after)
            case "call", [target, block]:
                return self._wrapped(block, context, self._returning(target, context), after)
            case "return", [word, value]:
                if context.result is None:
                    raise InputError("`return` needs a call as in `x = f()`", self._place(word))
                return self._statement(tree("assign", context.result, value), context, after)
            case "unless", [main, escape]:
                return self._unless(main, escape, context, after)
        point = self._point("goto" if node.data in ("goto", "break") else "step", context, node)
        point.statement, point.next = Statement(node, self._scope, point.position), after
        if node.data == "goto":
            self._gotos.append((node.children[1], self._blocks, point))
        elif node.data == "break":
            if context.exit is None:
                raise InputError("this `break` is in no loop", point.position)
            point.next = context.exit
        return point

    def _choice(self, word: Token, options: list[Node], context: Context, after: Point) -> Point:
        """The options leave it by a jump, and `else` is tried last."""
        point, way_out = self._point("choice", context, word), self._point("goto", context, word)
        way_out.statement = Statement(tree("break", word), self._scope, way_out.position)
        way_out.next = after
        inside = context._replace(exit=way_out) if word == "do" else context
        elses: list[Point] = []
        for steps in (option.children for option in options):
            start = self._sequence(pruned(steps), inside, point if word == "do" else way_out)
            (elses if steps[0].data == "else" else point.options).append(start)
        point.options += elses
        return point

    def _wrapped(self, block: Node, outside: Context, inside: Context, after: Point) -> Point:
        point = self._point("choice", outside, block)
        point.options = [self._block(block, inside, after)]
        return point

    def _block(self, block: Node, context: Context, after: Point) -> Point:
        """Its braces are the scope of the variables and labels in it."""
        outer = self._scope, self._blocks
        self._blocks += (object(),)
        start = self._sequence(block.children[1].children, context, after)
        self._scope, self._blocks = outer
        return start

    def _returning(self, target: Node, context: Context) -> Context:
        """The target goes by a name that the inline cannot declare again."""
        first, *rest = target.children
        name = first.children[0]
        alias = name.update(value=f"{name} ")
        self._scope = {**self._scope, alias: known(name, self._scope, "variable", self._place)}
        part = tree("part", alias, first.children[1])
        return context._replace(result=tree("reference", part, *rest))

    def _unless(self, main: Node, escape: Node, context: Context, after: Point) -> Point:
        if main.data == "labelled" and main.children[1]:
            label, inner = main.children
            return self._statement(rewriting.labelled_unless(label, inner, escape), context, after)
        way_out = self._point("link", context, escape)
        inside = context._replace(escapes=(*context.escapes, way_out))
        start = self._sequence([bare(main)], context if context.d_step else inside, after)
        way_out.next = self._sequence([bare(escape)], context, after)
        return start

    def _label(self, name: Token, point: Point) -> Point:
        while point.kind == "link" and point.next:
            point = point.next
        point.labels.append(str(name))
        if point.kind == "goto" and (name.startswith(MARKS) or name in self._watched):
            point.kind = "step"  # a process can be seen to stand there
        if any(blocks == self._blocks for blocks, _ in self._labels.get(name, ())):
            raise InputError(f"the label `{name}` is declared twice", self._place(name))
        self._labels.setdefault(str(name), []).append((self._blocks, point))
        return point

    def _labelled(self, name: Token, blocks: tuple[object, ...]) -> Point:
        """The label in the nearest block around the `goto`, or else the last in the process."""
        if name not in self._labels:
            raise InputError(
                f"unknown label `{name}`", self._place(name), suggest(name, self._labels)
            )
        around = [pair for pair in self._labels[name] if blocks[: len(pair[0])] == pair[0]]
        return max(around or self._labels[name][-1:], key=lambda pair: len(pair[0]))[1]
