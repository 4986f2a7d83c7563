"""Searches against the direction of the edges."""

from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.graph import Graph
from kripke2ffa.automata.reach import START, reach
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.jit import kernel, stopped


class Ways(NamedTuple):
    """The mask of the `states` that have a way. `edges` has a first step for each of them."""

    states: Array
    edges: Array


def ways_to(graph: Graph, wanted: Array, labels: Array) -> Ways:
    """The ways to a state of the mask `wanted`, by edges whose label is in the mask `labels`."""
    if wanted.all():
        return Ways(wanted, np.zeros(0, np.int32))
    budget.current().reserve(8 * len(graph.labels) + 20 * graph.states)
    # It has the numbers of the edges in place of labels, and its rows are not sorted.
    backward = Graph(
        np.zeros(graph.states + 1, np.int64), *np.empty((2, len(graph.labels)), np.int32)
    )
    budget.current().run(_turn, graph, labels, backward)
    reached = reach(backward, np.flatnonzero(wanted))
    return Ways(reached.mask, backward.labels[reached.via[reached.via > START]])


@kernel
def _turn(stop: Array, graph: Graph, labels: Array, backward: Graph) -> None:
    """A counting sort by target. Each offset is first the end of its row, and is counted down."""
    offsets = backward.offsets
    for edge in range(len(graph.labels)):
        offsets[graph.targets[edge]] += labels[graph.labels[edge]]
    for state in range(1, len(offsets)):
        offsets[state] += offsets[state - 1]
    for source in range(len(offsets) - 1):
        if stopped(stop):
            return
        for edge in range(graph.offsets[source], graph.offsets[source + 1]):
            if labels[graph.labels[edge]]:
                target = graph.targets[edge]
                offsets[target] -= 1
                backward.labels[offsets[target]], backward.targets[offsets[target]] = edge, source
