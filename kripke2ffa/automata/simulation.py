"""Forward simulation: q simulates p if it can answer each step of p, and so on from there.

Then q has every word that p has. A relation is a matrix of bits, with a row of 64-bit words for
each p.
"""

from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.graph import TAU, Graph
from kripke2ffa.automata.reach import reach, renumbered, trimmed
from kripke2ffa.automata.rows import has_bit, run_end, set_bit
from kripke2ffa.automata.silence import skipping_silence
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.jit import inline, kernel, lowest_bit, stopped, unsigned, wide

_STEPS_PER_EFFORT = 128  # a step here is a test of one bit, where other methods hash and store


class _Refining(NamedTuple):
    """`above` shrinks to the simulation. A `stale` row has shrunk since its last use.

    `into` has the smaller automaton's edges backwards. Row a of `by_label` has the bigger one's
    edges with the label a, with their sources for labels. `answering` is room for one row.
    """

    above: Array
    stale: Array
    order: Array
    into: Graph
    by_label: Graph
    answering: Array


def simulating(smaller: Automaton, bigger: Automaton, effort: int) -> Array | None:
    """For each state of `smaller`, the states of `bigger` that simulate it, if effort allows.

    The two have one alphabet. `bigger` has no silent steps, and answers one by staying. The rows
    of unreachable states mean nothing.
    """
    active, everything = budget.current(), _full_row(bigger.states)
    size = smaller.states * len(everything)
    if size > effort:
        return None
    active.reserve(8 * size)
    # Facts flow against the edges, so the states that are farthest from the start go first.
    nearest_first = reach(smaller.graph, smaller.initial).order
    graph = bigger.graph
    refining = _Refining(
        above=np.tile(everything, (smaller.states, 1)),
        stale=np.ones(smaller.states, np.bool_),
        order=nearest_first[::-1].copy(),
        into=smaller.graph.reversed(),
        by_label=Graph.of(len(bigger.alphabet), graph.labels, graph.sources(), graph.targets),
        answering=everything,
    )
    return refining.above if active.run(_refine, refining, _STEPS_PER_EFFORT * effort) else None


def _full_row(states: int) -> Array:
    row = np.full((states + 63) // 64, -1)
    if states % 64:
        row[-1] = (1 << states % 64) - 1
    return row


@kernel
def _refine(stop: Array, refining: _Refining, effort: int) -> bool:
    """If p leads to t by a, only states that lead by a to one above t can stay above p."""
    above, stale, order, into, by_label, answering = refining
    changed = True
    while changed:
        changed = False
        effort -= len(order)
        for target in order:
            if not stale[target]:
                continue
            stale[target], label = False, TAU - 1
            for edge in range(into.offsets[target], into.offsets[target + 1]):
                if into.labels[edge] != label:
                    label = into.labels[edge]
                    effort -= _answer(by_label, label, above[target], answering)
                source = into.targets[edge]
                if _narrow(above[source], answering):
                    stale[source] = changed = True
                effort -= 1 + len(answering) // 4
            if effort < 0 or stopped(stop):
                return False
    return True


@inline
def _answer(by_label: Graph, label: int, targets: Array, answering: Array) -> int:
    """Finds the states that lead by the label to one of the targets. Gives the effort spent."""
    for word in range(len(answering)):
        answering[word] = targets[word] if label == TAU else 0
    if label == TAU:
        return 0
    first, end = by_label.offsets[label], by_label.offsets[label + 1]
    for edge in range(unsigned(first), unsigned(end)):
        if has_bit(targets, by_label.targets[edge]):
            set_bit(answering, by_label.labels[edge])
    return wide(end - first)


@inline
def _narrow(row: Array, allowed: Array) -> bool:
    lost = 0
    for word in range(unsigned(len(row))):
        lost |= row[word] & ~allowed[word]
        row[word] &= allowed[word]
    return lost != 0


def transposed(relation: Array) -> Array:
    """The converse of a relation on the states of one automaton."""
    budget.current().reserve(relation.nbytes)
    converse = np.zeros_like(relation)
    budget.current().run(_transpose, relation, converse)
    return converse


@kernel
def _transpose(stop: Array, relation: Array, converse: Array) -> None:
    for state in range(len(relation)):
        for word in range(relation.shape[1]):
            bits = relation[state, word]
            while bits:
                set_bit(converse[64 * word + lowest_bit(bits)], state)
                bits &= bits - 1
        if stopped(stop):
            return


def reduced(automaton: Automaton, effort: int) -> Automaton | None:
    """An automaton with the same language and no silent steps, if effort allows.

    States that simulate each other are merged. Then, where a word leads to a choice, an option
    is dropped if another simulates it.
    """
    plain = skipping_silence(automaton, effort)
    plain = plain and trimmed(plain)
    if not plain or not plain.states:
        return plain
    above = simulating(plain, plain, effort)
    if above is None:
        return None
    # In a preorder, two states are equivalent exactly if their rows are equal.
    rows = above.view(np.dtype((np.void, above[0].nbytes))).ravel()
    _, originals, numbers = np.unique(rows, return_index=True, return_inverse=True)
    merged = renumbered(plain, numbers)
    zeros = np.zeros_like(merged.initial)
    starts = Graph.of(1, zeros, zeros, merged.initial)  # the initial states are a choice too
    graph, starts = (_best_options(g, above, originals) for g in (merged.graph, starts))
    return trimmed(Automaton(plain.alphabet, graph, starts.targets))


def _best_options(graph: Graph, above: Array, originals: Array) -> Graph:
    keep = np.ones(len(graph.labels), np.bool_)
    budget.current().run(_drop_simulated, graph, originals[graph.targets], above, keep)
    return graph.select(keep)


@kernel
def _drop_simulated(stop: Array, graph: Graph, targets: Array, above: Array, keep: Array) -> None:
    """No two of a choice's targets simulate each other, so a best one always stays."""
    for state in range(len(graph.offsets) - 1):
        first = graph.offsets[state]
        while first < graph.offsets[state + 1] and not stopped(stop):
            end = run_end(graph.labels, first, graph.offsets[state + 1], graph.labels[first])
            for edge in range(first, end):
                for other in range(first, end):
                    if other != edge and has_bit(above[targets[edge]], targets[other]):
                        keep[edge] = False
                        break
            first = end
