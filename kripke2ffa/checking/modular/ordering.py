"""Chooses the order in which a modular check divides by the components."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.reach import reach
from kripke2ffa.base import budget

_STARTS = 3


def orders(
    names: Sequence[str], alphabets: Sequence[Collection[str]], spec: Automaton, first: list[int]
) -> list[list[int]]:
    """Orders worth trying, all beginning with `first`. None depends on the order of the source.

    The divided part grows along the interaction graph, each time by the neighbour that leaves
    it the fewest shared actions. Ties go to the one that the specification mentions sooner.
    """
    users: defaultdict[str, list[int]] = defaultdict(list)
    for number in sorted(range(len(names)), key=names.__getitem__):
        for action in alphabets[number]:
            users[action].append(number)
    neighbours: list[set[int]] = [set() for _ in names]
    for sharing in users.values():  # a path in place of a clique keeps broadcasts linear
        for one, other in pairwise(sharing):
            neighbours[one].add(other)
            neighbours[other].add(one)
    soonest = _first_mentions(spec)
    rank = [
        (min((soonest.get(action, np.inf) for action in alphabet), default=np.inf), name)
        for name, alphabet in zip(names, alphabets, strict=True)
    ]

    def grow(order: list[int]) -> list[int]:
        divided = Counter(action for number in order for action in alphabets[number])
        rest = set(range(len(names))) - set(order)
        border = set().union(*(neighbours[number] for number in order))

        def widening(number: int) -> int:
            shared = (action for action in alphabets[number] if len(users[action]) > 1)
            return sum((divided[a] == 0) - (divided[a] == len(users[a]) - 1) for a in shared)

        while rest:
            budget.current().checkpoint()
            border &= rest
            order.append(min(border or rest, key=lambda number: (widening(number), rank[number])))
            divided.update(iter(alphabets[order[-1]]))
            rest.remove(order[-1])
            border |= neighbours[order[-1]]
        return order

    if first:
        return [grow(list(first))]
    everyone = range(len(names))
    starts = sorted(everyone, key=rank.__getitem__)[: _STARTS - 1]
    starts.append(min(everyone, key=lambda number: (len(neighbours[number]), rank[number])))
    return [grow([start]) for start in dict.fromkeys(starts)]


def _first_mentions(spec: Automaton) -> dict[str, int]:
    """For each action, how early a breadth-first walk of the specification finds it enabled."""
    states, edges = spec.graph.edges_of(reach(spec.graph, spec.initial).order)
    labels, firsts = np.unique(spec.graph.labels[edges], return_index=True)
    return {spec.alphabet[label]: int(at) for label, at in zip(labels, states[firsts], strict=True)}
