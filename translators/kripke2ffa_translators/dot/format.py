"""Graphviz DOT: a directed graph whose edge labels are the actions."""

import html
import itertools
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.builder import Builder
from kripke2ffa.base import budget, caps
from kripke2ffa.base.errors import InputError, Locator, warn
from kripke2ffa.language.parsing import Grammar, Node
from kripke2ffa.model.document import Model
from kripke2ffa_translators.files import Input, Options, checked_text

_GRAMMAR = Grammar(__package__, "dot.lark", ["file"], lambda *_: "")
_SILENT = ("", "tau", "τ", "ε")
_BARE_SHAPES = ("none", "plain", "plaintext")

_Attributes = dict[str, str]


class _Edge(NamedTuple):
    source: str
    target: str
    attributes: _Attributes


@dataclass
class _Graph:
    place: Locator
    settings: _Attributes = field(default_factory=dict)
    nodes: dict[str, _Attributes] = field(default_factory=dict)
    edges: list[_Edge] = field(default_factory=list)
    multiplied: int = 0

    def body(self, body: Node, outer: dict[str, _Attributes]) -> list[str]:
        """Runs the statements of a graph or subgraph, and gives the nodes that they mention."""
        defaults = {kind: dict(attributes) for kind, attributes in outer.items()}
        mentioned: dict[str, None] = {}
        for statement in body.children:
            first, *_, last = statement.children
            if statement.data == "setting":
                self.settings[self.text(first)] = self.text(last)
            elif statement.data == "defaults":
                defaults.get(first.lower(), self.settings).update(self.attributes(last))
            else:
                mentioned |= dict.fromkeys(self.chain(statement, defaults))
        return list(mentioned)

    def chain(self, statement: Node, defaults: dict[str, _Attributes]) -> list[str]:
        *parts, listed = statement.children
        attributes, groups = self.attributes(listed), []
        for end in parts[::2]:
            if end.data == "subgraph":
                groups.append(self.body(end.children[-1], defaults))
                continue
            groups.append([self.text(node.children[0]) for node in end.children])
            for name in groups[-1]:
                own = self.nodes.setdefault(name, dict(defaults["node"]))
                own.update(attributes if len(parts) == 1 else {})
        for mark, (sources, targets) in zip(parts[1::2], itertools.pairwise(groups), strict=True):
            if mark == "--":
                raise InputError("an undirected edge is not a transition", self.place(mark))
            self.multiplied += max(0, len(sources) * len(targets) - 1)
            caps.SHORTHAND.check(self.multiplied, self.place(mark))
            shared = defaults["edge"] | attributes
            self.edges += [_Edge(*ends, shared) for ends in itertools.product(sources, targets)]
        return [name for group in groups for name in group]

    def attributes(self, listed: Node | None) -> _Attributes:
        items = [item for item in listed.children if item != "["] if listed else []
        return {self.text(k): self.text(v) for k, v in zip(items[::2], items[1::2], strict=True)}

    def text(self, name: Node) -> str:
        budget.current().checkpoint()
        token = name.children[0]
        if token.type == "STRING":
            text = _unescaped("".join(part[1:-1] for part in name.children))
        elif token.type == "HTML":
            text = html.unescape(re.sub("<[^<>]*>", "", token[1:-1])).strip()
        else:
            text = str(token)
        return text if text.isascii() else checked_text(text, self.place(name))


def _unescaped(text: str) -> str:
    def one(found: re.Match[str]) -> str:
        if found[1]:
            return {"n": "\n", "\n": ""}.get(found[1], found[1])
        return chr(int(found[2])) if found[2] else html.unescape(found[0])

    return re.sub(r'\\(["\\n\n])|&#([0-9]{1,6});|&#?\w{1,10};', one, text)


def read(file: Input) -> Model:
    graph = _Graph(Locator(file.source(caps.GRAPH_SIZE)))
    strict, kind, _, body = _GRAMMAR.parse(graph.place, "file").children
    if kind.type == "GRAPH":
        raise InputError(
            "an undirected graph has no transitions", graph.place(kind), "use `digraph`"
        )
    graph.body(body, {"node": {}, "edge": {}})
    if strict:  # a later edge between the same nodes only changes the first one's attributes
        merged: dict[tuple[str, str], _Attributes] = {}
        for edge in graph.edges:
            merged.setdefault(edge[:2], {}).update(edge.attributes)
        graph.edges = [_Edge(*ends, attributes) for ends, attributes in merged.items()]
    markers, initial = _initial(graph, file.name)
    builder = Builder(_listed(graph, graph.settings, "alphabet"))
    for action in _listed(graph, graph.settings, "uncontrollable"):
        builder.action(action, uncontrollable=True)
    for name, attributes in graph.nodes.items():
        if name not in markers:
            builder.state(name, initial=name in initial, props=_listed(graph, attributes, "props"))
    silent = _SILENT if file.options.silent is None else ("", file.options.silent)
    steps = [edge for edge in graph.edges if edge.source not in markers]
    for source, target, attributes in steps:
        label = attributes.get("label", attributes.get("xlabel", ""))
        hidden = attributes.get("silent", "true" if label in silent else "false") == "true"
        builder.transition(source, None if hidden else label, target)
    if unlabelled := sum(not {"label", "xlabel"} & edge.attributes.keys() for edge in steps):
        warn(f"{file.name} has {unlabelled} edges without a label, which are read as silent steps")
    if any(attributes.get("shape") == "doublecircle" for attributes in graph.nodes.values()):
        warn(f"{file.name} marks accepting states, but here every state is final")
    return file.model(builder.build())


def _initial(graph: _Graph, file: str) -> tuple[set[str], set[str]]:
    """The nodes that are only the tails of start arrows, and the initial states."""
    real = {edge.target for edge in graph.edges}
    real |= {e.source for e in graph.edges if e.attributes.get("label", "") not in ("", "start")}
    markers = {
        name for name, own in graph.nodes.items() if name not in real and _is_marker(name, own)
    }
    initial = {edge.target for edge in graph.edges if edge.source in markers}
    for name, own in graph.nodes.items():
        if any(
            own.get(key, "").lower() in ("true", "1", "yes") for key in ("initial", "init", "root")
        ):
            initial.add(name)
    initial |= {graph.settings.get(key, "\0") for key in ("initial", "root")} & graph.nodes.keys()
    initial = initial or {
        name for name, own in graph.nodes.items() if own.get("peripheries") == "2"
    }
    states = [name for name in graph.nodes if name not in markers]
    if not initial and states and "alphabet" not in graph.settings:
        warn(f"{file} marks no initial state, so its first node, `{states[0]}`, is taken")
        initial = {states[0]}
    return markers, initial


def _is_marker(name: str, own: _Attributes) -> bool:
    hidden = own.get("shape") in ("point", *_BARE_SHAPES) or "invis" in own.get("style", "")
    return hidden or not name.strip() or name.startswith(("__start", "__init"))


def _listed(graph: _Graph, attributes: _Attributes, key: str) -> list[str]:
    """A list that our own writer keeps in an attribute, as JSON."""
    try:
        items = json.loads(attributes.get(key, "[]"))
    except ValueError:
        items = None
    at = graph.place.at(1, 1)
    if not isinstance(items, list) or not all(isinstance(item, str) for item in items):
        at = graph.place.at_offset(max(0, graph.place.source.text.find(key)))
        raise InputError(f"the attribute `{key}` must be a JSON list of strings", at)
    return [checked_text(item, at) for item in items]


def quoted(text: str) -> str:
    """A DOT string that Graphviz shows as this very text."""
    text = text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;").replace("\n", "\\n")
    text = "".join(c if c.isprintable() else f"&#{ord(c)};" for c in text)
    pieces = re.findall(r"(?:\\.|&[#\w]+;|.){1,1000}", text) or [""]  # Graphviz limits a string
    return " + ".join(f'"{piece}"' for piece in pieces)


def write(automaton: Automaton, _: Options) -> Iterator[str | bytes]:
    def listed(items: list[str]) -> str:
        return quoted(json.dumps(items))

    yield f"digraph {{\n  rankdir=LR;\n  alphabet={listed(list(automaton.alphabet))};\n"
    if automaton.uncontrollable:
        yield f"  uncontrollable={listed(sorted(automaton.uncontrollable))};\n"
    for state in range(automaton.states):
        own = [f"label={quoted(automaton.names[state])}"] if automaton.names else []
        if props := [name for name, holds in automaton.props.items() if holds[state]]:
            own.append(f"props={listed(props)}")
        yield f"  {state} [{', '.join(own)}];\n" if own else f"  {state};\n"
    for state in automaton.initial:
        yield f"  __start{state} [shape=point];\n  __start{state} -> {state};\n"
    texts = {
        a: f"label={quoted(a)}" + ", silent=false" * (a in _SILENT) for a in automaton.alphabet
    }
    for source, action, target in automaton.edges():
        text = 'label="tau", style=dashed, silent=true' if action is None else texts[action]
        yield f"  {source} -> {target} [{text}];\n"
    yield "}\n"
