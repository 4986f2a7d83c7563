"""What a `.gcl` file declares, and where each name is visible. Only its syntax is needed."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from lark import Token, Tree

from kripke2ffa.language.parsing import Node
from kripke2ffa.lsp.documents import Text, parsed

Space = Literal["value", "type", "action", "system", "field", "label", "enumerated"]
"""Names of different spaces do not hide each other."""

_OWNERS = {"file", "component", "process"}
_PARAMETERISED = {"definition", "prop", "component", "process", "named_system"}

_DECLARING: dict[str, tuple[Space, set[str]]] = {
    "constant": ("value", _OWNERS),
    "definition": ("value", _OWNERS),
    "variable": ("value", _OWNERS),
    "prop": ("value", _OWNERS),
    "process": ("value", _OWNERS),
    "type_alias": ("type", _OWNERS),
    "action": ("action", _OWNERS),
    "component": ("system", _OWNERS),
    "named_system": ("system", _OWNERS),
    "parameter": ("value", _PARAMETERISED),
    "record_field": ("field", {"record"}),
    "labelled": ("label", {"process"}),
}
"""For each rule whose first name is declared: its space, and the rules that can be its scope."""

_LET_SCOPES = {"command", "block", "statements", "conditional_updates", "repeated_updates"}
_BRACKETS = re.compile(r'//[^\n]*|/\*.*?\*/|"(?:[^"\\\n]|\\.)*"|[][(){}]', re.DOTALL)
_KEYWORD_BEFORE = re.compile(r"\b(const|def|var|prop|process|type|component|system)\s+\Z")
_COMMENTS_ABOVE = re.compile(r"(?:^[ \t]*//.*\n)+[ \t]*\Z", re.MULTILINE)
_COMMENT_BEHIND = re.compile(r";?[ \t]*//.*")


@dataclass(frozen=True, eq=False)
class Symbol:
    """The declaration `node` gives `name` a meaning within its scope, from the offset `since`."""

    file: "File"
    name: Token
    space: Space
    node: Node
    since: int = 0

    @property
    def extent(self) -> tuple[int, int]:
        start = first(self.node)
        keyword = _KEYWORD_BEFORE.search(self.file.text.text, max(0, start - 40), start)
        return keyword.start() if keyword else start, self.file.end_of(self.node)

    @property
    def declaration(self) -> str:
        """As it is written, with its comments, but without the body of a component or process."""
        text, (start, end) = self.file.text.text, self.extent
        if self.node.data in ("component", "process"):
            header = Tree("header", self.node.children[:2])
            end = self.file.end_of(header)
        above = _COMMENTS_ABOVE.search(text, max(0, start - 2000), start)
        comments = [line.strip() for line in above[0].strip().split("\n")] if above else []
        behind = _COMMENT_BEHIND.match(text, end)
        return "\n".join([*comments, text[start : behind.end() if behind else end]])


class File:
    def __init__(self, text: Text) -> None:
        self.text = text
        self.tree: Node = parsed(text.text) or Tree("file", [])
        self._parents: dict[int, Node] = {}
        self._scopes: defaultdict[int, list[Symbol]] = defaultdict(list)
        self._declared: dict[int, Symbol] = {}
        for node in nodes(self.tree):
            self._parents.update((id(child), node) for child in node.children)
            self._declare_from(node)

    def around(self, item: Node | Token) -> Iterator[Node]:
        """The nodes that enclose it, from the inside out."""
        while parent := self._parents.get(id(item)):
            yield (item := parent)

    def declared_in(self, scope: Node) -> list[Symbol]:
        return self._scopes.get(id(scope), [])

    def declared_by(self, token: Token) -> Symbol | None:
        return self._declared.get(id(token))

    def token_at(self, offset: int) -> Token | None:
        """The name or quoted text that the cursor is in, or just behind."""
        wanted = ("NAME", "KEYWORD_AS_NAME", "STRING")
        named = (token for token in tokens(self.tree) if token.type in wanted)
        return next((token for token in named if first(token) <= offset <= last(token)), None)

    def end_of(self, node: Node) -> int:
        """The tree lacks brackets, so they are counted in the text."""
        end, depth = last(node), 0
        for mark in _BRACKETS.finditer(self.text.text, first(node)):
            if depth == 0 and mark.start() >= end and (mark[0], mark.start()) != ("(", end):
                break
            if mark[0] in "([{":
                depth += 1
            elif mark[0] in ")]}":
                depth, end = depth - 1, max(end, mark.end())
        return end

    def _declare_from(self, node: Node) -> None:
        children = node.children
        if node.data in _DECLARING:
            space, scopes = _DECLARING[node.data]
            self._declare(children[0], space, node, self._enclosing(node, scopes))
        elif node.data == "binder":
            _binders, scope, *_ = self.around(node)
            for name in children[0].children:
                self._declare(name, "value", node, scope, last(children[1]))
        elif node.data == "let":
            self._declare(
                children[1], "value", node, self._enclosing(node, _LET_SCOPES), last(node)
            )
        elif node.data == "let_in":
            self._declare(children[1], "value", node, node, last(children[2]))
        elif node.data == "comprehension" and children[1].data == "membership":
            self._declare(next(tokens(children[1])), "value", children[1], node)
        elif node.data == "range" and children[0].data == "set":
            # Braces hold an enumeration, unless their names turn out to mean something else.
            for name in nodes(children[0], "name"):
                owner = self._parents[id(node)]
                self._scopes[id(self.tree)].append(
                    Symbol(self, name.children[0], "enumerated", owner)
                )

    def _enclosing(self, node: Node, rules: set[str]) -> Node:
        return next((outer for outer in self.around(node) if outer.data in rules), self.tree)

    def _declare(self, name: Token, space: Space, node: Node, scope: Node, since: int = 0) -> None:
        self._declared[id(name)] = symbol = Symbol(self, name, space, node, since)
        self._scopes[id(scope)].append(symbol)


def _walk(item: Node | Token) -> Iterator[Node | Token]:
    """In the order of the text, and each node before its children."""
    pending = [item]
    while pending:
        yield (item := pending.pop())
        if not isinstance(item, Token):
            pending += (child for child in reversed(item.children) if child is not None)


def nodes(tree: Node, *rules: str) -> Iterator[Node]:
    """Those of the given rules, or all."""
    inner = (item for item in _walk(tree) if not isinstance(item, Token))
    return (node for node in inner if not rules or node.data in rules)


def tokens(item: Node | Token) -> Iterator[Token]:
    return (found for found in _walk(item) if isinstance(found, Token))


def first(item: Node | Token) -> int:
    """The offset at which its first token starts."""
    return next(tokens(item)).start_pos or 0


def last(item: Node | Token) -> int:
    """The offset at which its last token ends."""
    return max(token.end_pos or 0 for token in tokens(item))
