"""Chooses what to compose next.

The candidates are the sets of nodes that share an event, since composing one lets that event be
hidden. Next is the one that promises the least: the product of its sizes, times the share of its
events that stay visible.
"""

import heapq
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from kripke2ffa.checking.modular import nodes
from kripke2ffa.checking.modular.looks import View
from kripke2ffa.checking.modular.nodes import Kept, Leaf, Node
from kripke2ffa.checking.modular.obstacles import TooLarge

IN_A_TREE = "modular, minimised in a tree"

_TRIES = 4
"""The candidates that may prove too large, before more effort is asked for."""

Candidate = tuple[int, ...]


class Forest:
    """Subsystems that make up the whole. `largest` is the most states that any product had."""

    def __init__(self, leaves: Sequence[Leaf], view: View) -> None:
        self.largest = 0
        self._view, self._waiting = view, dict(enumerate(leaves))
        self._nodes: dict[int, Node] = {}
        self._numbers = itertools.count(len(leaves))
        self._queue: list[tuple[float, Candidate]] = []
        self._users: defaultdict[str, set[int]] = defaultdict(set)
        for number, leaf in enumerate(leaves):
            for event in leaf.automaton.alphabet:
                self._users[event].add(number)

    def grow(self, effort: int) -> Node:
        """The node of the whole, or the first that is lost. After `TooLarge` it can go on."""
        for number, leaf in list(self._waiting.items()):
            node = nodes.of_leaf(leaf, self._kept({number}), self._view, effort)
            self.largest = max(self.largest, node.steps.states)
            if node.lost:
                return node
            self._nodes[number] = node
            del self._waiting[number]
        self._queue = []
        self._propose(self._users)
        failures: list[TooLarge] = []
        while len(self._nodes) > 1:
            if failures and (len(failures) == _TRIES or not self._queue):
                raise failures[0]
            candidate = heapq.heappop(self._queue)[1] if self._queue else self._smallest_pair()
            if all(number in self._nodes for number in candidate):
                try:
                    if (node := self._compose(candidate, effort)).lost:
                        return node
                except TooLarge as failure:
                    failures.append(failure.with_traceback(None))
        return next(iter(self._nodes.values()))

    def _replace(self, numbers: set[int], node: Node) -> None:
        for number in numbers:
            for event in self._nodes.pop(number).automaton.alphabet:
                self._users[event].remove(number)
        self._nodes[number := next(self._numbers)] = node
        for event in node.automaton.alphabet:
            self._users[event].add(number)
        self._propose(node.automaton.alphabet)

    def _kept(self, inside: set[int]) -> Kept:
        return lambda event: event in self._view.visible or not self._users[event] <= inside

    def _propose(self, events: Iterable[str]) -> None:
        sharing = (event for event in events if len(self._users[event]) > 1)
        for candidate, hiding in Counter(tuple(sorted(self._users[e])) for e in sharing).items():
            automata = [self._nodes[number].automaton for number in candidate]
            sizes = [math.log(automaton.states) for automaton in automata]
            known = sum(len(automaton.alphabet) for automaton in automata)
            staying = (known - hiding * len(candidate) + 1) / (known + 1)
            heapq.heappush(self._queue, (sum(sizes) + math.log(staying), candidate))

    def _smallest_pair(self) -> Candidate:
        return tuple(heapq.nsmallest(2, self._nodes, lambda n: self._nodes[n].automaton.states))

    def _compose(self, candidate: Candidate, effort: int) -> Node:
        """Next is the node that shares the most, for its size. What succeeds is kept."""
        rest = {number: self._nodes[number] for number in candidate}
        first = min(rest, key=lambda number: rest[number].automaton.states)
        node, inside = rest.pop(first), {first}

        def affinity(number: int) -> float:
            other = rest[number].automaton
            return sum(event in node.automaton.numbers for event in other.alphabet) / other.states

        try:
            while rest and not node.lost:
                number = max(rest, key=affinity)
                kept = self._kept(inside | {number})
                node = nodes.joined(node, rest.pop(number), kept, self._view, effort)
                inside.add(number)
                self.largest = max(self.largest, node.steps.states)
        finally:
            if len(inside) > 1:
                self._replace(inside, node)
        return node
