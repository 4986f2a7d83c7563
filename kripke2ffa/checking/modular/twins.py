"""Events with the same edges, such as the values of a message that a subsystem does not look at.

A product is built and minimised for one of each kind, and the edges are copied afterwards.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.graph import Graph
from kripke2ffa.base import budget


def kinds(automaton: Automaton) -> dict[str, int]:
    """Two events have the same number exactly if they have the same edges."""
    graph, count = automaton.graph, len(automaton.alphabet)
    budget.current().reserve(32 * automaton.transitions)
    labels = graph.labels.astype(np.min_scalar_type(-count - 1))  # narrow ones sort much faster
    order = np.argsort(labels, kind="stable")
    ends = (graph.sources().astype(np.int64) << 32 | graph.targets)[order]
    cuts = np.cumsum(np.bincount(graph.labels + 1, minlength=count + 1)).tolist()
    numbers: dict[bytes, int] = {}
    return {
        event: numbers.setdefault(ends[first:last].tobytes(), len(numbers))
        for event, first, last in zip(automaton.alphabet, cuts, cuts[1:], strict=False)
    }


def only(automaton: Automaton, events: Collection[str]) -> Automaton:
    """Without its other events and their edges."""
    kept = [event for event in automaton.alphabet if event in events]
    if len(kept) == len(automaton.alphabet):
        return automaton
    mask = np.array([*(event in events for event in automaton.alphabet), True])
    graph = automaton.graph.select(mask[automaton.graph.labels])
    return replace(automaton, graph=graph).projected(kept)


def restored(automaton: Automaton, standing_for: Mapping[str, str]) -> Automaton:
    """Gives each event the edges of the one that stood for it, if that is still visible."""
    uses = [(twin, event) for event, twin in standing_for.items() if twin in automaton.numbers]
    if len(uses) == len(automaton.alphabet):
        return automaton
    return copied(automaton, [(None, ""), *uses]).projected([event for _, event in uses])


def copied(automaton: Automaton, uses: Sequence[tuple[str | None, str]]) -> Automaton:
    """Each edge once for each (action, event) that uses its action, labelled with the event."""
    graph, events = automaton.graph, tuple(event for _, event in uses)
    if tuple(action for action, _ in uses) == automaton.alphabet and not automaton.silent:
        return Automaton(events, graph, automaton.initial)
    rows = [0 if action is None else automaton.numbers[action] + 1 for action, _ in uses]
    by_label = Graph.of_pairs(len(automaton.alphabet) + 1, rows, np.arange(len(uses)))
    edges, copies = by_label.edges_of(graph.labels + 1)
    graph = Graph.of(
        graph.states, graph.sources()[edges], by_label.labels[copies], graph.targets[edges]
    )
    return Automaton(events, graph, automaton.initial)
