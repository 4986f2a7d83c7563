"""The nodes, edges and attributes that a DOT text defines, by Graphviz's own rules."""

import html
import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from kripke2ffa.base import budget, caps
from kripke2ffa.base.errors import InputError, Locator, warn
from kripke2ffa.language.parsing import Grammar, Node
from kripke2ffa_translators.files import checked_text

_GRAMMAR = Grammar(__package__, "dot.lark", ["file"], lambda *_: "")
_HTML_BREAK = re.compile(r"<\s*(br|hr|vr|/td)\b[^<>]*>", re.IGNORECASE)

Attributes = dict[str, str]
"""The values still have their escapes. See `shown`."""


class Edge(NamedTuple):
    source: str
    target: str
    attributes: Attributes


@dataclass
class _Subgraph:
    """It can be opened again by its name, and then has its earlier defaults and nodes."""

    own_defaults: dict[str, Attributes] = field(default_factory=lambda: {"node": {}, "edge": {}})
    settings: Attributes = field(default_factory=dict)
    nodes: dict[str, None] = field(default_factory=dict)
    named: dict[str, "_Subgraph"] = field(default_factory=dict)


@dataclass
class Graph:
    place: Locator
    strict: bool
    settings: Attributes = field(default_factory=dict)
    nodes: dict[str, Attributes] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    _keyed: dict[tuple[str, str, str], Edge] = field(default_factory=dict)
    _multiplied: int = 0

    def run(self, body: Node, scope: _Subgraph, outer: Mapping[str, Attributes]) -> None:
        for statement in body.children:
            first, *_, last = statement.children
            if statement.data == "setting":
                scope.settings[self._text(first)] = self._text(last)
            elif statement.data == "defaults":
                scope.own_defaults.get(first.lower(), scope.settings).update(self._attributes(last))
            else:
                defaults = {kind: outer[kind] | own for kind, own in scope.own_defaults.items()}
                self._chain(statement, scope, defaults)

    def _chain(self, statement: Node, scope: _Subgraph, defaults: dict[str, Attributes]) -> None:
        *parts, listed = statement.children
        attributes = self._attributes(listed)
        groups = [self._end(end, scope, defaults) for end in parts[::2]]
        if len(parts) == 1 and parts[0].data == "nodes":
            for name in groups[0]:
                self.nodes[name] |= attributes
        for mark, (sources, targets) in zip(parts[1::2], itertools.pairwise(groups), strict=True):
            if mark == "--":
                raise InputError("an undirected edge is not a transition", self.place(mark))
            self._multiplied += max(0, len(sources) * len(targets) - 1)
            caps.SHORTHAND.check(self._multiplied, self.place(mark))
            for source, target in itertools.product(sources, targets):
                new = Edge(source, target, dict(defaults["edge"]))
                self._edge(new, attributes.get("key")).attributes.update(attributes)

    def _end(self, end: Node, scope: _Subgraph, defaults: dict[str, Attributes]) -> list[str]:
        if end.data == "subgraph":
            name, inner = end.children[1], _Subgraph()
            if name is not None:
                inner = scope.named.setdefault(self._text(name), inner)
            self.run(end.children[-1], inner, defaults)
            names = list(inner.nodes)
        else:
            names = [self._text(node.children[0]) for node in end.children]
            for name in names:
                self.nodes.setdefault(name, dict(defaults["node"]))
        scope.nodes |= dict.fromkeys(names)
        return names

    def _edge(self, new: Edge, key: str | None) -> Edge:
        """An edge with a `key` that is taken is the earlier one. In a strict graph, any is."""
        if self.strict or key is not None:
            identity = (new.source, new.target, "" if self.strict else key or "")
            if (earlier := self._keyed.setdefault(identity, new)) is not new:
                return earlier
        self.edges.append(new)
        return new

    def _attributes(self, listed: Node | None) -> Attributes:
        items = [self._text(item) for item in listed.children if item != "["] if listed else []
        return dict(zip(items[::2], items[1::2], strict=True))

    def _text(self, name: Node) -> str:
        budget.current().checkpoint()
        token = name.children[0]
        text = str(token)
        if token.type == "STRING":
            text = "".join(part[1:-1] for part in name.children)
            text = re.sub(r"(?s)\\.", lambda m: {'\\"': '"', "\\\n": ""}.get(m[0], m[0]), text)
        elif token.type == "HTML":
            text = _plain(text[1:-1]).replace("\\", "\\\\").replace("&", "&amp;")
        elif token.type == "NUMBER" and re.match(r"[\w.]", self._after(token.end_pos)):
            warn(f"{self.place(name)}: as in Graphviz, a name ends at `{text}` here (quote it)")
        return text if text.isascii() else checked_text(text, self.place(name))

    def _after(self, offset: int) -> str:
        return self.place.source.text[offset : offset + 1]


def parse(place: Locator) -> Graph:
    strict, kind, _, body = _GRAMMAR.parse(place, "file").children
    if kind.type == "GRAPH":
        raise InputError("an undirected graph has no transitions", place(kind), "use `digraph`")
    graph = Graph(place, strict is not None)
    graph.run(body, _Subgraph(settings=graph.settings), {"node": {}, "edge": {}})
    return graph


def _plain(markup: str) -> str:
    """The text of an HTML label, with a line for each of its lines and table cells."""
    markup = _HTML_BREAK.sub("\n", markup.replace("\n", " "))
    lines = html.unescape(re.sub("<[^<>]*>", "", markup)).split("\n")
    return "\n".join(line.strip() for line in lines if line.strip())


def shown(value: str, names: Mapping[str, str]) -> str:
    """What Graphviz draws for a label. `names` has what the escapes such as `\\T` stand for."""
    escapes = {"\\": "\\", "n": "\n", "l": "\n", "r": "\n", **names}

    def one(found: re.Match[str]) -> str:
        if found[1]:
            return escapes.get(found[1], found[0])
        return chr(int(found[2])) if found[2] else html.unescape(found[0])

    return re.sub(r"\\(.)|&#([0-9]{1,6});|&#?\w{1,10};", one, value)
