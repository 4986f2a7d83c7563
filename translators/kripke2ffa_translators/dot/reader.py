"""Reads a DOT graph as an automaton, by the conventions that people and tools draw them in."""

import json
import re
from collections import Counter, defaultdict
from typing import NamedTuple

from kripke2ffa.automata.builder import Builder
from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, Locator, quoted_names, warn
from kripke2ffa.base.spelling import canonical
from kripke2ffa.model.document import Model
from kripke2ffa_translators.dot.graph import Attributes, Edge, Graph, parse, shown
from kripke2ffa_translators.dot.writer import SILENT
from kripke2ffa_translators.files import Input, checked_text

_BARE_SHAPES = ("none", "plain", "plaintext")
_STARTS = ("start", "init", "initial")
_MOORE = re.compile(r"(?:\\.|[^|\\])*?(?:\||\s/\s)(.*)", re.DOTALL)


class _Entering(NamedTuple):
    state: str

    def __str__(self) -> str:
        return f"entering {self.state}"


def read(file: Input) -> Model:
    graph = parse(Locator(file.source(caps.GRAPH_SIZE)))
    markers = _markers(graph)
    states = {name: own for name, own in graph.nodes.items() if name not in markers}
    steps = [
        edge for edge in graph.edges if edge.source in states and not _invisible(edge.attributes)
    ]
    ours = "alphabet" in graph.settings
    initial = _initial(graph, markers)
    if not initial and states and not ours:
        initial = {first := next(iter(states))}
        warn(f"{file.name} marks no initial state, so its first node, `{first}`, is taken")
    outputs = {} if ours else _outputs(states)
    builder = Builder(_listed(graph, graph.settings, "alphabet"))
    for action in _listed(graph, graph.settings, "uncontrollable"):
        builder.action(action, uncontrollable=True)
    # A step enters a state that has an output through a state of its own, which gives the output.
    entry = {name: _Entering(name) if name in outputs else name for name in states}
    for name, attributes in states.items():
        builder.state(name, props=_listed(graph, attributes, "props"))
        builder.state(entry[name], initial=name in initial)
        if name in outputs:
            output = checked_text(f"/{outputs[name]}", graph.place.at(1, 1))
            builder.transition(entry[name], output, name)
    silent = SILENT if file.options.silent is None else ("", canonical(file.options.silent))
    for edge in steps:
        label = checked_text(_label(edge), graph.place.at(1, 1))
        hidden = edge.attributes.get("silent", str(canonical(label) in silent)).lower() == "true"
        for action in [label] if ours else _alternatives(label):
            builder.transition(edge.source, None if hidden else action, entry[edge.target])
    if not ours:
        for loss in _losses(graph, states, steps, outputs):
            warn(f"{file.name} {loss}")
    return file.model(builder.build())


def _label(edge: Edge) -> str:
    text = edge.attributes.get("label") or edge.attributes.get("xlabel", "")
    return shown(text, {"T": edge.source, "H": edge.target, "E": f"{edge.source}->{edge.target}"})


def _alternatives(label: str) -> list[str]:
    """Learned Mealy machines list the inputs that share a step as `a | b`, above its output."""
    inputs, _, output = label.partition("\n")
    return [f"{one}\n{output}" for one in inputs.split(" | ")] if output else [label]


def _invisible(attributes: Attributes) -> bool:
    return "invis" in attributes.get("style", "")


def _look(own: Attributes) -> str | None:
    """How a node is drawn, if it is not as a state: `unseen`, or as bare `text`."""
    if own.get("shape") == "point" or _invisible(own):
        return "unseen"
    if own.get("shape") in _BARE_SHAPES:
        return "text" if own.get("label", "\\N").strip() else "unseen"
    return None


def _markers(graph: Graph) -> set[str]:
    """The nodes that are only the tails of start arrows: named so, or drawn unlike the states."""
    entered = {edge.target for edge in graph.edges}
    arrows: defaultdict[str, list[Edge]] = defaultdict(list)
    for edge in graph.edges:
        arrows[edge.source].append(edge)
    looks = {name: _look(own) for name, own in graph.nodes.items()}
    all_looks = set(looks.values())

    def is_marker(name: str) -> bool:
        if not name.strip() or name.startswith(("__start", "__init")):
            return True
        if looks[name] is None or _marked_initial(graph.nodes[name]):
            return False
        labels = {_label(edge).strip().lower() for edge in arrows[name]}
        others = {looks[edge.target] for edge in arrows[name]} or all_looks
        if others == {looks[name]}:
            return name.lower() in _STARTS and labels == {""}
        return looks[name] == "unseen" or labels <= {"", *_STARTS}

    return {name for name in graph.nodes if name not in entered and is_marker(name)}


def _marked_initial(own: Attributes) -> bool:
    return any(own.get(k, "").lower() in ("true", "1", "yes") for k in ("initial", "init", "root"))


def _initial(graph: Graph, markers: set[str]) -> set[str]:
    initial = {edge.target for edge in graph.edges if edge.source in markers}
    initial |= {name for name, own in graph.nodes.items() if _marked_initial(own)}
    initial |= {graph.settings[key] for key in graph.settings.keys() & {"initial", "root"}}
    doubled = {name for name, own in graph.nodes.items() if own.get("peripheries") == "2"}
    return (initial & graph.nodes.keys() or doubled) - markers


def _outputs(states: dict[str, Attributes]) -> dict[str, str]:
    """A Moore machine labels its states `name|output` or `name / output`."""
    outputs = {}
    for name, own in states.items():
        label = own.get("label", "").strip()
        if own.get("shape") in ("record", "Mrecord"):
            label = re.sub(r"(\\.)|[{}]|<[^<>]*>", lambda found: found[1] or "", label)
        if found := _MOORE.fullmatch(label):
            outputs[name] = shown(found[1], {"N": name}).strip()
    records = any(states[name].get("shape") in ("record", "Mrecord") for name in outputs)
    return outputs if records or len(outputs) == len(states) else {}


def _losses(
    graph: Graph, states: dict[str, Attributes], steps: list[Edge], outputs: dict[str, str]
) -> list[str]:
    """What the drawing says that the automaton does not, or says otherwise."""
    losses = []
    if outputs:
        example = f"/{next(iter(outputs.values()))}"
        losses.append(f"is a Moore machine: entering a state gives an action such as `{example}`")
    if unlabelled := sum(not {"label", "xlabel"} & edge.attributes.keys() for edge in steps):
        losses.append(f"has {unlabelled} edges without a label, which are read as silent steps")
    if any(own.get("shape") == "doublecircle" for own in states.values()):
        losses.append("marks accepting states, but here every state is final")
    labels = Counter(
        shown(own.get("label", ""), {"N": n}) for n, own in states.items() if n not in outputs
    )
    if shared := [label for label, count in labels.items() if count > 1 and label.strip()]:
        losses.append(f"has labels on states, such as {quoted_names(shared)}, which are dropped")
    starts = {_label(edge).strip() for edge in graph.edges if edge.source not in states}
    if starts := {label for label in starts if label.lower() not in ("", *_STARTS)}:
        losses.append(f"has {quoted_names(starts)} on a start arrow, which is no step")
    if any(edge.source in states and _invisible(edge.attributes) for edge in graph.edges):
        losses.append("has invisible edges, which are dropped as layout")
    if any(edge.attributes.get("dir", "forward") != "forward" for edge in steps):
        losses.append("sets `dir`, which is dropped: a step goes the way that its `->` points")
    if any(edge.attributes.keys() & {"headlabel", "taillabel"} for edge in steps):
        losses.append("has head or tail labels, which are dropped")
    return losses


def _listed(graph: Graph, attributes: Attributes, key: str) -> list[str]:
    """A list that our own writer keeps in an attribute, as JSON."""
    try:
        items = json.loads(shown(attributes.get(key, "[]"), {}))
    except ValueError:
        items = None
    at = graph.place.at(1, 1)
    if not isinstance(items, list) or not all(isinstance(item, str) for item in items):
        at = graph.place.at_offset(max(0, graph.place.source.text.find(key)))
        raise InputError(f"the attribute `{key}` must be a JSON list of strings", at)
    return [checked_text(item, at) for item in items]
