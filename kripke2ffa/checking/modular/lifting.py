"""Turns a path of a minimised node back into what its parts do.

A step from one block to another can be taken by every member of the first, after silent steps
within it. So each node follows its parent step by step, and never has to look ahead.
"""

from collections.abc import Callable, Sequence

import numpy as np

from kripke2ffa.automata.graph import TAU
from kripke2ffa.base import budget
from kripke2ffa.checking.modular.behaviours import Behaviour
from kripke2ffa.checking.modular.nodes import Node
from kripke2ffa.checking.modular.parts import Part

Move = tuple[str | None, int]
"""An event, or None for a silent step, and the state that it leads to."""


def to_ruin(root: Node) -> Behaviour:
    """How a node that is lost gets ruined."""
    starts = root.automaton.initial
    walk = Walk(root, int(starts[np.argmax(root.looks.ruined[starts])]))
    walk.settle(root, lambda node, state: bool(node.looks.ruined[state]))
    return walk.behaviour()


class Walk:
    """It keeps the state of `steps` that each node is in, and all that has happened."""

    def __init__(self, root: Node, start: int) -> None:
        self._root = root
        self._at: dict[Node, int] = {}
        self._events: list[str] = []
        self._paths: dict[Part, list[int]] = {}
        pending = [(root, start)]
        for node, block in pending:
            starts = node.steps.initial
            self._arrive(node, state := int(starts[np.argmax(node.blocks[starts] == block)]))
            pending += [(child, states[state]) for child, states in node.children.items()]

    def behaviour(self, loop: int | None = None) -> Behaviour:
        return Behaviour(self._events, self._paths, loop)

    def go(self, moves: Sequence[Move]) -> None:
        for event, block in moves:
            self._follow(self._root, event, block)
            if event is not None:
                self._events.append(event)

    def repeat(self, cycle: Sequence[Move]) -> int:
        """Goes round until the parts are where they have been before, and says when that was."""
        seen: dict[tuple[int, ...], int] = {}
        while (here := tuple(path[-1] for path in self._paths.values())) not in seen:
            seen[here] = len(self._events)
            self.go(cycle)
        return seen[here]

    def settle(self, node: Node, wanted: Callable[[Node, int], bool] = lambda *_: True) -> None:
        """Takes silent steps while there are any, here and in the `wanted` nodes below.

        The node's block must have no silent step. Then neither have those that it comes to.
        """
        while edges := self._silent(node, self._at[node]):
            self._take(node, edges[0])
        for child, states in node.children.items():
            if wanted(child, states[self._at[node]]):
                self.settle(child, wanted)

    def _follow(self, node: Node, event: str | None, block: int) -> None:
        """A silent step within the block is any of the steps that make it diverge."""
        offsets, labels, targets = node.steps.graph
        start, label = (
            self._at[node],
            TAU if event is None else node.steps.numbers[node.twin[event]],
        )
        queue, via = [start], {start: (start, -1)}
        for state in queue:
            budget.current().checkpoint()
            silent = last = self._silent(node, state)
            if event is not None:
                own = labels[offsets[state] : offsets[state + 1]] == label
                last = (offsets[state] + np.flatnonzero(own)).tolist()
            if way := [edge for edge in last if node.blocks[targets[edge]] == block][:1]:
                break
            for edge in silent:
                target = int(targets[edge])
                if node.blocks[target] == node.blocks[start] and target not in via:
                    via[target] = (state, edge)
                    queue.append(target)
        assert way, "every member of a block can take the block's steps"
        while state != start:
            state, edge = via[state]
            way.append(edge)
        for edge in reversed(way[1:]):
            self._take(node, edge)
        self._take(node, way[0], event)

    def _silent(self, node: Node, state: int) -> list[int]:
        """The edges that are silent once the node has hidden its events."""
        offsets, labels, _ = node.steps.graph
        own = labels[offsets[state] : offsets[state + 1]]
        edges: list[int] = (offsets[state] + np.flatnonzero(node.hidden[own])).tolist()
        return edges

    def _take(self, node: Node, edge: int, event: str | None = None) -> None:
        """A visible edge needs its `event`, as it may stand for several."""
        label, target = node.steps.graph.labels[edge], int(node.steps.graph.targets[edge])
        if event is None and label != TAU:
            event = node.steps.alphabet[label]
        for child in self._movers(node, event, target):
            self._follow(child, event, node.children[child][target])
        self._arrive(node, target)
        if event is not None and node.hidden[label]:
            self._events.append(event)

    def _movers(self, node: Node, event: str | None, target: int) -> list[Node]:
        if event is not None:
            return [child for child in node.children if event in child.automaton.numbers]
        moves = {c: (at[self._at[node]], at[target]) for c, at in node.children.items()}
        if moved := [child for child, (before, after) in moves.items() if before != after]:
            return moved
        for child, (state, _) in moves.items():
            offsets, labels, targets = child.automaton.graph
            edges = slice(offsets[state], offsets[state + 1])
            if ((labels[edges] == TAU) & (targets[edges] == state)).any():
                return [child]
        raise AssertionError("a silent loop of a product is one of a side")

    def _arrive(self, node: Node, state: int) -> None:
        self._at[node] = state
        if not node.children and (part := node.leaves[0].part):
            self._paths.setdefault(part, []).append(state)
