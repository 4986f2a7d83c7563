"""The largest sound flanks of an automaton, and two ways to show that flanks are complete.

States are companions if one word reaches both. A flank (q, a) is sound iff no companion of q
enables a. Flanks are complete iff no class has a gap: an action unflanked in all its states.
"""

from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.graph import Graph
from kripke2ffa.automata.product import COMPANIONS, Product, product
from kripke2ffa.automata.rows import edges_labelled
from kripke2ffa.automata.subsets import Classes
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.jit import kernel, stopped, wide


class Pruned(NamedTuple):
    """`unflanked` has the disabled actions of each state that some companion enables."""

    pairs: Product
    unflanked: Graph


def pruned(automaton: Automaton, effort: int) -> Pruned | None:
    pairs = product(COMPANIONS, (automaton, None), (automaton, None), effort=effort)
    if pairs is None:
        return None
    lacking = pairs.unflanked
    unflanked = Graph.of_pairs(automaton.states, pairs.left[lacking.sources()], lacking.labels)
    return Pruned(pairs, unflanked)


def uncertified(automaton: Automaton, pairs: Product, unflanked: Graph, effort: int) -> Array:
    """The actions that the polynomial certificate does not show to be complete.

    For an action, it finds a set of states that enable or flank it and that every class meets.
    Each bit of a word stands for one action. The automaton has no silent steps.
    """
    companions = Graph.of(automaton.states, pairs.left, np.zeros_like(pairs.left), pairs.right)
    doubtful, lacking = np.unique(unflanked.labels), unflanked.sources()
    position = np.searchsorted(doubtful, unflanked.labels)
    certified = np.zeros(len(doubtful), np.bool_)
    every, some = np.full(len(automaton.alphabet), -1), np.zeros(len(automaton.alphabet), np.int64)
    for first in range(0, len(doubtful), 64):
        good, here = np.full(automaton.states, -1), position // 64 == first // 64
        np.bitwise_and.at(good, lacking[here], ~(1 << position[here] % 64))
        arguments = (automaton.graph, companions, good, every, some, effort)
        if (effort := budget.current().run(_shrink, *arguments)) < 0:
            break
        good_at_start = np.bitwise_or.reduce(good[automaton.initial])
        count = min(64, len(doubtful) - first)
        certified[first : first + count] = good_at_start >> np.arange(count) & 1
    return np.asarray(doubtful[~certified])


@kernel
def _shrink(
    stop: Array,
    graph: Graph,
    companions: Graph,
    good: Array,
    every: Array,
    some: Array,
    effort: int,
) -> int:
    """q stays good if for each label one of its successors is, or all its companions' are."""
    changed = True
    while changed:
        changed = False
        for state in range(len(good) - 1, -1, -1):
            if effort < 0 or stopped(stop):
                return -1
            others = companions.targets[companions.offsets[state] : companions.offsets[state + 1]]
            for edge in range(graph.offsets[state], graph.offsets[state + 1]):
                some[graph.labels[edge]] |= good[graph.targets[edge]]
            for other in others:
                for edge in range(graph.offsets[other], graph.offsets[other + 1]):
                    every[graph.labels[edge]] &= good[graph.targets[edge]]
            kept = good[state]
            for other in others:  # the state is among them, so this also resets `some`
                effort -= graph.offsets[other + 1] - graph.offsets[other]
                for label in graph.labels[graph.offsets[other] : graph.offsets[other + 1]]:
                    kept &= some[label] | every[label]
                    some[label], every[label] = 0, -1
            changed |= kept != good[state]
            good[state] = kept
    return effort


def first_gap(found: Classes, unflanked: Graph) -> tuple[int, int] | None:
    """The first class with a gap, and the label of that gap."""
    number, label = budget.current().run(_first_gap, found.members, unflanked)
    return None if number < 0 else (number, label)


@kernel
def _first_gap(stop: Array, members: Graph, unflanked: Graph) -> tuple[int, int]:
    for number in range(len(members.offsets) - 1):
        states = members.targets[members.offsets[number] : members.offsets[number + 1]]
        leader = states[0]  # a gap is unflanked in all the states, so in this one too
        for label in unflanked.labels[unflanked.offsets[leader] : unflanked.offsets[leader + 1]]:
            for state in states:
                first, last = edges_labelled(unflanked, wide(state), wide(label))
                if first == last:
                    break
            else:
                return number, wide(label)
        if stopped(stop):
            break
    return -1, -1
