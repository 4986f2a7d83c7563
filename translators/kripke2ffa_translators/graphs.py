"""networkx graphs, in both directions."""

from collections.abc import Hashable, Iterable
from typing import Any

import networkx as nx

from kripke2ffa.automata.automaton import Automaton, several
from kripke2ffa.automata.builder import Builder
from kripke2ffa.base.errors import InputError


def to_graph(automaton: Automaton) -> "nx.MultiDiGraph[int]":
    graph: nx.MultiDiGraph[int] = nx.MultiDiGraph(
        alphabet=list(automaton.alphabet), uncontrollable=sorted(automaton.uncontrollable)
    )
    initial = set(automaton.initial.tolist())
    for state in range(automaton.states):
        props = [name for name, holds in automaton.props.items() if holds[state]]
        name = automaton.names[state] if automaton.names else str(state)
        graph.add_node(state, initial=state in initial, name=name, props=props)
    for source, action, target in automaton.edges():
        graph.add_edge(source, target, label=action)
    return graph


def from_graph(
    graph: "nx.DiGraph[Any]", initial: Iterable[Hashable] | None, label: str
) -> Automaton:
    if not graph.is_directed():
        raise InputError("an undirected graph has no transitions", hint="use `graph.to_directed()`")
    builder = Builder(graph.graph.get("alphabet", ()))
    for action in several(graph.graph.get("uncontrollable", ()), "`uncontrollable`"):
        builder.action(action, uncontrollable=True)
    if initial is None and len(graph) and not nx.get_node_attributes(graph, "initial"):
        hint = "pass `initial=[...]`, or set a node's `initial` attribute"
        raise InputError("the graph has no initial state", hint=hint)
    for node, own in graph.nodes(data=True):
        marked = initial is None and bool(own.get("initial"))
        builder.state(node, initial=marked, props=own.get("props", ()))
    for node in initial or ():
        if node not in graph:
            raise InputError(f"the initial state {node!r} is not a node of the graph")
        builder.state(node, initial=True)
    for source, target, own in graph.edges(data=True):
        if label not in own:
            hint = "use None for a silent step, or name another attribute with `label=`"
            raise InputError(f"the edge {source!r} -> {target!r} has no `{label}`", hint=hint)
        builder.transition(source, own[label], target)
    return builder.build()
