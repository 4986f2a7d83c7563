"""Failures and divergences, spelt as traces, so that every method for traces serves them.

A *marked* automaton has further labels after its actions. The first, `divergence`, can follow the
words after which silent steps may go on forever. Each of the others stands for a set of actions,
and can follow the words that reach a stable state with just those actions.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.acceptances import Acceptances, row_within
from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.graph import TAU, Graph
from kripke2ffa.automata.silence import on_silent_cycles
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array, mask_of, offsets_of
from kripke2ffa.jit import kernel, stopped

NOTHING = 0
"""The number of the empty set, which is always among a marked automaton's `sets`."""


class Marked(NamedTuple):
    """The label `divergence + 1 + k` stands for the labels of row k of `sets`."""

    automaton: Automaton
    divergence: int
    sets: Graph

    def acceptances(self, states: Array) -> list[frozenset[int]]:
        """The least sets that any of these states offers, small ones first."""
        graph, (offsets, members, _) = self.automaton.graph, self.sets
        marks = np.unique(graph.labels[graph.edges_of(states)[1]]) - self.divergence - 1
        sets = [frozenset(members[offsets[k] : offsets[k + 1]].tolist()) for k in marks[marks >= 0]]
        least: list[frozenset[int]] = []
        for candidate in sorted(sets, key=lambda labels: (len(labels), sorted(labels))):
            budget.current().checkpoint()
            if not any(labels <= candidate for labels in least):
                least.append(candidate)
        return least


def marked(automaton: Automaton, *, divergences: bool) -> Marked:
    """All marks lead to one new state, the last. Without `divergences`, that mark is unused."""
    graph, divergence, end = automaton.graph, len(automaton.alphabet), automaton.states
    budget.current().reserve(48 * (automaton.states + automaton.transitions))
    sources = graph.sources()
    stable = np.flatnonzero(~mask_of(end, sources[graph.labels == TAU]))
    looping = np.flatnonzero(on_silent_cycles(automaton)) if divergences else stable[:0]
    numbers, sets = _distinct_rows(graph.enabled(), stable)
    marks = np.append(divergence + 1 + numbers, np.full(len(looping), divergence))
    marking = Graph.of(end, np.append(stable, looping), marks, np.full(len(marks), end))
    alphabet = _with_marks(automaton.alphabet, sets)
    return Marked(
        Automaton(alphabet, _extended(graph, marking), automaton.initial), divergence, sets
    )


def _extended(graph: Graph, marking: Graph) -> Graph:
    """Each state's edges and then its marks, which keeps them sorted, and one more state."""
    places = graph.offsets[marking.sources() + 1]
    offsets = graph.offsets + marking.offsets
    return Graph(
        np.append(offsets, offsets[-1]),
        np.insert(graph.labels, places, marking.labels),
        np.insert(graph.targets, places, marking.targets),
    )


def _with_marks(actions: Sequence[str], sets: Graph) -> tuple[str, ...]:
    return (*actions, *(f"\0{number}" for number in range(1 + sets.states)))


def _distinct_rows(enabled: Graph, states: Array) -> tuple[Array, Graph]:
    """A number for the set of labels of each of these states, and the sets by number."""
    starts, sizes = enabled.offsets[states], np.diff(enabled.offsets)[states]
    # Rows walk down a trie together, a label at a time. Equal ones end at the same node.
    nodes, count = np.zeros(len(states), np.int64), 1
    walking, depth = np.flatnonzero(sizes), 0
    while len(walking):
        budget.current().checkpoint()
        steps = nodes[walking] << 31 | enabled.labels[starts[walking] + depth]
        distinct, children = np.unique(steps, return_inverse=True)
        nodes[walking], count, depth = count + children, count + len(distinct), depth + 1
        walking = walking[sizes[walking] > depth]
    _, firsts, numbers = np.unique(
        np.append(NOTHING, nodes), return_index=True, return_inverse=True
    )
    examples = firsts[1:] - 1
    labels = enabled.labels[enabled.edges_of(states[examples])[1]]
    return numbers[1:], Graph(offsets_of(np.append(0, sizes[examples])), labels, labels)


def with_chaos(spec: Marked) -> Marked:
    """Once a specification may have diverged, it allows everything.

    So the states that diverge get a loop on every label, by way of a new state.
    """
    automaton, graph = spec.automaton, spec.automaton.graph
    chaos, labels, sources = automaton.states, np.arange(len(automaton.alphabet)), graph.sources()
    looping = sources[graph.labels == spec.divergence]
    if not len(looping):
        return spec
    kept = ~mask_of(chaos, looping)[sources]
    graph = Graph.of(
        chaos + 1,
        np.concatenate([sources[kept], looping, np.full(len(labels), chaos)]),
        np.concatenate([graph.labels[kept], np.full(len(looping), TAU), labels]),
        np.concatenate([graph.targets[kept], np.full(len(looping) + len(labels), chaos)]),
    )
    return spec._replace(automaton=replace(automaton, graph=graph))


def answering(spec: Marked, impl: Marked, effort: int) -> Automaton | None:
    """The specification with the implementation's marks, if effort allows.

    A state gets the mark of each set that includes its own. The implementation then refines the
    specification exactly if its marked traces are among those of the result.
    """
    if spec.sets.states * (impl.sets.states + len(impl.sets.labels)) > effort:
        return None
    within = np.empty((spec.sets.states, impl.sets.states), np.bool_)
    budget.current().run(_compare, spec.sets, impl.sets, within)
    own, wider = np.nonzero(within)
    first, graph = spec.divergence + 1, spec.automaton.graph
    kept = np.arange(TAU, first)
    # Row a + 1 has the labels that replace the label a.
    images = Graph.of_pairs(
        len(spec.automaton.alphabet) + 1,
        np.append(kept, first + own) + 1,
        np.append(kept, first + wider),
    )
    if np.diff(images.offsets)[graph.labels + 1].sum() > effort:
        return None
    edges, copies = images.edges_of(graph.labels + 1)
    sources, targets = graph.sources()[edges], graph.targets[edges]
    graph = Graph.of(graph.states, sources, images.labels[copies], targets)
    return Automaton(impl.automaton.alphabet, graph, spec.automaton.initial)


@kernel
def _compare(stop: Array, smaller: Graph, bigger: Graph, within: Array) -> None:
    for row in range(within.shape[0]):
        for column in range(within.shape[1]):
            labels = bigger.labels[bigger.offsets[column] : bigger.offsets[column + 1]]
            within[row, column] = row_within(smaller, row, labels)
        if stopped(stop):
            return


class NormalForm(NamedTuple):
    """A deterministic specification. Only in the states of the mask `chaotic` may one diverge."""

    dfa: Automaton
    acceptances: Acceptances
    chaotic: Array
    method: str


def unmarked(spec: Marked, method: str) -> NormalForm:
    """Takes the marks of a deterministic automaton apart from its actions."""
    automaton, divergence, sets = spec
    graph = automaton.graph
    dfa = Automaton(
        automaton.alphabet[:divergence], graph.select(graph.labels < divergence), automaton.initial
    )
    marks = graph.select(graph.labels > divergence)
    choices = marks._replace(labels=marks.labels - np.int32(divergence + 1))
    chaotic = mask_of(graph.states, graph.sources()[graph.labels == divergence])
    return NormalForm(dfa, Acceptances(choices, sets), chaotic, method)
