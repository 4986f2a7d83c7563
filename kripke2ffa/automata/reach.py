"""Reachability, shortest paths and strongly connected components."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.graph import Graph
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array, mask_of
from kripke2ffa.jit import kernel, stopped, unsigned, wide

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
        done += 1
        if not within[state]:
            continue
        for edge in range(offsets[state], offsets[state + 1]):
            if via[targets[edge]] == UNREACHED:
                order[count], via[targets[edge]] = targets[edge], edge
                count += 1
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
    graph, reached = automaton.graph, mask_of(automaton.states, automaton.initial)
    if not budget.current().run(_reached_in_order, graph.offsets, graph.targets, reached):
        reached = reach(graph, automaton.initial).mask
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


@kernel
def _reached_in_order(stop: Array, offsets: Array, targets: Array, reached: Array) -> bool:
    """Whether each state is reached from an earlier one, as after a search. This is quick."""
    for state in range(len(reached)):
        if not reached[state] or stopped(stop):
            return False
        for edge in range(unsigned(offsets[state]), unsigned(offsets[state + 1])):
            reached[unsigned(targets[edge])] = True
    return True


def strong_components(graph: Graph, within: Array | None = None) -> Array:
    """Each state's component. An edge never leads to a higher number.

    States outside the mask `within` count as having no edges.
    """
    active = budget.current()
    active.reserve(20 * graph.states)
    low, cursors = np.zeros(graph.states, np.uint32), np.empty(graph.states, np.int64)
    stack, calls = np.empty((2, graph.states), np.int32)
    outside = np.flatnonzero([] if within is None else ~within)
    low[outside] = ~np.arange(len(outside), dtype=np.uint32)
    active.run(_tarjan, graph.offsets, graph.targets, len(outside), low, stack, calls, cursors)
    return np.asarray(~low).view(np.int32)


def on_cycles(graph: Graph) -> Array:
    """Whether each edge lies on a cycle."""
    components = strong_components(graph)
    return np.asarray(components[graph.sources()] == components[graph.targets])


@kernel
def _tarjan(
    stop: Array,
    offsets: Array,
    targets: Array,
    found: int,
    low: Array,
    stack: Array,
    calls: Array,
    cursors: Array,
) -> None:
    """`low` is 0, then the lowest place on the stack reached plus 1, then the inverted component.

    So an edge costs one read. Each call has its state's place on the stack, and its next edge.
    """
    for root in range(len(low)):
        depth, height, fresh = -1, 0, -1 if low[root] else root
        while (fresh >= 0 or depth >= 0) and not stopped(stop):
            if fresh >= 0:
                depth, height = depth + 1, height + 1
                calls[depth], cursors[depth] = height - 1, offsets[fresh]
                stack[height - 1], low[fresh], fresh = fresh, height, -1
            place, edge = calls[depth], cursors[depth]
            state = stack[place]
            while edge < offsets[state + 1] and low[targets[edge]]:
                low[state] = min(low[state], low[targets[edge]])
                edge += 1
            if edge < offsets[state + 1]:  # this edge is looked at again on return
                cursors[depth], fresh = edge, wide(targets[edge])
                continue
            depth -= 1
            if low[state] == place + 1:
                for member in stack[place:height]:
                    low[member] = ~found
                found, height = found + 1, wide(place)
