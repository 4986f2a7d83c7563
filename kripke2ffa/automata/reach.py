"""Reachability, shortest paths and strongly connected components."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kripke2ffa import budget
from kripke2ffa.automata.automaton import Automaton, Graph
from kripke2ffa.jit import Array, kernel, stopped

UNREACHED, START = -2, -1


class Reach(NamedTuple):
    """The reached states in breadth-first `order`, and the edge `via` which each was found."""

    offsets: Array
    order: Array
    via: Array

    @property
    def mask(self) -> Array:
        return np.asarray(self.via != UNREACHED)

    def first(self, wanted: Array) -> int | None:
        """A nearest reached state among those of a mask."""
        hits = np.flatnonzero(wanted[self.order])
        return int(self.order[hits[0]]) if len(hits) else None

    def path(self, state: int) -> tuple[int, list[int]]:
        """The start and the edges of a shortest path to a reached state."""
        edges = []
        while (edge := int(self.via[state])) != START:
            edges.append(edge)
            state = int(self.offsets.searchsorted(edge, "right")) - 1
        return state, edges[::-1]


def reach(graph: Graph, starts: Array, within: Array | None = None) -> Reach:
    """Searches from `starts`, going on only from states of the mask `within`. Ignores labels."""
    order, via = np.empty(graph.states, np.int32), np.full(graph.states, UNREACHED)
    within = np.ones(graph.states, np.bool_) if within is None else within
    arguments = (graph.offsets, graph.targets, starts.astype(np.int32), within, order, via)
    return Reach(graph.offsets, order[: budget.current().run(_reach, *arguments)], via)


@kernel
def _reach(
    stop: Array,
    offsets: Array,
    targets: Array,
    starts: Array,
    within: Array,
    order: Array,
    via: Array,
) -> int:
    count = done = 0
    for state in starts:
        if via[state] == UNREACHED:
            order[count], via[state] = state, START
            count += 1
    while done < count and not stopped(stop):
        state = order[done]
        for edge in range(offsets[state], offsets[state + within[state]]):
            if via[targets[edge]] == UNREACHED:
                order[count], via[targets[edge]] = targets[edge], edge
                count += 1
        done += 1
    return count


def word_to(automaton: Automaton, state: int) -> list[str]:
    """The visible labels on a shortest path to a reachable state."""
    _, edges = reach(automaton.graph, automaton.initial).path(state)
    return [automaton.alphabet[label] for label in automaton.graph.labels[edges] if label >= 0]


def renumbered(automaton: Automaton, numbers: Array, *, silent_loops: bool = True) -> Automaton:
    """Moves state q to `numbers[q]`, which may merge states. -1 drops one that nothing reaches."""
    graph = automaton.graph
    sources, targets = numbers[graph.sources()], numbers[graph.targets]
    keep = (sources >= 0) & (silent_loops | (graph.labels >= 0) | (sources != targets))
    states = int(numbers.max(initial=-1)) + 1
    moved = Graph.of(states, sources[keep], graph.labels[keep], targets[keep])
    return Automaton(
        automaton.alphabet, moved, np.unique(numbers[automaton.initial]).astype(np.int32)
    )


def trimmed(automaton: Automaton) -> Automaton:
    """The reachable part, without repeated edges. States keep their order, names and props."""
    graph, reached = automaton.graph, reach(automaton.graph, automaton.initial).mask
    if reached.all():
        repeated = graph.continues_run()
        repeated[1:] &= graph.targets[1:] == graph.targets[:-1]
        return replace(automaton, graph=graph.select(~repeated) if repeated.any() else graph)
    kept = np.flatnonzero(reached)
    return replace(
        renumbered(automaton, np.where(reached, np.cumsum(reached) - 1, -1)),
        names=automaton.names and tuple(automaton.names[state] for state in kept.tolist()),
        props={name: holds[kept] for name, holds in automaton.props.items()},
    )


def strong_components(graph: Graph) -> Array:
    """Each state's component. An edge never leads to a higher number."""
    active = budget.current()
    active.reserve(24 * graph.states)
    component = np.full(graph.states, -1, np.int32)
    low, stack, calls, entered = np.zeros((4, graph.states), np.int32)
    arguments = (graph.offsets, graph.offsets.copy(), graph.targets)
    active.run(_tarjan, *arguments, component, low, entered, stack, calls)
    return component


@kernel
def _tarjan(
    stop: Array,
    offsets: Array,
    cursor: Array,
    targets: Array,
    component: Array,
    low: Array,
    entered: Array,
    stack: Array,
    calls: Array,
) -> None:
    clock = height = found = 0
    for root in range(len(component)):
        calls[0], depth = root, int(entered[root] == 0)
        while depth and not stopped(stop):
            state = calls[depth - 1]
            if entered[state] == 0:
                clock += 1
                entered[state], low[state], stack[height] = clock, clock, state
                height += 1
            if cursor[state] < offsets[state + 1]:
                target = targets[cursor[state]]
                if entered[target] == 0:  # this edge is looked at again on return
                    calls[depth] = target
                    depth += 1
                    continue
                if component[target] < 0:
                    low[state] = min(low[state], low[target])
                cursor[state] += 1
                continue
            depth -= 1
            if low[state] == entered[state]:
                while component[state] < 0:
                    height -= 1
                    component[stack[height]] = found
                found += 1
